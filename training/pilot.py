"""Train the default denoiser's first network, after the extraction: ``python -m training.pilot``."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from skecg._models.denoiser import (
    ERROR_FLOOR,
    LEAST_POWERLINE_SHARE,
    PILOT_CHOICES,
    PILOT_INPUTS,
    NoisyLead,
    pilot_estimate,
)
from skecg.dsp._iir import highpass
from skecg.dsp._powerline import without_powerline
from skecg.dsp._types import Array
from training.devices import Device, digitised, random_device
from training.loop import Example, train
from training.material import Material, Strip
from training.noises import KINDS, pick
from training.sources import FS
from training.unet import UNet


class TrainingMix(NamedTuple):
    """What a stage of training is fed. Strips of twelve leads are a third as long as the others."""

    databases: dict[str, float]
    noises: dict[str, float]
    unfiltered: float = 0.0  # share of strips that meet no device at all
    ectopic: float = 0.0  # share of Holter strips that must hold a ventricular beat
    eventful: float = 1.0  # times the usual share of pauses, blocks, pacing and flutter
    ventricular_weight: float = 1.5
    pause_weight: float = 1.0


BROAD = TrainingMix(
    {
        "mitdb": 0.3,
        "svdb": 0.1,
        "stdb": 0.01,
        "vfdb": 0.05,
        "challenge-2017": 0.2,
        "ecg-arrhythmia": 0.24,
        "ludb": 0.07,
        "simulated": 0.03,
    },
    KINDS,
)


def _strip(material: Material, mix: TrainingMix, database: str, seconds: float) -> Strip:
    rng = material.rng
    ectopic = mix.ectopic and database in ("mitdb", "svdb") and rng.random() < mix.ectopic
    while True:
        strip = material.quiet_strip(database, seconds, round(np.exp(rng.normal(0, 0.13)), 2))
        if not ectopic or "V" in strip.marks.symbols:
            return material.varied(strip, mix.eventful)


def _weights(strip: Strip, mix: TrainingMix) -> Array:
    marks, weight = strip.marks, np.ones(len(strip.x))
    if strip.whole:
        gaps = np.column_stack([marks.beats[:-1], marks.beats[1:]])
        long = np.diff(marks.beats) > 1.7 * np.median(np.diff(marks.beats))
        weight[strip.inside(gaps[long] + [0.45, -0.25])] = mix.pause_weight
    ventricular = marks.beats[np.isin(marks.symbols, ["V", "F", "E"])]
    weight[strip.inside(ventricular[:, None] + [-0.15, 0.4])] = mix.ventricular_weight
    weight[strip.inside(marks.noisy)] = 0.1  # the recording's own noise is not to be asked for
    return weight


def noisy_and_clean(material: Material, seconds: float, mix: TrainingMix = BROAD) -> tuple[Array, Array, Array]:
    """A noisy strip; its ECG as the same device would show it, without what lies below 0.5 Hz; and sample weights."""
    rng, database = material.rng, material.database(mix.databases)
    strip = _strip(material, mix, database, seconds + 6)
    x = strip.x - strip.x.mean()
    device = Device() if mix.unfiltered and rng.random() < mix.unfiltered else random_device(rng)
    if database in ("ludb", "simulated") and rng.random() < 0.7:  # these are cleaner than any ambulatory recording
        x += x.std() * 10 ** rng.uniform(-2, -1.3) * material.noise.real("ma", len(x))
    # Users' recordings keep their own wander, and test signals do not.
    ecg = device(x if rng.random() < 0.3 else highpass(x, FS, 0.5, 8))
    size, noise, chance = highpass(ecg, FS, 0.5, 8).std(), 0.0, rng.random()
    if chance > 0.09:
        noise = device(material.noise(len(x), pick(rng, mix.noises)))
        noise *= size / noise.std() * 10 ** (-rng.triangular(-7, 4, 23) / 20)
    if chance > 0.985:
        ecg = 0 * ecg
    noisy, ecg = digitised(rng, ecg + noise, ecg) if ecg.any() else (noise, ecg)
    kept = slice(3 * FS, -3 * FS) if len(x) > 20 * FS and rng.random() < 0.7 else slice(None)
    return (
        without_powerline(noisy[kept], FS, LEAST_POWERLINE_SHARE),
        highpass(ecg, FS, 0.5, 8)[kept],
        _weights(strip, mix)[kept],
    )


def draw(material: Material) -> Example:
    noisy, clean, weight = noisy_and_clean(material, 26)
    lead = NoisyLead(noisy)
    return lead.pilot_inputs(), np.column_stack([clean / lead.scale, weight])


def decibel_loss(estimate: Tensor, targets: Tensor) -> Tensor:
    """Error in bels for each crop, so that a nearly clean strip counts as much as a buried one."""
    error = ((estimate - targets[..., 0]) ** 2 * targets[..., 1]).mean(dim=1)
    floor = torch.where(targets[..., 0].abs().amax(dim=1) > 0, ERROR_FLOOR, 2e-2)
    return torch.log10(error + floor).mean()


def loss(output: Tensor, inputs: Tensor, targets: Tensor) -> Tensor:
    return decibel_loss(pilot_estimate(output, inputs), targets)


def build() -> UNet:
    return UNet(len(PILOT_INPUTS), 1 + len(PILOT_CHOICES), (32, 48, 64, 64, 64, 64))


if __name__ == "__main__":
    train("pilot", build, [(draw, 20_000)], loss, length=3072, batch=10, reuse=2)
