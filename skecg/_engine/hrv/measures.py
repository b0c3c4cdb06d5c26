"""Heart rate variability, after the Task Force of 1996."""

from collections.abc import Iterable, Mapping

import numpy as np

from skecg._core.rates import HUMAN_RATES
from skecg._engine.beats.table import BeatTable
from skecg._engine.hrv import extended as more
from skecg._engine.hrv.normal_intervals import nn_intervals
from skecg._engine.hrv.spectrum import USUAL_BANDS, Band, Bands, band_results, checked_bands
from skecg.dsp._running import quantile_of
from skecg.dsp._types import Array

_TIME = ("n_intervals", "mean_heart_rate", "mean_nn_ms", "median_nn_ms", "sdnn_ms", "rmssd_ms", "sdsd_ms", "pnn50")
_POINCARE = ("sd1_ms", "sd2_ms", "sd1_sd2")
_EXTENDED = (
    "lf_nu",
    "hf_nu",
    "lf_peak_hz",
    "hf_peak_hz",
    "triangular_index",
    "sdann_ms",
    "deceleration_capacity_ms",
    "sample_entropy",
    "dfa_alpha1",
    "dfa_alpha2",
)


def hrv_columns(bands: Iterable[str] = USUAL_BANDS, extended: bool = False) -> list[str]:
    """The names of the measures, with the powers of these ``bands``."""
    return [*_TIME, *_POINCARE, *bands, "lf_hf", *(_EXTENDED if extended else ())]


def _of_differences(series: Array) -> dict[str, float]:
    """No difference is taken across an interval that is left out."""
    steps, sums = np.diff(series), series[1:] + series[:-1]
    steps, sums = steps[~np.isnan(steps)], sums[~np.isnan(sums)]
    if len(steps) < 2:
        return {}
    sd1, sd2 = steps.std(ddof=1) / np.sqrt(2), sums.std(ddof=1) / np.sqrt(2)
    return {
        "rmssd_ms": np.sqrt(np.mean(steps**2)),
        "sdsd_ms": steps.std(ddof=1),
        "pnn50": 100 * np.mean(np.abs(steps) > 50 + 1e-9),
        "sd1_ms": sd1,
        "sd2_ms": sd2,
        "sd1_sd2": sd1 / (sd2 or np.nan),
    }


def variability(series: Array, times: Array, bands: Mapping[str, Band], extended: bool = False) -> dict[str, float]:
    """Of intervals in milliseconds, each of which ends at one of ``times``."""
    known = ~np.isnan(series)
    nn = series[known]
    row = dict.fromkeys(hrv_columns(bands, extended), np.nan) | {"n_intervals": float(len(nn))}
    if len(nn) < 2:
        return row
    row |= {"mean_heart_rate": 60_000 / nn.mean(), "mean_nn_ms": nn.mean(), "median_nn_ms": quantile_of(nn)}
    row |= {"sdnn_ms": nn.std(ddof=1)} | _of_differences(series)
    spectrum = band_results(times[known], nn, bands)
    lf, hf = spectrum["lf_ms2"], spectrum["hf_ms2"]
    row |= {name: band.power for name, band in spectrum.items()} | {"lf_hf": lf.power / (hf.power or np.nan)}
    if not extended:
        return row
    return row | {
        "lf_nu": 100 * lf.power / (lf.power + hf.power or np.nan),
        "hf_nu": 100 * hf.power / (lf.power + hf.power or np.nan),
        "lf_peak_hz": lf.peak,
        "hf_peak_hz": hf.peak,
        "triangular_index": more.triangular_index(series),
        "sdann_ms": more.sdann(series, times),
        "deceleration_capacity_ms": more.deceleration_capacity(series),
        "sample_entropy": more.sample_entropy(series),
        "dfa_alpha1": more.dfa_exponent(series, more.DFA_SHORT_SCALES),
        "dfa_alpha2": more.dfa_exponent(series, more.DFA_LONG_SCALES),
    }


def hrv_of_beats(beats: BeatTable, bands: Bands | None = None, extended: bool = False) -> dict[str, float]:
    """The row of :class:`HeartRateVariability`."""
    return variability(nn_intervals(beats), beats.times, checked_bands(bands, beats.rates == HUMAN_RATES), extended)
