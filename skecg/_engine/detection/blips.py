"""Lonely marks that are no beats. The network scales each stretch by its size, and so finds some in a pause."""

import numpy as np

from skecg.dsp._beats import beat_heights, neighbour_correlation
from skecg.dsp._types import Array

_LONELY_SECONDS = 2.0  # between the marks on either side; a heart that beats on leaves no such room
_REFERENCE_BEATS = 8  # on each side
_BLIP_SHARE = 0.25  # of their height
_SHORTEST_JUDGED_SECONDS = 30.0
_SLOWEST_BPM = 26.0  # fewer marks than this are a rhythm only if most are alike
_SIMILAR_CORRELATION = 0.9  # small marks that resemble each other so well are an escape rhythm


def without_blips(x: Array, peaks: Array, fs: float) -> Array:
    """``peaks`` without marks that are like no neighbour, and are far smaller than the beats or form no rhythm."""
    gaps = np.diff(peaks, prepend=0, append=len(x))
    lonely = gaps[:-1] + gaps[1:] > _LONELY_SECONDS * fs
    if not lonely.any():
        return peaks
    heights = beat_heights(x, peaks, fs)
    similar = neighbour_correlation(x, peaks, fs) > _SIMILAR_CORRELATION
    seconds = len(x) / fs
    if seconds >= _SHORTEST_JUDGED_SECONDS and 60 * len(peaks) / seconds < _SLOWEST_BPM and similar.mean() < 0.5:
        return peaks[similar]  # noise alone
    references, kept = np.flatnonzero(similar), np.ones(len(peaks), dtype=bool)
    for index in np.flatnonzero(lonely & ~similar).tolist() if len(references) else ():
        at = np.searchsorted(references, index)
        sides = references[max(0, at - _REFERENCE_BEATS) : at], references[at : at + _REFERENCE_BEATS]
        kept[index] = heights[index] >= _BLIP_SHARE * min(np.median(heights[side]) for side in sides if len(side))
    return peaks[kept]
