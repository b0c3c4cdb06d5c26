"""The spectrum of a series of intervals, and the power in its bands."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from skecg._core.checks import check_number
from skecg.dsp._types import Array


class Band(NamedTuple):
    """A band of the spectrum."""

    low: float  # Hz
    high: float  # Hz
    shortest: float  # seconds of the shortest stretch that can show it


class BandResult(NamedTuple):
    """What a band holds."""

    power: float  # ms²
    peak: float  # Hz


Bands: TypeAlias = Mapping[str, tuple[float, float]]
USUAL_BANDS = {"vlf_ms2": Band(0.0033, 0.04, 250.0), "lf_ms2": Band(0.04, 0.15, 110.0), "hf_ms2": Band(0.15, 0.4, 55.0)}
_FEWEST_CYCLES = 16  # of its upper edge, for a band of the user's
_GRID_HZ = 4.0  # the intervals are resampled at this rate
_SEGMENT_SECONDS = 300  # of Welch's method: the Task Force's short-term length
_LONGEST_HOLE_SECONDS = 10.0  # a longer stretch without normal intervals is not interpolated
_FEWEST_BEATS = 20  # in a stretch
_MOST_BEATS = 100_000  # in a stretch, which keeps the memory small


def checked_bands(bands: Bands | None, human: bool = True) -> dict[str, Band]:
    """The usual bands with the user's put in. The usual ones mean nothing in an animal, so no stretch shows them."""
    if bands is not None and not (isinstance(bands, Mapping) and all(np.shape(v) == (2,) for v in bands.values())):
        raise ValueError(f"bands={bands!r} must map names to edges in Hz, as in {{'hf': (0.15, 0.5)}}.")
    checked = {name: band if human else band._replace(shortest=np.inf) for name, band in USUAL_BANDS.items()}
    for name, (low, high) in (bands or {}).items():
        check_number(f"The bottom of bands[{name!r}]", low, closed=True)
        check_number(f"The top of bands[{name!r}]", high, low)
        checked[f"{str(name).lower().removesuffix('_ms2')}_ms2"] = Band(low, high, _FEWEST_CYCLES / high)
    return checked


def _spline_correction(cycles_a_beat: Array) -> Array:
    """The factor that restores the power that a cubic spline through the beats loses.

    The loss is a fifth at 0.3 Hz and 50 bpm. Beats cannot show anything above half their own rate, so what the spline
    puts there is an image of slower waves, and is dropped.
    """
    shown = np.minimum(cycles_a_beat, 0.5)
    response = np.sinc(shown) ** 4 * 3 / (2 + np.cos(2 * np.pi * shown))
    return (cycles_a_beat < 0.5) / response**2


def _density(even: Array, rate: float) -> tuple[Array, Array]:
    """Frequencies, and Welch's estimate from segments that overlap by half or more and so reach both ends."""
    size = min(len(even), int(_SEGMENT_SECONDS * rate))
    starts = np.linspace(0, len(even) - size, 1 + -(-2 * (len(even) - size) // size)).round().astype(int)
    taper, ramp = np.hanning(size + 2)[1:-1], np.arange(size) - (size - 1) / 2
    points = 1 << (2 * size).bit_length()
    frequencies = np.fft.rfftfreq(points, 1 / rate)
    total = np.zeros(len(frequencies))
    for start in starts.tolist():
        part = even[start : start + size]
        detrended = part - part.mean() - ramp * (part @ ramp) / (ramp @ ramp)
        power = np.abs(np.fft.rfft(detrended * taper, points)) ** 2
        total += power * _spline_correction(frequencies * part.mean() / 1000)
    return frequencies, 2 * total / (len(starts) * rate * (taper @ taper))


def _stretches(times: Array, nn: Array) -> Iterator[tuple[Array, Array]]:
    """Times and intervals between the long holes. Weeks without a hole are taken in equal parts of some hours."""
    holes = np.flatnonzero(np.diff(times) > _LONGEST_HOLE_SECONDS) + 1
    for first, stop in pairwise([0, *holes, len(times)]):
        edges = np.linspace(first, stop, 2 + (stop - first) // _MOST_BEATS).astype(int)
        yield from ((times[a:b], nn[a:b]) for a, b in pairwise(edges) if b - a >= _FEWEST_BEATS)


def _evenly_sampled(times: Array, nn: Array, rate: float) -> Array:
    from scipy.interpolate import CubicSpline

    # Straight lines cross the holes that ectopic beats leave, where a cubic would overshoot.
    steps = np.diff(times)
    wide = steps > 1.5 * nn[1:] / 1000
    knots = np.sort(np.concatenate([times, times[:-1][wide] + steps[wide] / 3, times[1:][wide] - steps[wide] / 3]))
    return CubicSpline(knots, np.interp(knots, times, nn))(np.arange(times[0], times[-1], 1 / rate))


def band_results(times: Array, nn: Array, bands: Mapping[str, Band]) -> dict[str, BandResult]:
    """Of intervals in milliseconds, from the mean spectrum of all stretches that are long enough, by duration."""
    rate = max(_GRID_HZ, *(4 * band.high for band in bands.values()))
    grids = {name: np.linspace(band.low, band.high, 501) for name, band in bands.items()}
    powers, weights = dict.fromkeys(bands, 0.0), dict.fromkeys(bands, 0.0)
    spectra = {name: np.zeros(len(grid)) for name, grid in grids.items()}
    for own_times, own_nn in _stretches(times, nn):
        shown = {name: band for name, band in bands.items() if own_times[-1] - own_times[0] >= band.shortest}
        if not shown:
            continue
        even = _evenly_sampled(own_times, own_nn, rate)
        frequencies, density = _density(even, rate)
        for name, band in shown.items():
            inside = (frequencies >= band.low) & (frequencies < band.high)
            powers[name] += len(even) * density[inside].sum() * frequencies[1]
            spectra[name] += len(even) * np.interp(grids[name], frequencies, density)
            weights[name] += len(even)
    results = dict.fromkeys(bands, BandResult(np.nan, np.nan))
    for name in filter(weights.get, bands):
        peak = grids[name][spectra[name].argmax()] if powers[name] > 1e-12 else np.nan
        results[name] = BandResult(powers[name] / weights[name], peak)
    return results
