"""Beat detection from wavelet modulus maxima."""

import numpy as np

from skecg._core.checks import check_choice, check_number
from skecg._core.rates import HUMAN_RATES
from skecg._core.space import Choice, Range, Space
from skecg.detection._base import BaseDetector
from skecg.dsp._beats import find_maxima
from skecg.dsp._decision import decided_beats, window_maxima
from skecg.dsp._fir import fir_filter
from skecg.dsp._machinery.threads import fill_in_blocks
from skecg.dsp._resample import resample
from skecg.dsp._types import Array
from skecg.dsp._wavelets import band_filter, filter_bank

# Scales 2² and 2³ at this rate are Krishna's 2⁴ and 2⁵ at 500 Hz.
_RATE = 125.0
_WAVELETS = ("spline", "db5")
_SPLINE = np.array([1, 3, 3, 1]) / 8, np.array([-2.0, 2.0])
_LEAST_CONTRAST = 7.0
_PAIR_SECONDS = 0.06


def _widened(x: Array, half: int) -> Array:
    """The largest value within ``half`` samples."""
    from scipy.ndimage import maximum_filter1d

    return maximum_filter1d(x, 2 * half + 1)


class WaveletDetector(BaseDetector):
    """Pairs of modulus maxima that agree across two dyadic scales (Krishna, 2001, section 5.3).

    The scales are his 2⁴ and 2⁵ at 500 Hz, at any ``fs``. In place of his fixed threshold, the strength that both
    scales share goes through the adaptive decision of :class:`PanTompkinsDetector`.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    wavelet : {"spline", "db5"}
        The quadratic spline or Daubechies' wavelet.
    agreement : float
        How far apart, in seconds, the maxima of the two scales may lie.
    threshold : float
        Where the threshold lies between the noise level (0) and the signal level (1).
    heart_rate_range : (float, float)
        The lowest and highest rate in bpm. It sets the time scale: use about (300, 800) for a mouse.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> record = simulate_ecg(30, fs=500, random_state=0)
    >>> WaveletDetector(fs=500).score(record, record.beats)
    1.0
    """

    def __init__(
        self,
        *,
        fs: float,
        wavelet: str = "spline",
        agreement: float = 0.03,
        threshold: float = 0.4,
        heart_rate_range: tuple[float, float] = HUMAN_RATES,
    ) -> None:
        self.fs = fs
        self.wavelet = wavelet
        self.agreement = agreement
        self.threshold = threshold
        self.heart_rate_range = heart_rate_range

    def search_space(self) -> Space:
        return {"wavelet": Choice(_WAVELETS), "agreement": Range(0.008, 0.05), "threshold": Range(0.15, 0.6)}

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice("wavelet", self.wavelet, _WAVELETS)
        check_number("agreement", self.agreement, 0, 0.2)
        check_number("threshold", self.threshold, 0, 1)

    def _feature(self, y: Array) -> Array:
        low, high = _SPLINE if self.wavelet == "spline" else filter_bank(self.wavelet)[:2]
        fine, coarse = (_centred_band(y, band_filter(low, high, level)) for level in (2, 3))
        lag, pair = round(self.agreement * _RATE), round(_PAIR_SECONDS * _RATE)
        # A slope counts as far as both scales show it, and a complex needs a rising and a falling one.
        rising, falling = (
            np.sqrt(
                np.maximum(sign * fine, 0) * np.minimum(_widened(np.maximum(sign * coarse, 0), lag), 1.3 * abs(fine))
            )
            for sign in (1, -1)
        )
        return np.sqrt(np.maximum(rising * _widened(falling, pair), falling * _widened(rising, pair)))

    def _detect(self, x: Array, fs: float) -> Array:
        y, pair = resample(x, fs, _RATE, lobes=8), round(_PAIR_SECONDS * _RATE)
        y -= y[0]
        feature = fill_in_blocks(np.empty(len(y)), lambda a, b: self._feature(y[a:b]), block=1 << 16, margin=256)
        candidates = find_maxima(feature, 0, 0.2 * _RATE)
        slopes = window_maxima(np.gradient(y), candidates, pair)
        wide = _widened(feature, pair // 2)
        return decided_beats(y, _RATE, wide, _RATE, candidates, slopes, self.threshold, _LEAST_CONTRAST) * (fs / _RATE)


def _centred_band(x: Array, taps: Array) -> Array:
    return fir_filter(x, taps, round(np.average(np.arange(len(taps)), weights=taps**2)))
