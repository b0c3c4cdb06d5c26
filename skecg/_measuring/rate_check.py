"""Whether a heart beats outside the range that the detector was told, where it would find some beats and not all."""

import warnings

import numpy as np

from skecg._core.rates import HUMAN_RATES, Rates, time_scale
from skecg._models.detector import DETECTOR_FS, beat_chance, likely_beats
from skecg.dsp._beats import neighbour_likeness
from skecg.dsp._marks import main_deflections
from skecg.dsp._types import Array

# Excerpts of so many seconds are slowed so many times, which makes a rodent's heart look human.
_EXCERPTS, _SECONDS, _SLOWED = 3, 2.0, 5.0
_LOWEST_FS = 200
# Beats a minute outside the range by less than this share are no reason to warn.
_MARGIN = 0.15
# Beats that are steady within this share, at a rate between these, are not a faster heart's, of which some are missed.
_STEADY, _PLAIN_RATES = 0.08, (35, 125)


def _rate_and_wavering(peaks: Array, fs: float) -> tuple[float, float]:
    rr = np.sort(np.diff(peaks))
    return 60 * fs / rr[len(rr) // 2], (rr[3 * len(rr) // 4] - rr[len(rr) // 4]) / rr[len(rr) // 2]


def _fast_rate(x: Array, fs: float) -> float:
    """The rate of the steady, sure and like beats that the network finds in ``x`` slowed down; or else 0."""
    if not np.ptp(x) > 0:
        return 0.0
    found = likely_beats(beat_chance(x, slow_fs := fs / _SLOWED), 0.7)
    if len(found) < 8:
        return 0.0
    peaks = main_deflections(x, np.minimum(found * slow_fs / DETECTOR_FS, len(x) - 1).astype(np.int64), slow_fs)
    rate, wavering = _rate_and_wavering(found, DETECTOR_FS * _SLOWED)
    return rate if wavering < 0.25 and np.median(neighbour_likeness(x, peaks, slow_fs)) > 0.7 else 0.0


def _rate_outside(record: Array, peaks: Array, fs: float, rates: Rates) -> float | None:
    lowest, highest = (1 - _MARGIN) * rates[0], (1 + _MARGIN) * rates[1]
    if len(peaks) >= 5:
        rate, wavering = _rate_and_wavering(peaks, fs)
        if tuple(rates) != HUMAN_RATES and len(peaks) >= 8 and not lowest < rate < highest:
            return rate
        if wavering < _STEADY and _PLAIN_RATES[0] < rate / time_scale(rates) < _PLAIN_RATES[1]:
            return None
    size, length = round(_SECONDS * fs), record.shape[1]
    if fs < _LOWEST_FS or length < size or time_scale(rates) > _SLOWED / 2:
        return None
    found = []
    for i in range(_EXCERPTS):
        start = (2 * i + 1) * (length - size) // (2 * _EXCERPTS)
        found.append(_fast_rate(np.array(record[0, start : start + size], dtype=np.float64), fs))
        if max(found) == 0 and i:
            return None
    return rate if (rate := float(np.median(found))) > highest else None


def warn_of_another_rate(record: Array, peaks: Array, fs: float, rates: Rates) -> None:
    """Warn if the beats found lie outside ``rates``, or most excerpts of the first lead beat faster."""
    if (rate := _rate_outside(record, peaks, fs, rates)) is None:
        return
    warnings.warn(
        f"The heart seems to beat about {rate:.0f} times a minute, outside {rates[0]:g} to {rates[1]:g}, so the beats "
        "cannot be trusted; check fs, or set heart_rate_range=, which for a mouse is 300,800.",
        stacklevel=3,
    )
