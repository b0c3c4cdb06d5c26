"""A small perceptron that judges the detector's doubtful beats by the sure ones around them.

The network knows hearts in general. What this patient's beats look like, and when the next is due, is added here.
"""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skecg._models.detector import DETECTOR_FS, likely_beats
from skecg._models.network import load_arrays
from skecg.dsp._beats import beat_windows, unit_rows
from skecg.dsp._iir import highpass, lowpass
from skecg.dsp._marks import main_deflections
from skecg.dsp._running import row_medians, running_quantile
from skecg.dsp._types import Array

_HOPELESS = 0.06  # the detector's probability below which a maximum is no candidate
_SURE = 0.7  # above this, a beat serves as a neighbour
_NEARLY_CERTAIN = 0.93  # where all candidates nearby are above this, none is judged
_CERTAIN = 0.97  # above this, a beat is never judged
_NEIGHBOURS = 16  # sure beats that a candidate is compared with
_REACH_SECONDS = 25  # within which they must lie
_HALF = round(0.085 * DETECTOR_FS)  # samples on either side of a beat that are compared
_SLACK = round(0.06 * DETECTOR_FS)  # samples by which a candidate may be moved to match
_BLOCK = 2048  # candidates at a time, which keeps the memory small
_STEADY_COLUMN = 3  # of a row of features: the cube of the neighbours' correlation with their median
_SIZE_COLUMN = 4  # the logarithm of the beat's size over theirs
_GAP_COLUMNS = [6, 7]  # the logarithms of its gaps over their usual interval
_NOISE_FREE = 0.97  # neighbours that correlate so well with their median have no noise
_weights = cache(load_arrays)


def _shape_features(y: Array, peaks: Array, neighbours: Array) -> list[Array]:
    """How like the usual beat each one is, and like the nearest in shape; its size, and that of the noise around."""
    others = beat_windows(y, neighbours.ravel(), _HALF, _HALF + 1).reshape(*neighbours.shape, -1)
    usual = row_medians(others)
    size = np.linalg.norm(usual, axis=1) + 1e-9
    own = sliding_window_view(beat_windows(y, peaks, _HALF + _SLACK, _HALF + _SLACK + 1), 2 * _HALF + 1, axis=1)
    sizes = np.linalg.norm(own, axis=2) + 1e-9
    fits = np.einsum("ijk,ik->ij", own, usual) / (sizes * size[:, None])
    best, rows = fits.argmax(axis=1), np.arange(len(peaks))
    shapes = unit_rows(others.reshape(neighbours.size, -1)).reshape(others.shape)
    nearest = (own @ shapes.transpose(0, 2, 1) / sizes[..., None]).max(axis=(1, 2))
    steady = row_medians(np.einsum("ijk,ik->ij", shapes, usual)) / size
    around = np.linalg.norm(beat_windows(y, peaks, 5 * _HALF, 5 * _HALF), axis=1) / np.sqrt(5)
    ratios = (np.log(np.clip(values / size, 0.05, 20)) for values in (sizes[rows, best], around))
    return [fits[rows, best] ** 3, nearest**3, steady**3, *ratios]


def _rhythm_features(peaks: Array, neighbours: Array, likely: Array) -> list[Array]:
    """The gaps to the likely beats on either side, in usual intervals; the usual interval, and how it varies."""
    intervals = np.log(np.diff(neighbours, axis=1).clip(1))
    usual, unsteady = row_medians(intervals), row_medians(np.abs(np.diff(intervals, axis=1)))
    likely = np.concatenate([[-np.inf], likely, [np.inf]])
    before = (peaks - likely[np.searchsorted(likely, peaks) - 1]) / np.exp(usual)
    after = (likely[np.searchsorted(likely, peaks, side="right")] - peaks) / np.exp(usual)
    gaps = [np.log(np.clip(gap, 0.2, 3.5)) for gap in (before, after, (before + after) / 2)]
    return [*gaps, *map(np.abs, gaps), usual - np.log(DETECTOR_FS), np.exp(-unsteady / 0.08)]


def doubtful_beats(inputs: Array, probability: Array) -> tuple[Array, Array, Array]:
    """All candidates, which of them are in doubt and have enough sure beats nearby, and a row for each of those."""
    peaks = likely_beats(probability, _HOPELESS)
    sure = peaks[probability[peaks] > _SURE]
    # A beat that is nearly certain is worth judging only where some candidate nearby is not.
    troubled = running_quantile(probability[peaks], _NEIGHBOURS // 2, 0.0) < _NEARLY_CERTAIN
    doubtful, count = np.flatnonzero((probability[peaks] < _CERTAIN) & troubled), min(_NEIGHBOURS, len(sure) - 1)
    if count < 5 or not len(doubtful):
        return peaks, doubtful[:0], np.empty((0, 0))
    # A beat is never its own neighbour.
    first = np.clip(np.searchsorted(sure, peaks[doubtful]) - count // 2, 0, len(sure) - count - 1)
    chosen = first[:, None] + np.arange(count)
    chosen += np.isin(peaks[doubtful], sure)[:, None] & (sure[chosen] >= peaks[doubtful, None])
    near = row_medians(np.abs(sure[chosen] - peaks[doubtful, None])) < _REACH_SECONDS / 2 * DETECTOR_FS
    doubtful, chosen = doubtful[near], chosen[near]
    if not len(doubtful):
        return peaks, doubtful, np.empty((0, 0))
    y = highpass(lowpass(inputs[:, 0].astype(np.float64), DETECTOR_FS, 30), DETECTOR_FS, 4)
    marks, likely, rows = main_deflections(y, sure, DETECTOR_FS), peaks[probability[peaks] > 0.5], []
    for start in range(0, len(doubtful), _BLOCK):
        own, others = peaks[doubtful[start : start + _BLOCK]], chosen[start : start + _BLOCK]
        odds = np.log(probability[own] / (1 - probability[own])) / 2
        rows.append([odds, *_shape_features(y, own, marks[others]), *_rhythm_features(own, sure[others], likely)])
    return peaks, doubtful, np.hstack(rows).T


def judged_beats(inputs: Array, probability: Array, threshold: float) -> Array:
    """Indices of the beats, from the detector's ``inputs`` and the ``probability`` that it gave."""
    peaks, doubtful, rows = doubtful_beats(inputs, probability)
    final = probability[peaks]
    if len(doubtful):
        weights = _weights("referee")
        hidden = np.maximum(rows @ weights["hidden"] + weights["hidden_bias"], 0)
        judged = 0.5 + 0.5 * np.tanh(0.5 * (hidden @ weights["output"] + weights["output_bias"]))
        # Among beats without noise, a sizeable one that is unlike them is ectopic, and must not be overruled.
        plain = (rows[:, _STEADY_COLUMN] > _NOISE_FREE**3) & (rows[:, _SIZE_COLUMN] > np.log(0.5))
        final[doubtful] = np.maximum(judged, final[doubtful] * plain)
        # A false beat in the midst of a pause hides it, so one there must be surer.
        final[doubtful[rows[:, _GAP_COLUMNS].min(axis=1) > np.log(1.5)]] **= 2
    return peaks[final > threshold] if threshold > _HOPELESS else likely_beats(probability, threshold)
