"""The contract of detectors."""

from typing import Any

import numpy as np

from skecg._core.annotations import as_annotations
from skecg._core.rates import check_rates, time_scale
from skecg._engine.context import Cache
from skecg._engine.detection.r_peaks import Detected, Detection, check_detectable
from skecg.base import _SignalTransformer
from skecg.dsp._machinery.threads import thread_map
from skecg.dsp._types import Array
from skecg.metrics._beats import beat_scores


class BaseDetector(_SignalTransformer):
    """Base class of beat detectors.

    A subclass defines ``_detect(x, fs)``: rough beat positions in one gap-free lead without powerline interference. For
    a small animal ``fs`` is lower than the true rate, so that the heart looks human.
    """

    heart_rate_range: tuple[float, float]
    _learns = False

    def predict(self, X: Any) -> Any:
        """Strictly increasing sample indices of the beats; a list of them for a batch.

        The leads of one record are combined into one list. A drop-out that is filled with one value counts as a gap.
        """
        signals = self._begin_use(X)
        detection = self._detection()
        return signals.per_record(thread_map(lambda record: detection.peaks(record, Cache()), signals.records))

    def transform(self, X: Any) -> Any:
        """A signal like ``X`` that is 1 at each beat, NaN in gaps and 0 elsewhere."""
        signals = self._begin_use(X)
        marked = [np.abs(record * 0) for record in signals.records]
        for record, peaks in zip(marked, self.predict(signals.records)):
            record[:, peaks] += 1
        return signals.mirror(marked)

    def score(self, X: Any, y: Any) -> float:
        """F1, from 0 to 1, against each record's annotated beats ``y``: sample indices or an AnnotatedRecord."""
        signals = self._begin_use(X)
        annotations, found = as_annotations(y, signals), self.predict(signals.records)
        return beat_scores(annotations, found, fs=self.fs, tolerance=0.15 / time_scale(self.heart_rate_range)).f1

    def _check_parameters(self) -> None:
        check_detectable(self.fs, self.heart_rate_range)

    def _detection(self) -> Detection:
        return Detection(self.fs, check_rates(self.heart_rate_range), lambda x, fs, _: Detected(self._detect(x, fs)))

    def _detect(self, x: Array, fs: float) -> Array:
        raise NotImplementedError
