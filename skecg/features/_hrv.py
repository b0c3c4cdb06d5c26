"""Heart rate variability, after the Task Force of 1996."""

from typing import Any

import numpy as np
import pandas as pd

from skecg.detection._tables import Beats, TableTransformer
from skecg.dsp._running import running_quantile
from skecg.dsp._types import Array
from skecg.features._quality import window_quality
from skecg.features._rr import rr_intervals, shifted

# Edges in Hz, and the shortest stretch in seconds that can show the band.
_BANDS = {"vlf_ms2": (0.0033, 0.04, 250), "lf_ms2": (0.04, 0.15, 110), "hf_ms2": (0.15, 0.4, 55)}
_GRID_HZ, _SEGMENT_SECONDS, _LONGEST_HOLE_SECONDS = 4.0, 300, 10.0
_PAUSE_RATIO = 1.75
_TIME = ("n_intervals", "mean_heart_rate", "mean_nn_ms", "median_nn_ms", "sdnn_ms", "rmssd_ms", "sdsd_ms", "pnn50")
HRV_COLUMNS = (*_TIME, "sd1_ms", "sd2_ms", "sd1_sd2", *_BANDS, "lf_hf")


def _band_powers(times: Array, nn: Array) -> dict[str, float]:
    """Welch's estimate on each stretch without a long hole, averaged by duration."""
    from scipy.interpolate import CubicSpline
    from scipy.signal import welch

    holes = np.flatnonzero(np.diff(times) > _LONGEST_HOLE_SECONDS) + 1
    sums = {name: np.zeros(2) for name in _BANDS}
    for t, values in zip(np.split(times, holes), np.split(nn, holes)):
        if len(t) < 20:
            continue
        grid = np.arange(t[0], t[-1], 1 / _GRID_HZ)
        # Straight lines cross the holes that ectopic beats leave, where a cubic would overshoot.
        wide = np.diff(t) > 1.5 * values[1:] / 1000
        knots = np.sort(np.concatenate([t, t[:-1][wide] + np.diff(t)[wide] / 3, t[1:][wide] - np.diff(t)[wide] / 3]))
        even = CubicSpline(knots, np.interp(knots, t, values))(grid)
        size = min(len(grid), int(_SEGMENT_SECONDS * _GRID_HZ))
        frequencies, density = welch(even, _GRID_HZ, nperseg=size, nfft=4096, detrend="linear")
        for name, (low, high, shortest) in _BANDS.items():
            if t[-1] - t[0] >= shortest:
                power = density[(frequencies >= low) & (frequencies < high)].sum() * frequencies[1]
                sums[name] += len(grid) * np.array([power, 1])
    return {name: total / weight if weight else np.nan for name, (total, weight) in sums.items()}


def hrv(intervals: Any, times: Any = None) -> pd.Series:
    """Time-domain, Poincaré and frequency-domain variability of a series of intervals.

    Parameters
    ----------
    intervals : array of shape (n,)
        Successive intervals in seconds, with NaN for each that is to be left out. No difference is taken across one.
    times : array of shape (n,), optional
        When each interval ends, in seconds. By default the intervals are summed, and a NaN counts as the median.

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
    nn = series[known]
    result: dict[str, Any] = dict.fromkeys(HRV_COLUMNS, np.nan) | {"n_intervals": float(len(nn))}
    if len(nn) < 2:
        return pd.Series(result)
    if np.median(nn) > 20_000:
        raise ValueError(
            f"The median interval is {np.median(nn) / 1000:g} s; if these are milliseconds, divide by 1000."
        )
    times = (
        np.cumsum(np.where(known, series, np.median(nn))) / 1000 if times is None else np.asarray(times, dtype=float)
    )
    if times.shape != series.shape or not np.all(np.diff(times) > 0):
        raise ValueError("times must hold one strictly increasing time for each interval.")
    result |= {"mean_heart_rate": 60_000 / nn.mean(), "mean_nn_ms": nn.mean(), "median_nn_ms": np.median(nn)}
    result |= {"sdnn_ms": nn.std(ddof=1)} | _band_powers(times[known], nn)
    paired = known[1:] & known[:-1]
    steps, sums = np.diff(series)[paired], (series[1:] + series[:-1])[paired]
    if len(steps) > 1:
        result |= {"rmssd_ms": np.sqrt(np.mean(steps**2)), "sdsd_ms": steps.std(ddof=1)}
        result |= {"pnn50": 100 * np.mean(np.abs(steps) > 50 + 1e-9)}
        result |= {"sd1_ms": steps.std(ddof=1) / np.sqrt(2), "sd2_ms": sums.std(ddof=1) / np.sqrt(2)}
    result["sd1_sd2"] = result["sd1_ms"] / (result["sd2_ms"] or np.nan)
    result["lf_hf"] = result["lf_ms2"] / (result["hf_ms2"] or np.nan)
    return pd.Series(result, dtype=float)


def without_unusable(rr: Array, peaks: Array, quality: pd.DataFrame) -> Array:
    """``rr``, with NaN also for intervals that span a flat or noisy window, where beats may have been lost."""
    lost = np.cumsum(np.isin(quality.reason, ("noise", "flat")))
    owner = np.searchsorted(quality.start, peaks, side="right") - 1
    return np.where(lost[owner] > np.append(0, lost)[shifted(owner, -1)], np.nan, rr)


def trusted_intervals(beats: Beats) -> Array:
    """The RR intervals that are known to be whole. The user's own labels vouch for those in noise too."""
    rr = beats.once(rr_intervals)
    return rr if beats.given_labels is not None else without_unusable(rr, beats.peaks, beats.once(window_quality))


def record_hrv(beats: Beats) -> pd.Series:
    """The row of :class:`HeartRateVariability`."""
    from skecg.classification._labelling import beat_labels  # late: the classifier reads this package's tables

    normal = beat_labels(beats) == "N"
    rr = beats.once(trusted_intervals)
    nn = np.where(normal & shifted(normal, -1) & (rr < 20), rr, np.nan)
    # One missed or blocked beat would outweigh hundreds of true differences.
    known = np.flatnonzero(~np.isnan(nn))
    nn[known[nn[known] > _PAUSE_RATIO * running_quantile(nn[known], 10)]] = np.nan
    return hrv(nn, beats.peaks / beats.fs)


class HeartRateVariability(TableTransformer):
    """One row a record with the measures of :func:`hrv`, from the intervals between normal beats.

    Intervals that touch an ectopic beat, cross a gap or an unusable window, or are over 1.75 times their neighbours'
    median are left out. Beats are labelled by the shipped model, unless ``peaks`` brings labels; those are trusted in
    noisy windows too.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    lead : int, str, list or "all", optional
        Which lead to label beats in; by default the first of good quality. With a list or ``"all"``, each
        column starts with its lead.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> record = simulate_ecg(120, fs=250, heart_rate=60, variability=0.04, ventricular=0.1, random_state=0)
    >>> bool(35 < HeartRateVariability(fs=250).transform(record).sdnn_ms[0] < 45)
    True
    """

    _row = "record"
    _columns = HRV_COLUMNS

    def _table(self, beats: Beats) -> pd.DataFrame:
        return record_hrv(beats).to_frame().T
