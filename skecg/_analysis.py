"""Everything that is known about one record, in one result."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn import config_context

from skecg._core.record import BEAT_CLASSES, Record
from skecg._core.signals import as_signals
from skecg.classification import PretrainedBeatClassifier, RhythmEpisodes
from skecg.delineation import NeuralDelineator
from skecg.denoising import AutoDenoiser
from skecg.detection._tables import Beats
from skecg.dsp._types import Array
from skecg.features import BeatIntervals, HeartRateVariability, SignalQuality
from skecg.features._hrv import trusted_intervals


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

    def summary(self) -> dict[str, Any]:
        """The headline figures as plain values, ready for JSON, with None for what could not be measured."""

        def plain(value: float) -> float | None:
            return None if np.isnan(value) else float(value)

        normal, lengths = self.intervals[self.labels == "N"], self.quality.stop - self.quality.start
        return {
            "duration_s": self.record.duration,
            "fs": self.record.fs,
            "lead": self.record.leads[self.lead],
            "usable_share": float(np.average(self.quality.usable, weights=lengths)),
            "n_beats": len(self.peaks),
            "heart_rate": plain(self.heart_rate),
            "classes": {name: int(np.sum(self.labels == name)) for name in BEAT_CLASSES},
            "episodes": {str(name): int(count) for name, count in self.episodes.rhythm.value_counts().items()},
            "intervals": {name: plain(normal[name].dropna().median()) for name in normal},
            "hrv": {str(name): plain(value) for name, value in self.hrv.items()},
        }

    def __repr__(self) -> str:
        return f"<Analysis of {self.record.duration:.0f} s: {len(self.peaks)} beats, {self.heart_rate:.0f} a minute>"


def _analyze(record: Record) -> Analysis:
    fs, shared = record.fs, as_signals(record).sharing()

    def table(estimator: Any) -> pd.DataFrame:
        return estimator(fs=fs).transform(shared).rename_axis(None)

    cleaned = AutoDenoiser(fs=fs).transform(shared)
    beats = Beats(record.signal, fs, memory=shared.memories()[0])
    rr = beats.once(trusted_intervals)
    with config_context(transform_output="default"):  # whatever the user set, these tables are pandas
        return Analysis(
            record=record,
            cleaned=cleaned,
            lead=beats.lead,
            peaks=beats.peaks,
            labels=PretrainedBeatClassifier(fs=fs).predict(shared).label.to_numpy("U1"),
            waves=NeuralDelineator(fs=fs).predict(shared),
            intervals=table(BeatIntervals),
            heart_rate=float(60 / np.nanmean(rr)) if np.isfinite(rr).any() else np.nan,
            hrv=table(HeartRateVariability).iloc[0].rename(None),
            quality=table(SignalQuality),
            episodes=table(RhythmEpisodes),
        )


def analyze_records(x: Any, fs: float) -> Any:
    """One Analysis for each record of ``x``."""
    signals = as_signals(x, fs)
    given = x if isinstance(x, list | tuple) and not signals.single else [x] * len(signals.records)
    pairs = zip(given, signals.records)
    return signals.per_record(
        [_analyze(replace(g, signal=s) if isinstance(g, Record) else Record(s, fs)) for g, s in pairs]
    )
