"""The measures of HRV that are given on request. Each takes intervals in milliseconds, with NaN for those left out."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skecg.dsp._types import Array

_ENTROPY_DIMENSION = 2  # intervals in a template
_ENTROPY_TOLERANCE = 0.2  # of the intervals' standard deviation
_FEWEST_TEMPLATES = 100  # with fewer, too few of them match
DFA_SHORT_SCALES = range(4, 17)  # beats
DFA_LONG_SCALES = range(16, 65)  # beats
_FEWEST_BOXES = 4  # at the longest scale
_HISTOGRAM_BIN_MS = 1000 / 128  # the Task Force's
_FEWEST_FOR_HISTOGRAM = 200  # intervals
_SEGMENT_SECONDS = 300  # of SDANN
_FEWEST_SEGMENTS = 3
_LEAST_SEGMENT_SHARE = 0.5  # of its time that a segment's intervals must fill
_LARGEST_DECELERATION = 0.05  # share by which an anchor may be longer than the interval before it
_FEWEST_ANCHORS = 20


def _whole_windows(series: Array, width: int) -> Array:
    """Each run of ``width`` successive intervals that none is missing from."""
    windows = sliding_window_view(series, width) if len(series) >= width else np.empty((0, width))
    return windows[~np.isnan(windows).any(axis=1)]


def sample_entropy(series: Array) -> float:
    """Richman and Moorman's (2000). No template spans an interval that is left out."""
    from scipy.spatial import cKDTree

    templates = _whole_windows(series, _ENTROPY_DIMENSION + 1)
    if len(templates) < _FEWEST_TEMPLATES:
        return np.nan
    tolerance = _ENTROPY_TOLERANCE * np.nanstd(series, ddof=1)

    def matches(rows: Array) -> int:
        tree = cKDTree(rows)
        return tree.count_neighbors(tree, tolerance, p=np.inf) - len(rows)

    longer = matches(templates)
    return float(np.log(matches(templates[:, :-1]) / longer)) if longer else np.nan


def dfa_exponent(series: Array, scales: range) -> float:
    """The slope of detrended fluctuation analysis (Peng et al., 1995), with the known intervals joined end to end."""
    nn = series[~np.isnan(series)]
    if len(nn) < _FEWEST_BOXES * scales[-1] or np.ptp(nn) < 1e-6:
        return np.nan
    profile, fluctuations = np.cumsum(nn - nn.mean()), []
    for size in scales:
        boxes, ramp = profile[: len(nn) // size * size].reshape(-1, size), np.arange(size) - (size - 1) / 2
        residuals = boxes - boxes.mean(axis=1, keepdims=True) - np.outer(boxes @ ramp / (ramp @ ramp), ramp)
        fluctuations.append(np.sqrt(np.mean(residuals**2)))
    return float(np.polyfit(np.log(scales), np.log(fluctuations), 1)[0]) if min(fluctuations) > 0 else np.nan


def triangular_index(series: Array) -> float:
    """The number of intervals over the height of their histogram."""
    nn = series[~np.isnan(series)]
    if len(nn) < _FEWEST_FOR_HISTOGRAM:
        return np.nan
    return len(nn) / np.bincount((nn / _HISTOGRAM_BIN_MS).astype(np.int64)).max()


def sdann(series: Array, times: Array) -> float:
    """The standard deviation of the mean interval of each five minutes, counted from the first interval's start."""
    known = ~np.isnan(series)
    nn, times = series[known], times[known]
    segments = ((times - times[0] + nn[0] / 1000) // _SEGMENT_SECONDS).astype(np.int64)
    totals, counts = np.bincount(segments, nn), np.bincount(segments)
    filled = totals / 1000 >= _LEAST_SEGMENT_SHARE * _SEGMENT_SECONDS
    return float(np.std(totals[filled] / counts[filled], ddof=1)) if filled.sum() >= _FEWEST_SEGMENTS else np.nan


def deceleration_capacity(series: Array) -> float:
    """By phase-rectified signal averaging (Bauer et al., 2006)."""
    second_last, last, anchor, following = _whole_windows(series, 4).T
    slows = (anchor > last) & (anchor <= (1 + _LARGEST_DECELERATION) * last)
    if slows.sum() < _FEWEST_ANCHORS:
        return np.nan
    return float(np.mean((anchor + following - last - second_last)[slows]) / 4)
