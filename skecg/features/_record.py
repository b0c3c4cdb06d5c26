"""A summary of each record, for labels that belong to whole records."""

import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from skecg._core.record import BEAT_CLASSES, lead_indices
from skecg._core.signals import Signals
from skecg._engine.beats.table import beat_table
from skecg._engine.context import RecordContext
from skecg._engine.hrv.measures import hrv_columns, hrv_of_beats
from skecg._engine.predictions.pooled import beat_probabilities
from skecg._engine.quality.windows import window_quality
from skecg._engine.waves.intervals import INTERVAL_COLUMNS, beat_intervals, median_intervals
from skecg.detection._tables import TableTransformer
from skecg.dsp._types import Array

_OTHERS = ("rr_spread", "p_share", "fibrillation", "quality", "usable_share")
_COLUMNS = (*hrv_columns(), *INTERVAL_COLUMNS, *(f"share_{name}" for name in BEAT_CLASSES), *_OTHERS)
_OF_A_LEAD = (
    *(name for name in INTERVAL_COLUMNS if name not in ("rr_ms", "heart_rate")),
    "p_share",
    "quality",
    "usable_share",
)
_OF_THE_HEART = tuple(name for name in _COLUMNS if name not in _OF_A_LEAD)


@lru_cache(maxsize=16)
def _index(columns: tuple[str, ...]) -> pd.Index:
    """Making one takes a thirtieth of a strip's whole time."""
    return pd.Index(columns)


def _mean(values: Array) -> float:
    return float(values.sum() / len(values)) if len(values) else np.nan


def _of_a_lead(context: RecordContext, normal: Array) -> dict[str, float]:
    measured, quality = context.per_lead(beat_intervals), context.over_leads(window_quality)
    return median_intervals(context, normal) | {
        "p_share": _mean(~np.isnan(measured["pr_ms"])),
        "quality": _mean(quality["quality"]),
        "usable_share": _mean(quality["usable"]),
    }


class RecordFeatures(TableTransformer):
    """One row a record: HRV, the normal beats' median intervals and amplitudes, each class's share, and quality.

    ``rr_spread`` is the standard deviation of all RR intervals over their mean, ``p_share`` the share of beats with a
    P wave, and ``fibrillation`` the shipped model's mean probability of atrial fibrillation or flutter. What cannot be
    measured is NaN, as is HRV in fibrillation, so follow this with an imputer or a classifier that takes NaN.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    lead : int, str, list or "all", optional
        Which lead to measure. The default, the first of good quality, may differ between records, and then warns;
        :meth:`chosen_leads` tells which it is. With a list or ``"all"``, what depends on the lead has a column for
        each, such as ``V2_qt_ms``, and rhythm, HRV and classes stand once.
    heart_rate_range : (float, float)
        For an animal, as in :func:`skecg.analyze`.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> records = [simulate_ecg(30, fs=250, rhythm=rhythm, random_state=0) for rhythm in ("sinus", "afib")]
    >>> (RecordFeatures(fs=250).transform(records).fibrillation > 0.5).tolist()
    [False, True]
    """

    _row = "record"
    _columns = _COLUMNS

    def _columns_of(self, leads: Any) -> list[str]:
        return [*_OF_THE_HEART, *(f"{lead}_{name}" for lead in leads for name in _OF_A_LEAD)]

    def _tables(self, compute: Callable[[RecordContext, list[str]], Any], signals: Signals, peaks: Any) -> list[Any]:
        tables, names = zip(*super()._tables(lambda b, leads: (compute(b, leads), b.names[b.lead]), signals, peaks))
        if self.lead is None and len(set(names)) > 1 and max(map(len, signals.records)) > 1:
            warnings.warn(
                f"The rows were measured in different leads, {sorted(set(names))}, so their amplitudes and intervals "
                'cannot be compared; pass one lead\'s name, or lead="all".',
                stacklevel=2,
            )
        return list(tables)

    def _table_of_leads(self, context: RecordContext, leads: list[str]) -> pd.DataFrame:
        beats, rr = context.over_leads(beat_table), context.per_lead(beat_intervals)["rr_ms"]
        normal, rr = beats.labels == "N", rr[~np.isnan(rr)]
        row = hrv_of_beats(beats) | _of_a_lead(context, normal)
        row |= {f"share_{name}": _mean(beats.labels == name) for name in BEAT_CLASSES}
        row["rr_spread"] = rr.std(ddof=1) / rr.mean() if len(rr) > 1 else np.nan
        row["fibrillation"] = _mean(context.over_leads(beat_probabilities)["atrial"]) if context.is_human else np.nan
        for lead in leads:
            own = _of_a_lead(context.in_lead(lead_indices(context.names, lead)[0]), normal)
            row |= {f"{lead}_{name}": value for name, value in own.items()}
        columns = self._columns_of(leads) if leads else _COLUMNS
        return pd.DataFrame(
            np.array([[row[name] for name in columns]], dtype=float), columns=_index(tuple(columns)).view()
        )
