"""The Pan-Tompkins detector."""

import numpy as np

from skecg._core.checks import check_band, check_choice, check_number
from skecg._core.rates import HUMAN_RATES
from skecg._core.space import Range, Space
from skecg.detection._base import BaseDetector
from skecg.dsp._beats import beat_windows, find_maxima
from skecg.dsp._decision import decided_beats, slope_envelope, window_maxima
from skecg.dsp._iir import butterworth, sos_filter
from skecg.dsp._resample import decimate
from skecg.dsp._types import Array

_LEAST_CONTRAST = 4.0


class PanTompkinsDetector(BaseDetector):
    """Band-pass, derivative, square and moving integral, then adaptive thresholds (Pan and Tompkins, 1985).

    It has the paper's refractory time, T-wave test and search-back. It departs from the paper in these ways: the
    filters have zero phase and run at about 120 Hz; one set of thresholds acts on the root of the integral, so that
    large ectopic beats do not hide small normal ones; the signal level is bounded by that of the surrounding 11 s;
    and stretches where nothing stands out from the noise hold no beats.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    low, high : float
        Pass band in Hz, for a human heart.
    window : float
        Length of the moving integral in seconds, for a human heart.
    threshold : float
        Where the threshold lies between the noise level (0) and the signal level (1).
    thresholding : {"adaptive", "fixed"}
        ``"fixed"`` takes every peak above half the integral's maximum, as Mithun (2010) does.
    heart_rate_range : (float, float)
        The lowest and highest rate in bpm. It sets the time scale: use about (300, 800) for a mouse.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> record = simulate_ecg(30, fs=250, random_state=0)
    >>> PanTompkinsDetector(fs=250).score(record, record.beats)
    1.0
    """

    def __init__(
        self,
        *,
        fs: float,
        low: float = 5.0,
        high: float = 15.0,
        window: float = 0.15,
        threshold: float = 0.35,
        thresholding: str = "adaptive",
        heart_rate_range: tuple[float, float] = HUMAN_RATES,
    ) -> None:
        self.fs = fs
        self.low = low
        self.high = high
        self.window = window
        self.threshold = threshold
        self.thresholding = thresholding
        self.heart_rate_range = heart_rate_range

    def search_space(self) -> Space:
        return {
            "low": Range(3.0, 10.0),
            "high": Range(12.0, min(30.0, 0.45 * self._human_fs)),
            "window": Range(0.06, 0.2),
            "threshold": Range(0.15, 0.6, when={"thresholding": ["adaptive"]}),
        }

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_band(check_number("low", self.low), check_number("high", self.high), self._human_fs)
        check_number("window", self.window)
        check_number("threshold", self.threshold, 0, 1)
        check_choice("thresholding", self.thresholding, ("adaptive", "fixed"))

    def _detect(self, x: Array, fs: float) -> Array:
        factor = max(1, int(fs / max(110, 4 * self.high)))
        rate = fs / factor
        band = np.vstack(
            [butterworth(2, self.low, rate, highpass=True), butterworth(2, self.high, rate, highpass=False)]
        )
        half = max(1, round(self.window * rate / 2))
        squared, feature = slope_envelope(sos_filter(band, decimate(x, factor)), half)
        if self.thresholding == "fixed":
            beats = find_maxima(feature, np.sqrt(0.5) * feature.max(), 0.2 * rate)
        else:
            candidates = find_maxima(feature, 0, 0.2 * rate)
            slopes = np.sqrt(window_maxima(squared, candidates, half))
            beats = decided_beats(x, fs, feature, rate, candidates, slopes, self.threshold, _LEAST_CONTRAST)
        # The integral has a flat top, so its peak can be far from the complex; the centre of energy is not.
        energy = beat_windows(squared, beats, half, half + 1) ** 2
        centres = beats + energy @ np.arange(-half, half + 1) / energy.sum(axis=1)
        return centres * factor + (factor - 1) / 2
