"""Intervals over all leads together, and the heart's axes."""

from typing import NamedTuple

import numpy as np

from skecg._engine.context import RecordContext
from skecg._engine.detection.rr_intervals import rr_intervals
from skecg._engine.waves.intervals import ST_SECONDS, TIME_COLUMNS
from skecg._engine.waves.median_beat import median_beat, usual_beats
from skecg._engine.waves.points import POINTS, wave_points
from skecg.dsp._types import Array

GLOBAL_COLUMNS = (*TIME_COLUMNS, "p_axis", "qrs_axis", "t_axis")
# The quantile over the leads that gives each bound. A single lead errs too often for the outermost one to count, and
# these agree with an ECG cart, on whose intervals the clinical limits were set.
_BOUNDS = {"p_on": 0.35, "p_off": 0.65, "qrs_on": 0.35, "qrs_off": 0.65, "t_off": 0.9}
# Each limb lead's direction in degrees, and its length; the augmented ones are shorter.
_LIMBS = {"i": (0, 1), "ii": (60, 1), "iii": (120, 1)}
_LIMBS |= {name: (angle, np.sqrt(3) / 2) for name, angle in (("avr", -150), ("avl", -30), ("avf", 90), ("-avr", 30))}
_FEWEST_VELOCITY_LEADS = 6
_VELOCITY_SMOOTHING_SECONDS = 0.003
_VELOCITY_MARGIN_SECONDS = 0.02  # on either side of the marked complex
_FAST_SHARE = 0.06  # of the highest velocity
_VELOCITY_WEIGHT = 0.25  # against the marks; the two err in different ways
_FEWEST_LEADS_SHARE = 0.34  # of the readable leads, that must show a wave
_SWAPPED_CORRELATION = -0.3
_BEFORE_SECONDS = 0.5  # of the median beat, enough for a long PR interval
_AFTER_SECONDS = 0.8  # enough for a long QT interval


class UsualBeat(NamedTuple):
    """The median beat of some leads, and its bounds over all of them."""

    leads: dict[str, Array]  # by their plain names, such as "avr"
    at: dict[str, float]  # indices into those; NaN where most beats lack the wave
    sample_ms: float
    rr: float  # the mean, in seconds

    def wave(self, lead: str, first: str, last: str, level: str | None = None) -> Array | None:
        """A lead between two bounds, against its value at a third or at the first; None if any is not known."""
        start, stop, base = self.at[first], self.at[last], self.at[level or first]
        if lead not in self.leads or np.isnan(start + stop + base) or stop <= start:
            return None
        x = self.leads[lead][max(0, round(start)) : round(stop) + 1] - self.leads[lead][max(0, round(base))]
        return x if len(x) and np.isfinite(x).all() else None


def _over_leads(values: Array, quantile: float, fewest: float) -> float:
    known = values[np.isfinite(values)]
    return float(np.quantile(known, quantile)) if len(known) >= max(1, fewest) else np.nan


def _global_bounds(context: RecordContext, leads: list[int]) -> dict[str, float]:
    """In samples from the beat: the median over the usual beats, or NaN where most of them lack the wave."""
    usual = context.per_lead(usual_beats)
    points = (
        np.array([context.in_lead(lead).per_lead(wave_points)[usual] for lead in leads]) - context.peaks[usual, None]
    )
    # A wave that few of the readable leads show is noise, or an atrial wave of fibrillation.
    fewest = np.isfinite(points[..., POINTS.index("qrs_on")]).sum(axis=0) * _FEWEST_LEADS_SHARE
    bounds = {}
    for name, quantile in _BOUNDS.items():
        by_beat = [
            _over_leads(values, quantile, least) for values, least in zip(points[..., POINTS.index(name)].T, fewest)
        ]
        bounds[name] = float(np.nanmedian(by_beat)) if 2 * np.isfinite(by_beat).sum() >= max(1, len(usual)) else np.nan
    return bounds


def _by_velocity(median: Array, onset: float, offset: float, fs: float) -> tuple[float, float]:
    """The bounds of the QRS complex, drawn towards where the leads' summed slopes rise and fall, as in a cart."""
    margin = round(_VELOCITY_MARGIN_SECONDS * fs)
    if len(median) < _FEWEST_VELOCITY_LEADS or not margin <= onset < offset or np.isnan(median).all():
        return onset, offset
    from scipy.ndimage import gaussian_filter1d

    slopes = gaussian_filter1d(median, _VELOCITY_SMOOTHING_SECONDS * fs, order=1)
    first = int(onset) - margin
    velocity = np.nansum(np.abs(slopes[:, first : int(offset) + margin]), axis=0)
    fast = first + np.flatnonzero(velocity >= _FAST_SHARE * velocity.max())
    return onset + _VELOCITY_WEIGHT * (fast[0] - onset), offset + _VELOCITY_WEIGHT * (fast[-1] - offset)


def usual_beat(context: RecordContext, leads: list[int]) -> UsualBeat:
    """Of the beats of the commonest shape."""
    at = _global_bounds(context, leads) if leads else dict.fromkeys(_BOUNDS, np.nan)
    before, after = (round(seconds * context.human_fs) for seconds in (_BEFORE_SECONDS, _AFTER_SECONDS))
    median = median_beat(context, before, after, context.peaks[context.per_lead(usual_beats)])[leads]
    names = [context.names[lead].casefold().removeprefix("lead").removeprefix("ml").strip(" _") for lead in leads]
    names = [name if names.index(name) == i else f"{name} {i}" for i, name in enumerate(names)]
    intervals = context.per_lead(rr_intervals)
    rr = float(np.nanmean(intervals)) if np.isfinite(intervals).any() else np.nan
    at = {name: before + at[name] for name in at}
    at["qrs_on"], at["qrs_off"] = _by_velocity(median, at["qrs_on"], at["qrs_off"], context.human_fs)
    return UsualBeat(dict(zip(names, median)), at, 1000 / context.fs, rr)


def _axis(beat: UsualBeat, first: str, last: str, level: str) -> float:
    """The direction in the frontal plane whose projections best give the limb leads' areas."""
    areas = {name: x.sum() for name in _LIMBS if (x := beat.wave(name, first, last, level)) is not None and x.sum()}
    angles, lengths = np.reshape([_LIMBS[name] for name in areas], (-1, 2)).T
    directions = lengths[:, None] * np.column_stack([np.cos(np.radians(angles)), np.sin(np.radians(angles))])
    if len(areas) < 2 or np.linalg.matrix_rank(directions) < 2:
        return np.nan
    left, down = np.linalg.lstsq(directions, list(areas.values()))[0]
    return float(np.degrees(np.arctan2(down, left)))


def arm_lead_likeness(beat: UsualBeat) -> float:
    """The correlation of leads I and V6, which both look from the left. Each wave counts alike, whatever its size."""
    scores = []
    for first, last in (("p_on", "p_off"), ("qrs_on", "qrs_off"), ("qrs_off", "t_off")):
        one, six = (beat.wave(lead, first, last, "p_on" if first == "p_on" else "qrs_on") for lead in ("i", "v6"))
        if one is not None and six is not None and one.any() and six.any():
            scores.append(one @ six / np.sqrt((one @ one) * (six @ six)))
    return float(np.mean(scores)) if scores else np.nan


def arms_are_swapped(beat: UsualBeat) -> bool:
    """Swapping the arm electrodes turns lead I upside down, and leaves the chest leads as they are."""
    return arm_lead_likeness(beat) < _SWAPPED_CORRELATION


def global_intervals(beat: UsualBeat) -> dict[str, float]:
    """The row of :class:`GlobalIntervals`."""
    spans = (("p_on", "qrs_on"), ("p_on", "p_off"), ("qrs_on", "qrs_off"), ("qrs_on", "t_off"))
    (*widths, qt), rr = [(beat.at[last] - beat.at[first]) * beat.sample_ms for first, last in spans], beat.rr
    waves = (("p_on", "p_off", "p_on"), ("qrs_on", "qrs_off", "qrs_on"), ("qrs_off", "t_off", "qrs_on"))
    axes = [np.nan] * 3 if arms_are_swapped(beat) else [_axis(beat, *wave) for wave in waves]
    return dict(zip(GLOBAL_COLUMNS, [1000 * rr, 60 / rr, *widths, qt, qt / np.sqrt(rr), qt / np.cbrt(rr), *axes]))


def st_levels(beat: UsualBeat, pace: float = 1.0) -> Array:
    """In each lead, against the onset of the QRS complex. ``pace`` is how much faster than a person's the heart is."""
    point, base = beat.at["qrs_off"] + 1000 * ST_SECONDS / pace / beat.sample_ms, beat.at["qrs_on"]
    if np.isnan(point + base):
        return np.full(len(beat.leads), np.nan)
    return np.array([x.take(round(point), mode="clip") - x[max(0, round(base))] for x in beat.leads.values()])
