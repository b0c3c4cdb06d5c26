"""Intervals over all leads together, and the heart's axes."""

from collections.abc import Mapping

import numpy as np

from skecg._core.annotations import Annotations
from skecg._core.memory import Memory
from skecg._measuring.beats import Beats
from skecg._measuring.median_beat import median_beat, usual_beats
from skecg._measuring.quality import window_quality
from skecg._measuring.rr import rr_intervals
from skecg._measuring.waves import POINTS, wave_points
from skecg.dsp._running import running_mean
from skecg.dsp._types import Array

_TIMES = ("rr_ms", "heart_rate", "pr_ms", "p_ms", "qrs_ms", "qt_ms", "qtc_bazett_ms", "qtc_fridericia_ms")
GLOBAL_COLUMNS = (*_TIMES, "p_axis", "qrs_axis", "t_axis")
# Whether the leads in which a bound comes first (1) or last (-1) give it.
_BOUNDS = {"p_on": 1, "p_off": -1, "qrs_on": 1, "qrs_off": -1, "t_off": -1}
# The outermost lead alone errs too often, so the next two have a say.
_OUTERMOST_WEIGHTS = np.array([0.6, 0.25, 0.15])
# Each limb lead's direction in degrees, and its length; the augmented ones are shorter.
_LIMBS = {"i": (0, 1), "ii": (60, 1), "iii": (120, 1)}
_LIMBS |= {name: (angle, np.sqrt(3) / 2) for name, angle in (("avr", -150), ("avl", -30), ("avf", 90), ("-avr", 30))}
EXCERPT_SECONDS = 60
_BEFORE, _AFTER = 0.5, 0.8


def is_long(length: int, fs: float) -> bool:
    """Whether intervals are measured in an excerpt."""
    return length > 2 * round(EXCERPT_SECONDS * fs)


def clearest_span(quality: Mapping[str, Array], fs: float) -> tuple[int, int]:
    """Start and stop of the clearest minute, by the columns of a table of quality."""
    length, middle = round(EXCERPT_SECONDS * fs), quality["start"][np.argmax(running_mean(quality["quality"], 6))]
    start = int(np.clip(middle - length // 2, 0, quality["stop"][-1] - length))
    return start, start + length


def _excerpt(beats: Beats) -> Beats:
    """Of a long record, its clearest minute."""
    if not is_long(beats.record.shape[1], beats.fs):
        return beats
    span = clearest_span(beats.jointly(window_quality), beats.fs)
    memory = Memory((beats.memory.given or Annotations(beats.peaks)).between(*span))
    return Beats(beats.record[:, slice(*span)], beats.fs, memory=memory, names=beats.names, rates=beats.rates)


def _outermost(values: Array, sign: int, fewest: float) -> float:
    known = np.sort(sign * values[np.isfinite(values)])
    if len(known) < max(1, fewest):
        return np.nan
    weights = _OUTERMOST_WEIGHTS[: -(-len(known) // 3)]
    return sign * float(np.average(known[: len(weights)], weights=weights))


def _global_bounds(beats: Beats, leads: list[int]) -> dict[str, float]:
    """In samples from the beat: the median over the usual beats, or NaN where most of them lack the wave."""
    usual = beats.once(usual_beats)
    points = np.array([beats.in_lead(lead).once(wave_points)[usual] for lead in leads]) - beats.peaks[usual, None]
    # A wave that few of the readable leads show is noise, or an atrial wave of fibrillation.
    fewest = np.isfinite(points[..., POINTS.index("qrs_on")]).sum(axis=0) / 2
    bounds = {}
    for name, sign in _BOUNDS.items():
        by_beat = [_outermost(values, sign, least) for values, least in zip(points[..., POINTS.index(name)].T, fewest)]
        bounds[name] = float(np.nanmedian(by_beat)) if 2 * np.isfinite(by_beat).sum() >= max(1, len(usual)) else np.nan
    return bounds


def _axis(median: Array, names: list[str], first: float, last: float) -> float:
    """The direction in the frontal plane whose projections best give the limb leads' areas."""
    if np.isnan(first + last) or last <= first:
        return np.nan
    areas = median[:, max(0, round(first)) : round(last) + 1].sum(axis=1)
    known = [i for i, name in enumerate(names) if name in _LIMBS and np.isfinite(areas[i]) and areas[i]]
    angles, lengths = np.reshape([_LIMBS[names[i]] for i in known], (-1, 2)).T
    directions = lengths[:, None] * np.column_stack([np.cos(np.radians(angles)), np.sin(np.radians(angles))])
    if len(known) < 2 or np.linalg.matrix_rank(directions) < 2:
        return np.nan
    left, down = np.linalg.lstsq(directions, areas[known])[0]
    return float(np.degrees(np.arctan2(down, left)))


def global_intervals(beats: Beats, leads: list[int]) -> dict[str, float]:
    """The row of :class:`GlobalIntervals`."""
    beats = _excerpt(beats)
    at, ms = _global_bounds(beats, leads), 1000 / beats.fs
    intervals = beats.once(rr_intervals)
    rr = np.nanmean(intervals) if np.isfinite(intervals).any() else np.nan
    qt = (at["t_off"] - at["qrs_on"]) * ms
    widths = [
        (at[last] - at[first]) * ms for first, last in (("p_on", "qrs_on"), ("p_on", "p_off"), ("qrs_on", "qrs_off"))
    ]
    before = round(_BEFORE * beats.human_fs)
    median = median_beat(beats, before, round(_AFTER * beats.human_fs), beats.peaks[beats.once(usual_beats)])[leads]
    names = [beats.names[lead].casefold().removeprefix("lead").removeprefix("ml").strip(" _") for lead in leads]

    def axis(first: str, last: str, level: str) -> float:
        if np.isnan(at[level]):
            return np.nan
        base = median[:, [max(0, round(before + at[level]))]]
        return _axis(median - base, names, before + at[first], before + at[last])

    axes = [axis("p_on", "p_off", "p_on"), axis("qrs_on", "qrs_off", "qrs_on"), axis("qrs_off", "t_off", "qrs_on")]
    return dict(zip(GLOBAL_COLUMNS, [1000 * rr, 60 / rr, *widths, qt, qt / np.sqrt(rr), qt / np.cbrt(rr), *axes]))
