"""Several methods in one table, scored on the same held-out groups."""

import time
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.utils.validation import has_fit_parameter
from tqdm.auto import tqdm

from skecg._core.checks import check_integer, check_number
from skecg._core.signals import without_annotations
from skecg._pipelines import check_step_rates, only_denoises
from skecg.dsp._types import Array
from skecg.tuning._folds import rows_of, split_records
from skecg.tuning._scoring import named_scorers
from skecg.tuning._search import OptunaSearch
from skecg.tuning._spaces import searched_paths
from skecg.tuning._study import Scorer


class _Fold(NamedTuple):
    """The rows to fit on, and those of each part that is scored by itself."""

    train: Array
    parts: list[Array]


class _Result(NamedTuple):
    scores: list[float]
    fit_seconds: float
    score_seconds: float


def _held_out(name: str, estimator: Any, scorer: Scorer, X: Any, y: Any, groups: Any, fold: _Fold) -> _Result:
    by_group = groups is not None and has_fit_parameter(estimator, "groups")
    options = {"groups": groups[fold.train]} if by_group and len(set(groups[fold.train])) > 1 else {}
    truth = without_annotations(y) if only_denoises(estimator) else y
    try:
        started = time.perf_counter()
        fitted = clone(estimator).fit(rows_of(X, fold.train), rows_of(truth, fold.train), **options)
        fitted_at = time.perf_counter()
        best = getattr(fitted, "best_estimator_", fitted)
        scores = [float(scorer(best, rows_of(X, part), rows_of(y, part))) for part in fold.parts]
    except ValueError as error:
        raise ValueError(f"{name!r} failed: {error}") from error
    return _Result(scores, fitted_at - started, time.perf_counter() - fitted_at)


def _with_interval(values: Array, confidence: float) -> tuple[float, float, float]:
    """The mean, and Student's interval for it."""
    half = stats.t.ppf((1 + confidence) / 2, len(values) - 1) * values.std(ddof=1) / np.sqrt(len(values))
    return values.mean(), values.mean() - half, values.mean() + half


def _table(results: dict[str, list[_Result]], confidence: float) -> pd.DataFrame:
    scores = np.array([np.concatenate([result.scores for result in own]) for own in results.values()])
    # A group may have no score at all, as one without beats has no F1; then it counts for no method.
    scores = scores[:, np.isfinite(scores).any(axis=0)]
    if broken := [name for name, own in zip(results, scores) if not np.isfinite(own).all()]:
        raise ValueError(f"{broken[0]!r} has no finite score on some groups, where other methods have one.")
    if scores.shape[1] < 2:
        raise ValueError("A confidence interval needs at least two groups with a score.")
    best = scores[scores.mean(axis=1).argmax()]
    rows = [
        [
            *_with_interval(own, confidence),
            *_with_interval(own - best, confidence),
            np.mean([result.fit_seconds for result in folds]),
            sum(result.score_seconds for result in folds),
        ]
        for own, folds in zip(scores, results.values())
    ]
    columns = ["score", "low", "high", "difference", "difference_low", "difference_high", "fit_s", "score_s"]
    table = pd.DataFrame(rows, pd.Index(list(results), name="method"), columns).assign(n_groups=scores.shape[1])
    return table.sort_values("score", ascending=False, kind="stable")


def _trial_counts(n_trials: int | Mapping[str, int], names: list[str]) -> dict[str, int]:
    counts = dict(n_trials) if isinstance(n_trials, Mapping) else dict.fromkeys(names, n_trials)
    if unknown := [name for name in counts if name not in names]:
        raise ValueError(f"n_trials names {unknown[0]!r}, which is not one of the estimators, {names}.")
    return {name: check_integer("n_trials", counts.get(name) or 0, 0) for name in names}


def compare(
    estimators: Mapping[str, Any],
    X: Any,
    y: Any,
    *,
    groups: Any = None,
    scoring: Any = None,
    n_trials: int | Mapping[str, int] = 0,
    cv: Any = 3,
    confidence: float = 0.95,
    random_state: int | None = 0,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """Score several methods, tuned or not, on groups that they were neither fitted nor tuned on.

    Parameters
    ----------
    estimators : dict
        Estimators, Pipelines or :class:`OptunaSearch` objects, by name. They are not changed.
    X, y, groups
        As in :func:`tune`, but ``y`` is needed. Without ``groups``, each record is a group.
    scoring : str or callable, optional
        One score, as in :func:`tune`. Greater is better, so PRD and RMSE are negated.
    n_trials : int or dict
        Trials of a search inside each fold, for every method or by name. With 0 a method is fitted as it is.
    cv : int, splitter or None
        Folds over the groups.
    confidence : float
        The level of the intervals.
    random_state : int, optional
        The searches' seed.
    n_jobs : int, optional
        Methods and folds to run at once. Their times then include waiting for each other.

    Returns
    -------
    DataFrame
        A row for each name, the best first. ``score`` is the mean over ``n_groups`` groups, with its interval from
        ``low`` to ``high``. ``difference``, ``difference_low`` and ``difference_high`` are the same for the paired
        difference from the best method; if ``difference_high`` is below zero, the method is reliably worse.
        ``fit_s`` is the time to tune and fit on one fold, and ``score_s`` the time to score all the records once.

    Notes
    -----
    The intervals are Student's, over the groups. They show how the score varies between patients, and not how it would
    with other training data. A classifier of whole records is scored by fold, since one record has no F1 or AUC.

    Examples
    --------
    >>> from skecg.datasets import make_denoising_set, simulate_ecg
    >>> from skecg.denoising import IIRFilter, WaveletDenoiser
    >>> records = [simulate_ecg(10, fs=250, morphology="random", random_state=seed) for seed in range(4)]
    >>> noisy, clean, groups = make_denoising_set(records, duration=10, n_strips=1, random_state=0)
    >>> methods = {"band-pass": IIRFilter(fs=250), "wavelet": WaveletDenoiser(fs=250)}
    >>> compare(methods, noisy, clean, groups=groups).index.tolist()
    ['wavelet', 'band-pass']
    """
    if not isinstance(estimators, Mapping) or not estimators:
        raise ValueError('estimators must be a dict of them by name, such as {"wavelet": WaveletDenoiser(fs=360)}.')
    if y is None:
        raise ValueError("compare needs y. Without clean signals, skecg.tuning.make_pairs builds X, y and groups.")
    check_number("confidence", confidence, 0, 1)
    scorer, *others = named_scorers(scoring).values()
    if others:
        raise ValueError("compare takes a single score; call it once for each.")
    methods = dict(estimators)
    for name, count in _trial_counts(n_trials, list(methods)).items():
        check_step_rates(methods[name])
        if count and not isinstance(methods[name], OptunaSearch) and searched_paths(methods[name], {}):
            settings: dict[str, Any] = {"n_trials": count, "random_state": random_state, "progress": False}
            methods[name] = OptunaSearch(methods[name], scoring=scoring, **settings)

    stratified = all(map(is_classifier, methods.values()))
    X, y, groups, splits = split_records(X, y, groups, cv, stratified=stratified)
    groups = None if groups is None else np.asarray(groups)
    owners = np.arange(len(X)) if groups is None else groups
    by_fold = stratified or all(map(is_regressor, methods.values()))
    folds = []
    for train, test in (map(np.asarray, split) for split in splits):
        if shared := set(owners[train]) & set(owners[test]):
            raise ValueError(f"cv puts the group {min(shared)} on both sides of a fold; use GroupKFold, or a number.")
        folds.append(
            _Fold(train, [test] if by_fold else [test[owners[test] == own] for own in np.unique(owners[test])])
        )
    tasks = [partial(_held_out, *method, scorer, X, y, groups, fold) for method in methods.items() for fold in folds]
    running = Parallel(n_jobs=n_jobs, return_as="generator")(delayed(task)() for task in tasks)
    done = list(tqdm(running, total=len(tasks), unit="fold", leave=False, disable=None))
    return _table({name: done[i * len(folds) :][: len(folds)] for i, name in enumerate(methods)}, confidence)
