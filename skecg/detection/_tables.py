"""The contract of estimators that turn a record into a table, with a row for each beat, window or record."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Self, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from sklearn.base import TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skecg._core.annotations import Annotations, as_annotations
from skecg._core.checks import check_integer
from skecg._core.rates import HUMAN_RATES, Rates, check_rates
from skecg._core.record import lead_indices
from skecg._core.signals import Signals
from skecg._engine.context import Cache, RecordContext
from skecg._engine.predictions.ventricular_fibrillation import DetectionOutsideVF
from skecg.base import BaseECGEstimator
from skecg.dsp._machinery.threads import thread_map
from skecg.dsp._types import Array

_Result = TypeVar("_Result")
_SHORT_RECORD = 1 << 20
Lead: TypeAlias = int | str | Sequence[int | str] | None


class BeatEstimator(BaseECGEstimator):
    """An estimator that works on a record's beats, in one lead unless it sets ``_takes_several``."""

    lead: Lead
    heart_rate_range: Rates = HUMAN_RATES
    _takes_several = False
    # Such code may not be safe in threads.
    _calls_users_code = False

    def chosen_leads(self, X: Any, peaks: Any = None) -> Any:
        """The name of the lead that is measured, for each record; with several, the default's choice."""
        signals = self._checked(X)
        return signals.per_record(self._each(lambda context: context.names[context.lead], signals, peaks))

    def _several(self) -> bool:
        return self.lead == "all" if isinstance(self.lead, str) else isinstance(self.lead, Iterable)

    def _check_parameters(self) -> None:
        check_rates(self.heart_rate_range)
        if self._several() and not self._takes_several:
            raise ValueError(f"lead={self.lead!r} must be one lead here: a name, an index or None.")
        for lead in [] if self.lead is None else np.array(self.lead, dtype=object).ravel():
            if not isinstance(lead, str):
                check_integer("lead", lead, 0)

    def _begin_fit(self, X: Any) -> Signals:
        signals = super()._begin_fit(X)
        self._contexts(signals, None)  # a lead that is not there is refused at once
        return signals

    def _contexts(self, signals: Signals, peaks: Any) -> list[RecordContext]:
        given: Sequence[Annotations | None] = [None] * len(signals.records)
        if peaks is not None:
            given = as_annotations(peaks, signals, "peaks")
        detection = DetectionOutsideVF(self.fs, check_rates(self.heart_rate_range))
        lead: Any = None if self._several() else self.lead
        contexts = []
        for record, beats, names in zip(signals.records, given, signals.lead_names()):
            index = lead_indices(names, lead, "lead")[0] if isinstance(lead, str) else lead
            contexts.append(RecordContext(record, detection, Cache(beats), index, names))
        return contexts

    def _each(self, compute: Callable[[RecordContext], _Result], signals: Signals, peaks: Any) -> list[_Result]:
        """``compute`` for each record, freeing each one's intermediate results as soon as it is done."""
        waiting = dict(enumerate(self._contexts(signals, peaks)))
        # A long record fills the cores by itself, and several at once would multiply the memory.
        if self._calls_users_code or max(record.size for record in signals.records) > _SHORT_RECORD:
            return [compute(waiting.pop(index)) for index in range(len(waiting))]
        return thread_map(lambda index: compute(waiting.pop(index)), range(len(waiting)))


class TableTransformer(TransformerMixin, BeatEstimator):
    """A subclass names its ``_row`` and ``_columns``, and defines ``_table(context)``."""

    _learns = False
    _takes_several = True
    _row = "beat"
    _columns: tuple[str, ...]

    def __init__(self, *, fs: float, lead: Lead = None, heart_rate_range: Rates = HUMAN_RATES) -> None:
        self.fs = fs
        self.lead = lead
        self.heart_rate_range = heart_rate_range

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters and ``X``, and ignore ``y``. With ``lead="all"``, note the leads as ``leads_``."""
        signals = self._begin_fit(X)
        self.__dict__.pop("leads_", None)
        if self._several():
            self.leads_ = self._wanted_leads(signals)
        return self

    def fit_transform(self, X: Any, y: Any = None, peaks: Any = None) -> pd.DataFrame:
        """``fit``, which ignores ``y``, and then ``transform``."""
        return self.fit(X).transform(X, peaks=peaks)

    def transform(self, X: Any, peaks: Any = None) -> pd.DataFrame:
        """The table of ``X``. For a batch, the records' tables are stacked and the index starts with ``record``.

        Parameters
        ----------
        X : signals
            In any form that estimators take.
        peaks : annotations, optional
            Each record's beats: sample indices, a (peaks, labels) pair or an AnnotatedRecord. Detected by default.
        """
        signals = self._begin_use(X)
        tables = self._tables(self._table_of_leads, signals, peaks)
        if self._row == "record":
            return pd.concat(tables, ignore_index=True).rename_axis("record")
        if signals.single:
            return tables[0].rename_axis(self._row)
        return pd.concat(tables, keys=range(len(tables)), names=["record", self._row])

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """The names of the table's columns."""
        if not self._several():
            return np.array(self._lead_columns(), dtype=object)
        if isinstance(self.lead, str) or not all(isinstance(lead, str) for lead in self.lead):  # type: ignore[union-attr]
            check_is_fitted(self, "leads_", msg="The columns are named after the records' leads, so call fit first.")
        return np.array(self._columns_of(getattr(self, "leads_", self.lead)), dtype=object)

    def _lead_columns(self) -> Sequence[str]:
        return self._columns

    def _columns_of(self, leads: Any) -> list[str]:
        return [f"{lead}_{column}" for lead in leads for column in self._lead_columns()]

    def _wanted_leads(self, signals: Signals) -> list[str]:
        """By name, so that a column means the same lead in records that order theirs differently."""
        names = signals.lead_names()[0]
        wanted: Any = getattr(self, "leads_", names if isinstance(self.lead, str) else self.lead)
        leads = [lead if isinstance(lead, str) else names[lead_indices(names, lead, "lead")[0]] for lead in wanted]
        if not leads or len({lead.casefold() for lead in leads}) < len(leads):
            raise ValueError(f"lead={self.lead!r} gives the leads {leads}, which must be one or more distinct names.")
        for index, own in enumerate(signals.lead_names()):
            lead_indices(own, leads, f"In record {index}, lead")
        return leads

    def _tables(
        self, compute: Callable[[RecordContext, list[str]], _Result], signals: Signals, peaks: Any
    ) -> list[_Result]:
        """``compute(context, leads)`` for each record; ``leads`` is empty where one lead is measured."""
        leads = self._wanted_leads(signals) if self._several() else []
        return self._each(lambda context: compute(context, leads), signals, peaks)

    def _table_of_leads(self, context: RecordContext, leads: list[str]) -> pd.DataFrame:
        if not leads:
            return self._table(context)
        tables = [self._table(context.in_lead(lead)) for lead in lead_indices(context.names, leads)]
        return pd.concat(tables, axis=1).set_axis(self._columns_of(leads), axis=1)

    def _table(self, context: RecordContext) -> pd.DataFrame:
        raise NotImplementedError

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = []
        return tags
