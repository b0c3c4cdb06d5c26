"""Beat detection by a small U-Net."""

from functools import partial

from skecg._core.checks import check_number
from skecg._core.rates import HUMAN_RATES, check_rates
from skecg._core.space import Range, Space
from skecg._engine.detection.r_peaks import BEAT_THRESHOLD, Detection, network_beats
from skecg._engine.predictions.ventricular_fibrillation import DetectionOutsideVF
from skecg.detection._base import BaseDetector


class NeuralDetector(BaseDetector):
    """The most accurate detector, above all in motion noise, and the one behind :func:`skecg.find_beats`.

    It marks no beats in ventricular fibrillation. Its model card is in docs/results/models.md.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    threshold : float
        Least probability of a beat. Lower it to miss fewer beats, at the price of more false ones.
    heart_rate_range : (float, float)
        The lowest and highest rate in bpm. It sets the time scale: use about (300, 800) for a mouse.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> record = simulate_ecg(10, fs=250, heart_rate=60, random_state=0)
    >>> len(NeuralDetector(fs=250).predict(record))
    10
    """

    def __init__(
        self, *, fs: float, threshold: float = BEAT_THRESHOLD, heart_rate_range: tuple[float, float] = HUMAN_RATES
    ) -> None:
        self.fs = fs
        self.threshold = threshold
        self.heart_rate_range = heart_rate_range

    def search_space(self) -> Space:
        return {"threshold": Range(0.1, 0.9)}

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("threshold", self.threshold, 0, 1)

    def _detection(self) -> Detection:
        detect = partial(network_beats, threshold=self.threshold)
        return DetectionOutsideVF(self.fs, check_rates(self.heart_rate_range), detect)
