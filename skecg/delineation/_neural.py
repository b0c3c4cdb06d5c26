"""Wave boundaries from a small U-Net."""

import numpy as np

from skecg._core.signals import map_segments
from skecg.delineation._base import BaseDelineator, values_at
from skecg.delineation._reading import lead_reading
from skecg.detection._tables import Beats
from skecg.detection._views import lead_without_hum
from skecg.dsp._iir import lowpass
from skecg.dsp._marks import beat_marks
from skecg.dsp._types import Array
from skecg.dsp._waves import extremes

POINTS = ("p_on", "p_peak", "p_off", "qrs_on", "q_peak", "r_peak", "s_peak", "qrs_off", "t_on", "t_peak", "t_off")
_BOUNDS = [POINTS.index(name) for name in ("p_on", "p_off", "qrs_on", "qrs_off", "t_on", "t_off")]
_SMALLEST_LOBE = 0.03


def wave_points(beats: Beats) -> Array:
    """Each beat's ``POINTS`` as float sample indices, with NaN for absent ones."""
    points = np.full((len(beats.peaks), len(POINTS)), np.nan)
    points[:, _BOUNDS] = beats.once(lead_reading).bounds
    p_on, p_peak, p_off, qrs_on, q_peak, r_peak, s_peak, qrs_off, t_on, t_peak, t_off = points.T
    x = beats.once(lead_without_hum)
    # The beats of several leads are timed by one of them, and this one's deflection may lie some way off.
    r_peak[:] = beats.peaks if len(beats.record) == 1 else beat_marks(x, beats.peaks, beats.human_fs)
    np.minimum(qrs_on, r_peak, out=qrs_on)
    np.maximum(qrs_off, r_peak, out=qrs_off)
    p_off[p_off > qrs_on], t_on[t_on < qrs_off] = qrs_on[p_off > qrs_on], qrs_off[t_on < qrs_off]

    smooth = map_segments(lambda segment: lowpass(segment, beats.human_fs, 20), [x], beats.fs)
    for peak, on, off in ((p_peak, p_on, p_off), (t_peak, t_on, t_off)):
        peak[:] = extremes(smooth, on, off, values_at(smooth, on), values_at(smooth, off))
    base = values_at(x, qrs_on)
    main = values_at(x, r_peak) - base
    for peak, on, off in ((q_peak, qrs_on, r_peak), (s_peak, r_peak, qrs_off)):
        level = base - _SMALLEST_LOBE * main
        peak[:] = extremes(x, on, off, level, level, -np.sign(main))
    points[np.isnan(values_at(beats.x, points)) & (np.array(POINTS) != "r_peak")] = np.nan
    return points


class NeuralDelineator(BaseDelineator):
    """Onset, peak and end of each beat's P wave, QRS complex and T wave; it is what :func:`skecg.delineate` runs.

    ``r_peak`` is the lead's main deflection, whichever way that points; with one lead, the beat's position. ``q_peak``
    and ``s_peak`` are the opposite deflections before and after it. The model card is in docs/models.md.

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
    >>> waves = NeuralDelineator(fs=500).predict(simulate_ecg(fs=500, rhythm="afib", random_state=0))
    >>> bool(waves.p_peak.isna().all()), bool(waves.t_peak.notna().any())
    (True, True)
    """

    _columns = POINTS

    def _points(self, beats: Beats) -> Array:
        return beats.once(wave_points)
