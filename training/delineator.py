"""Train the delineator, after the denoiser: ``python -m training.delineator``."""

from functools import partial

import numpy as np
import torch
from torch import Tensor

from skecg import clean
from skecg._models.conditioning import condition
from skecg._models.delineator import DELINEATOR_FS
from skecg.dsp._iir import highpass, lowpass
from skecg.dsp._mains import without_hum
from skecg.dsp._running import span_mask
from training.devices import Device, log_uniform
from training.loop import Example, train
from training.material import Material, Strip
from training.sources import FS, WAVE_CODES
from training.unet import UNet


def _fibrillating(material: Material, stretch: float) -> tuple[str, Strip]:
    """A strip without P waves, and its database."""
    while True:
        database = material.rng.choice(["ludb", "mitdb", "simulated"], p=[0.45, 0.45, 0.1])
        strip = material.strip(database, 10, stretch, mix=0.3)
        marked = np.any((strip.marks.fibrillation[:, 0] < 1) & (strip.marks.fibrillation[:, 1] > 9))
        if marked or (database == "ludb" and len(strip.marks.waves) and WAVE_CODES["p"] not in strip.marks.waves[:, 0]):
            return database, strip


def draw(material: Material, denoised: bool = False) -> Example:
    """Targets say which of (no wave, P, QRS, T) each sample may be.

    MIT-BIH has no boundaries, but it shows where a QRS complex is and is not, and where there is no P wave. With
    ``denoised`` some strips go through the default denoiser, which smooths fibrillatory waves away: the network must
    then see that a P wave is absent without that cue.
    """
    rng = material.rng
    database = rng.choice(["ludb", "mitdb", "simulated"], p=[0.8, 0.1, 0.1])
    stretch = log_uniform(rng, 0.5, 1.4) if rng.random() < 0.1 else np.exp(rng.normal(0, 0.09))
    lead = 1 if database == "ludb" and rng.random() < 0.2 else None
    strip = material.strip(database, 10, round(stretch, 2), lead, mix=0.3)
    smoothed = denoised and rng.random() < 0.25
    if smoothed and rng.random() < 0.5:
        database, strip = _fibrillating(material, round(stretch, 2))
    x = strip.x * rng.choice([1, -1], p=[0.8, 0.2])
    if rng.random() < 0.5:
        x += rng.uniform(-0.5, 0.6) * highpass(x, FS, log_uniform(rng, 5, 30))
    if smoothed:
        x = clean(x + highpass(x, FS, 0.5).std() * material.noise(len(x)) * 10 ** (-rng.uniform(3, 15) / 20), FS)
    elif rng.random() < 0.5:
        x += highpass(x, FS, 0.5).std() * material.noise(len(x)) * 10 ** (-rng.triangular(3, 25, 35) / 20)
    if rng.random() < 0.12:
        x = Device(rate=rng.choice([64, 100, 128, 130, 200]))(x)
    elif rng.random() < 0.1:
        x = lowpass(x, FS, rng.uniform(30, 70))

    inputs = condition(without_hum(x, FS), FS, DELINEATOR_FS)
    t = np.arange(len(inputs)) / DELINEATOR_FS

    def inside(spans: np.ndarray) -> np.ndarray:
        return span_mask(np.ceil(np.clip(spans, -1, 1e4) * DELINEATOR_FS).astype(int), len(t))

    allowed = np.ones((len(t), 4))
    if database == "mitdb":
        distance = np.abs(t[:, None] - np.append(strip.marks.beats, 1e9)).min(axis=1)
        allowed[distance < 0.012] = [0, 0, 1, 0]
        allowed[distance > 0.16, 2] = 0
        allowed[inside(strip.marks.fibrillation), 1] = 0
    else:
        waves = strip.marks.waves[~np.isnan(strip.marks.waves).any(axis=1)]
        classes = np.zeros(len(t), dtype=int)
        for code in (3, 1, 2):
            classes[inside(waves[waves[:, 0] == code, 1:])] = code
        allowed = np.eye(4)[classes]
    allowed[inside(strip.marks.unmarked)] = 1
    return inputs, allowed


def loss(output: Tensor, inputs: Tensor, targets: Tensor) -> Tensor:
    chance = (output.softmax(dim=-1) * targets).sum(dim=-1)
    return -4 * (torch.log(chance + 1e-3) * targets.amax(dim=-1)).mean()


if __name__ == "__main__":
    train(
        "delineator",
        lambda: UNet(1, 4, (32, 48, 48, 64, 64, 64)),
        [(draw, 12_000), (partial(draw, denoised=True), 5_000)],
        loss,
        length=2304,
        batch=10,
    )
