"""Train the beat detector: ``python -m training.detector``."""

from functools import cache, partial

import numpy as np
from scipy.signal.windows import tukey
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from skecg._models.conditioning import condition
from skecg._models.detector import DETECTOR_FS, beat_probability, beat_targets, likely_beats
from skecg.datasets import load_challenge2017
from skecg.datasets._noise import unit_variance
from skecg.dsp._beats import beat_windows
from skecg.dsp._iir import highpass
from skecg.dsp._marks import main_deflections
from skecg.dsp._powerline import without_powerline
from skecg.dsp._resample import resample
from skecg.dsp._types import Array
from training.devices import digitised, log_uniform, random_device
from training.loop import Example, Stage, train
from training.material import Material, Strip
from training.noises import chained
from training.rivals import rival
from training.sources import FS, WITH_BEATS, Marks, names, scout
from training.unet import UNet

_SHARES = {
    "mitdb": 0.33,
    "svdb": 0.17,
    "stdb": 0.01,
    "ludb": 0.1,
    "simulated": 0.08,
    "vfdb": 0.04,
    "challenge-2017": 0.14,
    "ecg-arrhythmia": 0.13,
}
_RATES = (50, 54, 64, 80, 100, 128, 130, 200, 250)


@cache
def _unreadable_strips() -> list[Array]:
    """Hand-held strips too noisy to label, whole. Extracted noise lacks their worst parts."""
    records = map(load_challenge2017, names("challenge-2017", validation=False))
    strips = [highpass(r.resample(FS).signal[0], FS, 0.5, 8) for r in records if r.rhythm == "noisy"]
    return [unit_variance(x) for x in strips if _beat_share(x) < 1 / 6]


def _beat_share(x: Array) -> float:
    """The share of a strip's power that its own median beat explains."""
    peaks = main_deflections(x, (likely_beats(beat_probability(x, FS, scout())) * (FS / DETECTOR_FS)).astype(int), FS)
    usual = np.median(beat_windows(x, peaks, FS // 4, FS // 3), axis=0) if len(peaks) > 4 else 0
    return float(len(peaks) * np.sum(usual**2) / np.sum(x**2))


def _harsh_noise(material: Material, n: int) -> tuple[Array, float]:
    rng, chance = material.rng, material.rng.random()
    if chance < 0.3:
        return material.noise(n, "em"), 10 ** (-rng.triangular(-21, -9, -1) / 20)
    if chance < 0.55:
        stretch = round(float(np.exp(rng.normal(0, 0.17))), 2)
        x = resample(chained(_unreadable_strips(), int(n / stretch) + 2, rng), FS / stretch, FS, n, lobes=8)
        return unit_variance(x[:: rng.choice([1, -1])]), 10 ** (-rng.triangular(-9, -3, 5) / 20)
    return _noise(material, n)


def _noise(material: Material, n: int) -> tuple[Array, float]:
    """Noise of unit variance, and how many times the ECG's RMS it is to be."""
    rng, chance = material.rng, material.rng.random()
    if chance < 0.22:
        return material.noise(n, "em"), 10 ** (-rng.triangular(-17, -6, 3) / 20)
    if chance < 0.44:
        return material.noise(n, "hand-held"), 10 ** (-rng.triangular(-12, -4, 6) / 20)
    return material.noise(n), 10 ** (-rng.triangular(-11, -4, 22) / 20) * (chance < 0.77)


def _with_tall_beats(rng: np.random.Generator, ecg: Array, marks: Marks) -> Array:
    """Ventricular beats, or any few, dwarf the rest. Without this, the lesser of two rhythms passes for noise."""
    tall = marks.symbols == "V"
    times = marks.beats[tall if tall.any() else rng.random(len(tall)) < rng.uniform(0.1, 0.5)]
    window = np.convolve(np.isin(np.arange(len(ecg)), np.round((times + 0.12) * FS)), tukey(FS // 2, 0.3), "same")
    return ecg + log_uniform(rng, 0.5, 6) * np.minimum(window, 1) * highpass(ecg, FS, 0.7)


def draw(material: Material, harsh: bool = False, uneven: bool = False) -> Example:
    """Targets are the chance of being within 45 ms of a beat, its weight, and ventricular fibrillation."""
    rng = material.rng
    stretch = round(log_uniform(rng, 0.33, 2.2) if rng.random() < 0.17 else np.exp(rng.normal(0, 0.15)), 2)
    database = material.database(_SHARES)
    # Beats that a model marked can be trusted only where the recording is quiet.
    take = material.strip if database in WITH_BEATS else material.quiet_strip
    seconds = 23 if rng.random() < 0.95 else rng.uniform(2, 8)
    strip = material.varied(take(database, seconds, max(stretch, 0.8 * (database == "vfdb")), mix=0.35))
    device, beats, n = random_device(rng, _RATES), strip.marks.beats, len(strip.x)
    ecg = device(strip.x - np.median(strip.x))
    size, (noise, level) = highpass(ecg, FS, 0.5).std(), (_harsh_noise if harsh else _noise)(material, n)
    if uneven and strip.whole and rng.random() < (0.6 if np.any(strip.marks.symbols == "V") else 0.08):
        ecg, level = _with_tall_beats(rng, ecg, strip.marks), min(level, log_uniform(rng, 0.1, 1))
    if rng.random() < 0.06:
        ecg[rng.integers(n) :] *= log_uniform(rng, 0.08, 12)
    if rng.random() < 0.04:
        ecg, beats, level = np.zeros(n), beats[:0], 1.0
        noise = noise if rng.random() < 0.7 else rng.standard_normal(n)
    noise = device(noise)
    x, _ = digitised(rng, ecg + size * level * noise / noise.std(), ecg)
    if rng.random() < 0.08:  # a lead that comes off, or a burst that buries everything
        start = max(0, rng.integers(-n // 4, n))
        stop = min(n, start + int(rng.uniform(0.3, 8) * FS))
        burst = rng.choice([0, 0, 0.05, 0.15, log_uniform(rng, 15, 200)]) * size
        x[start:stop] = rng.choice([x[start], 0]) + burst * rng.standard_normal(stop - start)
        beats = beats[(beats * FS < start) | (beats * FS >= stop)]
    return _example(strip, x, beats)


def draw_with_rivals(material: Material, share: float) -> Example:
    """That ``share`` of the examples are lethal rhythms and their rivals."""
    if material.rng.random() < share:
        strip, x, _ = rival(material, 23)
        return _example(strip, x, strip.marks.beats)
    return draw(material, harsh=material.rng.random() < 0.7, uneven=material.rng.random() < 0.3)


def _example(strip: Strip, x: Array, beats: Array) -> Example:
    inputs = condition(without_powerline(x, FS), FS, DETECTOR_FS)
    t = np.arange(len(inputs)) / DETECTOR_FS
    weight = ~strip.inside(strip.marks.unmarked, DETECTOR_FS, len(t))
    fibrillating = strip.marks.rhythm_at(t) == "vf"
    return inputs, np.column_stack([beat_targets(beats, len(t)), weight, fibrillating])


def loss(output: Tensor, inputs: Tensor, targets: Tensor) -> Tensor:
    beats = binary_cross_entropy_with_logits(output[..., 0], targets[..., 0], weight=targets[..., 1])
    return 10 * beats + binary_cross_entropy_with_logits(output[:, ::8, 1], targets[:, ::8, 2])


def build() -> UNet:
    return UNet(1, 2, (32, 48, 48, 64, 64, 64))


if __name__ == "__main__":
    # The second stage adds the unreadable strips. That teaches it to drop the lesser of two rhythms, so a third adds
    # ventricular beats that dwarf the normal ones. All of that one's change would make blips in a pause into beats.
    harsh, uneven = partial(draw, harsh=True), partial(draw, harsh=True, uneven=True)
    stages = [Stage(draw, 40_000), Stage(harsh, 10_000), Stage(uneven, 2000, pace=0.2, kept=0.5)]
    stages.append(Stage(partial(draw_with_rivals, share=0.4), 24_000, pace=0.45))
    train("detector", build, stages, loss, length=2048, batch=16, reuse=2)
