"""Train the default denoiser's first network: ``python -m training.pilot``."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from skecg._models.denoiser import LEAST_HUM, pilot_estimate, pilot_inputs
from skecg.dsp._iir import highpass
from skecg.dsp._mains import without_hum
from skecg.dsp._types import Array
from training.loop import Example, train
from training.material import FS, Material
from training.unet import UNet


def noisy_and_clean(material: Material, seconds: float) -> tuple[Array, Array, Array]:
    """A noisy strip, its truth without what lies below 0.5 Hz, and a weight for each sample."""
    rng = material.rng
    database = rng.choice(["mitdb", "ludb", "simulated"], p=[0.57, 0.33, 0.1])
    strip = material.strip(database, seconds + 8, round(np.exp(rng.normal(0, 0.13)), 2))
    strip = material.reshaped(material.with_pause(strip) if rng.random() < 0.1 else strip)
    if database != "mitdb" and rng.random() < 0.7:  # these are cleaner than any ambulatory recording
        hiss = strip.x.std() * 10 ** rng.uniform(-2, -1.3) * material.recorded("ma", len(strip.x))
        strip = replace(strip, x=strip.x + hiss)
    trim = 4 * FS if len(strip.x) > 20 * FS else FS // 4
    clean = highpass(strip.x, FS, 0.5, 8)[trim:-trim]
    noise = clean.std() * material.noise(len(clean)) * 10 ** (-rng.triangular(-6, 6, 24) / 20)
    chance = rng.random()
    if chance < 0.1:
        noise = 0 * noise if chance < 0.08 else (strip.x - strip.x.mean())[trim:-trim] - clean
    elif chance < 0.12:
        clean = 0 * clean
    if rng.random() < 0.12:
        clean, noise = material.device(clean, noise, rate=rng.choice([64, 100, 128, 130, 130, 200, 250]))
    weight = np.ones(len(clean))
    for beat in (strip.beats[np.isin(strip.symbols, ["V", "F", "E"])] * FS).astype(int) - trim:
        weight[max(0, beat - 54) : max(0, beat + 144)] = 1.5  # rare beats are the ones users look for
    return without_hum(clean + noise, FS, LEAST_HUM), clean, weight


def draw(material: Material) -> Example:
    noisy, clean, weight = noisy_and_clean(material, 26)
    inputs, scale = pilot_inputs(noisy)
    return inputs, np.column_stack([clean / scale, weight])


def decibel_loss(estimate: Tensor, targets: Tensor) -> Tensor:
    """Error in bels for each half crop, so that a nearly clean strip counts as much as a buried one."""
    error = ((estimate - targets[..., 0]) ** 2 * targets[..., 1]).reshape(2 * len(targets), -1).mean(dim=1)
    floor = torch.where(targets[..., 0].abs().amax(dim=1) > 0, 6e-4, 1e-2).repeat_interleave(2)
    return torch.log10(error + floor).mean()


def loss(output: Tensor, inputs: Tensor, targets: Tensor) -> Tensor:
    return decibel_loss(pilot_estimate(output, inputs), targets)


if __name__ == "__main__":
    train("pilot", lambda: UNet(3, 1, (32, 48, 64, 64, 64, 64)), [(draw, 20_000)], loss, length=3072, batch=8, reuse=2)
