"""Runs an Optuna study in rounds, so that its course is the same on one core, many, or a cluster."""

import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import optuna
from joblib import Parallel, delayed
from joblib.hashing import NumpyHasher
from optuna.trial import FrozenTrial, TrialState
from sklearn.base import clone
from tqdm.auto import tqdm

from skecg._core.moved import MOVED
from skecg._core.space import Choice, Range
from skecg.tuning._spaces import KEEP, distribution, draw, labels

# Training X and y, then test X and y.
Fold = tuple[Any, Any, Any, Any]
_FINISHED = (TrialState.COMPLETE, TrialState.PRUNED)


@contextmanager
def quiet_optuna() -> Iterator[None]:
    """The progress bar stands in for Optuna's line on each trial."""
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            yield
    finally:
        optuna.logging.set_verbosity(verbosity)


class _StableHasher(NumpyHasher):
    """joblib's hash takes in the module of each class, so classes that moved are hashed under their first one."""

    stream: BytesIO

    def dump(self, value: Any) -> None:
        super().dump(value)
        pickled = self.stream.getvalue()
        for first, (present, _) in MOVED.items():
            pickled = pickled.replace(f"c{present}\n".encode(), f"c{first}\n".encode())
        self.stream = BytesIO(pickled)


def fingerprint_of(value: Any) -> str:
    """A hash that is the same in every release."""
    return _StableHasher().hash(value)


def open_study(storage: Any, name: str, fingerprint: str) -> optuna.Study:
    """A new study, or the stored one if it belongs to the same search."""
    if isinstance(storage, os.PathLike) or (isinstance(storage, str) and "://" not in storage):
        Path(storage).parent.mkdir(parents=True, exist_ok=True)
        storage = optuna.storages.RDBStorage(f"sqlite:///{storage}", engine_kwargs={"connect_args": {"timeout": 120}})
    study = optuna.create_study(storage=storage, study_name=name, direction="maximize", load_if_exists=True)
    if study.user_attrs.get("fingerprint", fingerprint) != fingerprint:
        raise ValueError(
            f"The stored study {name!r} was run on other data, or with another estimator, space, scoring or cv, so its "
            "scores cannot be compared. Choose another study_name or storage."
        )
    study.set_user_attr("fingerprint", fingerprint)
    return study


def _own_value(dimension: Range | Choice, present: Any, narrowed: bool) -> Any:
    """The study's name for the user's own value. Outside the space it stays, unless the user's limits forbid it."""
    if isinstance(dimension, Choice):
        same = [repr(option) == repr(present) for option in dimension.options]
        return labels(dimension)[int(np.argmax(same))] if any(same) or narrowed else KEEP
    inside = present is not None and np.ndim(present) == 0 and dimension.low <= present <= dimension.high
    if not inside and not narrowed:
        return KEEP
    value = np.clip((dimension.low + dimension.high) / 2 if present is None else present, dimension.low, dimension.high)
    return int(value) if dimension.whole else float(value)


def _value(dimension: Range | Choice, stored: Any) -> Any:
    return (
        dimension.options[labels(dimension).index(stored)]
        if isinstance(dimension, Choice) and stored is not KEEP
        else stored
    )


def rebuild(estimator: Any, space: Mapping[str, Any], trial: FrozenTrial) -> tuple[Any, dict[str, Any]]:
    """The estimator that a trial stands for, and its parameters."""
    return draw(estimator, space, lambda name, dimension, *_: _value(dimension, trial.params.get(name, KEEP)))


def _score_fold(scorer: Callable[..., float], fold: Fold, estimator: Any) -> float | str:
    """The score, or why there is none."""
    try:
        with np.errstate(all="ignore"):
            score = float(scorer(clone(estimator).fit(*fold[:2]), *fold[2:]))
    except (ValueError, ArithmeticError) as error:
        return f"{type(error).__name__}: {error}"
    return score if np.isfinite(score) else f"The score was {score}."


@dataclass
class _Attempt:
    trial: optuna.Trial
    estimator: Any
    scores: list[float] = field(default_factory=list)


@dataclass
class Runner:
    """Draws and scores the trials of ``study``."""

    study: optuna.Study
    estimator: Any
    space: Mapping[str, Any]
    scorer: Callable[..., float]
    folds: list[Fold]
    seed: int

    def _finished(self) -> list[FrozenTrial]:
        return self.study.get_trials(deepcopy=False, states=_FINISHED)

    def _ask(self, own: bool) -> _Attempt:
        first: dict[str, Any] = {}

        def note(name: str, dimension: Range | Choice, present: Any, narrowed: bool) -> Any:
            first[name] = _own_value(dimension, present, narrowed)
            return _value(dimension, first[name])

        if own:
            draw(self.estimator, self.space, note)
            fixed = {name: value for name, value in first.items() if value is not KEEP}
            self.study.enqueue_trial(fixed, user_attrs={"own_parameters": True})
        trial = self.study.ask()
        # A seed for each trial: a resumed study, or another worker, then never repeats the earlier draws.
        seed = int(np.random.SeedSequence([self.seed, trial.number]).generate_state(1)[0])
        self.study.sampler = optuna.samplers.TPESampler(
            seed=seed, n_startup_trials=8, multivariate=False, constant_liar=False
        )
        queued = trial.user_attrs.get("own_parameters", False)

        def suggest(name: str, dimension: Range | Choice, present: Any, narrowed: bool) -> Any:
            if queued and _own_value(dimension, present, narrowed) is KEEP:
                return KEEP
            form: Any = distribution(dimension)
            if isinstance(dimension, Choice):
                return _value(dimension, trial.suggest_categorical(name, form.choices))
            return (trial.suggest_int if dimension.whole else trial.suggest_float)(
                name, form.low, form.high, log=form.log
            )

        return _Attempt(trial, draw(self.estimator, self.space, suggest)[0])

    def _run_round(self, attempts: list[_Attempt], parallel: Parallel) -> None:
        for step, fold in enumerate(self.folds):
            # The data travels inside the task: what Dask scatters beforehand is lost if its worker dies.
            results = parallel(delayed(partial(_score_fold, self.scorer, fold, a.estimator))() for a in attempts)
            going = []
            for attempt, result in zip(attempts, results):
                if isinstance(result, str):
                    # Pruned, not failed: the sampler learns to avoid what is pruned, and ignores failures.
                    attempt.trial.set_user_attr("error", result)
                    self.study.tell(attempt.trial, state=TrialState.PRUNED)
                    continue
                attempt.scores.append(result)
                attempt.trial.report(float(np.mean(attempt.scores)), step)
                if step == len(self.folds) - 1:
                    self.study.tell(attempt.trial, float(np.mean(attempt.scores)))
                elif self._hopeless(attempt, step):
                    self.study.tell(attempt.trial, state=TrialState.PRUNED)
                else:
                    going.append(attempt)
            attempts = going

    def _hopeless(self, attempt: _Attempt, step: int) -> bool:
        """Below the median of the finished trials at the same fold."""
        complete = self.study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
        others = [trial.intermediate_values[step] for trial in complete if step in trial.intermediate_values]
        return len(others) >= 5 and not attempt.trial.user_attrs and bool(np.mean(attempt.scores) < np.median(others))

    def run(self, n_trials: int, round_size: int, n_jobs: int | None, progress: bool | None) -> None:
        """Add trials until the study holds ``n_trials`` finished ones."""
        bar = tqdm(
            total=n_trials,
            initial=len(self._finished()),
            unit="trial",
            disable=None if progress is None else not progress,
        )
        with bar, Parallel(n_jobs=n_jobs) as parallel:
            while (missing := n_trials - len(finished := self._finished())) > 0:
                tried_own = any(trial.user_attrs.get("own_parameters") for trial in finished)
                self._run_round(
                    [self._ask(i == 0 and not tried_own) for i in range(min(round_size, missing))], parallel
                )
                bar.update(min(n_trials, len(self._finished())) - bar.n)
                if values := [
                    trial.value
                    for trial in self._finished()
                    if trial.state == TrialState.COMPLETE and trial.value is not None
                ]:
                    bar.set_postfix(best=f"{max(values):.4g}")
