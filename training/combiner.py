"""Train the network that lets leads correct each other, after the refiner: ``python -m training.combiner``."""

import numpy as np
from torch import Tensor

from skecg._models.combiner import COMBINER_CHOICES, COMBINER_INPUTS, combined_change, combiner_inputs
from skecg._models.denoiser import NoisyLead
from skecg.datasets._noise import LEADS_FROM_ELECTRODES
from skecg.dsp._iir import highpass
from skecg.dsp._types import Array
from training.devices import log_uniform, random_device
from training.loop import Example, train
from training.material import Material, Strip
from training.noises import KINDS, pick
from training.pilot import decibel_loss
from training.sources import FS
from training.unet import UNet

_SHARES = {"ecg-arrhythmia": 0.38, "mitdb": 0.37, "svdb": 0.2, "vfdb": 0.05}


def _noise(material: Material, n_leads: int, n: int) -> Array:
    """Noise starts at electrodes, so leads share it; often a few electrodes have nearly all of it."""
    rng = material.rng
    mixing = (
        LEADS_FROM_ELECTRODES if n_leads == 12 else np.column_stack([np.eye(2), rng.normal(0, 1, 2) * rng.integers(2)])
    )
    count, kind = mixing.shape[1], pick(rng, KINDS) if rng.random() < 0.7 else None
    sizes = np.exp(rng.normal(0, rng.uniform(0, 0.7), count))
    if rng.random() < 0.5:
        sizes[rng.permutation(count)[rng.integers(1, 4 if count > 3 else 2) :]] *= log_uniform(rng, 0.02, 0.3)
    return mixing @ np.array([size * material.noise(n, kind) for size in sizes])


def _chosen_leads(rng: np.random.Generator, n_leads: int) -> Array:
    if n_leads == 2:
        return np.array([0, 1] if rng.random() < 0.94 else [0, 1, 1][rng.integers(2) :])  # a copy tells nothing
    subsets = [np.arange(12), np.arange(6), np.arange(3), np.r_[0, 1, 6:12], rng.permutation(12)[: rng.integers(2, 6)]]
    return subsets[rng.choice(len(subsets), p=[0.5, 0.08, 0.07, 0.1, 0.25])]


def draw(material: Material) -> list[Example]:
    """An example for each lead of a record."""
    rng = material.rng
    strips: list[Strip] = material.leads(material.database(_SHARES), 26, round(np.exp(rng.normal(0, 0.1)), 2))
    device, n, chosen = random_device(rng), len(strips[0].x), _chosen_leads(rng, len(strips))
    clean = np.array([highpass(device(strips[lead].x), FS, 0.5, 8) for lead in chosen])
    noise = np.array([device(x) for x in _noise(material, len(strips), n)[chosen]])
    noise *= np.sqrt(clean.var(axis=1).sum() / noise.var(axis=1).sum()) * 10 ** (-rng.triangular(-6, 2, 22) / 20)
    noisy = clean + noise * (rng.random() > 0.06)
    # Several leads find nearly every beat, so the marked ones stand in for the detector's.
    peaks = np.round(strips[0].marks.beats * FS).astype(np.int64)
    peaks = np.unique(peaks[(peaks >= 0) & (peaks < n) & (rng.random(len(peaks)) > 0.01)])
    leads = [NoisyLead(x) for x in noisy]
    estimate = np.array([lead.refined(peaks) for lead in leads])
    removed = np.array([lead.above for lead in leads]) - estimate
    if rng.random() < 0.06:  # a lead comes off
        lead, gap = rng.integers(len(clean)), slice(*np.sort(rng.integers(-n // 2, 3 * n // 2, 2)).clip(0))
        estimate[lead, gap] = removed[lead, gap] = clean[lead, gap] = 0
    examples = []
    for (inputs, scale), truth, lead in zip(combiner_inputs(estimate, removed), clean, chosen):
        weight = np.where(strips[lead].inside(strips[lead].marks.noisy), 0.1, 1)
        examples.append((inputs, np.column_stack([truth / scale, weight])))
    return examples


def loss(output: Tensor, inputs: Tensor, targets: Tensor) -> Tensor:
    return decibel_loss(inputs[..., COMBINER_INPUTS.index("estimate")] + combined_change(output, inputs), targets)


def build() -> UNet:
    return UNet(len(COMBINER_INPUTS), 1 + len(COMBINER_CHOICES), (32, 32, 32, 48, 48, 48))


if __name__ == "__main__":
    train("combiner", build, [(draw, 10_000)], loss, length=3072, batch=8, reuse=4)
