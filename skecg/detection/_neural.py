"""Beat detection by a small U-Net."""

from skecg._core.checks import check_number
from skecg._core.memory import Memory
from skecg._core.rates import HUMAN_RATES, Rates, time_scale
from skecg._core.signals import Signals
from skecg._core.space import Range, Space
from skecg._models.conditioning import condition
from skecg._models.detector import DETECTOR_FS, chance_in
from skecg._models.referee import judged_beats
from skecg.detection._base import BaseDetector
from skecg.detection._fusion import fuse_leads, related_leads
from skecg.dsp._types import Array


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
        inputs = condition(x, fs, DETECTOR_FS)
        return judged_beats(inputs, chance_in(inputs), self.threshold) * (fs / DETECTOR_FS)


def default_beats(record: Array, fs: float, memory: Memory, rates: Rates = HUMAN_RATES) -> Array:
    """What :func:`skecg.find_beats` gives for ``record``, of shape (n_leads, n_times); or the user's own beats."""
    if memory.given:
        return memory.given.peaks

    def detect() -> Array:
        return NeuralDetector(fs=fs, heart_rate_range=rates).predict(Signals([record], True, list, [memory]))

    return memory.once(("beats", rates), detect)


def default_hearts(record: Array, fs: float, memory: Memory, rates: Rates) -> list[tuple[list[int], Array]]:
    """The leads of ``record`` in groups that show the same heart, each with its beats; usually there is one group."""
    if memory.given:
        return [(list(range(len(record))), memory.given.peaks)]
    found = NeuralDetector(fs=fs, heart_rate_range=rates)._beats_by_lead(record, memory)
    groups = related_leads(record, found, human_fs := fs / time_scale(rates))
    if len(groups) == 1:
        return [(groups[0], default_beats(record, fs, memory, rates))]
    return [(leads, fuse_leads(record[leads], [found[lead] for lead in leads], human_fs)) for leads in groups]
