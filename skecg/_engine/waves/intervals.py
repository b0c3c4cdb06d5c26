"""Clinical intervals and amplitudes of each beat."""

import numpy as np

from skecg._engine.context import RecordContext
from skecg._engine.detection.rr_intervals import rr_intervals
from skecg._engine.waves.points import POINTS, values_at, wave_points
from skecg._engine.waves.resampled_lead import lead_without_powerline
from skecg.dsp._running import or_zero
from skecg.dsp._types import Array

ST_SECONDS = 0.06  # after the J point, where the ST level is read
_BASELINE_SECONDS = 0.012  # before the QRS onset, where the baseline is read
_LEVEL_HALF_SECONDS = 0.008  # a level is the mean over this on either side
_LONGEST_SLOPE_SECONDS = 2.0  # across a longer interval, the next beat says nothing of the baseline's slope
_WAVES = "pqrst"
TIME_COLUMNS = ("rr_ms", "heart_rate", "pr_ms", "p_ms", "qrs_ms", "qt_ms", "qtc_bazett_ms", "qtc_fridericia_ms")
INTERVAL_COLUMNS = (*TIME_COLUMNS, "st_level", *(f"{wave}_amplitude" for wave in _WAVES))


def beat_intervals(context: RecordContext) -> dict[str, Array]:
    """The columns of :class:`BeatIntervals`."""
    x, rr = context.per_lead(lead_without_powerline), context.per_lead(rr_intervals)
    at = dict(zip(POINTS, context.per_lead(wave_points).T))

    def level(centres: Array) -> Array:
        half = round(_LEVEL_HALF_SECONDS * context.human_fs)
        return values_at(x, np.round(centres)[:, None] + np.arange(-half, half + 1)).mean(axis=1)

    def ms(first: str, last: str) -> Array:
        return (at[last] - at[first]) * 1000 / context.fs

    # The baseline runs from this beat's PR segment to the next one's, which takes out a slow slope.
    knots = at["qrs_on"] - _BASELINE_SECONDS * context.human_fs
    base, next_rr = level(knots), np.append(rr[1:], np.inf)[: len(rr)]
    slope = or_zero(np.diff(base, append=np.nan) / np.diff(knots, append=np.nan)) * (next_rr < _LONGEST_SLOPE_SECONDS)

    def height(values: Array, positions: Array) -> Array:
        return values - base - slope * (positions - knots)

    qt, st_point = ms("qrs_on", "t_off"), at["qrs_off"] + ST_SECONDS * context.human_fs
    return {
        "rr_ms": 1000 * rr,
        "heart_rate": 60 / rr,
        "pr_ms": ms("p_on", "qrs_on"),
        "p_ms": ms("p_on", "p_off"),
        "qrs_ms": ms("qrs_on", "qrs_off"),
        "qt_ms": qt,
        "qtc_bazett_ms": qt / np.sqrt(rr),
        "qtc_fridericia_ms": qt / np.cbrt(rr),
        "st_level": height(level(st_point), st_point),
        **{f"{wave}_amplitude": height(values_at(x, at[f"{wave}_peak"]), at[f"{wave}_peak"]) for wave in _WAVES},
    }


def median_intervals(context: RecordContext, chosen: Array) -> dict[str, float]:
    """Each column's median over the ``chosen`` beats, without NaN; NaN where nothing is left."""
    # np.nanmedian would take longer than all the rest of a short strip's intervals.
    table = np.sort([np.append(values[chosen], np.nan) for values in context.per_lead(beat_intervals).values()])
    rows, counts = np.arange(len(table)), np.sum(~np.isnan(table), axis=1)
    medians = (table[rows, (counts - 1) // 2] + table[rows, counts // 2]) / 2
    return dict(zip(INTERVAL_COLUMNS, medians.tolist()))
