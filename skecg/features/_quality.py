"""Which stretches of a lead can be trusted."""

from typing import Any

import numpy as np
import pandas as pd

from skecg._core.checks import check_number
from skecg._core.record import lead_indices
from skecg.detection._tables import Beats, Lead, TableTransformer
from skecg.detection._views import STANDARD_FS, standard_pieces
from skecg.dsp._beats import beat_windows, neighbour_likeness
from skecg.dsp._iir import highpass, lowpass
from skecg.dsp._running import flat_runs, runs, span_mask
from skecg.dsp._types import Array

_WINDOW_SECONDS, _THRESHOLD = 5.0, 0.5
_LONGEST_PAUSE_SECONDS = 20.0
# Noise that is aligned on its own peaks already correlates this well.
_CHANCE_LIKENESS = 0.6


def _beat_quality(beats: Beats) -> Array:
    likeness = np.zeros(len(beats.peaks))
    for piece in beats.once(standard_pieces):
        x = highpass(lowpass(piece.x, STANDARD_FS, 30), STANDARD_FS, 1.5)
        likeness[piece.owners] = neighbour_likeness(x, piece.peaks, STANDARD_FS) if len(piece.peaks) > 1 else 1
    return np.clip((likeness - _CHANCE_LIKENESS) / (1 - _CHANCE_LIKENESS), 0, 1)


def _clipped(x: Array, fs: float) -> Array:
    """Samples in plateaus at the very top or bottom of the lead's range."""
    low, high = np.fmin.reduce(x), np.fmax.reduce(x)
    spans = runs((x >= high - 1e-3 * (high - low)) | (x <= low + 1e-3 * (high - low)))
    spans = spans[np.diff(spans)[:, 0] >= max(3, 0.012 * fs)]
    # A rail is reached steeply; the level baseline of a lead that only deflects one way is not.
    step = max(1, round(0.008 * fs))
    rise = np.abs(x.take(spans + np.array([-step, step - 1]), mode="clip") - x[spans[:, :1]]).max(axis=1, initial=0)
    return span_mask(spans[rise > 0.02 * (high - low)], len(x))


def window_quality(beats: Beats, window: float = _WINDOW_SECONDS, threshold: float = _THRESHOLD) -> pd.DataFrame:
    """The table of :class:`SignalQuality`."""
    x, fs, size = beats.x, beats.fs, max(1, round(window * beats.fs))
    starts = np.arange(max(1, round(len(x) / size))) * size
    stops = np.append(starts[1:], len(x))

    def share(mask: Array) -> Array:
        return np.add.reduceat(mask, starts, dtype=np.int32) / (stops - starts)

    owner = np.searchsorted(starts, beats.peaks, side="right") - 1
    quality = (
        pd.Series(beats.once(_beat_quality)).groupby(owner).median().reindex(range(len(starts))).to_numpy(copy=True)
    )
    swing = np.fmax.reduceat(x, starts) - np.fmin.reduceat(x, starts)
    empty = np.isnan(quality)
    if not empty.all():  # a window without beats is a true pause if it is quiet and beats come before and after
        bounds = np.concatenate([[-np.inf], beats.peaks, [np.inf]])
        silence = np.diff(bounds)[np.searchsorted(beats.peaks, starts)]
        quiet = np.clip(1 - swing / (np.fmax.reduce([np.nanmedian(np.append(swing[~empty], 0)), 1e-300])), 0, 1)
        quality[empty] = np.where(silence < _LONGEST_PAUSE_SECONDS * fs, quiet, 0)[empty]
    quality = np.nan_to_num(quality)
    faults = {
        "gap": share(np.isnan(x)) > 0.1,
        "flat": (share(span_mask(flat_runs(x, round(fs)), len(x))) > 0.5) | (swing == 0),
        "clipped": share(_clipped(x, fs)) > 0.01,
    }
    quality[np.logical_or.reduce(list(faults.values()))] = 0
    reason = np.select([*faults.values(), quality < threshold], [*faults, "noise"], "")
    return pd.DataFrame({"start": starts, "stop": stops, "quality": quality, "usable": reason == "", "reason": reason})


def readable_beats(beats: Beats) -> Array:
    """False for a beat in a gap, a flat stretch or heavy noise. Clipping spoils amplitudes, but not a beat's class."""
    table = beats.once(window_quality)
    owner = np.searchsorted(table.start, beats.peaks, side="right") - 1
    lost = np.isin(table.reason, ("noise", "flat"))[owner] & (beats.once(_beat_quality) < 0.8)
    reach = max(1, round(0.1 * beats.fs))
    moves = np.any(np.diff(beat_windows(beats.x, beats.peaks, reach, reach + 1, max(1, reach // 4))) != 0, axis=1)
    return ~lost & moves & ~np.isnan(beats.x[beats.peaks])


class SignalQuality(TableTransformer):
    """A quality index from 0 to 1 for each window, whether the window is usable, and if not, why.

    ``reason`` is ``"gap"`` (over a tenth is NaN), ``"flat"``, ``"clipped"``, ``"noise"`` or empty. The index is the
    median likeness of the window's beats to their neighbours, so ectopic beats that repeat do not lower it.
    ``start`` and ``stop`` are sample indices.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    window : float
        Seconds a window; the last one takes the remainder.
    threshold : float
        Windows with a lower index are noise.
    lead : int, str, list or "all", optional
        Which lead to judge; by default the first of good quality. With a list or ``"all"``, each
        column starts with its lead.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> x = simulate_ecg(15, fs=200, random_state=0).signal[0].copy()
    >>> x[1100:1500] = np.nan
    >>> SignalQuality(fs=200).transform(x).reason.tolist()
    ['', 'gap', '']
    """

    _row = "window"
    _columns = ("start", "stop", "quality", "usable", "reason")

    def __init__(
        self, *, fs: float, window: float = _WINDOW_SECONDS, threshold: float = _THRESHOLD, lead: Lead = None
    ) -> None:
        self.fs = fs
        self.window = window
        self.threshold = threshold
        self.lead = lead

    def mask(self, X: Any, peaks: Any = None) -> Any:
        """True at each sample of a usable window that is not NaN, with a row for each of several leads.

        For a batch, a list of such arrays.
        """

        def usable(beats: Beats, leads: list[str]) -> Array:
            if leads:
                return np.array([usable(beats.in_lead(lead), []) for lead in lead_indices(beats.names, leads)])
            table = self._table(beats)
            return np.repeat(table.usable.to_numpy(), table.stop - table.start) & ~np.isnan(beats.x)

        signals = self._begin_use(X)
        return signals.per_record(self._tables(usable, signals, peaks))

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("window", self.window, 1, closed=True)
        check_number("threshold", self.threshold, 0, 1, closed=True)

    def _table(self, beats: Beats) -> pd.DataFrame:
        if (self.window, self.threshold) == (_WINDOW_SECONDS, _THRESHOLD):
            return beats.once(window_quality)
        return window_quality(beats, self.window, self.threshold)
