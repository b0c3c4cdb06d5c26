"""Median beats as a model's input."""

from typing import Any

import pandas as pd

from skecg._core.checks import check_choice
from skecg._core.rates import HUMAN_RATES, Rates
from skecg._core.record import lead_indices
from skecg._engine.context import RecordContext
from skecg._engine.waves.median_beat import median_beat
from skecg.detection._tables import Lead
from skecg.features._windows import BeatWindows


class MedianBeat(BeatWindows):
    """The typical beat of each lead: the median of the aligned beats of the commonest shape, against the PR segment.

    All leads share one time axis, whose zero is the centre of their QRS complexes' power. A record without
    beats gives NaN.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    before, after : float
        Seconds on each side of the beat.
    lead : int, str, list, "all" or None
        The leads to give; None is the first of good quality. Every lead helps to align the beats.
    output : {"array", "table"}
        An array of shape (n_records, n_leads, n_times), for a network; or a row a record, with columns such as
        ``II_sample+5``, for a forest. One record gives an array of shape (n_leads, n_times).
    heart_rate_range : (float, float)
        For an animal, as in :func:`skecg.analyze`.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> records = [simulate_ecg(10, fs=250, random_state=seed) for seed in range(3)]
    >>> MedianBeat(fs=250).transform(records).shape, MedianBeat(fs=250, output="table").transform(records).shape
    ((3, 1, 200), (3, 200))
    """

    _row = "record"

    def __init__(
        self,
        *,
        fs: float,
        before: float = 0.3,
        after: float = 0.5,
        lead: Lead = "all",
        output: str = "array",
        heart_rate_range: Rates = HUMAN_RATES,
    ) -> None:
        self.fs = fs
        self.before = before
        self.after = after
        self.lead = lead
        self.heart_rate_range = heart_rate_range
        self.output = output

    def transform(self, X: Any, peaks: Any = None) -> Any:
        """The median beats of ``X``. ``peaks`` gives each record's beats, which are otherwise detected."""
        signals = self._begin_use(X)
        table = super().transform(signals, peaks)
        if self.output == "table":
            return table
        array = table.to_numpy(copy=True).reshape(len(table), -1, sum(self._sides()))
        return array[0] if signals.single else array

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice("output", self.output, ("array", "table"))

    def _table_of_leads(self, context: RecordContext, leads: list[str]) -> pd.DataFrame:
        rows = median_beat(context, *self._sides())[lead_indices(context.names, leads) if leads else [context.lead]]
        return pd.DataFrame(rows.reshape(1, -1), columns=self._columns_of(leads) if leads else self._lead_columns())
