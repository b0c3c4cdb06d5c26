"""Wave boundaries from a small U-Net."""

import numpy as np

from skecg._signals import map_segments, segments
from skecg._tables import Beats
from skecg._types import Array
from skecg.delineation._base import BaseDelineator, values_at
from skecg.dsp._blocks import fill_in_blocks
from skecg.dsp._conditioning import DELINEATOR_FS, condition
from skecg.dsp._iir import lowpass
from skecg.dsp._mains import without_hum
from skecg.dsp._network import load_network
from skecg.dsp._waves import extremes, wave_bounds

POINTS = ("p_on", "p_peak", "p_off", "qrs_on", "q_peak", "r_peak", "s_peak", "qrs_off", "t_on", "t_peak", "t_off")
_BOUNDS = [POINTS.index(name) for name in ("p_on", "p_off", "qrs_on", "qrs_off", "t_on", "t_off")]
_SMALLEST_LOBE = 0.03
_BEATS_A_BLOCK = 3000


def lead_without_hum(beats: Beats) -> Array:
    """The lead that waves are measured on."""
    return map_segments(lambda x: without_hum(x, beats.fs), [beats.x.astype(np.float64, copy=False)], beats.fs)


def conditioned_segments(beats: Beats) -> list[tuple[slice, Array, Array]]:
    """For each gap-free segment: its samples, the indices of its beats, and the segment as the network sees it."""
    pieces = segments([beats.once(lead_without_hum)], beats.fs)
    inside = [np.arange(*np.searchsorted(beats.peaks, [span.start, span.stop])) for span, _ in pieces]
    return [(span, own, condition(x, beats.fs, DELINEATOR_FS)) for (span, (x,)), own in zip(pieces, inside) if len(own)]


def _chances(inputs: Array) -> Array:
    """P, QRS and T probabilities, (3, n_times). Both polarities vote, which makes the result the same for each."""
    total = np.zeros((3, len(inputs)), dtype=np.float32)
    for signed in (inputs, -inputs):
        odds = np.ascontiguousarray(load_network("delineator")(signed).T)
        odds -= odds.max(axis=0)
        np.exp(odds, out=odds)
        odds[1:] /= 2 * odds.sum(axis=0)
        total += odds[1:]
    return total


def _bounds(inputs: Array, peaks: Array) -> Array:
    """Onsets and offsets at the network's rate, for a few thousand beats at a time so that memory stays small."""
    network = load_network("delineator")
    margin = network.reach + int(DELINEATOR_FS)

    def compute(first: int, stop: int) -> Array:
        start = max(0, peaks[first] - margin) // network.grid * network.grid
        bounds = np.full((stop - first, 6), np.nan)
        wave_bounds(
            _chances(inputs[start : peaks[stop - 1] + margin]), peaks[first:stop] - start, DELINEATOR_FS, bounds
        )
        return bounds + start

    return fill_in_blocks(np.empty((len(peaks), 6)), compute, block=_BEATS_A_BLOCK, margin=2)


def wave_points(beats: Beats) -> Array:
    """Each beat's ``POINTS`` as float sample indices, with NaN for absent ones."""
    points, ratio = np.full((len(beats.peaks), len(POINTS)), np.nan), DELINEATOR_FS / beats.fs
    for span, own, inputs in beats.once(conditioned_segments):
        bounds = _bounds(inputs, np.round((beats.peaks[own] - span.start) * ratio).astype(np.int64))
        bounds[(bounds < 1) | (bounds > len(inputs) - 2)] = np.nan  # a wave cut off by an end has no boundary there
        points[own[:, None], _BOUNDS] = span.start + np.round(bounds / ratio)
    p_on, p_peak, p_off, qrs_on, q_peak, r_peak, s_peak, qrs_off, t_on, t_peak, t_off = points.T
    r_peak[:] = beats.peaks
    np.minimum(qrs_on, r_peak, out=qrs_on)
    np.maximum(qrs_off, r_peak, out=qrs_off)
    p_off[p_off > qrs_on], t_on[t_on < qrs_off] = qrs_on[p_off > qrs_on], qrs_off[t_on < qrs_off]

    x = beats.once(lead_without_hum)
    smooth = map_segments(lambda segment: lowpass(segment, beats.fs, 20), [x], beats.fs)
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

    ``r_peak`` is the beat's position, on its main deflection, whichever way that points. ``q_peak`` and ``s_peak``
    are the opposite deflections before and after it. The model card is in docs/models.md.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    lead : int, optional
        Which lead of a record to measure; by default the first of good quality.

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
