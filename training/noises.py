"""Noise to train on: recorded alone, extracted from real ECGs, and synthetic.

Extracted noise has its median beat subtracted, so that no network learns to pass over small beats. Later stages add
unreadable hand-held strips whole, where their own ECG is faint.
"""

from functools import cache

import numpy as np

from benchmarks.protocol import beat_share
from skecg.datasets import load_challenge2017, load_noise, make_noise
from skecg.datasets._noise import shaped_noise, slow_noise, unit_variance
from skecg.dsp._iir import highpass
from skecg.dsp._resample import resample
from skecg.dsp._types import Array
from training import motion
from training.devices import log_uniform
from training.sources import FS, names

KINDS = {
    "em": 0.17,
    "ma": 0.14,
    "bw": 0.055,
    "white": 0.09,
    "recorded": 0.115,
    "hand-held": 0.21,
    "holter": 0.05,
    "synthetic": 0.09,
    "any": 0.08,
}
MOTION_KINDS = {"stride": 0.62, "shaking": 0.24, "crackle": 0.14}
_JOIN = FS // 5


def pick(rng: np.random.Generator, shares: dict[str, float]) -> str:
    """A key, with a chance in proportion to its value."""
    bounds = np.cumsum(list(shares.values()))
    return list(shares)[np.searchsorted(bounds, rng.random() * bounds[-1])]


def chained(pieces: list[Array], n: int, rng: np.random.Generator) -> Array:
    """``n`` samples from pieces that fade into each other; a piece is drawn in proportion to its length."""
    bounds = np.cumsum([len(piece) for piece in pieces])
    x, at, fade = np.zeros(n + _JOIN), 0, np.sin(np.linspace(0, np.pi / 2, _JOIN))
    while at < n:
        piece = pieces[np.searchsorted(bounds, rng.integers(bounds[-1]), side="right")]
        start = rng.integers(len(piece) // 2) if at == 0 else 0
        part = piece[start : start + len(x) - at] * (rng.choice([-1, 1]) * np.exp(rng.normal(0, 0.25)))
        if at:
            part[:_JOIN] *= fade
            x[at : at + _JOIN] *= fade[::-1]
        x[at : at + len(part)] += part
        at += len(part) - _JOIN
    return x[:n]


@cache
def _unreadable(validation: bool) -> list[Array]:
    """Hand-held strips with next to no ECG in them, whole: the extraction takes their sharpest artefacts for beats."""
    records = (load_challenge2017(name) for name in names("challenge-2017", validation))
    strips = [highpass(record.resample(FS).signal[0], FS, 0.5, 8) for record in records if record.rhythm == "noisy"]
    return [x / x.std() for x in strips if beat_share(x) < 0.1]


class Noises:
    """Draws noise of unit variance. Without ``extracted``, electrode motion stands in for the extracted kinds."""

    def __init__(self, rng: np.random.Generator, extracted: dict[str, list[Array]], validation: bool) -> None:
        self.rng, self._extracted = rng, extracted | ({"unreadable": _unreadable(validation)} if extracted else {})
        self._recorded = {kind: load_noise(kind, split="train").signal for kind in ("bw", "ma", "em")}

    def __call__(self, n: int, kind: str | None = None) -> Array:
        rng = self.rng
        kind = kind or pick(rng, KINDS)
        if kind == "recorded":
            x = sum(self.real(k, n) * log_uniform(rng, 0.6, 1.6) for k in self._recorded)
        elif kind == "any":
            x = self(n) + self(n) * log_uniform(rng, 0.2, 1)
        elif kind == "synthetic":
            x = self._synthetic(n)
        else:
            x = rng.standard_normal(n) if kind == "white" else self.real(kind, n)
        chance = rng.random()
        if chance < 0.1:  # noise that swells and fades
            x = x * np.clip(0.4 + 2 * slow_noise(n, FS, rng, rng.uniform(2, 10)), 0.02, 1)
        elif chance < 0.17:  # bursts that start and stop at once
            x = x * np.clip(8 * (slow_noise(n, FS, rng, log_uniform(rng, 0.7, 8)) - rng.uniform(0, 1)), 0.02, 1)
        return unit_variance(x)

    def motion(self, n: int, kind: str | None = None, alone: bool = False) -> Array:
        """One of ``MOTION_KINDS``, often with muscle or electrode noise. ``alone`` says that no ECG lies beneath it."""
        rng = self.rng
        kind = kind or pick(rng, MOTION_KINDS)
        x = motion.shaking(n, rng, narrow=not alone) if kind == "shaking" else getattr(motion, kind)(n, rng)
        if kind != "crackle" and rng.random() < 0.5:
            x = x + log_uniform(rng, 0.03, 0.5) * self.real(rng.choice(["em", "ma", "ma"]), n)
        return unit_variance(x)

    def real(self, kind: str, n: int) -> Array:
        """Recorded or extracted noise, varied so that it cannot be learned by heart."""
        rng = self.rng
        stretch = round(float(np.exp(rng.normal(0, 0.17))), 2)
        count = int(n / stretch) + 2
        if kind in self._extracted:
            x = chained(self._extracted[kind], count, rng)
            if rng.random() < 0.25:
                x += rng.uniform(0.3, 1) * chained(self._extracted[kind], count, rng)
        else:
            channels = self._recorded.get(kind, self._recorded["em"])
            start = rng.integers(channels.shape[1] - count)
            pair = channels[:, start : start + count]
            angle = rng.uniform(0, 2 * np.pi) if rng.random() < 0.5 else rng.integers(4) * np.pi / 2
            x = np.cos(angle) * pair[0] / pair[0].std() + np.sin(angle) * pair[1] / pair[1].std()
        x = resample(x, FS / stretch, FS, n, lobes=8)
        if rng.random() < 0.3:
            x += rng.uniform(-0.4, 0.8) * highpass(x, FS, log_uniform(rng, 0.7, 15))
        return unit_variance(x[::-1] if rng.random() < 0.2 else x)

    def _synthetic(self, n: int) -> Array:
        rng = self.rng
        kind = rng.choice(["coloured", "muscle", "motion", "pops", "mains", "band", "tremor", "steps", "steps"])
        if kind in ("band", "tremor"):
            centre, sharpness = (log_uniform(rng, 15, 150), 3) if kind == "band" else (rng.uniform(4, 12), 8)
            x = shaped_noise(n, FS, rng, lambda f: 1 / (1 + (np.log(f / centre) * sharpness) ** 4))
            # A tremor comes with the hiss of the muscles that make it, which tells it from atrial waves.
            return x if kind == "band" else x + rng.uniform(0.15, 0.7) * self.real("ma", n)
        if kind == "steps":
            return self._steps(n)
        options = {"coloured": {"exponent": rng.uniform(-0.5, 2)}, "mains": {"frequency": rng.choice([50, 60])}}
        return make_noise(kind, n, fs=FS, random_state=rng, **options.get(kind, {}))

    def _steps(self, n: int) -> Array:
        """Walking or running: harmonics of a stride that drifts, each swelling and fading by itself."""
        rng = self.rng
        phase = 2 * np.pi * np.cumsum(rng.uniform(0.7, 1.6) * (1 + 0.03 * slow_noise(n, FS, rng, 3))) / FS
        x, decay = np.zeros(n), rng.uniform(0.7, 1.8)
        for k in range(1, 11):
            size = rng.rayleigh() * (0.4 if k % 2 else 1) / max(1, k / 2) ** decay
            x += size * (1 + 0.3 * slow_noise(n, FS, rng, 1)) * np.sin((k * phase + rng.uniform(0, 7)).astype("f"))
        return unit_variance(x) + rng.uniform(0.1, 0.6) * self.real(rng.choice(["em", "ma"]), n)
