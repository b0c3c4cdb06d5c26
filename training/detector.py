"""Train the beat detector: ``python -m training.detector``."""

from functools import partial

import numpy as np
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from skecg._models.conditioning import condition
from skecg._models.detector import DETECTOR_FS
from skecg.dsp._iir import highpass
from skecg.dsp._mains import without_hum
from skecg.dsp._running import span_mask
from training.loop import Example, train
from training.material import FS, Material, log_uniform
from training.unet import UNet


def draw(material: Material, harsh: bool = False) -> Example:
    """Targets are the chance of being within 45 ms of a beat, and a weight. ``harsh`` buries more in motion noise."""
    rng = material.rng
    stretch = log_uniform(rng, 0.33, 2.2) if rng.random() < 0.2 else np.exp(rng.normal(0, 0.15))
    database = rng.choice(["mitdb", "ludb", "simulated"], p=[0.56, 0.28, 0.16])
    strip = material.strip(database, 23 if rng.random() < 0.95 else rng.uniform(2, 8), round(stretch, 2), mix=0.35)
    strip = material.reshaped(material.with_pause(strip) if rng.random() < 0.1 else strip)
    x, beats, n = strip.x - np.median(strip.x), strip.beats, len(strip.x)
    size = highpass(x, FS, 0.5).std()
    if rng.random() < 0.05:
        x = np.clip(x, *np.percentile(x, [rng.uniform(0, 2), rng.uniform(96, 100)]))
    if rng.random() < 0.06:
        x[rng.integers(n) :] *= log_uniform(rng, 0.08, 12)
    if rng.random() < 0.04:
        x, beats = np.zeros(n), beats[:0]
        x += size * (material.noise(n) if rng.random() < 0.6 else rng.standard_normal(n))
    elif harsh and len(beats) > 4 and rng.random() < 0.5:
        noise = material.recorded("em", n) * 10 ** (-rng.triangular(-21, -8, 0) / 20)
        x += size * noise * (1 if rng.random() < 0.85 else (np.arange(n) < rng.integers(n))[:: rng.choice([1, -1])])
    elif rng.random() < (0.55 if harsh else 0.72):
        x += size * material.noise(n) * 10 ** (-rng.triangular(-11, -5, 22) / 20)
    if rng.random() < 0.1:  # a lead that comes off, or a burst that buries everything
        start = max(0, rng.integers(-n // 4, n))
        stop = min(n, start + int(rng.uniform(0.3, 8) * FS))
        burst = rng.choice([0, 0, 0.05, 0.15, log_uniform(rng, 15, 200)]) * size
        x[start:stop] = rng.choice([x[start], 0]) + burst * rng.standard_normal(stop - start)
        beats = beats[(beats * FS < start) | (beats * FS >= stop)]
    if rng.random() < 0.2:
        (x,) = material.device(x, rate=rng.choice([50, 54, 64, 80, 100, 128, 130, 200, 250]))

    inputs = condition(without_hum(x, FS), FS, DETECTOR_FS)
    t = np.arange(len(inputs)) / DETECTOR_FS
    distance = np.abs(t[:, None] - np.append(beats, 1e9)).min(axis=1)
    target = np.clip((0.065 - distance) / 0.04, 0, 1)
    weight = ~span_mask((np.clip(strip.unmarked, -1, 1e4) * DETECTOR_FS).astype(int), len(t))
    return inputs, np.column_stack([target, weight])


def loss(output: Tensor, inputs: Tensor, targets: Tensor) -> Tensor:
    return 10 * binary_cross_entropy_with_logits(output[..., 0], targets[..., 0], weight=targets[..., 1])


if __name__ == "__main__":
    train(
        "detector",
        lambda: UNet(1, 1, (32, 48, 48, 64, 64, 64)),
        [(draw, 22_000), (partial(draw, harsh=True), 18_000)],
        loss,
        length=2048,
        batch=12,
        reuse=2,
    )
