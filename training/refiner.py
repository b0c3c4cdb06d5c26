"""Train the default denoiser's second network, after the pilot: ``python -m training.refiner``."""

import numpy as np
from torch import Tensor

from skecg._models.denoiser import REFINER_CHOICES, REFINER_INPUTS, NoisyLead, refined_estimate
from skecg._models.detector import DETECTOR_FS, beat_chance, likely_beats
from skecg.dsp._marks import beat_marks
from training.loop import Example, train
from training.material import Material
from training.pilot import decibel_loss, noisy_and_clean
from training.sources import FS, scout
from training.unet import UNet


def draw(material: Material) -> Example:
    """Beats come from the scout, so that the network learns to live with more mistakes than the detector makes."""
    noisy, clean, weight = noisy_and_clean(material, material.rng.choice([26, 30, 43]))
    rough = (likely_beats(beat_chance(noisy, FS, scout())) * (FS / DETECTOR_FS)).astype(np.int64)
    lead = NoisyLead(noisy)
    inputs = lead.refiner_inputs(np.unique(beat_marks(noisy, rough, FS)))
    return inputs, np.column_stack([clean / lead.scale, weight])


def loss(output: Tensor, inputs: Tensor, targets: Tensor) -> Tensor:
    return decibel_loss(refined_estimate(output, inputs), targets)


def build() -> UNet:
    return UNet(len(REFINER_INPUTS), 1 + len(REFINER_CHOICES), (48, 48, 64, 64, 64, 64))


if __name__ == "__main__":
    train("refiner", build, [(draw, 38_000)], loss, length=3072, batch=8, reuse=2)
