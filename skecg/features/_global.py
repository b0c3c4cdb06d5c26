"""The table of intervals over all leads."""

from typing import Any

import numpy as np
import pandas as pd

from skecg._core.rates import HUMAN_RATES, Rates
from skecg._core.record import lead_indices
from skecg._core.signals import Signals
from skecg._engine.context import RecordContext
from skecg._engine.quality.clearest import clearest_excerpt
from skecg._engine.quality.leads import usable_leads
from skecg._engine.waves.global_intervals import GLOBAL_COLUMNS, global_intervals, usual_beat
from skecg.detection._tables import Lead, TableTransformer
from skecg.dsp._types import Array


class GlobalIntervals(TableTransformer):
    """One row a record: PR, P, QRS, QT and QTc over all leads, as an ECG cart gives them, and the three axes.

    A wave starts with the earlier leads and ends with the later ones, on the beats of the commonest shape; of a long
    record, in its clearest minute. QT is corrected by the mean RR interval. The axes are in degrees in the
    frontal plane, from the waves' areas; they need two limb leads by name, in one unit. Leads that are off, flat or
    buried in noise are left out. What cannot be measured is NaN, as are the axes if the arm electrodes seem swapped.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    lead : list, "all", int or str
        The leads to measure over. They need not be the same in each record.
    heart_rate_range : (float, float)
        For an animal, as in :func:`skecg.analyze`.

    Examples
    --------
    >>> from skecg import Record
    >>> from skecg.datasets import simulate_ecg
    >>> x = simulate_ecg(fs=500, random_state=0).signal[0]
    >>> row = GlobalIntervals(fs=500).transform(Record([x / 2, x, x / 2], 500, ("I", "II", "III"))).iloc[0]
    >>> round(row.qrs_axis), bool(145 < row.pr_ms < 175)
    (60, True)
    """

    _row = "record"
    _columns = GLOBAL_COLUMNS

    def __init__(self, *, fs: float, lead: Lead = "all", heart_rate_range: Rates = HUMAN_RATES) -> None:
        self.fs = fs
        self.lead = lead
        self.heart_rate_range = heart_rate_range

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """The names of the table's columns."""
        return np.array(self._columns, dtype=object)

    def _wanted_leads(self, signals: Signals) -> list[str]:
        return []

    def _table(self, context: RecordContext) -> pd.DataFrame:
        leads: Any = context.lead
        if self._several():
            leads = range(len(context.names)) if isinstance(self.lead, str) else self.lead
        excerpt = clearest_excerpt(context)
        usable = [lead for lead in lead_indices(context.names, leads, "lead") if lead in usable_leads(excerpt)]
        return pd.DataFrame([global_intervals(usual_beat(excerpt, usable))], dtype=float)
