"""From ``scoring`` to scorers that suit the estimator."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn import metrics
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.pipeline import Pipeline

from skecg._core.annotations import as_annotations
from skecg._core.signals import as_signals, without_annotations
from skecg._pipelines import only_denoises, steps_of
from skecg.classification._beats import _BaseBeatClassifier
from skecg.detection import BaseDetector, NeuralDetector
from skecg.dsp._types import Array
from skecg.metrics._scorers import SCORERS, sampling_rate

SIGNAL_SCORES = tuple(name for name in SCORERS if name != "beat_f1")


def _own_score(estimator: Any, X: Any, y: Any) -> float:
    # A Pipeline whose last denoiser was swapped for "passthrough" has no score of its own.
    return estimator.score(X, y) if hasattr(estimator, "score") else SCORERS["snr"](estimator, X, y)


class _Predictions(ClassifierMixin, BaseEstimator):
    """A beat classifier's probabilities for the annotated beats, posing as a model for scikit-learn's scorers."""

    def __init__(self, probabilities: pd.DataFrame, truth: Array) -> None:
        self.probabilities, self.truth, self.classes_ = probabilities, truth, np.unique(truth)

    def predict(self, X: Any) -> Array:
        return self.probabilities.idxmax(axis=1).to_numpy("U1")

    def predict_proba(self, X: Any) -> Array:
        probabilities = self.probabilities[self.classes_].to_numpy(float) + 1e-12
        return probabilities / probabilities.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class _NamedScorer:
    """One of skecg's or scikit-learn's scores, on the part of a Pipeline that it can judge."""

    name: str

    def __call__(self, estimator: Any, X: Any, y: Any) -> float:
        *_, last = [None, *steps_of(estimator)]
        before = estimator[:-1] if isinstance(estimator, Pipeline) and len(estimator) > 1 else None
        if self.name in SIGNAL_SCORES:
            if isinstance(last, BaseDetector | _BaseBeatClassifier) and before is None:
                raise ValueError(f"scoring={self.name!r} needs a denoiser before the {type(last).__name__}.")
            denoiser = before if isinstance(last, BaseDetector | _BaseBeatClassifier) else estimator
            return SCORERS[self.name](denoiser, X, without_annotations(y))
        if self.name == "beat_f1":
            if only_denoises(estimator):
                return NeuralDetector(fs=sampling_rate(estimator)).score(estimator.transform(X), y)
            return SCORERS[self.name](estimator, X, y)
        if not isinstance(last, _BaseBeatClassifier):
            return metrics.get_scorer(self.name)(estimator, X, y)
        signals = as_signals(before.transform(X) if before else X)
        annotations = as_annotations(y, signals)
        if any(own.labels is None for own in annotations):
            raise ValueError(f"scoring={self.name!r} needs each beat's class in y.")
        truth = np.concatenate([own.labels for own in annotations if own.labels is not None])
        return metrics.get_scorer(self.name)(
            _Predictions(pd.concat(last.predict_proba(signals.records, annotations)), truth), truth, truth
        )


def _scorer(scoring: Any) -> Callable[..., float]:
    if scoring is None or callable(scoring):
        return scoring or _own_score
    if scoring not in (*SCORERS, *metrics.get_scorer_names()):
        raise ValueError(
            f"scoring={scoring!r} is not known; use one of {list(SCORERS)}, a name of scikit-learn's or a scorer."
        )
    return _NamedScorer(scoring)


def named_scorers(scoring: Any) -> dict[str, Callable[..., float]]:
    """By their names in ``cv_results_``; a single one is called ``"score"``."""
    if not isinstance(scoring, list | tuple | Mapping):
        return {"score": _scorer(scoring)}
    if not isinstance(scoring, Mapping):
        names = [item if isinstance(item, str) else getattr(item, "__name__", "score") for item in scoring]
        scoring = {
            name if names.count(name) == 1 else f"{name}_{i}": s for i, (name, s) in enumerate(zip(names, scoring))
        }
    if not scoring:
        raise ValueError("scoring is empty; give one score or several.")
    return {name: _scorer(item) for name, item in scoring.items()}


def plain_scorer(scoring: Any) -> Any:
    """The function behind a single score, without the choice of a Pipeline's part."""
    if isinstance(scoring, str):
        return SCORERS.get(scoring) or metrics.get_scorer(scoring)
    return scoring or _own_score
