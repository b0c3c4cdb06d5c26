"""Breathing from the ECG, and respiratory sinus arrhythmia (RSA).

Each breath turns the heart and changes the chest's impedance, so the size and shape of the QRS complex sway with it.
In most people it also paces the heart. Each of these gives a series with one value a beat, and a window's breathing
is the rhythm on which the plainest series agree.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skecg.dsp._beats import unit_rows
from skecg.dsp._running import running_quantile
from skecg.dsp._types import Array

GRID_HZ = 4.0  # at which breathing is sampled, in a human's time
_BAND_HZ = (0.07, 0.75)  # 4 to 45 breaths a minute
_QRS_SECONDS = np.linspace(-0.08, 0.08, 21)  # around a beat, where its shape is read
_SMOOTHING_SECONDS = 0.004  # on either side of each of those points
_SHAPE_COMPONENTS = 2  # principal components of each lead's QRS complexes
_LEAST_SWAY = 0.004  # share of the QRS complex's size, or of the interval; a smaller sway is rounding error
_OUTLIER_DEVIATIONS = 4.0  # robust standard deviations, at which a beat's value is clipped
_TIMING_WEIGHT = 0.6  # below the shapes', since the heart rate also has a rhythm of its own near 0.1 Hz
_PEAK_HZ = 0.035  # on either side of the rate, within which power counts as breathing
_PLAIN_SHARE = 0.5  # of a series' power that must lie there; noise reaches about 0.3 in a minute
_PLAIN_SLOW_SHARE = 0.7  # the same for a slow rhythm, which drift and the waves of blood pressure can mimic
_SLOW_HZ = (0.12, 0.17)  # over which the one gives way to the other
_HARMONIC_HZ = 0.01  # by which a rate may differ from twice another and be its harmonic
_LEAST_COVERED = 0.7  # share of a window that normal beats must cover
_FEWEST_BEATS = 12
_FFT_POINTS = 2048  # at least; this resolves a tenth of a breath a minute
_PART_SECONDS = 60.0  # the waveform, and the rate of a longer row, are put together from parts of this length


class Breathing(NamedTuple):
    """One window's. The rate is NaN, and the waveform zero, where there is no plain rhythm."""

    hz: float
    times: Array
    waveform: Array  # of unit variance


@dataclass(frozen=True)
class BreathingSource:
    """What breathing is read from, with all times in a human's seconds."""

    times: Array  # of each beat
    nn: Array  # milliseconds before it, or NaN
    shapes: Array  # (n_beats, n_leads, n_points), NaN for a beat that is not normal
    recorded: tuple[Array, float] | None = None  # a breathing channel and its rate, which replaces the shapes


def qrs_shapes(signal: Array, positions: Array, fs: float) -> Array:
    """Each lead around each of the fractional sample ``positions``, without the line through its ends."""
    from scipy.ndimage import map_coordinates, uniform_filter1d

    at = (positions[:, None] + _QRS_SECONDS * fs).ravel()
    shapes = np.empty((len(positions), len(signal), len(_QRS_SECONDS)), dtype=np.float32)
    for lead, x in enumerate(signal):
        gaps = np.isnan(x)
        smooth = uniform_filter1d(np.where(gaps, 0.0, x), 2 * int(_SMOOTHING_SECONDS * fs) + 1, output=np.float64)
        # Straight lines between samples would make the height depend on where the beat falls between two.
        values = map_coordinates(smooth, [at], order=3, mode="nearest")
        values[gaps.take(at.astype(np.int64), mode="clip") | (at < 0) | (at > len(x) - 1)] = np.nan
        values = values.reshape(len(positions), len(_QRS_SECONDS))
        ends = values[:, :2].mean(axis=1), values[:, -2:].mean(axis=1)
        shapes[:, lead] = values - np.linspace(*ends, len(_QRS_SECONDS), axis=1)
    return shapes


def _shape_series(shapes: Array) -> list[Array]:
    """The size of one lead's complexes and their main changes of shape, as shares of the usual complex's size."""
    usual = np.median(shapes, axis=0)
    if not (size := np.linalg.norm(usual)) > 0:
        return []
    changes = (shapes - usual) / size
    heights = changes @ usual / size
    # Odd beats would claim the components for themselves.
    norms = np.linalg.norm(changes, axis=1, keepdims=True)
    changes = changes * np.minimum(1, 2 * np.median(norms) / (norms + 1e-12))
    directions = np.linalg.eigh(np.cov(changes.T))[1][:, -_SHAPE_COMPONENTS:]
    return [heights, *(changes @ directions).T]


def _on_grid(times: Array, values: Array, grid: Array) -> Array | None:
    """A series at even times; None if it has too few values, or hardly sways."""
    steps = np.diff(times)
    if len(times) < _FEWEST_BEATS or steps[steps < 3.5 * np.median(steps)].sum() < _LEAST_COVERED * np.ptp(grid):
        return None
    usual = running_quantile(values, min(15, len(values) // 2))
    spread = 1.4826 * np.median(np.abs(values - usual))
    if spread < _LEAST_SWAY:
        return None
    values = np.clip(values, usual - _OUTLIER_DEVIATIONS * spread, usual + _OUTLIER_DEVIATIONS * spread)
    from scipy.interpolate import Akima1DInterpolator

    return Akima1DInterpolator(times, values)(np.clip(grid, times[0], times[-1]))


def _series(source: BreathingSource, grid: Array) -> tuple[Array, Array, float]:
    """Rows on the grid, their weights, and the highest frequency that they can show."""
    if source.recorded:
        x, fs = source.recorded
        edges = np.clip(np.round((np.append(grid, grid[-1] + 1 / GRID_HZ) - 0.5 / GRID_HZ) * fs), 0, len(x)).astype(int)
        part, starts = x[edges[0] : edges[-1]], edges[:-1] - edges[0]
        if len(part) < _LEAST_COVERED * np.ptp(grid) * fs or np.mean(~np.isnan(part)) < _LEAST_COVERED:
            return np.empty((0, len(grid))), np.empty(0), 0.0
        part = np.nan_to_num(part - np.nanmean(part))
        means = np.add.reduceat(part, np.minimum(starts, len(part) - 1)) / np.maximum(1, np.diff(edges))
        return means[None], np.ones(1), fs / 2
    own = slice(*np.searchsorted(source.times, grid[[0, -1]]))
    times, nn, found = source.times[own], source.nn[own], []
    if (known := ~np.isnan(nn)).any():
        found.append((_on_grid(times[known] - nn[known] / 2000, -np.log(nn[known]), grid), _TIMING_WEIGHT))
    for shapes in source.shapes[own].transpose(1, 0, 2):
        if (whole := ~np.isnan(shapes).any(axis=1)).sum() >= _FEWEST_BEATS:
            found += [(_on_grid(times[whole], values, grid), 1.0) for values in _shape_series(shapes[whole])]
    rows = np.reshape([row for row, _ in found if row is not None], (-1, len(grid)))
    weights = np.array([weight for row, weight in found if row is not None])
    return rows, weights, 0.5 / np.median(np.diff(times)) if len(rows) else 0.0


def _band_passed(rows: Array, low: float, high: float) -> Array:
    mirrored = np.hstack([rows, rows[:, ::-1]])
    frequencies = np.fft.rfftfreq(mirrored.shape[1], 1 / GRID_HZ) + 1e-9
    gain = 1 / (1 + (low / frequencies) ** 8) / (1 + (frequencies / high) ** 8)
    return np.fft.irfft(np.fft.rfft(mirrored) * gain)[:, : rows.shape[1]]


def breathing_between(source: BreathingSource, start: float, stop: float) -> Breathing:
    """The one rhythm of breathing in a window of about a minute."""
    grid = np.arange(np.ceil(start * GRID_HZ), np.floor(stop * GRID_HZ) + 1) / GRID_HZ
    nothing, lowest = Breathing(np.nan, grid, np.zeros(len(grid))), max(_BAND_HZ[0], 3 / max(stop - start, 1e-9))
    if lowest >= _BAND_HZ[1]:  # a window must hold three breaths
        return nothing
    rows, weights, highest = _series(source, grid)
    frequencies = np.fft.rfftfreq(points := max(_FFT_POINTS, 4 * len(grid)), 1 / GRID_HZ)
    band = (frequencies >= lowest) & (frequencies <= min(highest, _BAND_HZ[1]))
    if not band.any():
        return nothing
    rows = unit_rows(_band_passed(unit_rows(rows), 0.7 * lowest, 1.3 * _BAND_HZ[1]))
    spectra = np.abs(np.fft.rfft(rows * np.hanning(len(grid)), points)) ** 2
    # What lies just below the band still counts against a rhythm, or the skirt of a slow drift would pass for one.
    spectra /= spectra[:, frequencies <= frequencies[band][-1]].sum(axis=1, keepdims=True) + 1e-300
    reach = round(max(_PEAK_HZ, 2 / (stop - start)) / frequencies[1])
    shares = np.array([np.convolve(spectrum, np.ones(2 * reach + 1), "same") for spectrum in spectra])
    least = np.interp(frequencies, _SLOW_HZ, [_PLAIN_SLOW_SHARE, _PLAIN_SHARE])
    # Noise gathers more of its power in one place by chance, the shorter the window is.
    least **= min(1, (stop - start) / _PART_SECONDS) ** 0.75
    votes = weights @ ((shares / least) ** 4 * spectra)
    peak = int(np.argmax(np.where(band, votes, 0)))
    if shares[:, peak].max() < least[peak] or votes[peak] < max(votes[peak - 1], votes[peak + 1]):
        return nothing
    # A slow breath is seldom a sinusoid, and its second harmonic may win the vote.
    own_peaks = spectra.argmax(axis=1)
    fundamental = (np.abs(2 * own_peaks - peak) * frequencies[1] < _HARMONIC_HZ) & band[own_peaks] & (weights == 1)
    if (fundamental & (shares[:, peak // 2] >= least[peak // 2])).any():
        peak //= 2
    hz = float(frequencies[peak])
    rows = unit_rows(_band_passed(rows, hz / 2, 2 * hz)) * (shares[:, peak] ** 2)[:, None]
    # Each row may rise or fall with a breath. The first is the heart rate wherever that sways, and sets the sign.
    mix = np.linalg.eigh(rows @ rows.T)[1][:, -1]
    return Breathing(hz, grid, unit_rows((mix * (np.sign(mix[0]) or 1) @ rows)[None])[0] * np.sqrt(len(grid)))


def _rsa(source: BreathingSource, breathing: Breathing) -> float:
    """The peak-to-trough swing, in ms, of the sinusoid in step with the breaths that best fits the intervals."""
    from scipy.signal import hilbert

    own = slice(*np.searchsorted(source.times, breathing.times[[0, -1]]))
    known = ~np.isnan(source.nn[own])
    nn, times = source.nn[own][known], source.times[own][known]
    if len(nn) < _FEWEST_BEATS or nn.sum() / 1000 < _LEAST_COVERED * np.ptp(breathing.times):
        return np.nan
    fundamental = _band_passed(breathing.waveform[None], breathing.hz / 1.6, 1.6 * breathing.hz)[0]
    phase = np.interp(times - nn / 2000, breathing.times, np.unwrap(np.angle(hilbert(fundamental))))
    design = np.column_stack([np.cos(phase), np.sin(phase), np.ones(len(nn)), times - times.mean()])
    return 2 * float(np.hypot(*np.linalg.lstsq(design, nn)[0][:2]))


def _parts(start: float, stop: float) -> list[tuple[float, float]]:
    """A short stretch whole, or else parts that overlap by half or more and reach both ends."""
    if stop - start < 1.5 * _PART_SECONDS:
        return [(start, stop)]
    count = int(np.ceil(2 * (stop - start) / _PART_SECONDS)) - 1
    return [(first, first + _PART_SECONDS) for first in np.linspace(start, stop - _PART_SECONDS, count).tolist()]


def rate_and_rsa(source: BreathingSource, start: float, stop: float) -> tuple[float, float]:
    """Breaths a minute and RSA in milliseconds: the medians over the parts, if at least half have a plain rhythm."""
    parts = [breathing_between(source, *part) for part in _parts(start, stop)]
    plain = [part for part in parts if not np.isnan(part.hz)]
    if 2 * len(plain) < len(parts):
        return np.nan, np.nan
    swings = [swing for swing in (_rsa(source, part) for part in plain) if not np.isnan(swing)]
    return 60 * float(np.median([part.hz for part in plain])), float(np.median(swings)) if swings else np.nan


def breathing_waveform(source: BreathingSource, duration: float) -> Array:
    """At ``GRID_HZ`` from time zero; NaN where there is no plain rhythm."""
    total, weights = np.zeros((2, int(duration * GRID_HZ) + 1))
    for part in (breathing_between(source, *span) for span in _parts(0, duration)):
        if not np.isnan(part.hz):
            at, taper = np.round(part.times * GRID_HZ).astype(int), np.hanning(len(part.times) + 2)[1:-1]
            # Where two parts disagree on the sign, they would cancel.
            total[at] += taper * part.waveform * (np.sign(total[at] @ part.waveform) or 1)
            weights[at] += taper
    return total / np.where(weights > 0, weights, np.nan)
