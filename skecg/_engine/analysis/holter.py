"""The counts of a Holter report, from an :class:`~skecg.Analysis`."""

import re
from typing import Any

import numpy as np
import pandas as pd

from skecg._core.annotations import joined_letters
from skecg._core.rates import HUMAN_RATES
from skecg._engine.hrv.normal_intervals import sinus_intervals
from skecg._engine.predictions.atrial_fibrillation import ATRIAL_RHYTHMS
from skecg._engine.quality.windows import USES, use_levels
from skecg.dsp._spans import covered, overlapping
from skecg.dsp._types import Array

# The lowest and highest rate are means over so many intervals, so that one pause or early beat is neither.
RATE_INTERVALS = 8


def trusted_rr(analysis: Any) -> Array:
    """Seconds before each beat; NaN where a beat may have been lost."""
    return analysis.intervals.rr_ms.to_numpy(float) / 1000 if analysis._trusted is None else analysis._trusted


def nn_from_tables(analysis: Any) -> Array:
    """The NN intervals of an Analysis that does not store them, as one of an earlier release or built by a program."""
    episodes = analysis.episodes[analysis.episodes.rhythm.isin(ATRIAL_RHYTHMS)].sort_values("start")
    fibrillating = overlapping(episodes[["start", "stop"]].to_numpy(np.int64), analysis.peaks, analysis.peaks)
    return sinus_intervals(
        analysis.times, (analysis.labels == "N") & ~fibrillating, analysis.paced, trusted_rr(analysis)
    )


def running_rate(analysis: Any) -> pd.Series:
    """The rate in bpm over the intervals around each beat."""
    return 60 / pd.Series(trusted_rr(analysis)).rolling(RATE_INTERVALS, center=True).mean()


def _fibrillating(analysis: Any) -> Array:
    """1 where the interval before a beat lies in atrial fibrillation, and else 0; NaN for an animal."""
    episodes = analysis.episodes[analysis.episodes.rhythm == "atrial_fibrillation"]
    begun, ended = (np.searchsorted(np.sort(edges), analysis.peaks) for edges in (episodes.start, episodes.stop))
    return (begun > ended) * (1 if analysis.heart_rate_range == HUMAN_RATES else np.nan)


def _may_be_ectopic(analysis: Any) -> Array:
    """Whether each beat could have been labelled ectopic. Counting the others too would dilute a burden."""
    quality = analysis.quality
    if analysis.corrected == "labels" or "good_for" not in quality:
        return np.ones(len(analysis.peaks), dtype=bool)
    windows = np.searchsorted(quality.start, analysis.peaks, side="right") - 1
    return (use_levels(quality.good_for)[windows] >= USES.index("classes")) | (analysis.labels != "N")


def _percent(part: float, whole: float) -> float:
    return 100 * part / whole if whole else np.nan


def holter_figures(analysis: Any) -> dict[str, float]:
    """Rates in bpm; ectopic burdens in percent of the readable beats, and fibrillation of the readable time."""
    rate, rr, labels = running_rate(analysis), trusted_rr(analysis), analysis.labels
    # A space marks a break, across which two beats are no pair.
    text = joined_letters(np.insert(labels, np.flatnonzero(analysis.intervals.rr_ms.isna()), " "))
    figures = {"lowest_rate": rate.min(), "highest_rate": rate.max()}
    readable = np.sum(((labels != "Q") | analysis.paced) & _may_be_ectopic(analysis))
    judged = analysis.heart_rate_range == HUMAN_RATES or analysis.corrected == "labels"
    for label, name in (("S", "supraventricular"), ("V", "ventricular")):
        figures[f"{name}_burden"] = _percent(np.sum(labels == label), readable * judged)
        figures[f"{name}_couplets"] = sum(len(run) == 2 for run in re.findall(f"{label}+", text)) if judged else np.nan
    figures["paced_beats"] = int(analysis.paced.sum())
    return figures | {"fibrillation_burden": _percent(np.nan_to_num(rr) @ _fibrillating(analysis), np.nansum(rr))}


def hourly_table(analysis: Any) -> pd.DataFrame:
    """A row for each hour of the clock, or since the start, indexed by the second of the record at which it begins."""
    record, start = analysis.record, analysis.record.start
    late = 60 * start.minute + start.second + start.microsecond / 1e6 if start else 0.0
    edges = np.unique(np.clip(np.arange(0, record.duration + late + 3600, 3600) - late, 0, record.duration))
    rr, rate, quality = trusted_rr(analysis), running_rate(analysis), analysis.quality
    usable = np.append(0, np.cumsum((quality.stop - quality.start) * quality.usable)) / record.fs
    usable = np.diff(np.interp(edges * record.fs, np.append(quality.start, quality.stop.iloc[-1]), usable))
    firsts, fibrillating, rows = np.searchsorted(analysis.peaks, edges * record.fs), _fibrillating(analysis), []
    for own, seconds, good in zip(map(slice, firsts, firsts[1:]), np.diff(edges), usable):
        row = {"minutes": seconds / 60, "usable": _percent(good, seconds), "beats": own.stop - own.start}
        row |= {"lowest": rate[own].min(), "mean": 60 / pd.Series(rr[own]).mean(), "highest": rate[own].max()}
        row |= {label: np.sum(analysis.labels[own] == label) for label in "SVQ"}
        rows.append(row | {"fibrillation": _percent(np.nan_to_num(rr[own]) @ fibrillating[own], np.nansum(rr[own]))})
    table, episodes = pd.DataFrame(rows, index=edges[:-1]), analysis.episodes
    vf = episodes[episodes.rhythm == "ventricular_fibrillation"][["start", "stop"]].to_numpy(float) / record.fs
    pauses = episodes[episodes.rhythm == "pause"]
    longest = pauses.seconds.groupby(np.searchsorted(edges, pauses.start / record.fs, side="right") - 1).max()
    return table.assign(
        vf_seconds=covered(vf, edges) * np.diff(edges), pause=longest.reindex(range(len(rows))).to_numpy()
    )
