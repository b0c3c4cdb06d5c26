"""Rhythm episodes from the table of beats."""

import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from skecg._core.annotations import DENIED, PREDICTED_RHYTHMS, UNREADABLE, Annotations, joined_letters
from skecg._core.rates import HUMAN_RATES, time_scale
from skecg._engine.beats.table import BeatTable
from skecg._engine.predictions.atrial_fibrillation import ATRIAL_RHYTHMS
from skecg.dsp._running import running_mean, running_quantile, shifted
from skecg.dsp._spans import runs
from skecg.dsp._types import Array

EPISODE_COLUMNS = ("rhythm", "start", "stop", "seconds", "heart_rate")
BRADYCARDIA_BPM = 50.0
TACHYCARDIA_BPM = 100.0
PAUSE_SECONDS = 2.0
_FEWEST_BEATS = 3  # in any episode but a pause
_FEWEST_PACED_BEATS = 5
_FEWEST_RATE_BEATS = 8  # in bradycardia or tachycardia
_LONGEST_FAST_CYCLES = 2.5  # intervals at the limit of tachycardia; longer than any compensatory pause
# Over the beats' letters: V and S are ectopic, n is any other readable beat, and a space breaks a pattern.
_PATTERNS = {
    "ventricular_run": "V{3,}",
    "supraventricular_run": "S{3,}",
    "bigeminy": "(?<!V)V(?:[nS]V){2,}(?!V)",
    "trigeminy": "(?<!V)V(?:[nS]{2}V){2,}(?!V)",
}


class _BeatSpan(NamedTuple):
    rhythm: str
    first: int  # index of a beat
    last: int

    def moved(self, by: int) -> "_BeatSpan":
        return _BeatSpan(self.rhythm, self.first + by, self.last + by)


def _spans_where(rhythm: str, mask: Array, fewest: int) -> list[_BeatSpan]:
    return [_BeatSpan(rhythm, first, stop - 1) for first, stop in runs(mask).tolist() if stop - first >= fewest]


def _rate_spans(beats: BeatTable, slow: float, fast: float) -> list[_BeatSpan]:
    known = np.flatnonzero(~np.isnan(beats.rr))
    if len(known) < _FEWEST_RATE_BEATS - 1:
        return []
    intervals = np.interp(np.arange(len(beats.rr)), known, beats.rr[known])
    # Pairs of intervals, so that bigeminy has its true rate; a median, so that one pause is no bradycardia.
    bpm = 120 / running_quantile(intervals + shifted(intervals, 1), 3)
    found = _spans_where("bradycardia", bpm < slow, _FEWEST_RATE_BEATS)
    # A pause ends a tachycardia, though the median passes over it.
    pauses = np.flatnonzero(np.diff(beats.times) > _LONGEST_FAST_CYCLES * 60 / fast) + 1
    for first, stop in pairwise([0, *pauses.tolist(), len(bpm)]):
        spans = _spans_where("tachycardia", bpm[first:stop] > fast, _FEWEST_RATE_BEATS)
        found += [span.moved(first) for span in spans]
    return found


def _pattern_spans(beats: BeatTable) -> list[_BeatSpan]:
    letters = np.where(np.isin(beats.labels, ["V", "S"]), beats.labels, "n")
    text = joined_letters(np.where((beats.labels == "Q") & ~beats.paced, " ", letters))
    return [
        _BeatSpan(rhythm, match.start(), match.end() - 1)
        for rhythm, pattern in _PATTERNS.items()
        for match in re.finditer(pattern, text)
    ]


def _unbroken_spans(beats: BeatTable, slow: float, fast: float) -> list[_BeatSpan]:
    """The episodes among beats that have no break between them."""
    found = _spans_where("paced", running_mean(beats.paced, 2) > 0.5, _FEWEST_PACED_BEATS)
    for code, rhythm in enumerate(ATRIAL_RHYTHMS[1:], 1):
        found += _spans_where(rhythm, beats.atrial == code, _FEWEST_BEATS)
    return found + _rate_spans(beats, slow, fast) + _pattern_spans(beats)


def episode_table(
    beats: BeatTable,
    slow: float = BRADYCARDIA_BPM,
    fast: float = TACHYCARDIA_BPM,
    pause: float = PAUSE_SECONDS,
    given: Annotations | None = None,
) -> pd.DataFrame:
    """The table of :class:`RhythmEpisodes`."""
    if beats.rates != HUMAN_RATES:  # limits that were left at a person's follow the animal's heart
        slow = beats.rates[0] if slow == BRADYCARDIA_BPM else slow
        fast = beats.rates[1] if fast == TACHYCARDIA_BPM else fast
        pause = pause / time_scale(beats.rates) if pause == PAUSE_SECONDS else pause
    found = [_BeatSpan("pause", i - 1, i) for i in np.flatnonzero(beats.rr >= pause).tolist()]
    for first, end in pairwise([*np.flatnonzero(beats.breaks).tolist(), len(beats.rr)]):
        if end - first >= _FEWEST_BEATS:
            spans = _unbroken_spans(beats.of_beats(slice(first, end)), slow, fast)
            found += [span.moved(first) for span in spans]

    # An interval that may hide a beat, or end on an artefact, has no part in the rate.
    counts, seconds = np.cumsum(~np.isnan(beats.rr)), np.cumsum(np.nan_to_num(beats.rr))
    rows = [(start, "ventricular_fibrillation", stop, np.nan) for start, stop in beats.vf]
    rows += [(start, "pause", stop, np.nan) for start, stop in beats.final_silence if stop - start >= pause * beats.fs]

    def rate(first: int, last: int) -> float:
        if last <= first:
            return np.nan
        return float(60 * (counts[last] - counts[first]) / (seconds[last] - seconds[first] or np.nan))

    rows += [(beats.peaks[first], rhythm, beats.peaks[last], rate(first, last)) for rhythm, first, last in found]
    for rhythm, start, stop in (given and given.episodes) or ():
        name = rhythm.removeprefix(DENIED)
        if rhythm not in (*PREDICTED_RHYTHMS, UNREADABLE):  # the user's episode takes the place of those that it meets
            rows = [row for row in rows if row[1] != name or row[0] >= stop or row[2] <= start]
            first, end = np.searchsorted(beats.peaks, [start, stop + 1])
            rows += [(start, name, stop, rate(first, end - 1))] * (name == rhythm)
    starts, rhythms, stops, rates = zip(*sorted(rows)) if rows else [()] * 4
    firsts, lasts = np.array(starts, dtype=np.int64), np.array(stops, dtype=np.int64)
    columns = [np.array(rhythms, dtype=str), firsts, lasts, (lasts - firsts) / beats.fs, np.array(rates, dtype=float)]
    return pd.DataFrame(dict(zip(EPISODE_COLUMNS, columns)))
