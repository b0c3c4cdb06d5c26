"""Rhythm episodes from labelled beats."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from skecg._core.checks import check_number
from skecg._core.rates import HUMAN_RATES, Rates, time_scale
from skecg.detection._tables import Beats, TableTransformer
from skecg.dsp._running import running_mean, running_quantile, runs
from skecg.dsp._types import Array
from skecg.features._course import Course, record_course
from skecg.features._labels import ATRIAL_RHYTHMS, FEWEST_BEATS
from skecg.features._rr import shifted

# Over the beats' letters: V and S are ectopic, n is any other readable beat, and a space breaks a pattern.
_PATTERNS = {
    "ventricular_run": "V{3,}",
    "supraventricular_run": "S{3,}",
    "bigeminy": "(?<!V)V(?:[nS]V){2,}(?!V)",
    "trigeminy": "(?<!V)V(?:[nS]{2}V){2,}(?!V)",
}
_SLOW, _FAST, _PAUSE = 50.0, 100.0, 2.0
_FEWEST_PACED = 5


def _stretches(mask: Array, fewest: int) -> list[tuple[int, int]]:
    return [(first, stop - 1) for first, stop in runs(mask).tolist() if stop - first >= fewest]


def _unbroken_episodes(course: Course, slow: float, fast: float) -> dict[str, list[tuple[int, int]]]:
    """First and last beat of each, among beats without a break."""
    found = {name: _stretches(course.atrial == code, 3) for code, name in enumerate(ATRIAL_RHYTHMS) if name}
    found["paced"] = _stretches(running_mean(course.paced, 2) > 0.5, _FEWEST_PACED)
    if len(known := np.flatnonzero(~np.isnan(course.rr))) >= FEWEST_BEATS - 1:
        intervals = np.interp(np.arange(len(course.rr)), known, course.rr[known])
        # Pairs of intervals, so that bigeminy has its true rate; a median, so that one pause is no bradycardia.
        rate = 120 / running_quantile(intervals + shifted(intervals, 1), 3)
        found |= {
            "bradycardia": _stretches(rate < slow, FEWEST_BEATS),
            "tachycardia": _stretches(rate > fast, FEWEST_BEATS),
        }
    letters = np.where(np.isin(course.labels, ["V", "S"]), course.labels, "n")
    text = "".join(np.where((course.labels == "Q") & ~course.paced, " ", letters))
    return found | {
        name: [(match.start(), match.end() - 1) for match in re.finditer(pattern, text)]
        for name, pattern in _PATTERNS.items()
    }


def episode_table(course: Course, slow: float = _SLOW, fast: float = _FAST, pause: float = _PAUSE) -> pd.DataFrame:
    """The table of :class:`RhythmEpisodes`."""
    if course.rates != HUMAN_RATES:
        slow, fast = course.rates[0] if slow == _SLOW else slow, course.rates[1] if fast == _FAST else fast
        pause /= time_scale(course.rates) if pause == _PAUSE else 1
    found = [("pause", i - 1, i) for i in np.flatnonzero(course.rr >= pause).tolist()]
    for first, stop in pairwise([*np.flatnonzero(course.breaks).tolist(), len(course.rr)]):
        if stop - first >= 3:
            episodes = _unbroken_episodes(course.of_beats(slice(first, stop)), slow, fast)
            found += [(name, first + a, first + b) for name, spans in episodes.items() for a, b in spans]
    # An interval that may hide a beat, or end on an artefact, has no part in the rate.
    count, seconds = (np.cumsum(values) for values in (~np.isnan(course.rr), np.nan_to_num(course.rr)))
    rows = [
        (course.peaks[a], name, course.peaks[b], 60 * (count[b] - count[a]) / (seconds[b] - seconds[a] or np.nan))
        for name, a, b in found
    ]
    rows = sorted([*rows, *((start, "ventricular_fibrillation", stop, np.nan) for start, stop in course.chaos)])
    starts, names, stops, rates = (
        np.array([row[i] for row in rows], kind) for i, kind in enumerate((np.int64, str, np.int64, float))
    )
    return pd.DataFrame(dict(zip(RhythmEpisodes._columns, [names, starts, stops, (stops - starts) / course.fs, rates])))


class RhythmEpisodes(TableTransformer):
    """One row an episode, with its ``rhythm``, ``start`` and ``stop`` in samples, ``seconds`` and ``heart_rate``.

    An episode runs from its first beat to its last; episodes of different rhythms may overlap, and none crosses a gap.
    ``"bradycardia"`` and ``"tachycardia"`` need eight beats whose running rate is past the limit. ``"pause"`` is one
    long interval in which no beat can hide. ``"ventricular_run"``, ``"supraventricular_run"``, ``"bigeminy"`` and
    ``"trigeminy"`` need three ectopic beats in that pattern, and ``"paced"`` five paced ones. Beats are labelled by the
    shipped model, unless ``peaks`` brings labels.

    ``"atrial_fibrillation"``, ``"atrial_flutter"`` and ``"ventricular_fibrillation"``, which takes in ventricular
    flutter and has no rate, are the shipped models' verdicts. They give none on an animal; there, limits that are left
    at their defaults follow ``heart_rate_range``.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    bradycardia, tachycardia : float
        Limits in beats a minute.
    pause : float
        Shortest pause in seconds.
    lead : int or str, optional
        Which lead of a record to read; by default all count, each by its quality.
    heart_rate_range : (float, float)
        For an animal, as in :func:`skecg.analyze`.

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
        bradycardia: float = _SLOW,
        tachycardia: float = _FAST,
        pause: float = _PAUSE,
        lead: int | str | None = None,
        heart_rate_range: Rates = HUMAN_RATES,
    ) -> None:
        self.fs = fs
        self.bradycardia = bradycardia
        self.tachycardia = tachycardia
        self.pause = pause
        self.lead = lead
        self.heart_rate_range = heart_rate_range

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("tachycardia", self.tachycardia, check_number("bradycardia", self.bradycardia))
        check_number("pause", self.pause)

    def _table(self, beats: Beats) -> pd.DataFrame:
        return episode_table(beats.jointly(record_course), self.bradycardia, self.tachycardia, self.pause)
