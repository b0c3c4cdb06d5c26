"""Heart rate variability of a series of intervals, and of records."""

from typing import Any

import numpy as np
import pandas as pd

from skecg._core.checks import check_number
from skecg._core.rates import HUMAN_RATES, Rates
from skecg._engine.beats.table import beat_table
from skecg._engine.context import RecordContext
from skecg._engine.hrv.measures import Bands, checked_bands, hrv_columns, hrv_of_beats, screened, variability
from skecg.detection._tables import Lead, TableTransformer

_USUAL_SCREEN = 0.2


def hrv(intervals: Any, times: Any = None, *, bands: Bands | None = None, screen: bool | float = False) -> pd.Series:
    """Time-domain, Poincaré and frequency-domain variability of a series of intervals.

    Parameters
    ----------
    intervals : array of shape (n,)
        Successive intervals in seconds, with NaN for each that is to be left out. No difference is taken across one.
    times : array of shape (n,), optional
        When each interval ends, in seconds. By default the intervals are summed, and a NaN counts as the median.
    bands : dict, optional
        Edges in Hz by name, such as ``{"lf": (0.15, 1.5), "hf": (1.5, 5)}`` for a mouse. They replace the Task
        Force's ``vlf``, ``lf`` and ``hf``; another name adds ``<name>_ms2``.
    screen : bool or float
        Leave out each interval that differs from the median of the eleven around it by more than this share, as those
        of ectopic, false and missed beats do. True is 0.2.

    Returns
    -------
    Series
        ``pnn50`` is in percent of the differences. What there is too little data for is NaN: HF needs about one
        minute, LF two and VLF five.

    Examples
    --------
    >>> round(float(hrv([0.8, 0.82, np.nan, 0.9, 0.88]).rmssd_ms), 6)
    20.0
    """
    series = 1000 * np.asarray(intervals, dtype=np.float64)
    known = ~np.isnan(series)
    if series.ndim != 1 or np.any(series[known] <= 0) or np.isinf(series).any():
        raise ValueError("intervals must be a flat series of positive seconds, with NaN for those to leave out.")
    usual = np.median(series[known]) if known.any() else 1000
    if usual > 20_000:
        raise ValueError(f"The median interval is {usual / 1000:g} s; if these are milliseconds, divide by 1000.")
    times = np.cumsum(np.where(known, series, usual)) / 1000 if times is None else np.asarray(times, dtype=float)
    if known.sum() > 1 and (times.shape != series.shape or not np.all(np.diff(times) > 0)):
        raise ValueError("times must hold one strictly increasing time for each interval.")
    if screen is not False:
        share = _USUAL_SCREEN if screen is True else check_number("screen", screen)
        series = screened(series, 1 - share, 1 + share, 5)
    return pd.Series(variability(series, times, checked_bands(bands)), dtype=float)


class HeartRateVariability(TableTransformer):
    """One row a record with the measures of :func:`hrv`, from the intervals between normal beats.

    Beats are timed finer than a sample. Intervals that touch an ectopic beat, lie in atrial fibrillation or flutter,
    may hide a beat, or are over 1.75 times their neighbours' median are left out. Paced beats count only where they
    follow the P waves. Beats are labelled by the shipped model, unless ``peaks`` brings labels; those are trusted in
    noise too.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    lead : int, str, list or "all", optional
        Which lead to read; by default all count, and the first of good quality times the beats. With a list or
        ``"all"``, each column starts with its lead.
    bands : dict, optional
        As in :func:`hrv`. An animal has only the band powers that are named here.
    heart_rate_range : (float, float)
        For an animal, as in :func:`skecg.analyze`.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> record = simulate_ecg(120, fs=250, heart_rate=60, variability=0.04, ventricular=0.1, random_state=0)
    >>> bool(35 < HeartRateVariability(fs=250).transform(record).sdnn_ms[0] < 45)
    True
    """

    _row = "record"

    def __init__(
        self, *, fs: float, lead: Lead = None, bands: Bands | None = None, heart_rate_range: Rates = HUMAN_RATES
    ) -> None:
        self.fs = fs
        self.lead = lead
        self.bands = bands
        self.heart_rate_range = heart_rate_range

    def _check_parameters(self) -> None:
        super()._check_parameters()
        checked_bands(self.bands)

    def _lead_columns(self) -> list[str]:
        return hrv_columns(checked_bands(self.bands))

    def _table(self, context: RecordContext) -> pd.DataFrame:
        return pd.DataFrame([hrv_of_beats(context.over_leads(beat_table), self.bands)], dtype=float)
