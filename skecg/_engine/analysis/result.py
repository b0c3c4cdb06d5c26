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
from skecg._engine.analysis.holter import holter_figures, nn_from_tables
from skecg._engine.context import Cache
from skecg._engine.denoising.on_demand import denoised_record
from skecg._engine.denoising.record import Denoising
from skecg._engine.findings.criteria import no_findings
from skecg._engine.hrv.breathing_source import breathing_columns, breathing_source
from skecg._engine.hrv.normal_intervals import CorrectedIntervals, corrected
from skecg._engine.hrv.rows import checked_events, hrv_by_row, rate_around, study_rows
from skecg._engine.hrv.spectrum import Bands, checked_bands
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
        The input, and what :func:`skecg.clean` makes of it, which is computed when it is first asked for; or what
        the user's ``denoiser`` makes of it.
    lead : int
        The lead in which waves and quality were measured.
    peaks, labels : arrays of shape (n_beats,)
        As from :func:`skecg.find_beats` and :func:`skecg.label_beats`.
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
    unusable_leads : tuple of str
        The leads that are off, flat or buried in noise for most of the record. No figure rests on them.
    findings : DataFrame
        For a record of six leads or more, a row for each finding of docs/guide/findings.md. ``finding`` names it,
        ``measure`` and ``value`` give the figure that it rests on, and ``basis`` says so in words.
    st_levels : Series or None
        For such a record, the usual beat's ST level in each usable lead, 60 ms after the J point.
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
    _nn: Array | None = None
    unusable_leads: tuple[str, ...] = ()
    findings: pd.DataFrame = None  # type: ignore[assignment]
    st_levels: pd.Series | None = None
    _unreadable: Array | None = None

    def __post_init__(self) -> None:
        # A program may build or replace an Analysis without knowing of these.
        plain: dict[str, Any] = {"times": self.peaks / self.record.fs, "paced": np.zeros(len(self.peaks), dtype=bool)}
        plain |= dict.fromkeys(("_trusted", "_nn"))
        if self.findings is None:
            vars(self)["findings"] = no_findings()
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

    @property
    def beats(self) -> pd.DataFrame:
        """A row for each beat: ``sample``, ``time_s``, ``label``, and its interval as ``rr_ms`` and ``nn_ms``.

        ``rr_ms`` is NaN for the first beat and after a gap. ``nn_ms`` is NaN wherever HRV leaves the interval out, so
        every figure of ``hrv`` can be rebuilt from it. ``analyze`` takes the table as ``peaks``.
        """
        rr = np.where(self.intervals.rr_ms.isna(), np.nan, 1000 * np.diff(self.times, prepend=np.nan))
        columns = {
            "sample": self.peaks,
            "time_s": self.times,
            "label": self.labels,
            "rr_ms": rr,
            "nn_ms": self._normal(),
        }
        return pd.DataFrame(columns)

    def _normal(self) -> Array:
        return nn_from_tables(self) if self._nn is None else self._nn

    def hrv_table(
        self,
        window: float | None = None,
        step: float | None = None,
        events: Any = None,
        *,
        extended: bool = False,
        bands: Bands | None = None,
        breathing: Any = False,
    ) -> pd.DataFrame:
        """HRV for each window or event, from the beats that were found once for the whole record.

        Parameters
        ----------
        window, step : float, optional
            The length of sliding windows in seconds, and the time from one to the next, which is by default their
            length. Only whole windows are given. With ``events``, each event is cut into windows.
        events : True, DataFrame or list, optional
            True stands for the record's own. A table has the column ``onset`` in seconds, and may have ``duration``
            and a name in ``event``. A list holds (onset, duration, name), (onset, name) or onsets. An event without a
            duration lasts one ``window`` if that is given, and otherwise until the next event.
        extended, bands
            As in :func:`skecg.features.hrv`.
        breathing : bool, Record or array
            Add ``breaths_per_minute`` and ``rsa_ms``, as :class:`~skecg.features.Respiration` defines them. With True
            they come from the ECG. A recorded channel that starts with the ECG is used in its place.

        Returns
        -------
        DataFrame
            ``start_s``, ``stop_s``, ``event``, ``usable_share`` and the measures. ``usable_share`` is the share of the
            row's time that its NN intervals cover. With neither windows nor events, the record is one row.

        Examples
        --------
        >>> import skecg
        >>> analysis = skecg.analyze(skecg.datasets.simulate_ecg(120, fs=250, heart_rate=60, random_state=0))
        >>> analysis.hrv_table(events=[(0, "rest"), (70, "task")])[["event", "stop_s", "mean_heart_rate"]].round()
          event  stop_s  mean_heart_rate
        0  rest    70.0             60.0
        1  task   120.0             60.0
        """
        record, rates, nn = self.record, self.heart_rate_range, self._normal()
        listed = None if events is None or events is False else checked_events(events, record.events)
        rows = study_rows(record.duration, window, step, listed)
        table = hrv_by_row(self.times, nn, rows, checked_bands(bands, rates == HUMAN_RATES), extended)
        if breathing is False or breathing is None:
            return table
        normal, recorded = (self.labels == "N") | self.paced, None if breathing is True else breathing
        leads = [i for i, name in enumerate(record.leads) if name not in self.unusable_leads] or [self.lead]
        source = breathing_source(record.signal, leads, record.fs, rates, self.times, nn, normal, recorded)
        return table.assign(**breathing_columns(source, rows, rates))

    def heart_rate_around(
        self, events: Any = True, *, before: float = 3.0, after: float = 10.0, step: float = 0.25
    ) -> pd.DataFrame:
        """The heart rate every ``step`` seconds, from ``before`` each event's onset to ``after`` it.

        ``events`` is as in :meth:`hrv_table`. The columns are ``event``, ``onset_s``, ``lag_s``, ``heart_rate`` in bpm,
        and its ``change`` from the mean up to the onset. The rate is NaN within an interval that HRV leaves out.
        """
        return rate_around(self.times, self._normal(), checked_events(events, self.record.events), before, after, step)

    def corrected_intervals(self) -> CorrectedIntervals:
        """The RR intervals in seconds, with those that HRV leaves out replaced.

        See :func:`skecg.features.correct_intervals`.
        """
        return corrected(np.diff(self.times), ~np.isnan(self._normal()[1:]))

    def summary(self) -> dict[str, Any]:
        """The headline figures as plain values, ready for JSON, with None for what could not be measured.

        The lowest and highest rate are means over eight intervals. Ectopic burden is a percentage of the readable
        beats in windows that are good for classes. Fibrillation burden is a percentage of the time between readable
        beats.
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
            "unusable_leads": list(self.unusable_leads),
            "usable_share": float(np.average(self.quality.usable, weights=lengths)),
            "good_for": {use: float(np.average(uses >= i, weights=lengths)) for i, use in enumerate(USES) if i},
            "n_beats": len(self.peaks),
            "heart_rate": plain(self.heart_rate),
            **{name: plain(value) for name, value in holter_figures(self).items()},
            "classes": {name: int(np.sum(self.labels == name)) for name in BEAT_CLASSES},
            "episodes": {str(name): int(count) for name, count in self.episodes.rhythm.value_counts().items()},
            "findings": self.findings.finding.tolist(),
            "intervals": {name: plain(value) for name, value in (intervals | over_leads).items()},
            "hrv": {str(name): plain(value) for name, value in self.hrv.items()},
        }

    def __repr__(self) -> str:
        return f"<Analysis of {self.record.duration:.0f} s: {len(self.peaks)} beats, {self.heart_rate:.0f} bpm>"


Analysis.cleaned = _Deferred("cleaned")  # type: ignore[assignment, misc]
