"""Clinical intervals and amplitudes of each beat."""

import numpy as np

from skecg._measuring.beats import Beats
from skecg._measuring.rr import rr_intervals
from skecg._measuring.views import lead_without_hum
from skecg._measuring.waves import POINTS, values_at, wave_points
from skecg.dsp._running import or_zero
from skecg.dsp._types import Array

_ST_SECONDS = 0.06
_WAVES = "pqrst"
_TIMES = ("rr_ms", "heart_rate", "pr_ms", "p_ms", "qrs_ms", "qt_ms", "qtc_bazett_ms", "qtc_fridericia_ms")
INTERVAL_COLUMNS = (*_TIMES, "st_level", *(f"{wave}_amplitude" for wave in _WAVES))


def beat_intervals(beats: Beats) -> dict[str, Array]:
    """The columns of :class:`BeatIntervals`."""
    x, fs = beats.once(lead_without_hum), beats.fs
    at, rr = dict(zip(POINTS, beats.once(wave_points).T)), beats.once(rr_intervals)

    def level(centres: Array) -> Array:
        half = round(0.008 * beats.human_fs)
        return values_at(x, np.round(centres)[:, None] + np.arange(-half, half + 1)).mean(axis=1)

    def ms(first: str, last: str) -> Array:
        return (at[last] - at[first]) * 1000 / fs

    # The baseline runs from this beat's PR segment to the next one's, which takes out a slow slope.
    knots = at["qrs_on"] - 0.012 * beats.human_fs
    base = level(knots)
    slope = or_zero(np.diff(base, append=np.nan) / np.diff(knots, append=np.nan)) * (
        np.append(rr[1:], np.inf)[: len(rr)] < 2
    )

    def height(values: Array, positions: Array) -> Array:
        return values - base - slope * (positions - knots)

    qt, st = ms("qrs_on", "t_off"), at["qrs_off"] + _ST_SECONDS * beats.human_fs
    times = [1000 * rr, 60 / rr, ms("p_on", "qrs_on"), ms("p_on", "p_off"), ms("qrs_on", "qrs_off"), qt]
    heights = [height(values_at(x, at[f"{wave}_peak"]), at[f"{wave}_peak"]) for wave in _WAVES]
    columns = [*times, qt / np.sqrt(rr), qt / np.cbrt(rr), height(level(st), st), *heights]
    return dict(zip(INTERVAL_COLUMNS, columns))


def median_intervals(beats: Beats, chosen: Array) -> dict[str, float]:
    """Each column's median over the ``chosen`` beats, without NaN; NaN where nothing is left."""
    table = np.array([np.append(values[chosen], np.nan) for values in beats.once(beat_intervals).values()])
    ordered, counts, rows = np.sort(table), np.sum(~np.isnan(table), axis=1), np.arange(len(table))
    return dict(zip(INTERVAL_COLUMNS, ((ordered[rows, (counts - 1) // 2] + ordered[rows, counts // 2]) / 2).tolist()))
