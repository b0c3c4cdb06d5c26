"""What a recorder, or a user's own filter, does to ECG and noise alike."""

from dataclasses import dataclass

import numpy as np

from skecg.dsp._iir import butterworth, sos_filter
from skecg.dsp._powerline import notch_sections
from skecg.dsp._resample import resample
from skecg.dsp._types import Array
from training.sources import FS


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _first_order_highpass(cutoff: float) -> Array:
    return np.array([[1, -1, 0, 1, -np.exp(-2 * np.pi * cutoff / FS), 0]])


@dataclass(frozen=True)
class Device:
    """Filters, each as sections and whether it has zero phase, and a sampling rate. The result is back at ``FS``."""

    filters: tuple[tuple[Array, bool], ...] = ()
    rate: float = FS

    def __call__(self, x: Array) -> Array:
        for sections, zero_phase in self.filters:
            x = sos_filter(sections, x, zero_phase=zero_phase)
        return x if self.rate == FS else resample(resample(x, FS, self.rate), self.rate, FS, len(x))


def random_device(rng: np.random.Generator, rates: tuple[int, ...] = (64, 100, 128, 130, 130, 200, 250)) -> Device:
    """Nearly half remove the band below 0.5 Hz, so that no network can count on it as a sign of noise."""
    filters = []
    if rng.random() < 0.45:
        cutoff = rng.uniform(0.4, 1) if rng.random() < 0.6 else log_uniform(rng, 0.05, 5)
        if rng.random() < 0.55:
            filters.append((butterworth(rng.choice([2, 4, 8]), cutoff, FS, highpass=True), True))
        elif rng.random() < 0.5:
            filters.append((butterworth(rng.choice([2, 4]), cutoff, FS, highpass=True), False))
        else:
            filters.append((_first_order_highpass(cutoff), False))
    if rng.random() < 0.17:
        filters.append(
            (butterworth(rng.choice([2, 4]), log_uniform(rng, 20, 100), FS, highpass=False), rng.random() < 0.5)
        )
    if rng.random() < 0.08:
        filters.append((notch_sections([rng.choice([50, 60])], log_uniform(rng, 1, 10), FS), rng.random() < 0.5))
    return Device(tuple(filters), rng.choice(rates) if rng.random() < 0.1 else FS)


def wearable_device(rng: np.random.Generator) -> Device:
    """A chest strap or shirt. Some pass only the band of the QRS complex, such as 7 to 24 Hz."""
    if rng.random() < 0.55:
        return random_device(rng)
    low, high = (rng.uniform(3, 9), rng.uniform(20, 35)) if rng.random() < 0.35 else (rng.uniform(0.4, 2), 40)
    edges = (butterworth(2, low, FS, highpass=True), butterworth(2, high, FS, highpass=False))
    return Device(tuple((sections, False) for sections in edges))


def digitised(rng: np.random.Generator, recorded: Array, ecg: Array) -> tuple[Array, Array]:
    """Now and then a converter's rails, which clip the ECG alone too, or its coarse steps, which count as noise."""
    if rng.random() < 0.04:
        rails = np.percentile(recorded, [rng.uniform(0, 2), rng.uniform(97, 100)])
        recorded, ecg = np.clip(recorded, *rails), np.clip(ecg, *rails)
    if rng.random() < 0.05 and (step := np.ptp(ecg) / log_uniform(rng, 25, 200)):
        recorded = np.round(recorded / step) * step
    return recorded, ecg
