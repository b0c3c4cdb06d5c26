"""Rhythm episodes from labelled beats."""

import re

import numpy as np
import pandas as pd

from skecg._core.checks import check_number
from skecg.classification._labelling import beat_labels, model_chances
from skecg.detection._tables import Beats, TableTransformer
from skecg.dsp._running import running_mean, running_quantile, runs
from skecg.dsp._types import Array
from skecg.features._hrv import trusted_intervals
from skecg.features._rr import shifted

# Over the beats' letters: V is ventricular, n any other readable beat, and a space breaks a pattern.
_PATTERNS = {"ventricular_run": "V{3,}", "bigeminy": "(?<!V)V(?:nV){2,}(?!V)", "trigeminy": "(?<!V)V(?:nnV){2,}(?!V)"}
_FEWEST_BEATS = 8
_FIBRILLATION_BEATS = 12


def _stretches(mask: Array, fewest: int) -> list[tuple[int, int]]:
    return [(first, stop - 1) for first, stop in runs(mask).tolist() if stop - first >= fewest]


class RhythmEpisodes(TableTransformer):
    """One row an episode, with its ``rhythm``, ``start`` and ``stop`` in samples, ``seconds`` and ``heart_rate``.

    An episode runs from its first beat to its last; episodes of different rhythms may overlap, and none crosses a gap.
    ``"bradycardia"`` and ``"tachycardia"`` need eight beats whose running rate is past the limit. ``"pause"`` is one
    long interval in usable signal. ``"ventricular_run"``, ``"bigeminy"`` and ``"trigeminy"`` need three ventricular
    beats in that pattern. ``"atrial_fibrillation"`` is the shipped model's verdict, from irregular intervals and
    missing P waves, averaged over 25 beats. Beats are labelled by that model, unless ``peaks`` brings labels.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    bradycardia, tachycardia : float
        Limits in beats a minute.
    pause : float
        Shortest pause in seconds.
    lead : int or str, optional
        Which lead of a record to read; by default the first of good quality.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> record = simulate_ecg(60, fs=250, rhythm="bigeminy", random_state=0)
    >>> RhythmEpisodes(fs=250).transform(record).rhythm.tolist()
    ['bigeminy']
    """

    _takes_several = False
    _row = "episode"
    _columns = ("rhythm", "start", "stop", "seconds", "heart_rate")

    def __init__(
        self,
        *,
        fs: float,
        bradycardia: float = 50.0,
        tachycardia: float = 100.0,
        pause: float = 2.0,
        lead: int | str | None = None,
    ) -> None:
        self.fs = fs
        self.bradycardia = bradycardia
        self.tachycardia = tachycardia
        self.pause = pause
        self.lead = lead

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("tachycardia", self.tachycardia, check_number("bradycardia", self.bradycardia))
        check_number("pause", self.pause)

    def _spans(self, beats: Beats) -> dict[str, list[tuple[int, int]]]:
        """First and last beat of each episode."""
        rr, labels = beats.once(trusted_intervals), beat_labels(beats)
        spans: dict[str, list[tuple[int, int]]] = {
            "pause": [(i - 1, i) for i in np.flatnonzero(rr >= self.pause).tolist()]
        }
        letters = np.select([labels == "V", labels == "Q"], ["V", " "], "n")
        fibrillation = beats.once(model_chances)[1]
        starts = np.flatnonzero(np.isnan(rr)).tolist()
        for first, stop in zip(starts, [*starts[1:], len(rr)]):
            if stop - first < 3:
                continue
            intervals = np.append(rr[first + 1], rr[first + 1 : stop])
            # Pairs of intervals, so that bigeminy has its true rate; a median, so that one pause is no bradycardia.
            rate = 120 / running_quantile(intervals + shifted(intervals, 1), 3)
            chance = running_mean(fibrillation[first:stop], _FIBRILLATION_BEATS)
            found = {
                "bradycardia": _stretches(rate < self.bradycardia, _FEWEST_BEATS),
                "tachycardia": _stretches(rate > self.tachycardia, _FEWEST_BEATS),
                "atrial_fibrillation": _stretches(chance > 0.6, _FEWEST_BEATS),
            }
            text = "".join(letters[first:stop])
            for name, pattern in _PATTERNS.items():
                found[name] = [(match.start(), match.end() - 1) for match in re.finditer(pattern, text)]
            for name, pairs in found.items():
                spans.setdefault(name, []).extend((first + a, first + b) for a, b in pairs)
        return spans

    def _table(self, beats: Beats) -> pd.DataFrame:
        spans = self._spans(beats)
        first, last = np.array([pair for pairs in spans.values() for pair in pairs], dtype=np.int64).reshape(-1, 2).T
        start, stop = beats.peaks[first], beats.peaks[last]
        names = np.array([name for name, pairs in spans.items() for _ in pairs], dtype=str)
        seconds = (stop - start) / beats.fs
        columns = [names, start, stop, seconds, 60 * (last - first) / seconds]
        return pd.DataFrame(dict(zip(self._columns, columns))).sort_values(["start", "rhythm"], ignore_index=True)
