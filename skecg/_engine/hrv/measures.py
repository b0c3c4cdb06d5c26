"""Heart rate variability, after the Task Force of 1996."""

from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from skecg._core.checks import check_number
from skecg._core.rates import HUMAN_RATES
from skecg._engine.beats.table import BeatTable
from skecg.dsp._running import quantile_of, running_quantile, shifted
from skecg.dsp._types import Array

Bands: TypeAlias = Mapping[str, tuple[float, float]]
# Edges in Hz, and the shortest stretch in seconds that can show the band.
_BANDS = {"vlf_ms2": (0.0033, 0.04, 250.0), "lf_ms2": (0.04, 0.15, 110.0), "hf_ms2": (0.15, 0.4, 55.0)}
# Another band needs so many cycles of its upper edge.
_FEWEST_CYCLES = 16
_GRID_HZ = 4.0  # the intervals are resampled at this rate for their spectrum
_SEGMENT_SECONDS = 300  # of Welch's method: the Task Force's short-term length
_LONGEST_HOLE_SECONDS = 10.0  # a longer stretch without normal intervals is not interpolated
_MOST_BEATS = 100_000  # in one spectrum, which keeps the memory small
_PAUSE_RATIO = 1.75  # to its neighbours' median; a longer interval holds a blocked or missed beat
_TIME = ("n_intervals", "mean_heart_rate", "mean_nn_ms", "median_nn_ms", "sdnn_ms", "rmssd_ms", "sdsd_ms", "pnn50")
_POINCARE = ("sd1_ms", "sd2_ms", "sd1_sd2")


def hrv_columns(bands: Iterable[str] = _BANDS) -> list[str]:
    """The names of the measures, with the powers of these ``bands``."""
    return [*_TIME, *_POINCARE, *bands, "lf_hf"]


def checked_bands(bands: Bands | None, human: bool = True) -> dict[str, tuple[float, float, float]]:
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
    parts = [np.linspace(a, b, 2 + (b - a) // _MOST_BEATS)[1:] for a, b in pairwise([0, *holes, len(times)])]
    holes = np.concatenate(parts)[:-1].astype(int)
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


def variability(series: Array, times: Array, bands: dict[str, tuple[float, float, float]]) -> dict[str, float]:
    """Of intervals in milliseconds."""
    known = ~np.isnan(series)
    nn = series[known]
    result = dict.fromkeys(hrv_columns(bands), np.nan) | {"n_intervals": float(len(nn))}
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


def screened(series: Array, least: float, most: float, neighbours: int) -> Array:
    """``series``, with NaN for each interval outside those shares of its neighbours' median."""
    known, series = np.flatnonzero(~np.isnan(series)), series.copy()
    shares = series[known] / running_quantile(series[known], neighbours)
    series[known[(shares < least) | (shares > most)]] = np.nan
    return series


def hrv_of_beats(beats: BeatTable, bands: Bands | None = None) -> dict[str, float]:
    """The row of :class:`HeartRateVariability`."""
    # A paced beat and a conducted one are marked at different points.
    sinus = beats.sinus & shifted(beats.sinus, -1) & (beats.paced == shifted(beats.paced, -1))
    intervals = 1000 * (beats.times - shifted(beats.times, -1))
    nn = np.where(sinus & (beats.rr < 20), intervals, np.nan)
    # One missed or blocked beat would outweigh hundreds of true differences.
    return variability(screened(nn, 0, _PAUSE_RATIO, 10), beats.times, checked_bands(bands, beats.rates == HUMAN_RATES))
