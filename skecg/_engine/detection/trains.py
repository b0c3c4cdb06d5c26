"""Steady trains of sharp, like complexes that the network doubted, since one by one they look like crackle."""

import numpy as np

from skecg._models.detector import DETECTOR_FS, likely_beats
from skecg.dsp._beats import beat_windows, neighbour_correlation
from skecg.dsp._iir import lowpass
from skecg.dsp._marks import main_deflections
from skecg.dsp._running import shifted
from skecg.dsp._spans import runs, span_mask
from skecg.dsp._types import Array

_LEAST_PROBABILITY = 0.03
_INTERVAL_SECONDS = (0.45, 2.0)  # running strides come faster
_STEADY_SHARE = 0.2  # by which an interval may differ from the one before
_LIKE_CORRELATION = 0.8
_SHAPE_HZ = 20.0  # above this, narrow complexes differ by how they fall between the samples
_QRS_SECONDS = 0.05  # on either side of a mark
_AROUND_SECONDS = 0.4
_STANDS_OUT = 8.0  # the steepest slope of a complex, over the usual slope around it
_FEWEST_BEATS = 4  # in a row, each steady with both of its neighbours


def _stands_out(x: Array, peaks: Array) -> Array:
    slopes = np.abs(np.diff(x))
    near, around = (
        beat_windows(slopes, peaks, n, n) for n in (round(s * DETECTOR_FS) for s in (_QRS_SECONDS, _AROUND_SECONDS))
    )
    return near.max(axis=1) > _STANDS_OUT * np.quantile(around, 0.6, axis=1)


def with_trains(x: Array, probability: Array, beats: Array) -> Array:
    """``beats``, and the doubted candidates that make a steady train with them or by themselves.

    All are at the detector's rate, and ``x`` is what it was shown.
    """
    shortest, longest = (seconds * DETECTOR_FS for seconds in _INTERVAL_SECONDS)
    doubted = likely_beats(probability, _LEAST_PROBABILITY)
    doubted = doubted[np.searchsorted(beats, doubted + shortest) == np.searchsorted(beats, doubted - shortest)]
    if not len(doubted) or not len(doubted := doubted[_stands_out(x, doubted)]):
        return beats
    marks, smooth = np.union1d(beats, doubted), lowpass(x, DETECTOR_FS, _SHAPE_HZ)
    like = neighbour_correlation(smooth, main_deflections(smooth, marks, DETECTOR_FS), DETECTOR_FS) > _LIKE_CORRELATION
    kept = like | np.isin(marks, beats)
    marks, like = marks[kept], like[kept]
    if len(marks) < _FEWEST_BEATS + 2:
        return beats
    before, after = np.diff(marks, prepend=np.nan), np.diff(marks, append=np.nan)
    spans = runs(like & (np.abs(after / before - 1) < _STEADY_SHARE) & (before > shortest) & (before < longest))
    inside = span_mask(spans[np.diff(spans)[:, 0] >= _FEWEST_BEATS], len(marks))
    return np.union1d(beats, marks[like & (inside | shifted(inside, -1) | shifted(inside, 1))])
