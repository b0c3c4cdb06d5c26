"""Train the default denoiser's second network, after the pilot: ``python -m training.refiner``."""

from functools import partial

import numpy as np
from torch import Tensor

from skecg._models.denoiser import REFINER_CHOICES, REFINER_INPUTS, NoisyLead, refined_estimate
from skecg._models.detector import DETECTOR_FS, beat_probability, likely_beats
from skecg.dsp._marks import beat_marks
from training.loop import Example, Stage, train
from training.material import Material
from training.pilot import BROAD, TrainingMix, decibel_loss, noisy_and_clean
from training.sources import FS, scout
from training.unet import UNet

# The second stage dwells on what the first leaves weakest: electrode motion, ventricular beats and pauses.
DEMANDING = TrainingMix(
    BROAD.databases | {"mitdb": 0.4, "ludb": 0.04, "simulated": 0.02},
    {
        "em": 0.22,
        "ma": 0.14,
        "bw": 0.07,
        "white": 0.08,
        "recorded": 0.17,
        "hand-held": 0.14,
        "unreadable": 0.08,
        "holter": 0.02,
        "synthetic": 0.04,
        "any": 0.04,
    },
    unfiltered=0.35,
    ectopic=0.3,
    eventful=1.4,
    ventricular_weight=3.0,
    pause_weight=3.0,
)


def draw(material: Material, mix: TrainingMix = BROAD, by_detector: float = 0.0) -> Example:
    """Other beats come from the scout, so that the network learns to live with more mistakes than the detector's."""
    noisy, clean, weight = noisy_and_clean(material, material.rng.choice([26, 30, 43]), mix)
    network = None if by_detector and material.rng.random() < by_detector else scout()
    rough = (likely_beats(beat_probability(noisy, FS, network)) * (FS / DETECTOR_FS)).astype(np.int64)
    lead = NoisyLead(noisy)
    inputs = lead.refiner_inputs(np.unique(beat_marks(noisy, rough, FS)))
    return inputs, np.column_stack([clean / lead.scale, weight])


def loss(output: Tensor, inputs: Tensor, targets: Tensor) -> Tensor:
    return decibel_loss(refined_estimate(output, inputs), targets)


def build() -> UNet:
    return UNet(len(REFINER_INPUTS), 1 + len(REFINER_CHOICES), (48, 48, 64, 64, 64, 64))


if __name__ == "__main__":
    stages = [Stage(draw, 38_000), Stage(partial(draw, mix=DEMANDING, by_detector=0.6), 44_000, pace=0.4)]
    train("refiner", build, stages, loss, length=3072, batch=8, reuse=2)
