"""Prashar's window search for wave peaks."""

import numpy as np

from skecg._engine.context import RecordContext
from skecg._engine.waves.points import values_at
from skecg.delineation._base import BaseDelineator
from skecg.dsp._types import Array
from skecg.dsp._waves import extremes

# Start and end in sixtieths of the RR interval, and whether to take the maximum or the minimum.
_WINDOWS = ((-25, -5, 1), (-10, -1, -1), (1, 5, -1), (10, 30, 1))


class WindowDelineator(BaseDelineator):
    """P, Q, S and T as the extremes of fixed windows around each R peak (Prashar, 2020, section 3.4).

    His "Beat" is read as bpm, so the windows are sixtieths of the RR interval. It expects an upright lead
    without baseline wander, and always finds a wave, even an absent one. The last three columns are his PR, QRS and ST.
    They run from peak to peak, in samples, and are not the clinical intervals of
    :class:`~skecg.features.BeatIntervals`.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    lead : int, str, list or "all", optional
        Which lead to measure; by default the first of good quality. With a list or ``"all"``, each
        column starts with its lead.
    heart_rate_range : (float, float)
        For an animal, as in :func:`skecg.analyze`.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> waves = WindowDelineator(fs=500).predict(simulate_ecg(fs=500, random_state=0))
    >>> int(waves.p_to_r_peak.median())
    76
    """

    _columns = ("p_peak", "q_peak", "r_peak", "s_peak", "t_peak", "p_to_r_peak", "q_to_s_peak", "s_to_t_peak")

    def _points(self, context: RecordContext) -> Array:
        r = context.peaks.astype(np.float64)
        rr = np.diff(r) if len(r) > 1 else np.full(len(r), np.nan)
        before, after = np.append(rr[:1], rr)[: len(r)], np.append(rr, rr[-1:])[: len(r)]
        found = []
        for first, last, sign in _WINDOWS:
            unit = (before if first < 0 else after) / 60
            start, stop = np.round(r + first * unit), np.round(r + last * unit)
            start[(start < 0) | (stop >= len(context.x))] = np.nan
            level = values_at(context.x, start)
            peak = extremes(context.x, start, stop, level, level, sign)
            found.append(np.where(np.isnan(peak) & ~np.isnan(level), start, peak))
        p, q, s, t = found
        return np.column_stack([p, q, r, s, t, r - p, s - q, t - s])
