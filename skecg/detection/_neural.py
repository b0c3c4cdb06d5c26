"""Beat detection by a small U-Net."""

from functools import partial
from typing import Any, Self

from skecg._core.annotations import as_annotations
from skecg._core.checks import check_number
from skecg._core.rates import HUMAN_RATES, check_rates
from skecg._core.space import Range, Space
from skecg._engine.detection.r_peaks import BEAT_THRESHOLD, Detection, network_beats
from skecg._engine.predictions.ventricular_fibrillation import DetectionOutsideVF
from skecg._finetuning.detector import finetune_detector
from skecg._finetuning.estimators import FINETUNING_STEPS, FinetunesNetworks
from skecg._models.network import Weights, network_with
from skecg.detection._base import BaseDetector


class NeuralDetector(FinetunesNetworks, BaseDetector):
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
    finetune : bool
        Let ``fit(X, y)`` train on the records ``X`` and their beats ``y``; see docs/guide/finetuning.md. Otherwise
        ``y`` is ignored.
    n_steps : int
        Steps of fine-tuning.
    random_state : int, optional
        With a seed, fine-tuning repeats exactly.

    Attributes
    ----------
    weights_ : dict or None
        After fine-tuning, the network's weights; None if the shipped ones were no worse, and were kept.
    validation_scores_ : dict
        After fine-tuning, the F1 from 0 to 1 of the ``"shipped"`` and the ``"finetuned"`` model on the data set aside.
    gain_ : float
        Their difference.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> record = simulate_ecg(10, fs=250, heart_rate=60, random_state=0)
    >>> len(NeuralDetector(fs=250).predict(record))
    10
    """

    def __init__(
        self,
        *,
        fs: float,
        threshold: float = BEAT_THRESHOLD,
        heart_rate_range: tuple[float, float] = HUMAN_RATES,
        finetune: bool = False,
        n_steps: int = FINETUNING_STEPS,
        random_state: int | None = None,
    ) -> None:
        self.fs = fs
        self.threshold = threshold
        self.heart_rate_range = heart_rate_range
        self.finetune = finetune
        self.n_steps = n_steps
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None, groups: Any = None) -> Self:
        """Check ``X``. With ``finetune``, learn from each record's beats ``y``, which is otherwise ignored.

        Every beat from a record's first mark to its last must be marked. ``groups`` gives each record's patient, so
        that, of ten or more, whole ones are set aside for the check.
        """
        signals = self._begin_fit(X)
        if self.finetune:
            learn = partial(finetune_detector, self._detection_with, signals.records, as_annotations(y, signals))
            self.weights_ = self._finetuned(learn, signals, groups)
        return self

    def search_space(self) -> Space:
        return {"threshold": Range(0.1, 0.9)}

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("threshold", self.threshold, 0, 1)

    def _detection(self) -> Detection:
        return self._detection_with(self._learned("weights_"))

    def _detection_with(self, weights: Weights | None) -> Detection:
        finetuned = None if weights is None else network_with("detector", weights)
        detect = partial(network_beats, threshold=self.threshold, finetuned=finetuned)
        return DetectionOutsideVF(self.fs, check_rates(self.heart_rate_range), detect, finetuned is not None)
