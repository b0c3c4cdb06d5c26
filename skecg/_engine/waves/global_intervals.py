"""Intervals over all leads together, and the heart's axes."""

import numpy as np

from skecg._engine.context import RecordContext
from skecg._engine.detection.rr_intervals import rr_intervals
from skecg._engine.waves.intervals import TIME_COLUMNS
from skecg._engine.waves.median_beat import median_beat, usual_beats
from skecg._engine.waves.points import POINTS, wave_points
from skecg.dsp._types import Array

GLOBAL_COLUMNS = (*TIME_COLUMNS, "p_axis", "qrs_axis", "t_axis")
# Whether the leads in which a bound comes first (1) or last (-1) give it.
_BOUNDS = {"p_on": 1, "p_off": -1, "qrs_on": 1, "qrs_off": -1, "t_off": -1}
# The outermost lead alone errs too often, so the next two have a say.
_OUTERMOST_WEIGHTS = np.array([0.6, 0.25, 0.15])
# Each limb lead's direction in degrees, and its length; the augmented ones are shorter.
_LIMBS = {"i": (0, 1), "ii": (60, 1), "iii": (120, 1)}
_LIMBS |= {name: (angle, np.sqrt(3) / 2) for name, angle in (("avr", -150), ("avl", -30), ("avf", 90), ("-avr", 30))}
_BEFORE_SECONDS = 0.5  # of the median beat, enough for a long PR interval
_AFTER_SECONDS = 0.8  # enough for a long QT interval


def _outermost(values: Array, sign: int, fewest: float) -> float:
    known = np.sort(sign * values[np.isfinite(values)])
    if len(known) < max(1, fewest):
        return np.nan
    weights = _OUTERMOST_WEIGHTS[: -(-len(known) // 3)]
    return sign * float(np.average(known[: len(weights)], weights=weights))


def _global_bounds(context: RecordContext, leads: list[int]) -> dict[str, float]:
    """In samples from the beat: the median over the usual beats, or NaN where most of them lack the wave."""
    usual = context.per_lead(usual_beats)
    points = (
        np.array([context.in_lead(lead).per_lead(wave_points)[usual] for lead in leads]) - context.peaks[usual, None]
    )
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


def global_intervals(context: RecordContext, leads: list[int]) -> dict[str, float]:
    """The row of :class:`GlobalIntervals`."""
    at = _global_bounds(context, leads) if leads else dict.fromkeys(_BOUNDS, np.nan)
    ms = 1000 / context.fs
    intervals = context.per_lead(rr_intervals)
    rr = np.nanmean(intervals) if np.isfinite(intervals).any() else np.nan
    qt = (at["t_off"] - at["qrs_on"]) * ms
    widths = [
        (at[last] - at[first]) * ms for first, last in (("p_on", "qrs_on"), ("p_on", "p_off"), ("qrs_on", "qrs_off"))
    ]
    before = round(_BEFORE_SECONDS * context.human_fs)
    median = median_beat(
        context, before, round(_AFTER_SECONDS * context.human_fs), context.peaks[context.per_lead(usual_beats)]
    )[leads]
    names = [context.names[lead].casefold().removeprefix("lead").removeprefix("ml").strip(" _") for lead in leads]

    def axis(first: str, last: str, level: str) -> float:
        if np.isnan(at[level]):
            return np.nan
        base = median[:, [max(0, round(before + at[level]))]]
        return _axis(median - base, names, before + at[first], before + at[last])

    axes = [axis("p_on", "p_off", "p_on"), axis("qrs_on", "qrs_off", "qrs_on"), axis("qrs_off", "t_off", "qrs_on")]
    return dict(zip(GLOBAL_COLUMNS, [1000 * rr, 60 / rr, *widths, qt, qt / np.sqrt(rr), qt / np.cbrt(rr), *axes]))
