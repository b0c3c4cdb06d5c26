"""Five ways to estimate baseline wander and subtract it."""

import numpy as np

from skecg._core.checks import check_choice, check_frequency, check_number
from skecg._core.space import Choice, Range, Space
from skecg.base import BaseDenoiser
from skecg.denoising._subband import SMOOTH_WAVELETS
from skecg.detection import NeuralDetector
from skecg.dsp._beats import beat_windows
from skecg.dsp._running import running_mean
from skecg.dsp._types import Array
from skecg.dsp._wavelet_filters import Transform, keep_levels
from skecg.dsp._wavelets import filter_bank, level_below

_METHODS = ("wavelet", "median", "morphological", "spline", "moving_average")


class BaselineRemover(BaseDenoiser):
    """Subtracts an estimate of the baseline. docs/guide/st-levels.md says which settings are safe for ST measurements.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    method : str
        ``"wavelet"``: the DWT's approximation. ``"median"``: a running median over ``qrs_window``, then over
        ``t_window``. ``"morphological"``: the mean of opening-closing and closing-opening, with elements of
        ``qrs_window`` and 1.5 times that. ``"spline"``: a cubic spline through a knot in each PR segment; with fewer
        than two beats it subtracts the median. ``"moving_average"``: the mean over ``window``, without QRS samples.
    cutoff : float
        Where the wavelet approximation ends, in Hz, moved to the nearest ``fs / 2**k``.
    wavelet : str
        A discrete wavelet of PyWavelets.
    qrs_window, t_window, window : float
        In seconds.

    Examples
    --------
    >>> from skecg.datasets import add_noise, simulate_ecg
    >>> clean = simulate_ecg(30, fs=360, random_state=0)
    >>> noisy = add_noise(clean, "wander", snr=0, random_state=0)
    >>> BaselineRemover(fs=360, method="spline").fit(noisy).score(noisy, clean) > 15
    True
    """

    def __init__(
        self,
        *,
        fs: float,
        method: str = "wavelet",
        cutoff: float = 0.6,
        wavelet: str = "sym10",
        qrs_window: float = 0.2,
        t_window: float = 0.6,
        window: float = 1.0,
    ) -> None:
        self.fs = fs
        self.method = method
        self.cutoff = cutoff
        self.wavelet = wavelet
        self.qrs_window = qrs_window
        self.t_window = t_window
        self.window = window

    def search_space(self) -> Space:
        return {
            "method": Choice(_METHODS),
            "cutoff": Range(0.15, 2.0, log=True, when={"method": ["wavelet"]}),
            "wavelet": Choice(SMOOTH_WAVELETS, when={"method": ["wavelet"]}),
            "qrs_window": Range(0.15, 0.5, when={"method": ["median", "morphological"]}),
            "t_window": Range(0.4, 1.5, when={"method": ["median"]}),
            "window": Range(0.5, 3.0, log=True, when={"method": ["moving_average"]}),
        }

    def _check_parameters(self) -> None:
        check_choice("method", self.method, _METHODS)
        check_frequency("cutoff", self.cutoff, self.fs)
        filter_bank(str(self.wavelet))
        for name in ("qrs_window", "t_window", "window"):
            check_number(name, getattr(self, name))

    def _odd(self, seconds: float, x: Array) -> int:
        return min(max(3, round(seconds * self.fs) | 1), (len(x) - 1) | 1)

    def _denoise(self, x: Array) -> Array:
        if self.method == "wavelet":
            level = level_below(self.cutoff, self.fs)
            return keep_levels(x, Transform("dwt", self.wavelet, level), range(1, level + 1), False)
        return x - getattr(self, f"_{self.method}")(x)

    def _median(self, x: Array) -> Array:
        from scipy.ndimage import median_filter

        return median_filter(median_filter(x, self._odd(self.qrs_window, x)), self._odd(self.t_window, x))

    def _morphological(self, x: Array) -> Array:
        from scipy.ndimage import grey_closing, grey_opening

        # Both orders, so that an inverted lead gives the inverted result.
        short, long = self._odd(self.qrs_window, x), self._odd(1.5 * self.qrs_window, x)
        return (grey_closing(grey_opening(x, short), long) + grey_opening(grey_closing(x, short), long)) / 2

    def _spline(self, x: Array) -> Array:
        from scipy.interpolate import CubicSpline

        half, far, near = (max(1, round(seconds * self.fs)) for seconds in (0.01, 0.13, 0.045))
        peaks = NeuralDetector(fs=self.fs).predict(x)
        peaks = peaks[peaks > far]
        if len(peaks) < 2:
            return np.full(len(x), np.median(x))
        # The PR segment is where the average beat is flattest, shortly before the QRS complex.
        level = running_mean(x, half)
        typical = beat_windows(level, peaks, far, 1 - near).mean(axis=0)
        slope = running_mean(np.abs(np.gradient(typical)), half)
        knots = peaks - far + np.argmin(slope * np.linspace(2, 1, len(slope)))
        # A cubic swings widely across a pause, so straight pieces bridge it.
        extra = [
            np.arange(a + self.fs, b - self.fs / 2, self.fs) for a, b in zip(knots, knots[1:]) if b - a > 3 * self.fs
        ]
        times = np.sort(np.concatenate([knots, *extra]))
        spline = CubicSpline(times, np.interp(times, knots, level[knots]), bc_type="natural")
        return spline(np.clip(np.arange(len(x)), knots[0], knots[-1]))

    def _moving_average(self, x: Array) -> Array:
        reach, half = round(0.06 * self.fs), self._odd(self.window, x) // 2
        weight = np.ones(len(x))
        # Not quite zero, so that a window which lies wholly inside a QRS complex still has a mean.
        weight.put(NeuralDetector(fs=self.fs).predict(x)[:, None] + np.arange(-reach, reach + 1), 1e-6, mode="clip")
        return x[0] + running_mean((x - x[0]) * weight, half) / running_mean(weight, half)
