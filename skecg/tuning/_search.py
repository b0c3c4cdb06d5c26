"""Cross-validated search with Optuna."""

from collections.abc import Callable, Mapping
from typing import Any, Self

import joblib
import numpy as np
from optuna.trial import TrialState
from sklearn import metrics, model_selection
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from skecg._core.checks import check_integer
from skecg._core.signals import as_clean_signals, as_signals, without_annotations
from skecg.base import BaseDenoiser
from skecg.metrics._scorers import SCORERS, sampling_rate
from skecg.tuning._pairs import make_pairs
from skecg.tuning._spaces import check_names
from skecg.tuning._study import Fold, Runner, fingerprint_of, open_study, quiet_optuna, rebuild


def _own_score(estimator: Any, X: Any, y: Any) -> float:
    # A Pipeline whose last denoiser was swapped for "passthrough" has no score of its own.
    return estimator.score(X, y) if hasattr(estimator, "score") else SCORERS["snr"](estimator, X, y)


def _scorer(scoring: Any) -> Callable[..., float]:
    if scoring is None or callable(scoring):
        return scoring or _own_score
    if scoring not in SCORERS and scoring not in metrics.get_scorer_names():
        raise ValueError(
            f"scoring={scoring!r} is not known; use one of {list(SCORERS)}, a name of scikit-learn's or a scorer."
        )
    return SCORERS.get(scoring) or metrics.get_scorer(scoring)


def only_denoises(estimator: Any) -> bool:
    """Whether this is a denoiser, or a Pipeline of nothing else."""
    if isinstance(estimator, Pipeline):
        return all(only_denoises(step) for _, step in estimator.steps if step not in (None, "passthrough"))
    if isinstance(estimator, FrozenEstimator):
        return only_denoises(estimator.estimator)
    return isinstance(estimator, BaseDenoiser)


def _rows(data: Any, rows: Any) -> Any:
    if hasattr(data, "iloc"):
        return data.iloc[rows]
    return data[rows] if isinstance(data, np.ndarray) else [data[row] for row in rows]


def _has(method: str) -> Callable[[Any], bool]:
    return lambda search: hasattr(getattr(search, "best_estimator_", search.estimator), method)


class OptunaSearch(BaseEstimator):
    """Tunes an estimator or a Pipeline by cross-validation. :func:`tune` builds and fits one.

    The first trial is the estimator as given. A trial that falls below the median after a fold is pruned, and so is
    one that diverges or raises a ValueError; its ``user_attrs["error"]`` says why.

    Parameters
    ----------
    estimator : estimator or Pipeline
        It is not changed. Steps in a FrozenEstimator are left alone.
    scoring : str or callable, optional
        A name from :func:`skecg.metrics.get_scorer` or from scikit-learn, or a scorer. By default the estimator's own
        ``score``: SNR for denoisers, F1 for detectors and beat classifiers.
    n_trials : int
        Finished trials that the study should hold, those already in ``storage`` included.
    cv : int or splitter
        Folds over records, or over ``groups``; fewer if there are not that many. A single record is cut into pieces.
    space : dict, optional
        Changes to :func:`search_space`, by parameter name. A pair of numbers is a range, a list is a choice, and any
        other value is fixed. A step's name with a list of estimators chooses between them, and tunes each.
    random_state : int, optional
        With a seed the search repeats exactly, for any ``n_jobs``.
    n_jobs : int, optional
        Trials scored at once, through joblib.
    round_size : int
        Trials drawn at once, which is also the most that run at once. Raise it for a cluster.
    storage : path, URL or Optuna storage, optional
        Keeps the study, so that it resumes after an interruption and several workers can share it. A path is SQLite.
    study_name : str
        The study's name in ``storage``.
    progress : bool, optional
        Show a progress bar; by default on a terminal or in a notebook.

    Attributes
    ----------
    best_estimator_ : estimator
        The best one, fitted on all the data.
    best_params_ : dict
        Its tuned parameters, for ``set_params``.
    best_score_ : float
        Its mean score on held-out folds. Greater is better, so PRD and RMSE are negated.
    initial_score_ : float
        The first trial's score; NaN if that one failed.
    study_ : optuna.Study
        All trials.
    """

    def __init__(
        self,
        estimator: Any,
        *,
        scoring: Any = None,
        n_trials: int = 50,
        cv: Any = 3,
        space: Mapping[str, Any] | None = None,
        random_state: int | None = None,
        n_jobs: int | None = None,
        round_size: int = 4,
        storage: Any = None,
        study_name: str = "skecg",
        progress: bool | None = None,
    ) -> None:
        self.estimator = estimator
        self.scoring = scoring
        self.n_trials = n_trials
        self.cv = cv
        self.space = space
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.round_size = round_size
        self.storage = storage
        self.study_name = study_name
        self.progress = progress

    def fit(self, X: Any, y: Any = None, groups: Any = None) -> Self:
        """Search, then fit the best estimator on everything. With no ``y``, denoisers learn from :func:`make_pairs`."""
        check_integer("n_trials", self.n_trials)
        check_integer("round_size", self.round_size)
        seed = np.random.default_rng().integers(1 << 31) if self.random_state is None else self.random_state
        space, scorer = dict(self.space or {}), _scorer(self.scoring)
        check_names(self.estimator, space)
        if y is None:
            X, y, groups = self._own_pairs(X, groups)
        elif only_denoises(self.estimator):
            y = without_annotations(y)
        if only_denoises(self.estimator) and joblib.hash(without_annotations(X)) == joblib.hash(y):
            raise ValueError(
                "y is the same as X, which rewards doing nothing. Leave y out to tune without clean signals."
            )
        folds = self._folds(X, y, groups)
        fingerprint = ""
        if self.storage is not None:
            tested = [as_signals(fold[2]).records for fold in folds]
            described = (clone(self.estimator), sorted(space.items(), key=lambda item: item[0]))
            fingerprint = fingerprint_of(
                (described, getattr(scorer, "__name__", repr(scorer)), tested, [f[3] for f in folds])
            )
        with quiet_optuna():
            self.study_ = open_study(self.storage, self.study_name, fingerprint)
            runner = Runner(self.study_, self.estimator, space, scorer, folds, check_integer("random_state", seed, 0))
            runner.run(self.n_trials, self.round_size, self.n_jobs, self.progress)
        complete = self.study_.get_trials(states=[TrialState.COMPLETE])
        if not complete:
            errors = [trial.user_attrs["error"] for trial in self.study_.trials if "error" in trial.user_attrs]
            raise ValueError(f"Every trial failed. The first said: {errors[0]}")
        self.initial_score_: Any = next((t.value for t in complete if t.user_attrs.get("own_parameters")), np.nan)
        self.best_score_ = self.study_.best_value
        best, self.best_params_ = rebuild(self.estimator, space, self.study_.best_trial)
        self.best_estimator_ = clone(best).fit(X, y)
        return self

    def _own_pairs(self, X: Any, groups: Any) -> tuple[Any, Any, Any]:
        if not only_denoises(self.estimator):
            raise ValueError("Only denoisers can be tuned without y; pass the annotations or labels to score against.")
        # The same pairs on every call, or a stored study could not resume.
        noisy, clean, origins = make_pairs(X, fs=sampling_rate(self.estimator), random_state=self.random_state or 0)
        if groups is None or origins.min() < 0:
            return noisy, clean, origins
        if len(groups) != len(as_signals(X).records):
            raise ValueError(f"groups has {len(groups)} entries; give one for each record.")
        by_group = np.asarray(groups)[origins]
        return noisy, clean, by_group if len(set(by_group)) > 1 else origins

    def _folds(self, X: Any, y: Any, groups: Any) -> list[Fold]:
        signals = as_signals(X)
        if len(signals.records) == 1:
            clean = as_clean_signals(y, signals, None)
            if clean is None:
                raise ValueError("Scoring on records that a trial did not fit on takes at least two; there is one.")
            pieces = check_integer("cv", self.cv, 2)
            X, y, groups = *(np.array_split(s.records[0], pieces, axis=1) for s in (signals, clean)), None
        for name, values in (("y", y), ("groups", groups)):
            if values is not None and len(values) != len(X):
                raise ValueError(f"{name} has {len(values)} entries for {len(X)} records; give one for each.")
        classes, splitter = y if is_classifier(self.estimator) else None, self.cv
        if np.isscalar(splitter):
            count = min(check_integer("cv", splitter, 2), len(X) if groups is None else len(set(groups)))
            if count < 2:
                raise ValueError("groups holds a single group, so none is left to score on.")
            name = ("Stratified" if classes is not None else "") + ("KFold" if groups is None else "GroupKFold")
            splitter = getattr(model_selection, name)(count)
        splits = splitter.split(np.zeros(len(X)), classes, groups) if hasattr(splitter, "split") else splitter
        return [(_rows(X, train), _rows(y, train), _rows(X, test), _rows(y, test)) for train, test in splits]

    def _best(self) -> Any:
        check_is_fitted(self, "best_estimator_")
        return self.best_estimator_

    @available_if(_has("transform"))
    def transform(self, X: Any) -> Any:
        """The best estimator's ``transform``."""
        return self._best().transform(X)

    @available_if(_has("predict"))
    def predict(self, X: Any, **arguments: Any) -> Any:
        """The best estimator's ``predict``."""
        return self._best().predict(X, **arguments)

    def score(self, X: Any, y: Any) -> float:
        """The best estimator's score, by ``scoring``."""
        return _scorer(self.scoring)(self._best(), X, y)


def tune(estimator: Any, X: Any, y: Any = None, *, groups: Any = None, **options: Any) -> OptunaSearch:
    """Search an estimator's parameters, scoring each trial on records that it did not fit on.

    Parameters
    ----------
    estimator : estimator or Pipeline
        What to tune.
    X : signals
        The noisy records.
    y : signals, annotations or labels, optional
        What the score compares with. Without it, denoisers are tuned on :func:`make_pairs` of ``X``.
    groups : array of shape (n_records,), optional
        The patient of each record, so that none is on both sides of a fold.
    **options
        ``scoring``, ``n_trials``, ``cv``, ``space``, ``random_state``, ``n_jobs`` and the other parameters of
        :class:`OptunaSearch`.

    Examples
    --------
    >>> from skecg.datasets import make_denoising_set, simulate_ecg
    >>> from skecg.denoising import WaveletDenoiser
    >>> records = [simulate_ecg(10, fs=250, random_state=seed) for seed in range(3)]
    >>> noisy, clean, groups = make_denoising_set(records, duration=10, n_strips=1, random_state=0)
    >>> search = tune(WaveletDenoiser(fs=250, shrinkage="soft"), noisy, clean, n_trials=12, random_state=0)
    >>> search.best_score_ > search.initial_score_
    True
    """
    return OptunaSearch(estimator, **options).fit(X, y, groups)
