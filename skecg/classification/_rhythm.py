"""One label for each record."""

import warnings
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import ClassifierMixin, clone
from sklearn.exceptions import NotFittedError
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import column_or_1d

from skecg._core.rates import HUMAN_RATES, Rates, check_rates
from skecg._core.signals import Signals
from skecg._core.space import Choice, Space
from skecg._models.rhythm import RHYTHMS, rhythm_probabilities
from skecg.detection._tables import BeatEstimator
from skecg.dsp._types import Array
from skecg.features._strip import strip_features

# The shipped model learned from strips of 9 to 61 s, and warns well outside that range.
_SHORTEST_SECONDS = 5
_LONGEST_SECONDS = 150


def _default_estimator() -> Any:
    from sklearn.ensemble import RandomForestClassifier

    return RandomForestClassifier(200, random_state=0)


def _gives_probabilities(self: Any) -> bool:
    return self.estimator is None or hasattr(self.estimator, "predict_proba")


class RhythmClassifier(ClassifierMixin, BeatEstimator):
    """Gives each record one label; it is what :func:`skecg.label_rhythm` runs.

    As it comes, it applies the shipped model, whose labels are those of the PhysioNet/CinC Challenge 2017:
    ``"normal"``, ``"atrial_fibrillation"``, ``"other"`` and ``"noisy"``. That model is for human strips of 10 to 60 s;
    its card is in docs/results/models.md. After ``fit(X, y)`` it applies ``estimator``, fitted to your labels on the
    same features: timing, the beat model's predictions, noise and waves.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    estimator : classifier, optional
        What ``fit`` fits; a random forest by default.
    lead : int or str, optional
        Which lead of a record to read; by default all count, and waves are measured in the first of good quality.
    heart_rate_range : (float, float)
        For an animal, as in :func:`skecg.analyze`. It then needs ``fit``.

    Attributes
    ----------
    estimator_ : classifier
        The fitted copy; its ``feature_names_in_`` names the features.
    classes_ : array
        The labels, in the order of ``predict_proba``.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> X = [simulate_ecg(30, fs=250, rhythm=rhythm, random_state=0) for rhythm in ("sinus", "afib", "bigeminy")]
    >>> RhythmClassifier(fs=250).predict(X).tolist()
    ['normal', 'atrial_fibrillation', 'other']
    >>> RhythmClassifier(fs=250).fit(X, ["even", "uneven", "uneven"]).classes_.tolist()
    ['even', 'uneven']
    """

    _learns = False

    def __init__(
        self, *, fs: float, estimator: Any = None, lead: int | str | None = None, heart_rate_range: Rates = HUMAN_RATES
    ) -> None:
        self.fs = fs
        self.estimator = estimator
        self.lead = lead
        self.heart_rate_range = heart_rate_range

    @property
    def classes_(self) -> Array:
        return self.estimator_.classes_ if hasattr(self, "estimator_") else np.array(RHYTHMS)

    def search_space(self) -> Space:
        return {"estimator": Choice([_default_estimator()])} if self.estimator is None else {}

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn from ``y``, one label for each record. Without it, the shipped model stays."""
        signals = self._begin_fit(X)
        self.__dict__.pop("estimator_", None)
        if y is None and self.estimator is None:
            return self
        if y is None:
            raise ValueError("estimator requires y to be passed, but the target y is None; give each record's label.")
        labels = column_or_1d(y, warn=True)
        check_classification_targets(labels)
        if len(labels) != len(signals.records):
            raise ValueError(f"y has {len(labels)} labels for {len(signals.records)} records; give one for each.")
        estimator = _default_estimator() if self.estimator is None else clone(self.estimator)
        self.estimator_ = estimator.fit(self._table(signals), labels)
        return self

    def predict(self, X: Any) -> Array:
        """A label for each record, shape (n_records,)."""
        if hasattr(self, "estimator_"):
            return self.estimator_.predict(self._table(self._begin_use(X)))
        return self.classes_[self._shipped_probabilities(self._begin_use(X)).argmax(axis=1)]

    @available_if(_gives_probabilities)
    def predict_proba(self, X: Any) -> Array:
        """Each record's probability of each of ``classes_``, shape (n_records, n_classes)."""
        if hasattr(self, "estimator_"):
            return self.estimator_.predict_proba(self._table(self._begin_use(X)))
        return self._shipped_probabilities(self._begin_use(X))

    def _table(self, signals: Signals) -> pd.DataFrame:
        return pd.DataFrame(self._each(strip_features, signals, None))

    def _shipped_probabilities(self, signals: Signals) -> Array:
        if self.estimator is not None:
            raise NotFittedError("This RhythmClassifier was given an estimator, which is not fitted yet; call fit.")
        if check_rates(self.heart_rate_range) != HUMAN_RATES:
            raise ValueError(
                f"heart_rate_range={self.heart_rate_range!r} marks an animal, and the shipped model knows only human "
                "rhythms; leave it out for a person, or fit a RhythmClassifier on your own labels."
            )
        seconds = [record.shape[1] / self.fs for record in signals.records]
        if odd := [length for length in seconds if not _SHORTEST_SECONDS <= length <= _LONGEST_SECONDS]:
            warnings.warn(
                f"A record lasts {odd[0]:.3g} s, and the shipped model is for strips of 10 to 60 s; for a longer "
                "record, see the episodes of skecg.analyze.",
                stacklevel=3,
            )
        return rhythm_probabilities(self._each(strip_features, signals, None))
