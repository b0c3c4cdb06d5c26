"""Which intervals count for HRV, and an unbroken series for the methods that need one."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skecg._engine.beats.table import BeatTable
from skecg.dsp._running import running_quantile, shifted
from skecg.dsp._spans import runs, span_mask
from skecg.dsp._types import Array

_LONGEST_SECONDS = 20.0  # of an interval
_PAUSE_RATIO = 1.75  # to the median nearby; a longer interval holds a blocked or missed beat
_PAUSE_HALF_INTERVALS = 10  # on either side, for that median
_DELETED_RATIO = 1.4  # to both neighbours; deleting even a very early beat leaves a longer interval
USUAL_SCREEN = 0.2  # share by which an interval must step out of the rhythm to be a fault
_WIDEST_FAULT = 5  # intervals in a row that screening takes for one fault
_SCREEN_HALF_INTERVALS = 5  # on either side, for the median that gross faults are judged by
_GROSS_STEPS = 3  # a gross fault is so many of the screen's steps from that median


class CorrectedIntervals(NamedTuple):
    """An unbroken series of intervals, from :func:`~skecg.features.correct_intervals`.

    Attributes
    ----------
    intervals : array
        In seconds, without NaN. A missed beat adds an interval, and a false one takes one away.
    interpolated : array of bool
        Which of them were made up.
    n_changed : int
        How many of the original intervals were replaced.
    """

    intervals: Array
    interpolated: Array
    n_changed: int


def _ratios_to_median(series: Array, half: int) -> Array:
    ratios, known = np.ones(len(series)), ~np.isnan(series)
    ratios[known] = series[known] / running_quantile(series[known], half)
    return ratios


def _steps_out(values: Array, width: int, longer: float, shorter: float) -> tuple[Array, Array]:
    """Masks of the runs of ``width`` that are all that much longer, and all that much shorter, than both neighbours."""
    if len(values) < width + 2:
        return np.zeros(len(values), dtype=bool), np.zeros(len(values), dtype=bool)
    windows = sliding_window_view(np.pad(values, 1, constant_values=np.nan), width + 2)
    inside, before, after = windows[:, 1:-1], windows[:, 0], windows[:, -1]
    has_both = (width == 1) | ~np.isnan(before + after)  # a run at an end may be part of a slow swing
    long = np.flatnonzero(has_both & (inside.min(axis=1) > longer * np.fmax(before, after)))
    short = np.flatnonzero(has_both & (inside.max(axis=1) < shorter * np.fmin(before, after)))
    return span_mask(long[:, None] + [0, width], len(values)), span_mask(short[:, None] + [0, width], len(values))


def screened(series: Array, share: float) -> Array:
    """``series``, with NaN for the intervals of ectopic, false and missed beats.

    A fault steps out of the rhythm and back. Breathing may swing the intervals as far, but it does so gradually.
    """
    longer, shorter = 1 + share, 1 - share
    known = np.flatnonzero(~np.isnan(series))
    faulty = np.zeros(len(series), dtype=bool)
    for width in range(1, _WIDEST_FAULT + 1):
        long, short = _steps_out(series[known], width, longer, shorter)
        faulty[known[long | short]] = True
        faulty[np.minimum(known[short] + 1, len(series) - 1)] = True  # it starts with the beat that came early
    ratios = _ratios_to_median(series, _SCREEN_HALF_INTERVALS)
    faulty |= (ratios > longer**_GROSS_STEPS) | (ratios < max(0, shorter) ** _GROSS_STEPS)
    return np.where(faulty, np.nan, series)


def sinus_intervals(times: Array, sinus: Array, paced: Array, trusted_rr: Array) -> Array:
    """Milliseconds before each beat, where both beats are the sinus node's and none can hide between; else NaN."""
    # A paced beat and a conducted one are marked at different points.
    counted = sinus & shifted(sinus, -1) & (paced == shifted(paced, -1)) & (trusted_rr < _LONGEST_SECONDS)
    nn = np.where(counted, 1000 * (times - shifted(times, -1)), np.nan)
    # One missed or blocked beat would outweigh hundreds of true differences.
    nn[_ratios_to_median(nn, _PAUSE_HALF_INTERVALS) > _PAUSE_RATIO] = np.nan
    return nn


def nn_intervals(beats: BeatTable) -> Array:
    """The ``sinus_intervals``, less those that are left where a user deleted a beat."""
    nn = sinus_intervals(beats.times, beats.sinus, beats.paced, beats.rr)
    known = np.flatnonzero(~np.isnan(nn))
    doubled, _ = _steps_out(nn[known], 1, _DELETED_RATIO, 0)
    nn[known[doubled & beats.given[known]]] = np.nan
    nn[beats.skips_a_beat] = np.nan
    return nn


def corrected(series: Array, kept: Array) -> CorrectedIntervals:
    """Replace each run that is not ``kept`` by intervals that join its neighbours smoothly, and fill the same time."""
    good = np.flatnonzero(kept)
    if len(good) < 2:
        raise ValueError(
            f"Only {len(good)} of the {len(series)} intervals are sound, too few to correct the others by."
        )
    parts, made_up, done = [], [], 0
    for start, stop in runs(~kept).tolist():
        before, after = series[good.take(np.searchsorted(good, start) + np.array([-1, 0]), mode="clip")]
        usual = (before + after) / 2
        seconds = np.nan_to_num(series[start:stop], nan=usual).sum()
        ramp = np.linspace(before, after, max(1, round(seconds / usual)) + 2)[1:-1]
        parts += [series[done:start], ramp * seconds / ramp.sum()]
        made_up += [np.zeros(start - done, dtype=bool), np.ones(len(ramp), dtype=bool)]
        done = stop
    intervals = np.concatenate([*parts, series[done:]])
    interpolated = np.concatenate([*made_up, np.zeros(len(series) - done, dtype=bool)])
    return CorrectedIntervals(intervals, interpolated, int(np.sum(~kept)))
