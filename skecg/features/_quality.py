"""Which stretches of a lead can be trusted."""

from typing import Any

import numpy as np
import pandas as pd

from skecg._core.checks import check_choice, check_number
from skecg._core.pieces import QUALITY_SECONDS
from skecg._core.rates import HUMAN_RATES, Rates
from skecg._core.record import lead_indices
from skecg.delineation._reading import lead_reading, slow_step
from skecg.detection._tables import Beats, Lead, TableTransformer
from skecg.dsp._running import flat_runs, or_zero, runs, span_mask
from skecg.dsp._types import Array
from skecg.features._model_inputs import beat_quality
from skecg.features._verdicts import chaos_spans, model_chances, overlapping, slow_chances

_THRESHOLD = 0.5
_LONGEST_PAUSE_SECONDS = 20.0
# What is good for one of these is good for those before it.
USES = ("nothing", "times", "classes", "waves")
# The most that a window may have, on average: of the chance that a beat is false or missed; of noise, for its classes;
# and of noise, for its waves.
_MOST_DOUBT, _MOST_NOISE_FOR_CLASSES, _MOST_NOISE_FOR_WAVES = 0.25, 0.85, 0.4


def _clipped(x: Array, fs: float) -> Array:
    """Samples in plateaus at the very top or bottom of the lead's range."""
    low, high = np.fmin.reduce(x), np.fmax.reduce(x)
    spans = runs((x >= high - 1e-3 * (high - low)) | (x <= low + 1e-3 * (high - low)))
    spans = spans[np.diff(spans)[:, 0] >= max(3, 0.012 * fs)]
    # A rail is reached steeply; the level baseline of a lead that only deflects one way is not.
    step = max(1, round(0.008 * fs))
    rise = np.abs(x.take(spans + np.array([-step, step - 1]), mode="clip") - x[spans[:, :1]]).max(axis=1, initial=0)
    return span_mask(spans[rise > 0.02 * (high - low)], len(x))


def _medians(values: Array, firsts: Array) -> Array:
    """Of each group that starts at one of ``firsts``, the last of which is the end; NaN for an empty one."""
    counts = firsts[1:] - firsts[:-1]
    ordered = np.append(values[np.lexsort((values, np.repeat(np.arange(len(counts)), counts)))], np.nan)
    return np.where(
        counts > 0, (ordered[firsts[:-1] + (counts - 1) // 2] + ordered[firsts[:-1] + counts // 2]) / 2, np.nan
    )


def _means(values: Array, edges: Array) -> Array:
    """Between each two ``edges``; NaN where there is nothing."""
    totals, counts = (
        np.diff(np.append(0, np.cumsum(values)).take(edges, mode="clip")),
        np.diff(edges.clip(0, len(values))),
    )
    return totals / np.where(counts > 0, counts, np.nan)


def _index(beats: Beats, edges: Array, swing: Array) -> Array:
    quality = _medians(beats.once(beat_quality), np.searchsorted(beats.peaks, edges))
    empty = np.isnan(quality)
    if empty.any() and not empty.all():  # a true pause is quiet, and beats come before and after it
        bounds = np.concatenate([[-np.inf], beats.peaks, [np.inf]])
        silence = np.diff(bounds)[np.searchsorted(beats.peaks, edges[:-1])]
        quiet = np.clip(1 - swing / (np.fmax.reduce([np.nanmedian(np.append(swing[~empty], 0)), 1e-300])), 0, 1)
        quality[empty] = np.where(silence < _LONGEST_PAUSE_SECONDS * beats.human_fs, quiet, 0)[empty]
    return or_zero(quality)


def _faults(beats: Beats, edges: Array, swing: Array) -> dict[str, Array]:
    x, fs = beats.record[beats.lead], beats.human_fs

    def share(mask: Array) -> Array:
        return (
            np.add.reduceat(mask, edges[:-1], dtype=np.int32) / np.diff(edges) if mask.any() else np.zeros(len(swing))
        )

    gap = share(np.isnan(x))
    level = share(span_mask(flat_runs(x, round(fs)), len(x))) > 0.5
    return {
        "gap": gap > 0.1,
        "flat": level | (swing == 0) | (share(np.isnan(beats.x)) - gap > 0.1),
        "clipped": share(_clipped(beats.x, fs)) > 0.01,
    }


def _uses(beats: Beats, edges: Array, index: Array, faulty: Array, in_chaos: Array) -> Array:
    """Each window's place in ``USES``."""
    chances, firsts = beats.jointly(model_chances), np.searchsorted(beats.peaks, edges)
    doubt = _means(np.maximum(chances["artefact"], chances["missed"]), firsts)
    pause = (index >= _THRESHOLD) & (np.append(chances["missed"], 1)[firsts[:-1]] < 0.5)
    rows, quietest = np.round(edges / slow_step(beats)).astype(int), beats.jointly(slow_chances)[1]
    present = _means(~np.isnan(quietest), rows)
    noise = _means(or_zero(quietest), rows) / np.maximum(present, 1e-9)
    times = (np.where(np.isnan(doubt), pause, doubt < _MOST_DOUBT) | in_chaos) & ~(present < 0.5)
    classes = times & ~(noise > _MOST_NOISE_FOR_CLASSES)
    own_noise = _means(or_zero(beats.once(lead_reading).slow[:, 1]), rows)
    waves = classes & ~(own_noise > _MOST_NOISE_FOR_WAVES) & (index >= _THRESHOLD) & ~faulty & ~in_chaos
    return np.sum([times, classes, waves], axis=0)


def window_quality(beats: Beats, window: float = QUALITY_SECONDS, threshold: float = _THRESHOLD) -> dict[str, Array]:
    """The columns of :class:`SignalQuality`."""
    x, size = beats.x, max(1, round(window * beats.fs))
    edges = np.append(np.arange(max(1, round(len(x) / size))) * size, len(x))
    swing = np.fmax.reduceat(x, edges[:-1]) - np.fmin.reduceat(x, edges[:-1])
    index, faults = _index(beats, edges, swing), _faults(beats, edges, swing)
    # Ventricular fibrillation has no beats to compare, and is no noise.
    in_chaos = overlapping(beats.jointly(chaos_spans), edges[:-1] + size // 4, edges[1:] - size // 4)
    index[in_chaos] = np.maximum(index[in_chaos], _THRESHOLD)
    faulty = np.logical_or.reduce(list(faults.values()))
    good_for, index = np.array(USES)[_uses(beats, edges, index, faulty, in_chaos)], index * ~faulty
    reason = np.array([*faults, "noise", ""])[np.argmax([*faults.values(), index < threshold, index >= 0], axis=0)]
    columns = [edges[:-1], edges[1:], index, reason == "", reason, good_for]
    return dict(zip(SignalQuality._columns, columns))


class SignalQuality(TableTransformer):
    """Each window's quality index from 0 to 1, whether it is usable and if not why, and what it is good for.

    ``reason`` is ``"gap"`` (over a tenth is NaN), ``"flat"``, ``"clipped"``, ``"noise"`` or empty. The index is the
    median likeness of the window's beats to their neighbours, so ectopic beats that repeat do not lower it.
    ``start`` and ``stop`` are sample indices.

    ``good_for`` is the shipped models' verdict: ``"waves"``, where intervals and amplitudes can be measured;
    ``"classes"``, where beats can still be told apart; ``"times"``, where they can only be counted; or ``"nothing"``.
    A noisy or clipped window is often good for something.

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
    heart_rate_range : (float, float)
        For an animal, as in :func:`skecg.analyze`.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> x = simulate_ecg(15, fs=200, random_state=0).signal[0].copy()
    >>> x[1100:1500] = np.nan
    >>> SignalQuality(fs=200).transform(x).reason.tolist()
    ['', 'gap', '']
    """

    _row = "window"
    _columns = ("start", "stop", "quality", "usable", "reason", "good_for")

    def __init__(
        self,
        *,
        fs: float,
        window: float = QUALITY_SECONDS,
        threshold: float = _THRESHOLD,
        lead: Lead = None,
        heart_rate_range: Rates = HUMAN_RATES,
    ) -> None:
        self.fs = fs
        self.window = window
        self.threshold = threshold
        self.lead = lead
        self.heart_rate_range = heart_rate_range

    def mask(self, X: Any, peaks: Any = None, *, good_for: str | None = None) -> Any:
        """True at each sample of a usable window that is not NaN, with a row for each of several leads.

        With ``good_for``, those windows count that are good for at least that. For a batch, a list of such arrays.
        """
        check_choice("good_for", good_for, (None, *USES[1:]))

        def usable(beats: Beats, leads: list[str]) -> Array:
            if leads:
                return np.array([usable(beats.in_lead(lead), []) for lead in lead_indices(beats.names, leads)])
            table = self._table(beats)
            good = table.usable if good_for is None else table.good_for.isin(USES[USES.index(good_for) :])
            return np.repeat(good.to_numpy(), table.stop - table.start) & ~np.isnan(beats.x)

        signals = self._begin_use(X)
        return signals.per_record(self._tables(usable, signals, peaks))

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("window", self.window, 1, closed=True)
        check_number("threshold", self.threshold, 0, 1, closed=True)

    def _table(self, beats: Beats) -> pd.DataFrame:
        if (self.window, self.threshold) == (QUALITY_SECONDS, _THRESHOLD):
            return pd.DataFrame(beats.jointly(window_quality))
        return pd.DataFrame(window_quality(beats, self.window, self.threshold))
