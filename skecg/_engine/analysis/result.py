"""Everything that is known about one record, in one result."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skecg._core.annotations import Annotations
from skecg._core.rates import HUMAN_RATES, Rates
from skecg._core.record import BEAT_CLASSES, Record
from skecg._engine.analysis.holter import holter_figures
from skecg._engine.context import Cache
from skecg._engine.denoising.on_demand import denoised_record
from skecg._engine.denoising.record import Denoising
from skecg._engine.quality.windows import USES
from skecg.dsp._types import Array


def denoised_later(record: Record, rates: Rates, cache: Cache) -> Any:
    """A value for ``Analysis.cleaned`` that is computed when it is first read."""
    return partial(denoised_record, record, Denoising(record.fs, rates), cache)


class _Deferred:
    """A field that may be given a function, which is called when the field is first read."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        if instance is None:
            return self
        if callable(value := vars(instance)[self._name]):
            value = vars(instance)[self._name] = value()
        return value

    def __set__(self, instance: Any, value: Record | Callable[[], Record]) -> None:
        vars(instance)[self._name] = value


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """The result of :func:`skecg.analyze`. Beats and waves are measured on the raw signal, not the cleaned one.

    Attributes
    ----------
    record, cleaned : Record
        The input, and what :func:`skecg.clean` makes of it, which is computed when it is first asked for.
    lead : int
        The lead in which waves and quality were measured.
    peaks, labels : arrays of shape (n_beats,)
        As from :func:`skecg.find_beats` and :func:`skecg.label_beats`, without any beats that were found in
        ventricular fibrillation.
    times : array of shape (n_beats,)
        The beats in seconds. Normal ones are timed finer than a sample, and HRV is from these.
    paced : array of bool
        Which beats are Q because they are paced, and not unreadable.
    waves, intervals : DataFrame
        One row a beat, as from :func:`skecg.delineate` and :class:`~skecg.features.BeatIntervals`, without P
        waves in atrial fibrillation or flutter.
    heart_rate : float
        The mean rate in bpm, over the intervals that are known to be whole.
    hrv : Series
        As from :class:`~skecg.features.HeartRateVariability`.
    quality, episodes : DataFrame
        As from :class:`~skecg.features.SignalQuality` and :class:`~skecg.classification.RhythmEpisodes`.
    global_intervals : Series or None
        As from :class:`~skecg.features.GlobalIntervals`, for a record of six leads or more. ``summary`` then gives
        these intervals in place of the one lead's.
    corrected : {"", "beats", "labels"}
        Whether the user gave the beats, or their labels too.
    heart_rate_range : (float, float)
        As it was given.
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
    times: Array = None  # type: ignore[assignment]
    paced: Array = None  # type: ignore[assignment]
    heart_rate_range: Rates = HUMAN_RATES
    _trusted: Array | None = None

    def __post_init__(self) -> None:
        # A program may build or replace an Analysis without knowing of these.
        plain = {"times": self.peaks / self.record.fs, "paced": np.zeros(len(self.peaks), dtype=bool), "_trusted": None}
        vars(self).update(
            {name: value for name, value in plain.items() if np.shape(getattr(self, name)) != np.shape(self.peaks)}
        )

    def __getstate__(self) -> dict[str, Any]:
        # A pickle names no helper, so that every later release can load it.
        return vars(self) | ({"cleaned": None} if callable(vars(self)["cleaned"]) else {})

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()
        if not isinstance(state["cleaned"], Record):
            cache = Cache(Annotations(self.peaks) if self.corrected else None)
            vars(self)["cleaned"] = denoised_later(self.record, self.heart_rate_range, cache)

    def summary(self) -> dict[str, Any]:
        """The headline figures as plain values, ready for JSON, with None for what could not be measured.

        The lowest and highest rate are means over eight intervals. Ectopic burden is a percentage of the readable
        beats, and fibrillation burden of the time between them.
        """

        def plain(value: float) -> float | None:
            return None if np.isnan(value) else value if isinstance(value, int) else float(value)

        normal, lengths = self.labels == "N", self.quality.stop - self.quality.start
        uses = self.quality.get("good_for", self.quality.usable.map({True: USES[-1], False: USES[0]})).map(USES.index)
        intervals = {name: values[normal].dropna().median() for name, values in self.intervals.items()}
        over_leads = {} if self.global_intervals is None else dict(self.global_intervals.drop(["rr_ms", "heart_rate"]))
        return {
            "start": self.record.start and self.record.start.isoformat(),
            "duration_s": self.record.duration,
            "fs": self.record.fs,
            "lead": self.record.leads[self.lead],
            "usable_share": float(np.average(self.quality.usable, weights=lengths)),
            "good_for": {use: float(np.average(uses >= i, weights=lengths)) for i, use in enumerate(USES) if i},
            "n_beats": len(self.peaks),
            "heart_rate": plain(self.heart_rate),
            **{name: plain(value) for name, value in holter_figures(self).items()},
            "classes": {name: int(np.sum(self.labels == name)) for name in BEAT_CLASSES},
            "episodes": {str(name): int(count) for name, count in self.episodes.rhythm.value_counts().items()},
            "intervals": {name: plain(value) for name, value in (intervals | over_leads).items()},
            "hrv": {str(name): plain(value) for name, value in self.hrv.items()},
        }

    def __repr__(self) -> str:
        return f"<Analysis of {self.record.duration:.0f} s: {len(self.peaks)} beats, {self.heart_rate:.0f} bpm>"


Analysis.cleaned = _Deferred("cleaned")  # type: ignore[assignment, misc]
