"""What is inside an estimator that may be a Pipeline, a frozen step or a fitted search."""

from itertools import pairwise
from typing import Any

from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from skecg.base import BaseDenoiser


def steps_of(estimator: Any) -> list[Any]:
    """The estimators that a record passes through, in order."""
    if isinstance(estimator, Pipeline):
        return [inner for _, step in estimator.steps if step not in (None, "passthrough") for inner in steps_of(step)]
    if isinstance(estimator, FrozenEstimator):
        return steps_of(estimator.estimator)
    return steps_of(estimator.best_estimator_) if hasattr(estimator, "best_estimator_") else [estimator]


def only_denoises(estimator: Any) -> bool:
    """Whether this is a denoiser, or a Pipeline of nothing else."""
    return all(isinstance(step, BaseDenoiser) for step in steps_of(estimator))


def check_step_rates(estimator: Any) -> None:
    """Arrays do not carry their rate, so a step with the wrong one would go unnoticed."""
    for first, second in pairwise(step for step in steps_of(estimator) if getattr(step, "fs", None) is not None):
        taken = (second.input_fs or first.fs) if hasattr(second, "input_fs") else second.fs
        if taken != first.fs:
            raise ValueError(
                f"{type(first).__name__} has fs={first.fs!r}, but {type(second).__name__} after it takes {taken!r} Hz; "
                "give all steps one rate, or put a Resampler between them."
            )
