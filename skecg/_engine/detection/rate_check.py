"""Whether a heart beats outside the range that the detector was told, where it would find some beats and not all."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from skecg._core.rates import HUMAN_RATES, Rates, time_scale
from skecg._models.detector import DETECTOR_FS, beat_probability, likely_beats
from skecg.dsp._beats import neighbour_correlation
from skecg.dsp._marks import main_deflections
from skecg.dsp._types import Array

_EXCERPTS = 3  # spread over the record
_EXCERPT_SECONDS = 2.0  # holds some twenty beats of a rodent
_SLOWING = 5.0  # times; slowed so much, a rodent's heart looks human
_LOWEST_FS = 200  # Hz; a lower rate could not show a rodent's beats
_RATE_MARGIN = 0.15  # share by which a rate may lie outside the range without a warning
_STEADY_SPREAD = 0.08  # of the median interval; a faster heart, of whose beats some are missed, looks less steady
_ORDINARY_BPM = (35, 125)  # a steady rate in this range needs no further look


class _Rate(NamedTuple):
    bpm: float
    spread: float  # the intervals' interquartile range over their median
    change: float  # the upper quartile of the changes from one interval to the next, likewise


def _rate(peaks: Array, fs: float) -> _Rate:
    rr, changes = np.sort(np.diff(peaks)), np.sort(np.abs(np.diff(peaks, 2)))
    lower, median, upper = (rr[quarter * len(rr) // 4] for quarter in (1, 2, 3))
    return _Rate(60 * fs / median, (upper - lower) / median, changes[3 * len(changes) // 4] / median)


def _fast_rate(x: Array, fs: float) -> float:
    """The rate of the steady, similar beats that the network is sure of in ``x`` slowed down; or else 0."""
    if not np.ptp(x) > 0:
        return 0.0
    slow_fs = fs / _SLOWING
    found = likely_beats(beat_probability(x, slow_fs), 0.7)
    if len(found) < 8:
        return 0.0
    peaks = main_deflections(x, np.minimum(found * slow_fs / DETECTOR_FS, len(x) - 1).astype(np.int64), slow_fs)
    rate = _rate(found, DETECTOR_FS * _SLOWING)
    return rate.bpm if rate.spread < 0.25 and np.median(neighbour_correlation(x, peaks, slow_fs)) > 0.7 else 0.0


def _rate_outside(signal: Any, peaks: Array, fs: float, rates: Rates) -> float | None:
    lowest, highest = (1 - _RATE_MARGIN) * rates[0], (1 + _RATE_MARGIN) * rates[1]
    if len(peaks) >= 5:
        rate = _rate(peaks, fs)
        if tuple(rates) != HUMAN_RATES and len(peaks) >= 8 and not lowest < rate.bpm < highest:
            return rate.bpm
        is_steady = min(rate.spread, rate.change) < _STEADY_SPREAD  # a long record's rate drifts, which spreads it
        if is_steady and _ORDINARY_BPM[0] < rate.bpm / time_scale(rates) < _ORDINARY_BPM[1]:
            return None
    size, length = round(_EXCERPT_SECONDS * fs), signal.shape[1]
    if fs < _LOWEST_FS or length < size or time_scale(rates) > _SLOWING / 2:
        return None
    found = []
    for i in range(_EXCERPTS):
        start = (2 * i + 1) * (length - size) // (2 * _EXCERPTS)
        found.append(_fast_rate(np.array(signal[0, start : start + size], dtype=np.float64), fs))
        if max(found) == 0 and i:
            return None
    bpm = float(np.median(found))
    return bpm if bpm > highest else None


def warn_of_another_rate(signal: Any, peaks: Array, fs: float, rates: Rates) -> None:
    """Warn if the beats found lie outside ``rates``, or most excerpts of the first lead beat faster."""
    if (bpm := _rate_outside(signal, peaks, fs, rates)) is None:
        return
    warnings.warn(
        f"The heart seems to beat at about {bpm:.0f} bpm, outside {rates[0]:g} to {rates[1]:g}, so the beats "
        "cannot be trusted; check fs, or set heart_rate_range=, which for a mouse is 300,800.",
        stacklevel=2,
    )
