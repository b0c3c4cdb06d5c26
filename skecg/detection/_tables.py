"""The contract of estimators that turn a record into a table, with a row for each beat, window or record."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from sklearn.base import TransformerMixin
from sklearn.utils import Tags

from skecg._core.annotations import as_annotations
from skecg._core.checks import check_integer
from skecg._core.memory import Memory
from skecg._core.signals import Signals
from skecg.base import BaseECGEstimator
from skecg.detection._fusion import best_lead
from skecg.detection._neural import default_beats
from skecg.dsp._types import Array

_Result = TypeVar("_Result")


class Beats:
    """One record's beats and the lead to measure them on. What several tables need is computed once."""

    def __init__(
        self,
        record: Array,
        fs: float,
        lead: int | None = None,
        peaks: Array | None = None,
        labels: Array | None = None,
        memory: Memory | None = None,
    ) -> None:
        if lead is not None:
            check_integer("lead", lead, 0, len(record) - 1)
        self.record, self.fs, self.given_labels, self.memory = record, float(fs), labels, memory or Memory()
        self._lead, self._peaks = lead, peaks

    @cached_property
    def peaks(self) -> Array:
        return default_beats(self.record, self.fs, self.memory) if self._peaks is None else self._peaks

    @cached_property
    def lead(self) -> int:
        if self._lead is not None or len(self.record) == 1:
            return self._lead or 0
        return self.once(_best_lead)

    @property
    def x(self) -> Array:
        return self.record[self.lead]

    def once(self, compute: Callable[["Beats"], _Result]) -> _Result:
        """``compute(self)``, remembered."""
        return self.memory.once((compute, self._lead), lambda: compute(self))


def _best_lead(beats: Beats) -> int:
    return best_lead(beats.record, beats.peaks, beats.fs)


class BeatEstimator(BaseECGEstimator):
    """An estimator that works on a record's beats in one lead."""

    lead: int | None

    def _check_parameters(self) -> None:
        if self.lead is not None:
            check_integer("lead", self.lead, 0)

    def _beats(self, signals: Signals, peaks: Any) -> list[Beats]:
        if peaks is None:
            pairs = zip(signals.records, signals.memories())
            return [Beats(record, self.fs, self.lead, memory=memory) for record, memory in pairs]
        annotations = as_annotations(peaks, signals, "peaks")
        return [Beats(record, self.fs, self.lead, a.peaks, a.labels) for record, a in zip(signals.records, annotations)]

    def _each(self, compute: Callable[[Beats], _Result], signals: Signals, peaks: Any) -> list[_Result]:
        """``compute`` for each record, freeing one record's intermediate results before the next."""
        waiting = self._beats(signals, peaks)[::-1]
        return [compute(waiting.pop()) for _ in signals.records]


class TableTransformer(TransformerMixin, BeatEstimator):
    """A subclass names its ``_row`` and ``_columns``, and defines ``_table(beats)``."""

    _learns = False
    _row = "beat"
    _columns: tuple[str, ...]

    def __init__(self, *, fs: float, lead: int | None = None) -> None:
        self.fs = fs
        self.lead = lead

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
        tables = self._each(self._table, signals, peaks)
        if self._row == "record":
            return pd.concat(tables, ignore_index=True).rename_axis("record")
        if signals.single:
            return tables[0].rename_axis(self._row)
        return pd.concat(tables, keys=range(len(tables)), names=["record", self._row])

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """The names of the table's columns."""
        return np.array(self._columns, dtype=object)

    def _table(self, beats: Beats) -> pd.DataFrame:
        raise NotImplementedError

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = []
        return tags
