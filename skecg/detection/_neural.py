"""Beat detection by a small U-Net."""

import numpy as np

from skecg._checks import check_number
from skecg._space import Range, Space
from skecg._types import Array
from skecg.detection._base import HUMAN_RATES, BaseDetector
from skecg.dsp._beats import find_maxima
from skecg.dsp._conditioning import DETECTOR_FS, condition
from skecg.dsp._network import load_network
from skecg.dsp._running import running_mean


class NeuralDetector(BaseDetector):
    """The most accurate detector, above all in motion noise, and the one behind :func:`skecg.find_beats`.

    Its model card is in docs/models.md.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    threshold : float
        Least probability of a beat. Lower it to miss fewer beats, at the price of more false ones.
    heart_rate_range : (float, float)
        Expected beats a minute. It sets the time scale: use about (300, 800) for a mouse.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> record = simulate_ecg(10, fs=250, heart_rate=60, random_state=0)
    >>> len(NeuralDetector(fs=250).predict(record))
    10
    """

    def __init__(
        self, *, fs: float, threshold: float = 0.5, heart_rate_range: tuple[float, float] = HUMAN_RATES
    ) -> None:
        self.fs = fs
        self.threshold = threshold
        self.heart_rate_range = heart_rate_range

    def search_space(self) -> Space:
        return {"threshold": Range(0.1, 0.9)}

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("threshold", self.threshold, 0, 1)

    def _detect(self, x: Array, fs: float) -> Array:
        logits = load_network("detector")(condition(x, fs, DETECTOR_FS))[:, 0]
        # The network marks 90 ms around a beat; a mean of about that width peaks in the middle.
        chance = running_mean(0.5 + 0.5 * np.tanh(0.5 * logits), round(0.03 * DETECTOR_FS))
        return find_maxima(chance, self.threshold, 0.19 * DETECTOR_FS) * (fs / DETECTOR_FS)
