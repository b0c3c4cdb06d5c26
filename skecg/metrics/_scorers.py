"""Scorers for scikit-learn's model selection: ``scorer(estimator, X, y)``, where greater is better."""

from collections.abc import Callable
from typing import Any

from skecg._core.checks import check_choice
from skecg.metrics._beats import beat_scores
from skecg.metrics._signal import correlation, prd, rmse, snr, snr_gain


def sampling_rate(estimator: Any) -> float:
    """The one ``fs`` of an estimator, or of all the steps inside it."""
    own = getattr(estimator, "fs", None)
    parameters = estimator.get_params()
    rates = {own} if own else {v for k, v in parameters.items() if k.endswith("__fs")}
    rates |= {
        sampling_rate(v.estimator) for v in [estimator, *parameters.values()] if type(v).__name__ == "FrozenEstimator"
    }
    if len(rates) != 1:
        found = f"several: {sorted(rates)}" if rates else "none"
        raise ValueError(f"The estimator's steps must share one sampling rate fs, but have {found}.")
    return float(rates.pop())


def snr_scorer(estimator: Any, X: Any, y: Any) -> float:
    """SNR in dB of the transformed ``X`` against the clean ``y``."""
    return snr(y, estimator.transform(X))


def snr_gain_scorer(estimator: Any, X: Any, y: Any) -> float:
    """Gain in SNR, in dB."""
    return snr_gain(y, estimator.transform(X), X)


def prd_scorer(estimator: Any, X: Any, y: Any) -> float:
    """PRD in percent, negated."""
    return -prd(y, estimator.transform(X))


def rmse_scorer(estimator: Any, X: Any, y: Any) -> float:
    """RMSE, negated."""
    return -rmse(y, estimator.transform(X))


def correlation_scorer(estimator: Any, X: Any, y: Any) -> float:
    """Correlation with the clean signal."""
    return correlation(y, estimator.transform(X))


def beat_f1_scorer(estimator: Any, X: Any, y: Any) -> float:
    """F1 of the predicted beats against the annotated beats ``y``."""
    return beat_scores(y, estimator.predict(X), fs=sampling_rate(estimator)).f1


SCORERS = {
    "snr": snr_scorer,
    "snr_gain": snr_gain_scorer,
    "prd": prd_scorer,
    "rmse": rmse_scorer,
    "correlation": correlation_scorer,
    "beat_f1": beat_f1_scorer,
}


def get_scorer(name: str) -> Callable[[Any, Any, Any], float]:
    """The scorer ``"snr"``, ``"snr_gain"``, ``"prd"``, ``"rmse"``, ``"correlation"`` or ``"beat_f1"``.

    Greater is better, as everywhere in scikit-learn, so PRD and RMSE are negated.
    """
    return SCORERS[check_choice("scoring", name, SCORERS)]
