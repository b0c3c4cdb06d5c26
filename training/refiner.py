"""Train the default denoiser's second network, after the detector and the pilot: ``python -m training.refiner``."""

import numpy as np
from torch import Tensor

from skecg._models.denoiser import pilot_estimate, pilot_inputs, refined_estimate, refiner_inputs
from skecg._models.network import load_network
from skecg.detection import NeuralDetector
from training.loop import Example, train
from training.material import FS, Material
from training.pilot import decibel_loss, noisy_and_clean
from training.unet import UNet


def draw(material: Material) -> Example:
    """Beats come from the real detector, so that the network learns to live with its mistakes."""
    noisy, clean, weight = noisy_and_clean(material, material.rng.choice([26, 30, 43]))
    inputs, scale = pilot_inputs(noisy)
    pilot = pilot_estimate(load_network("pilot")(inputs), inputs)
    peaks = NeuralDetector(fs=FS).predict(noisy)
    return refiner_inputs(inputs, scale, pilot, peaks), np.column_stack([clean / scale, weight])


def loss(output: Tensor, inputs: Tensor, targets: Tensor) -> Tensor:
    return decibel_loss(refined_estimate(output, inputs), targets)


if __name__ == "__main__":
    train(
        "refiner",
        lambda: UNet(11, 5, (48, 48, 64, 64, 64, 64)),
        [(draw, 26_000)],
        loss,
        length=3072,
        batch=8,
        reuse=2,
    )
