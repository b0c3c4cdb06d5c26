"""Denoising with a model of the beat."""

from collections.abc import Callable

import numpy as np

from skecg._core.checks import check_choice, check_integer, check_number
from skecg._core.rates import HUMAN_RATES, Rates, check_rates
from skecg._core.space import Range, Space
from skecg.base import BaseDenoiser
from skecg.detection import NeuralDetector
from skecg.dsp._beats import beat_windows, unit_rows
from skecg.dsp._iir import highpass, lowpass
from skecg.dsp._kalman import TABLE_SIZE, fit_gaussians, gaussian_sum, phase_knots, track
from skecg.dsp._machinery.threads import fill_in_blocks
from skecg.dsp._running import running_mean
from skecg.dsp._types import Array
from skecg.dsp._wavelet_filters import white_sigma

_BINS = 256
_FEWEST_BEATS = 3
_MODEL_SECONDS = 600
# From a first sample up to a last: the phase of each, and how far the model applies there, from 0 to 1.
_Cycle = Callable[[int, int], tuple[Array, Array]]


class KalmanDenoiser(BaseDenoiser):
    """An extended Kalman smoother on McSharry's ECG model, in the polar form of Sameni et al. (2007).

    Thirugnanam and Santhoshi's (2019) equations are incomplete, and this standard form stands in for them. It departs
    from Sameni in three ways: the phase makes up for an uneven rhythm in diastole only; the model is switched off for
    a beat that does not resemble the usual one, so an ectopic beat is never redrawn as a normal one; and the process
    noise rises wherever the signal leaves the model. Without beats it is a plain smoother. It keeps the baseline.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    n_gaussians : int
        Terms in the model beat.
    process_noise : float
        Multiplies the process noise: higher values follow the signal, lower ones the model.
    smooth : bool
        Add the backward pass.
    model_scope : {"record", "fit"}
        Learn the model again for each lead, or use the one that ``fit`` stored, which suits only that patient and lead.
    heart_rate_range : (float, float)
        For an animal, as in :func:`skecg.analyze`.

    Attributes
    ----------
    gaussians_ : array of shape (n_gaussians, 3)
        Height, centre and width (in radians, from the R peak) of each term, from the longest lead; empty without beats.
    sigma_ : float
        Standard deviation of the observation noise.
    process_variance_ : float
        Variance of the amplitude's own step, where the signal follows the model.

    Examples
    --------
    >>> from skecg.datasets import add_noise, simulate_ecg
    >>> clean = simulate_ecg(30, fs=360, random_state=0)
    >>> noisy = add_noise(clean, "white", snr=0, random_state=0)
    >>> KalmanDenoiser(fs=360).fit(noisy).score(noisy, clean) > 9
    True
    """

    def __init__(
        self,
        *,
        fs: float,
        n_gaussians: int = 10,
        process_noise: float = 1.0,
        smooth: bool = True,
        model_scope: str = "record",
        heart_rate_range: Rates = HUMAN_RATES,
    ) -> None:
        self.fs = fs
        self.n_gaussians = n_gaussians
        self.process_noise = process_noise
        self.smooth = smooth
        self.model_scope = model_scope
        self.heart_rate_range = heart_rate_range

    def search_space(self) -> Space:
        return {"n_gaussians": Range(5, 14), "process_noise": Range(0.01, 30.0, log=True)}

    def _check_parameters(self) -> None:
        check_integer("n_gaussians", self.n_gaussians, 1, 40)
        check_number("process_noise", self.process_noise)
        check_choice("smooth", self.smooth, (True, False))
        check_choice("model_scope", self.model_scope, ("record", "fit"))
        check_rates(self.heart_rate_range)

    def _fit(self, leads: list[Array], clean: list[Array] | None) -> None:
        self.gaussians_, self.sigma_, self.process_variance_ = np.empty((0, 3)), 0.0, 0.0
        if leads:
            x = max(leads, key=len)[: int(_MODEL_SECONDS * self._human_fs)]
            self.gaussians_, self.sigma_, self.process_variance_ = self._learn(x, self._cycle(x))

    def _cycle(self, x: Array) -> _Cycle:
        peaks = NeuralDetector(fs=self.fs, heart_rate_range=self.heart_rate_range).predict(x)
        if len(peaks) < _FEWEST_BEATS:
            return lambda start, stop: (np.zeros(stop - start), np.zeros(stop - start))
        reach = round(0.1 * self._human_fs)
        windows = beat_windows(lowpass(x, self._human_fs, 25), peaks, reach, reach + 1)
        shapes = unit_rows(windows)
        some = shapes[:: 1 + len(shapes) // 400]
        usual = some[np.argmax(np.sum(np.maximum(some @ some.T, 0) ** 8, axis=1))]
        usual = unit_rows(shapes[shapes @ usual >= np.quantile(shapes @ usual, 0.6)].mean(axis=0)[None])[0]
        heights, correlation = windows @ usual, shapes @ usual
        ratio = heights / (np.quantile(heights[correlation >= np.median(correlation)], 0.5) or 1.0)
        is_usual = (
            (correlation > min(0.9, 1 - 3 * (1 - np.quantile(correlation, 0.7))))
            & (correlation > 0.6)
            & (abs(ratio - 1) < 0.45)
        )
        knots, fits = phase_knots(peaks, len(x)), np.pad(is_usual, 1)

        def cycle(start: int, stop: int) -> tuple[Array, Array]:
            phase = np.interp(np.arange(start, stop), *knots)
            beat = np.floor(phase / (2 * np.pi) + 0.35).astype(int)
            return phase, running_mean(fits.take(beat + 1, mode="clip"), round(0.02 * self._human_fs))

        return cycle

    def _learn(self, x: Array, cycle: _Cycle) -> tuple[Array, float, float]:
        x = x[: int(_MODEL_SECONDS * self._human_fs)]
        phase, trust = cycle(0, len(x))
        gaussians, usual = np.empty((0, 3)), trust > 0.99
        if usual.sum() > self._human_fs:
            bins = np.round(phase[usual] / (2 * np.pi) * _BINS).astype(int) % _BINS
            counts, grid = np.bincount(bins, minlength=_BINS), np.arange(_BINS) * 2 * np.pi / _BINS
            means = np.bincount(bins, highpass(x, self._human_fs, 0.3)[usual], _BINS)[counts > 0] / counts[counts > 0]
            gaussians = fit_gaussians(
                grid, np.interp(grid, grid[counts > 0], means, period=2 * np.pi), self.n_gaussians
            )
        residual = x - self._model(gaussians, phase, trust)
        # What the model leaves above 10 Hz is mostly noise; the median passes over misfits at the QRS complex.
        above = residual - lowpass(residual, self._human_fs, 10)
        sigma = max(white_sigma([x], self._human_fs), 1.4826 * float(np.median(np.abs(above))))
        return gaussians, sigma, float(np.median(self._drift(residual, sigma)))

    def _model(self, gaussians: Array, phase: Array, trust: Array) -> Array:
        grid = np.linspace(0, 2 * np.pi, TABLE_SIZE + 1)
        return trust * np.interp(phase % (2 * np.pi), grid, gaussian_sum(gaussians, grid))

    def _drift(self, residual: Array, sigma: float) -> Array:
        """Variance of z's step at each sample: what the residual shows beyond noise, at a fast and a slow scale."""
        drift = np.full(len(residual), sigma**2 * (3 / self._human_fs) ** 2)
        for seconds, span, margin in ((0.012, 2, 2.5), (0.05, 3, 1.5)):
            half = max(1, round(seconds * self._human_fs / 2))
            level, width = running_mean(residual, half), 2 * half + 1
            change = np.pad(level, width, mode="edge")
            change = change[width + half + 1 :][: len(level)] - change[width - half :][: len(level)]
            excess = running_mean(change**2, span * half) - margin * 2 * sigma**2 / width
            drift = np.maximum(drift, excess / width)
        return drift

    def _denoise(self, x: Array) -> Array:
        cycle = self._cycle(x)
        stored = self.gaussians_, self.sigma_, self.process_variance_
        gaussians, sigma, variance = stored if self.model_scope == "fit" else self._learn(x, cycle)
        if sigma <= 1e-6 * np.ptp(x):
            return x
        table = gaussian_sum(gaussians, np.linspace(0, 2 * np.pi, TABLE_SIZE + 1)) / sigma
        # A beat's position is known to about a millisecond, or to the nearest sample.
        first, last = (cycle(at, at + 1)[0][0] for at in (0, len(x) - 1))
        phase_noise = (max(0.3, 0.001 * self._human_fs) * max((last - first) / len(x), 1e-3)) ** 2

        def compute(start: int, stop: int) -> Array:
            part, (angle, weight) = x[start:stop], cycle(start, stop)
            drift = np.maximum(self._drift(part - self._model(gaussians, angle, weight), sigma), variance)
            out = np.empty(len(part))
            drift *= self.process_noise / sigma**2
            track(
                part / sigma, angle, weight, table, drift, phase_noise, bool(self.smooth), np.empty((len(part), 7)), out
            )
            return out * sigma

        return fill_in_blocks(
            np.empty(len(x)), compute, block=int(600 * self._human_fs), margin=int(20 * self._human_fs)
        )
