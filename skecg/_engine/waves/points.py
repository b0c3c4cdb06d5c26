"""Each beat's wave boundaries and peaks."""

import numpy as np

from skecg._core.signals import map_segments
from skecg._engine.context import RecordContext
from skecg._engine.waves.delineator_output import delineator_output
from skecg._engine.waves.resampled_lead import lead_without_powerline
from skecg._models.delineator import BOUNDS
from skecg.dsp._iir import lowpass
from skecg.dsp._marks import beat_marks
from skecg.dsp._running import or_zero
from skecg.dsp._types import Array
from skecg.dsp._waves import extremes

POINTS = ("p_on", "p_peak", "p_off", "qrs_on", "q_peak", "r_peak", "s_peak", "qrs_off", "t_on", "t_peak", "t_off")
_BOUNDS = [POINTS.index(name) for name in BOUNDS]
_SMALLEST_LOBE = 0.03  # share of the main deflection that a Q or S wave must have


def values_at(x: Array, positions: Array) -> Array:
    """``x`` at float sample indices; NaN where the index is."""
    return np.where(np.isnan(positions), np.nan, x.take(or_zero(positions).astype(np.int64), mode="clip"))


def wave_points(context: RecordContext) -> Array:
    """Each beat's ``POINTS`` as float sample indices, with NaN for absent ones."""
    points = np.full((len(context.peaks), len(POINTS)), np.nan)
    points[:, _BOUNDS] = context.per_lead(delineator_output).bounds
    p_on, p_peak, p_off, qrs_on, q_peak, r_peak, s_peak, qrs_off, t_on, t_peak, t_off = points.T
    x = context.per_lead(lead_without_powerline)
    # The beats of several leads are timed by one of them, and this one's deflection may lie some way off.
    r_peak[:] = context.peaks if len(context.signal) == 1 else beat_marks(x, context.peaks, context.human_fs)
    np.minimum(qrs_on, r_peak, out=qrs_on)
    np.maximum(qrs_off, r_peak, out=qrs_off)
    np.copyto(p_off, qrs_on, where=p_off > qrs_on)
    np.copyto(t_on, qrs_off, where=t_on < qrs_off)

    smooth = map_segments(lambda segment: lowpass(segment, context.human_fs, 20), [x], context.fs)
    for peak, on, off in ((p_peak, p_on, p_off), (t_peak, t_on, t_off)):
        peak[:] = extremes(smooth, on, off, values_at(smooth, on), values_at(smooth, off))
    base = values_at(x, qrs_on)
    main = values_at(x, r_peak) - base
    for peak, on, off in ((q_peak, qrs_on, r_peak), (s_peak, r_peak, qrs_off)):
        level = base - _SMALLEST_LOBE * main
        peak[:] = extremes(x, on, off, level, level, -np.sign(main))
    points[np.isnan(values_at(context.x, points)) & (np.array(POINTS) != "r_peak")] = np.nan
    return points
