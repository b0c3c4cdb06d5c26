"""Heart rate variability of a series of intervals, and of records."""

from typing import Any

import numpy as np
import pandas as pd

from skecg._core.checks import check_choice, check_intervals, check_number
from skecg._core.rates import HUMAN_RATES, Rates
from skecg._engine.beats.table import beat_table
from skecg._engine.context import RecordContext
from skecg._engine.hrv.measures import hrv_columns, hrv_of_beats, variability
from skecg._engine.hrv.normal_intervals import USUAL_SCREEN, CorrectedIntervals, corrected, screened
from skecg._engine.hrv.spectrum import Bands, checked_bands
from skecg.detection._tables import Lead, TableTransformer
from skecg.dsp._types import Array


def _screened(series: Array, screen: bool | float) -> Array:
    if screen is False:
        return series
    return screened(series, USUAL_SCREEN if screen is True else check_number("screen", screen))


def hrv(
    intervals: Any,
    times: Any = None,
    *,
    bands: Bands | None = None,
    screen: bool | float = False,
    extended: bool = False,
) -> pd.Series:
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
        Leave out the intervals of ectopic, false and missed beats: up to five in a row that are all longer, or all
        shorter, than the intervals on both sides by more than this share. True is 0.2. The gradual swings of deep
        breathing are kept.
    extended : bool
        Add ``lf_nu`` and ``hf_nu`` (percent of LF plus HF), ``lf_peak_hz``, ``hf_peak_hz``, ``triangular_index``,
        ``sdann_ms``, ``deceleration_capacity_ms``, ``sample_entropy`` (m = 2, r = 0.2 SDNN), ``dfa_alpha1`` (4 to 16
        beats) and ``dfa_alpha2`` (16 to 64 beats).

    Returns
    -------
    Series
        ``pnn50`` is in percent of the differences. What there is too little data for is NaN: HF needs about one
        minute, LF two, VLF five and SDANN fifteen. ``dfa_alpha1`` needs 64 intervals, sample entropy 100, the
        triangular index 200 and ``dfa_alpha2`` 256.

    Examples
    --------
    >>> round(float(hrv([0.8, 0.82, np.nan, 0.9, 0.88]).rmssd_ms), 6)
    20.0
    """
    series = 1000 * check_intervals(intervals)
    known = ~np.isnan(series)
    usual = np.median(series[known]) if known.any() else 1000
    times = np.cumsum(np.where(known, series, usual)) / 1000 if times is None else np.asarray(times, dtype=float)
    if known.sum() > 1 and (times.shape != series.shape or not np.all(np.diff(times) > 0)):
        raise ValueError("times must hold one strictly increasing time for each interval.")
    return pd.Series(variability(_screened(series, screen), times, checked_bands(bands), extended), dtype=float)


def correct_intervals(intervals: Any, *, screen: bool | float = True) -> CorrectedIntervals:
    """An unbroken series, for methods and programs that cannot leave an interval out.

    Each run of faulty or missing intervals is replaced by as many as fit its time, on a straight line between its
    neighbours. The later beats so keep their times. Made-up intervals lower HRV, so report how many there are. For
    an ECG, see :meth:`skecg.Analysis.corrected_intervals`.

    Parameters
    ----------
    intervals : array of shape (n,)
        In seconds. A NaN stands for one interval of the usual length.
    screen : bool or float
        What counts as faulty, as in :func:`hrv`. With False, only NaN is replaced.

    Examples
    --------
    >>> result = correct_intervals([0.8, 0.8, 1.6, 0.8, 0.8])
    >>> result.intervals.round(3).tolist(), result.n_changed
    ([0.8, 0.8, 0.8, 0.8, 0.8, 0.8], 1)
    """
    series = check_intervals(intervals)
    return corrected(series, ~np.isnan(_screened(series, screen)))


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
    extended : bool
        Add the further measures of :func:`hrv`.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> record = simulate_ecg(120, fs=250, heart_rate=60, variability=0.04, ventricular=0.1, random_state=0)
    >>> bool(35 < HeartRateVariability(fs=250).transform(record).sdnn_ms[0] < 45)
    True
    """

    _row = "record"

    def __init__(
        self,
        *,
        fs: float,
        lead: Lead = None,
        bands: Bands | None = None,
        heart_rate_range: Rates = HUMAN_RATES,
        extended: bool = False,
    ) -> None:
        self.fs = fs
        self.lead = lead
        self.bands = bands
        self.heart_rate_range = heart_rate_range
        self.extended = extended

    def _check_parameters(self) -> None:
        super()._check_parameters()
        checked_bands(self.bands)
        check_choice("extended", self.extended, (True, False))

    def _lead_columns(self) -> list[str]:
        return hrv_columns(checked_bands(self.bands), self.extended)

    def _table(self, context: RecordContext) -> pd.DataFrame:
        return pd.DataFrame([hrv_of_beats(context.over_leads(beat_table), self.bands, self.extended)], dtype=float)
