"""Tuning a denoiser without clean signals: the pairs that stand in for them, and a check of what won on those."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from skecg._core.signals import as_signals
from skecg._pipelines import only_denoises, steps_of
from skecg.dsp._types import Array
from skecg.metrics._scorers import sampling_rate
from skecg.tuning._folds import unseen_scores
from skecg.tuning._pairs import sets_of_pairs
from skecg.tuning._study import Fold, rebuild


class OwnPairs(NamedTuple):
    """Pairs made from the user's noisy recordings."""

    noisy: Array
    clean: Array
    groups: Array
    fresh: tuple[Array, Array]  # a second set of noisy and clean signals, which the search does not see


class Outcome(NamedTuple):
    """The trial to keep, and the search's ``gains_``."""

    row: int
    gains: dict[str, float]


def own_pairs(estimator: Any, X: Any, groups: Any, random_state: int | None) -> OwnPairs:
    """The same pairs on every call, since a stored study could not otherwise resume."""
    if not only_denoises(estimator):
        raise ValueError("Only denoisers can be tuned without y; pass the annotations or labels to score against.")
    if any(step._needs_real_pairs() for step in steps_of(estimator)):
        raise ValueError("Tuning with fine-tuning or with reference channels needs the clean signals as y.")
    sets = sets_of_pairs(X, sampling_rate(estimator), random_state=random_state or 0)
    noisy, clean, origins = next(sets)
    if groups is not None and origins.min() >= 0:
        if len(groups) != len(as_signals(X).records):
            raise ValueError(f"groups has {len(groups)} entries; give one for each record.")
        by_group = np.asarray(groups)[origins]
        origins = by_group if len(set(by_group)) > 1 else origins
    return OwnPairs(noisy, clean, origins, next(sets)[:2])


def confirmed_choice(
    estimator: Any,
    space: dict[str, Any],
    trials: list[FrozenTrial],
    best_row: int,
    scorer: Callable[..., float],
    *,
    seen: list[Fold],
    unseen: list[Fold],
) -> Outcome:
    """The best trial if it beats the given parameters on new pairs by more than a standard error; or else those."""
    given_row = next(row for row, trial in enumerate(trials) if trial.user_attrs.get("own_parameters"))
    given, best = (rebuild(estimator, space, trials[row])[0] for row in (given_row, best_row))
    score = partial(unseen_scores, scorer=scorer, seen=seen, unseen=unseen)
    before = score(given, with_truth=True)
    with np.errstate(invalid="ignore"):
        fitting = float((before - score(given, with_truth=False)).mean())
        gains = score(best, with_truth=True) - before
        wins = gains.mean() > gains.std() / np.sqrt(len(gains))
    if wins or trials[given_row].state != TrialState.COMPLETE:
        return Outcome(best_row, {"fitting": fitting, "parameters": float(gains.mean())})
    return Outcome(given_row, {"fitting": fitting, "parameters": 0.0})
