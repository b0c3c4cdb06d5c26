"""Runs an Optuna study in rounds, so that its trials are the same on one core, many, or a cluster."""

import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import starmap
from numbers import Real
from typing import Any

import numpy as np
import optuna
from joblib import Parallel, delayed
from optuna.trial import FrozenTrial, TrialState
from sklearn.base import clone
from tqdm.auto import tqdm

from skecg._core.space import Choice, Range
from skecg.tuning._spaces import KEEP, Knob, alternatives, distribution, draw, labels

# Training X and y, then test X and y.
Fold = tuple[Any, Any, Any, Any]
Scorer = Callable[..., float]
# So many of the best trials are scored again when the pairs have changed.
_RESCORED = 3
FINISHED = (TrialState.COMPLETE, TrialState.PRUNED)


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


def _nearest(knob: Knob, value: Any) -> Any:
    """The study's name for ``value``. Outside the space the knob stays as it is, unless the user's limits forbid it."""
    dimension = knob.dimension
    if isinstance(dimension, Choice):
        same = [repr(option) == repr(value) for option in dimension.options]
        return labels(dimension)[int(np.argmax(same))] if any(same) or knob.is_given else KEEP
    is_number = isinstance(value, Real)
    if not knob.is_given and not (is_number and dimension.low <= value <= dimension.high):
        return KEEP
    number = np.clip(value if is_number else (dimension.low + dimension.high) / 2, dimension.low, dimension.high)
    return int(number) if dimension.whole else float(number)


def _value(dimension: Range | Choice, stored: Any) -> Any:
    return (
        dimension.options[labels(dimension).index(stored)]
        if isinstance(dimension, Choice) and stored is not KEEP
        else stored
    )


def _chosen_or_present(path: str, option: Any, knob: Knob) -> Any:
    return option if knob.path == path else knob.present


def rebuild(estimator: Any, space: Mapping[str, Any], trial: FrozenTrial) -> tuple[Any, dict[str, Any]]:
    """The estimator that a trial stands for, and its parameters."""
    return draw(estimator, space, lambda knob: _value(knob.dimension, trial.params.get(knob.name, KEEP)))


def _score_fold(scorers: Sequence[Scorer], fold: Fold, estimator: Any) -> list[float] | str:
    """The scores, or why there are none."""
    try:
        with np.errstate(all="ignore"):
            fitted = clone(estimator).fit(*fold[:2])
            scores = [float(scorer(fitted, *fold[2:])) for scorer in scorers]
    except (ValueError, ArithmeticError) as error:
        return f"{type(error).__name__}: {error}"
    return scores if np.isfinite(scores).all() else f"The score was {', '.join(map(str, scores))}."


def comparable_trials(study: optuna.Study, *states: TrialState) -> list[FrozenTrial]:
    """The trials in those states that were scored on today's data."""
    first = study.user_attrs.get("comparable_from", 0)
    return [trial for trial in study.get_trials(deepcopy=False, states=states) if trial.number >= first]


@dataclass
class _Attempt:
    trial: optuna.Trial
    estimator: Any
    scores: list[list[float]] = field(default_factory=list)


@dataclass
class Runner:
    """Draws and scores the trials of ``study``. Only knobs for which ``searches`` is true are drawn."""

    study: optuna.Study
    estimator: Any
    space: Mapping[str, Any]
    searches: Callable[[Knob], bool]
    scorers: Sequence[Scorer]
    folds: list[Fold]
    seed: int
    sampler: Any = None
    pruner: Any = None
    callbacks: Sequence[Callable[[optuna.Study, FrozenTrial], None]] = ()
    _stopped: bool = False

    def _settled(self, wanted: Callable[[Knob], Any]) -> dict[str, Any]:
        """A whole trial's parameters, as near to ``wanted`` as the space allows."""
        values: dict[str, Any] = {}

        def note(knob: Knob) -> Any:
            values[knob.name] = _nearest(knob, wanted(knob)) if self.searches(knob) else KEEP
            return _value(knob.dimension, values[knob.name])

        draw(self.estimator, self.space, note)
        return {name: value for name, value in values.items() if value is not KEEP}

    def _openings(self) -> list[tuple[dict[str, Any], dict[str, Any]]]:
        """Parameters and attributes of the trials that come before any draw, unless they have been run."""
        if any(trial.user_attrs.get("own_parameters") for trial in comparable_trials(self.study, *FINISHED)):
            return []
        own = self._settled(lambda knob: knob.present)
        likely = self._settled(
            lambda knob: dict(getattr(knob.owner, "_worth_trying", ())).get(knob.own_name, knob.present)
        )
        others = [likely] * (likely != own)
        # The sampler may never come back to a method whose first random parameters were poor.
        for path, option in alternatives(self.estimator, self.space):
            values = self._settled(partial(_chosen_or_present, path, option))
            others += [values] * (values not in [own, *others])
        if first := self.study.user_attrs.get("comparable_from", 0):
            earlier = [t for t in self.study.get_trials(states=[TrialState.COMPLETE]) if t.number < first]
            others = [trial.params for trial in sorted(earlier, key=lambda trial: trial.values)[-_RESCORED:]]
        return [(own, {"own_parameters": True}), *((values, {}) for values in others)]

    def _ask(self, fixed: dict[str, Any] | None, attributes: dict[str, Any]) -> _Attempt:
        if fixed is not None:
            self.study.enqueue_trial(fixed, user_attrs=attributes | {"fixed": list(fixed)})
        trial = self.study.ask()
        if self.sampler is None:
            # A seed for each trial: a resumed study, or another worker, then never repeats the earlier draws.
            seed = int(np.random.SeedSequence([self.seed, trial.number]).generate_state(1)[0])
            self.study.sampler = optuna.samplers.TPESampler(
                seed=seed, n_startup_trials=8, multivariate=False, constant_liar=False
            )
        queued = trial.user_attrs.get("fixed")

        def suggest(knob: Knob) -> Any:
            if not (self.searches(knob) if queued is None else knob.name in queued):
                return KEEP
            form: Any = distribution(knob.dimension)
            if isinstance(knob.dimension, Choice):
                return _value(knob.dimension, trial.suggest_categorical(knob.name, form.choices))
            suggest_number: Any = trial.suggest_int if knob.dimension.whole else trial.suggest_float
            return suggest_number(knob.name, form.low, form.high, log=form.log)

        return _Attempt(trial, draw(self.estimator, self.space, suggest)[0])

    def _finish(self, attempt: _Attempt, *, pruned: bool) -> None:
        attempt.trial.set_user_attr("fold_scores", attempt.scores)
        values = None if pruned else np.mean(attempt.scores, axis=0).tolist()
        done = self.study.tell(attempt.trial, values, TrialState.PRUNED if pruned else TrialState.COMPLETE)
        for callback in self.callbacks:
            callback(self.study, done)

    def _run_round(self, attempts: list[_Attempt], parallel: Parallel) -> None:
        for step, fold in enumerate(self.folds):
            # The data travels inside the task: what Dask scatters beforehand is lost if its worker dies.
            results = parallel(delayed(partial(_score_fold, self.scorers, fold, a.estimator))() for a in attempts)
            going = []
            for attempt, result in zip(attempts, results):
                if isinstance(result, str):
                    # Pruned, not failed: the sampler learns to avoid what is pruned, and ignores failures.
                    attempt.trial.set_user_attr("error", result)
                    self._finish(attempt, pruned=True)
                    continue
                attempt.scores.append(result)
                if len(result) == 1:
                    attempt.trial.report(float(np.mean(attempt.scores)), step)
                if step == len(self.folds) - 1:
                    self._finish(attempt, pruned=False)
                elif len(result) == 1 and self._hopeless(attempt, step):
                    self._finish(attempt, pruned=True)
                else:
                    going.append(attempt)
            attempts = going

    def _hopeless(self, attempt: _Attempt, step: int) -> bool:
        """By the user's pruner; without one, below the median of the finished trials at the same fold."""
        if "fixed" in attempt.trial.user_attrs:
            return False
        if self.pruner is not None:
            return attempt.trial.should_prune()
        complete = comparable_trials(self.study, TrialState.COMPLETE)
        others = [trial.intermediate_values[step] for trial in complete if step in trial.intermediate_values]
        return len(others) >= 5 and bool(np.mean(attempt.scores) < np.median(others))

    def _stop(self) -> None:
        self._stopped = True

    def run(
        self, n_trials: int, timeout: float | None, round_size: int, n_jobs: int | None, progress: bool | None
    ) -> None:
        """Add rounds of trials until the study holds ``n_trials`` finished ones, or ``timeout`` has passed."""
        deadline, openings = time.monotonic() + (np.inf if timeout is None else timeout), self._openings()
        self.study.sampler, self.study.pruner = self.sampler or self.study.sampler, self.pruner or self.study.pruner
        # Callbacks and exhaustive samplers call this, which Optuna allows only inside its own loop.
        vars(self.study)["stop"] = self._stop

        def count() -> int:
            return len(self.study.get_trials(deepcopy=False, states=FINISHED))

        owed = len(openings) if self.study.user_attrs.get("comparable_from") else 0
        bar = tqdm(
            total=n_trials,
            initial=min(n_trials, count()),
            unit="trial",
            disable=None if progress is None else not progress,
        )
        try:
            with bar, Parallel(n_jobs=n_jobs) as parallel:
                while (size := max(owed, min(round_size, n_trials - count()))) > 0 and not self._stopped:
                    first, openings, owed = openings[:size], openings[size:], 0
                    self._run_round(
                        [*starmap(self._ask, first), *(self._ask(None, {}) for _ in range(size - len(first)))], parallel
                    )
                    bar.update(min(n_trials, count()) - bar.n)
                    if values := [trial.values[0] for trial in comparable_trials(self.study, TrialState.COMPLETE)]:
                        bar.set_postfix(best=f"{max(values):.4g}")
                    self._stopped |= time.monotonic() > deadline
        finally:
            del vars(self.study)["stop"]
