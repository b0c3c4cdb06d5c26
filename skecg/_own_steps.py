"""Checks the estimators that a user gives to an analysis in place of the shipped models."""

from typing import Any

from sklearn.utils.validation import check_is_fitted

from skecg._engine.own_steps import OwnSteps
from skecg._pipelines import steps_of
from skecg.base import BaseDenoiser
from skecg.classification._beats import _BaseBeatClassifier
from skecg.detection import BaseDetector

_LAST_STEPS = {
    "denoiser": (BaseDenoiser, "a denoiser"),
    "detector": (BaseDetector, "a beat detector"),
    "classifier": (_BaseBeatClassifier, "a beat classifier"),
}


def own_steps(**estimators: Any) -> OwnSteps:
    """From ``denoiser``, ``detector`` and ``classifier``, each a fitted estimator, a Pipeline or None."""
    rates: dict[str, float] = {}
    for role, estimator in estimators.items():
        if estimator is None:
            continue
        steps, (kind, words) = steps_of(estimator), _LAST_STEPS[role]
        if not steps or not isinstance(steps[-1], kind):
            given = type(steps[-1] if steps else estimator).__name__
            raise ValueError(f"{role} must be {words}, or a Pipeline that ends in one; this is a {given}.")
        check_is_fitted(steps[-1])
        rates |= {f"The {role}'s {type(step).__name__}": step.fs for step in steps if getattr(step, "fs", None)}
    return OwnSteps(**estimators, rates=rates)
