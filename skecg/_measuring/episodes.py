"""Rhythm episodes from labelled beats."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from skecg._core.annotations import joined_letters
from skecg._core.rates import HUMAN_RATES, time_scale
from skecg._measuring.course import Course
from skecg._measuring.labels import ATRIAL_RHYTHMS, FEWEST_BEATS
from skecg._measuring.rr import shifted
from skecg.dsp._running import running_mean, running_quantile, runs
from skecg.dsp._types import Array

EPISODE_COLUMNS = ("rhythm", "start", "stop", "seconds", "heart_rate")
# Over the beats' letters: V and S are ectopic, n is any other readable beat, and a space breaks a pattern.
_PATTERNS = {
    "ventricular_run": "V{3,}",
    "supraventricular_run": "S{3,}",
    "bigeminy": "(?<!V)V(?:[nS]V){2,}(?!V)",
    "trigeminy": "(?<!V)V(?:[nS]{2}V){2,}(?!V)",
}
SLOW_RATE, FAST_RATE, PAUSE_SECONDS = 50.0, 100.0, 2.0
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
    text = joined_letters(np.where((course.labels == "Q") & ~course.paced, " ", letters))
    return found | {
        name: [(match.start(), match.end() - 1) for match in re.finditer(pattern, text)]
        for name, pattern in _PATTERNS.items()
    }


def episode_table(
    course: Course, slow: float = SLOW_RATE, fast: float = FAST_RATE, pause: float = PAUSE_SECONDS
) -> pd.DataFrame:
    """The table of :class:`RhythmEpisodes`."""
    if course.rates != HUMAN_RATES:
        slow, fast = course.rates[0] if slow == SLOW_RATE else slow, course.rates[1] if fast == FAST_RATE else fast
        pause /= time_scale(course.rates) if pause == PAUSE_SECONDS else 1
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
    return pd.DataFrame(dict(zip(EPISODE_COLUMNS, [names, starts, stops, (stops - starts) / course.fs, rates])))
