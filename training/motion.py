"""Simulated noise of a moving body: strides, shaking, and the crackle of dry electrodes.

The rates, spectra and sizes follow what sensor shirts and belts show in running and in the gym. A loose shirt gives a
wave that repeats with each step and can pass for ventricular tachycardia; its spectrum falls by about 1 dB a hertz.
"""

import numpy as np
from scipy.signal import lfilter

from skecg.datasets._noise import shaped_noise, slow_noise, unit_variance
from skecg.dsp._iir import highpass, lowpass
from skecg.dsp._types import Array
from training.devices import log_uniform
from training.sources import FS

_STEP_RATES_HZ = {"running": (2.3, 3.3), "walking": (1.4, 2.2), "lifting": (0.5, 1.4)}
_ACTIVITY_SHARES = (0.62, 0.26, 0.12)
_STEP_POINTS = 128  # samples of one step's shape
_HIGHEST_KURTOSIS = 4.8  # real strides have 2 to 4; a spikier wave would be an ECG in all but name
_HARMONICS = np.arange(1, 17)


def _step_shape(rng: np.random.Generator, rate_hz: float) -> Array:
    """One step of unit variance: a smooth swing, often with the pulses, slips and ringing of the foot's impact."""
    phase = np.arange(_STEP_POINTS) / _STEP_POINTS
    sizes = rng.rayleigh(size=len(_HARMONICS)) * np.exp(-_HARMONICS * rate_hz / log_uniform(rng, 1.5, 8))
    shape = unit_variance(sizes @ np.sin(2 * np.pi * (_HARMONICS[:, None] * phase + rng.random((len(_HARMONICS), 1)))))
    for _ in range(rng.choice([0, 1, 1, 2, 3])):
        seconds = ((phase - rng.random() + 0.5) % 1 - 0.5) / rate_hz
        width = log_uniform(rng, 0.015, 0.06)
        after = (seconds * rate_hz % 1) / rate_hz
        impacts = (
            np.exp(-0.5 * (seconds / width) ** 2),
            (1 - np.exp(-((after / width) ** 2))) * np.exp(-after / log_uniform(rng, 0.03, 0.15)),
            np.sin(2 * np.pi * rng.uniform(4, 14) * after) * np.exp(-after / log_uniform(rng, 0.04, 0.15)),
        )
        impact = impacts[rng.choice(3, p=[0.5, 0.3, 0.2])]
        shape += unit_variance(impact) * log_uniform(rng, 0.3, 2) * rng.choice([-1, 1])
    return unit_variance(shape)


def stride(n: int, rng: np.random.Generator) -> Array:
    """A wave that repeats with each step. The left step differs from the right, and no two are quite alike."""
    rate_hz = rng.uniform(*list(_STEP_RATES_HZ.values())[rng.choice(3, p=_ACTIVITY_SHARES)])
    steps = rate_hz * (np.arange(n) / FS + rng.uniform(0.002, 0.015) * slow_noise(n, FS, rng, 0.3))
    steps += np.cumsum(rate_hz * rng.uniform(0, 0.025) * slow_noise(n, FS, rng, 5)) / FS + 10 * rng.random()
    at = (steps * _STEP_POINTS).astype(int) % _STEP_POINTS
    side = np.sin(np.pi * steps + rng.uniform(0, 7))
    x = _step_shape(rng, rate_hz)[at] * (1 + rng.uniform(0.04, 0.3) * slow_noise(n, FS, rng, rng.uniform(0.3, 2)))
    x *= 1 + rng.uniform(0, 1) ** 2 * side
    x += log_uniform(rng, 0.08, 1) * _step_shape(rng, rate_hz)[at] * side
    x += log_uniform(rng, 0.08, 0.7) * _step_shape(rng, rate_hz)[at] * slow_noise(n, FS, rng, log_uniform(rng, 0.3, 4))
    corner_hz = log_uniform(rng, 4, 12)
    rest = shaped_noise(n, FS, rng, lambda f: f / (f + 1) * np.exp(-f / corner_hz))
    x = unit_variance(x) + log_uniform(rng, 0.08, 0.8) * rest
    x = unit_variance(lowpass(x, FS, rng.uniform(22, 60)))
    return x if np.mean(x**4) < _HIGHEST_KURTOSIS else stride(n, rng)


def shaking(n: int, rng: np.random.Generator, narrow: bool = True) -> Array:
    """Smooth noise in the band of ventricular fibrillation.

    A ``narrow`` band, of under two octaves, is told from fibrillation only by the beats beneath it.
    """
    centre_hz = log_uniform(rng, 2, 13)
    half_width = np.log(2) * rng.uniform(0.3 if narrow else 1, 2)
    skirt = rng.choice([1, 2, 2, 4])

    def gain(f: Array) -> Array:
        return 1 / np.sqrt(1 + (np.sinh(np.log((f + 1e-3) / centre_hz)) / np.sinh(half_width)) ** (2 * skirt))

    x = shaped_noise(n, FS, rng, gain)
    return unit_variance(x * np.exp(rng.uniform(0, 0.5) * slow_noise(n, FS, rng, log_uniform(rng, 0.2, 3))))


def crackle(n: int, rng: np.random.Generator) -> Array:
    """Discharges of very uneven size, at random times or in showers."""
    chance = log_uniform(rng, 0.6, 25) / FS * np.exp(rng.choice([0, 0, 1.5]) * (slow_noise(n, FS, rng, 0.7) - 0.5))
    impulses = (rng.random(n) < chance) * np.clip(rng.standard_t(rng.uniform(1.5, 6), n), -12, 12)
    impulses[rng.integers(n)] += 1
    if rng.random() < 0.2:
        impulses = np.abs(impulses) * rng.choice([-1, 1])
    x = lfilter([1], [1, -np.exp(-1 / (FS * log_uniform(rng, 0.001, 0.04)))], impulses)
    if rng.random() < 0.4:
        x = lowpass(x, FS, log_uniform(rng, 25, 120))
    return unit_variance(highpass(x, FS, 0.5))


def in_bouts(n: int, rng: np.random.Generator) -> Array:
    """A gain for noise that lasts throughout, or starts and stops with an activity."""
    longest_seconds = max(15, n / FS / 3)
    if rng.random() < (0.6 if longest_seconds == 15 else 0.35):
        return np.ones(n)
    level = slow_noise(n, FS, rng, log_uniform(rng, 3, longest_seconds))
    return np.clip(0.5 + log_uniform(rng, 1, 30) * (level - np.quantile(level, rng.uniform(0.2, 0.7))), 0.02, 1)
