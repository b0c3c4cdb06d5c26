"""Everything that is known about one record, in one result."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn import config_context

from skecg._core.annotations import Annotations, as_annotations
from skecg._core.memory import Memory
from skecg._core.record import BEAT_CLASSES, Record, lead_indices
from skecg._core.signals import as_signals
from skecg.classification import PretrainedBeatClassifier, RhythmEpisodes
from skecg.delineation import NeuralDelineator
from skecg.denoising import AutoDenoiser
from skecg.detection._tables import Beats
from skecg.dsp._types import Array
from skecg.features import BeatIntervals, GlobalIntervals, HeartRateVariability, SignalQuality
from skecg.features._holter import holter_figures
from skecg.features._hrv import trusted_intervals

_FEWEST_FOR_GLOBAL = 6


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """The result of :func:`skecg.analyze`. Beats and waves are measured on the raw signal, not the cleaned one.

    Attributes
    ----------
    record, cleaned : Record
        The input, and what :func:`skecg.clean` makes of it.
    lead : int
        The lead in which waves, labels and quality were measured.
    peaks, labels : arrays of shape (n_beats,)
        As from :func:`skecg.find_beats` and :func:`skecg.label_beats`.
    waves, intervals : DataFrame
        One row a beat, as from :func:`skecg.delineate` and :class:`~skecg.features.BeatIntervals`.
    heart_rate : float
        Mean beats a minute, over the usable signal.
    hrv : Series
        As from :class:`~skecg.features.HeartRateVariability`.
    quality, episodes : DataFrame
        As from :class:`~skecg.features.SignalQuality` and :class:`~skecg.classification.RhythmEpisodes`.
    global_intervals : Series or None
        As from :class:`~skecg.features.GlobalIntervals`, for a record of six leads or more. ``summary`` then gives
        these intervals in place of the one lead's.
    corrected : {"", "beats", "labels"}
        Whether the user gave the beats, or their labels too.
    """

    record: Record
    cleaned: Record
    lead: int
    peaks: Array
    labels: Array
    waves: pd.DataFrame
    intervals: pd.DataFrame
    heart_rate: float
    hrv: pd.Series
    quality: pd.DataFrame
    episodes: pd.DataFrame
    global_intervals: pd.Series | None = None
    corrected: str = ""

    def summary(self) -> dict[str, Any]:
        """The headline figures as plain values, ready for JSON, with None for what could not be measured."""

        def plain(value: float) -> float | None:
            return None if np.isnan(value) else value if isinstance(value, int) else float(value)

        normal, lengths = self.intervals[self.labels == "N"], self.quality.stop - self.quality.start
        intervals = {name: normal[name].dropna().median() for name in normal}
        over_leads = {} if self.global_intervals is None else dict(self.global_intervals.drop(["rr_ms", "heart_rate"]))
        return {
            "start": self.record.start and self.record.start.isoformat(),
            "duration_s": self.record.duration,
            "fs": self.record.fs,
            "lead": self.record.leads[self.lead],
            "usable_share": float(np.average(self.quality.usable, weights=lengths)),
            "n_beats": len(self.peaks),
            "heart_rate": plain(self.heart_rate),
            **{name: plain(value) for name, value in holter_figures(self).items()},
            "classes": {name: int(np.sum(self.labels == name)) for name in BEAT_CLASSES},
            "episodes": {str(name): int(count) for name, count in self.episodes.rhythm.value_counts().items()},
            "intervals": {name: plain(value) for name, value in (intervals | over_leads).items()},
            "hrv": {str(name): plain(value) for name, value in self.hrv.items()},
        }

    def __repr__(self) -> str:
        return f"<Analysis of {self.record.duration:.0f} s: {len(self.peaks)} beats, {self.heart_rate:.0f} a minute>"


def _analyze(record: Record, given: Annotations | None, lead: int | str | None) -> Analysis:
    fs, memory = record.fs, Memory(given)
    shared = replace(as_signals(record), shared=[memory])
    index = None if lead is None else lead_indices(record.leads, [lead], "lead")[0]

    def table(estimator: Any, lead: Any = index) -> pd.DataFrame:
        return estimator(fs=fs, lead=lead).transform(shared).rename_axis(None)

    cleaned = AutoDenoiser(fs=fs).transform(shared)
    beats = Beats(record.signal, fs, index, memory=memory)
    rr, labels = beats.once(trusted_intervals), beats.given_labels
    if labels is None:
        labels = PretrainedBeatClassifier(fs=fs, lead=index).predict(shared).label.to_numpy("U1")
    has_leads = len(record.leads) >= _FEWEST_FOR_GLOBAL
    with config_context(transform_output="default"):  # whatever the user set, these tables are pandas
        return Analysis(
            record=record,
            cleaned=cleaned,
            lead=beats.lead,
            peaks=beats.peaks,
            labels=labels,
            waves=NeuralDelineator(fs=fs, lead=index).predict(shared),
            intervals=table(BeatIntervals),
            heart_rate=float(60 / np.nanmean(rr)) if np.isfinite(rr).any() else np.nan,
            hrv=table(HeartRateVariability).iloc[0].rename(None),
            quality=table(SignalQuality),
            episodes=table(RhythmEpisodes),
            global_intervals=table(GlobalIntervals, "all").iloc[0].rename(None) if has_leads else None,
            corrected="" if given is None else "beats" if given.labels is None else "labels",
        )


def analyze_records(x: Any, fs: float, peaks: Any = None, *, lead: int | str | None = None) -> Any:
    """One Analysis for each record of ``x``."""
    signals = as_signals(x, fs)
    items = x if isinstance(x, list | tuple) and not signals.single else [x] * len(signals.records)
    records = [replace(i, signal=s) if isinstance(i, Record) else Record(s, fs) for i, s in zip(items, signals.records)]
    given = [None] * len(records) if peaks is None else as_annotations(peaks, signals, "peaks")
    return signals.per_record([_analyze(record, own, lead) for record, own in zip(records, given)])
