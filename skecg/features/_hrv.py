"""Heart rate variability, after the Task Force of 1996."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from skecg._core.checks import check_number
from skecg._core.rates import HUMAN_RATES, Rates
from skecg.detection._tables import Beats, Lead, TableTransformer
from skecg.dsp._running import quantile_of, running_quantile
from skecg.dsp._types import Array
from skecg.features._course import Course, record_course
from skecg.features._rr import shifted

Bands: TypeAlias = Mapping[str, tuple[float, float]]
# Edges in Hz, and the shortest stretch in seconds that can show the band.
_BANDS = {"vlf_ms2": (0.0033, 0.04, 250.0), "lf_ms2": (0.04, 0.15, 110.0), "hf_ms2": (0.15, 0.4, 55.0)}
# Another band needs so many cycles of its upper edge.
_FEWEST_CYCLES = 16
_GRID_HZ, _SEGMENT_SECONDS, _LONGEST_HOLE_SECONDS = 4.0, 300, 10.0
_MOST_BEATS = 100_000
_PAUSE_RATIO, _USUAL_SCREEN = 1.75, 0.2
_TIME = ("n_intervals", "mean_heart_rate", "mean_nn_ms", "median_nn_ms", "sdnn_ms", "rmssd_ms", "sdsd_ms", "pnn50")
_POINCARE = ("sd1_ms", "sd2_ms", "sd1_sd2")
HRV_COLUMNS = (*_TIME, *_POINCARE, *_BANDS, "lf_hf")


def _checked_bands(bands: Bands | None, human: bool = True) -> dict[str, tuple[float, float, float]]:
    """The usual bands with the user's put in. The usual ones mean nothing in an animal, so no stretch shows them."""
    if bands is not None and not (isinstance(bands, Mapping) and all(np.shape(v) == (2,) for v in bands.values())):
        raise ValueError(f"bands={bands!r} must map names to edges in Hz, as in {{'hf': (0.15, 0.5)}}.")
    checked = {name: (low, high, shortest if human else np.inf) for name, (low, high, shortest) in _BANDS.items()}
    for name, (low, high) in (bands or {}).items():
        check_number(
            f"The top of bands[{name!r}]", high, check_number(f"The bottom of bands[{name!r}]", low, closed=True)
        )
        checked[f"{str(name).lower().removesuffix('_ms2')}_ms2"] = (low, high, _FEWEST_CYCLES / high)
    return checked


def _density(even: Array, rate: float) -> tuple[Array, Array]:
    """Welch's estimate, from segments that overlap by half or more and so reach both ends."""
    size = min(len(even), int(_SEGMENT_SECONDS * rate))
    starts = np.linspace(0, len(even) - size, 1 + -(-2 * (len(even) - size) // size)).round().astype(int)
    taper, ramp = np.hanning(size + 2)[1:-1], np.arange(size) - (size - 1) / 2
    points, total = 1 << (2 * size).bit_length(), 0.0
    for start in starts.tolist():
        part = even[start : start + size]
        total += np.abs(np.fft.rfft((part - part.mean() - ramp * (part @ ramp) / (ramp @ ramp)) * taper, points)) ** 2
    return np.fft.rfftfreq(points, 1 / rate), np.asarray(2 * total / (len(starts) * rate * (taper @ taper)))


def _band_powers(times: Array, nn: Array, bands: dict[str, tuple[float, float, float]]) -> dict[str, float]:
    """Those of each stretch without a long hole, averaged by duration."""
    holes = np.flatnonzero(np.diff(times) > _LONGEST_HOLE_SECONDS) + 1
    # Weeks without a hole are taken in equal parts of some hours, to keep memory small.
    ends = [0, *holes, len(times)]
    holes = np.concatenate([np.linspace(a, b, 2 + (b - a) // _MOST_BEATS)[1:] for a, b in pairwise(ends)])[:-1].astype(
        int
    )
    sums = {name: np.zeros(2) for name in bands}
    rate = max(_GRID_HZ, *(4 * high for _, high, _ in bands.values()))
    for t, values in zip(np.split(times, holes), np.split(nn, holes)):
        shown = {name: edges for name, (*edges, shortest) in bands.items() if t[-1] - t[0] >= shortest}
        if len(t) < 20 or not shown:
            continue
        from scipy.interpolate import CubicSpline

        # Straight lines cross the holes that ectopic beats leave, where a cubic would overshoot.
        wide = np.diff(t) > 1.5 * values[1:] / 1000
        knots = np.sort(np.concatenate([t, t[:-1][wide] + np.diff(t)[wide] / 3, t[1:][wide] - np.diff(t)[wide] / 3]))
        even = CubicSpline(knots, np.interp(knots, t, values))(np.arange(t[0], t[-1], 1 / rate))
        frequencies, density = _density(even, rate)
        for name, (low, high) in shown.items():
            power = density[(frequencies >= low) & (frequencies < high)].sum() * frequencies[1]
            sums[name] += len(even) * np.array([power, 1])
    return {name: total / weight if weight else np.nan for name, (total, weight) in sums.items()}


def _measures(series: Array, times: Array, bands: dict[str, tuple[float, float, float]]) -> dict[str, float]:
    """Of intervals in milliseconds."""
    known = ~np.isnan(series)
    nn = series[known]
    result = dict.fromkeys((*_TIME, *_POINCARE, *bands, "lf_hf"), np.nan) | {"n_intervals": float(len(nn))}
    if len(nn) < 2:
        return result
    result |= {"mean_heart_rate": 60_000 / nn.mean(), "mean_nn_ms": nn.mean(), "median_nn_ms": quantile_of(nn)}
    result |= {"sdnn_ms": nn.std(ddof=1)} | _band_powers(times[known], nn, bands)
    paired = known[1:] & known[:-1]
    steps, sums = np.diff(series)[paired], (series[1:] + series[:-1])[paired]
    if len(steps) > 1:
        result |= {"rmssd_ms": np.sqrt(np.mean(steps**2)), "sdsd_ms": steps.std(ddof=1)}
        result |= {"pnn50": 100 * np.mean(np.abs(steps) > 50 + 1e-9)}
        result |= {"sd1_ms": result["sdsd_ms"] / np.sqrt(2), "sd2_ms": sums.std(ddof=1) / np.sqrt(2)}
    result["sd1_sd2"] = result["sd1_ms"] / (result["sd2_ms"] or np.nan)
    result["lf_hf"] = result["lf_ms2"] / (result["hf_ms2"] or np.nan)
    return result


def _screened(series: Array, least: float, most: float, neighbours: int) -> Array:
    """``series``, with NaN for each interval outside those shares of its neighbours' median."""
    known, series = np.flatnonzero(~np.isnan(series)), series.copy()
    shares = series[known] / running_quantile(series[known], neighbours)
    series[known[(shares < least) | (shares > most)]] = np.nan
    return series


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
        series = _screened(series, 1 - share, 1 + share, 5)
    return pd.Series(_measures(series, times, _checked_bands(bands)), dtype=float)


def course_hrv(course: Course, bands: Bands | None = None) -> dict[str, float]:
    """The row of :class:`HeartRateVariability`."""
    # A paced beat and a conducted one are marked at different points.
    sinus = course.sinus & shifted(course.sinus, -1) & (course.paced == shifted(course.paced, -1))
    intervals = 1000 * (course.times - shifted(course.times, -1))
    nn = np.where(sinus & (course.rr < 20), intervals, np.nan)
    # One missed or blocked beat would outweigh hundreds of true differences.
    return _measures(
        _screened(nn, 0, _PAUSE_RATIO, 10), course.times, _checked_bands(bands, course.rates == HUMAN_RATES)
    )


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
    _added = (*TableTransformer._added, ("bands", None))

    def __init__(
        self, *, fs: float, lead: Lead = None, bands: Bands | None = None, heart_rate_range: Rates = HUMAN_RATES
    ) -> None:
        self.fs = fs
        self.lead = lead
        self.bands = bands
        self.heart_rate_range = heart_rate_range

    def _check_parameters(self) -> None:
        super()._check_parameters()
        _checked_bands(self.bands)

    def _lead_columns(self) -> list[str]:
        return [*_TIME, *_POINCARE, *_checked_bands(self.bands), "lf_hf"]

    def _table(self, beats: Beats) -> pd.DataFrame:
        return pd.DataFrame([course_hrv(beats.jointly(record_course), self.bands)], dtype=float)
