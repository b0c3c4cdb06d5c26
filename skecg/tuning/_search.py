"""Cross-validated search with Optuna."""

import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from functools import partial
from typing import Any, Self

import joblib
import numpy as np
from optuna.trial import FrozenTrial, TrialState
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone, is_classifier, is_regressor
from sklearn.exceptions import FitFailedWarning
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags, get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from skecg._compat.fields import LoadsEarlierPickles
from skecg._compat.studies import first_release_fingerprint, stable_hash
from skecg._core.checks import check_choice, check_integer, check_number
from skecg._core.signals import as_signals, without_annotations
from skecg._pipelines import check_step_rates, only_denoises, steps_of
from skecg.detection import BaseDetector
from skecg.detection._tables import TableTransformer
from skecg.tuning._folds import make_folds
from skecg.tuning._results import chosen_row, pareto_front, results_table
from skecg.tuning._scoring import SIGNAL_SCORES, named_scorers, plain_scorer
from skecg.tuning._spaces import Knob, check_space, searched_paths
from skecg.tuning._storage import Identity, described, in_memory, open_study, picklable
from skecg.tuning._study import FINISHED, Fold, Runner, comparable_trials, quiet_optuna, rebuild
from skecg.tuning._without_clean import confirmed_choice, own_pairs


def _has(method: str) -> Callable[[Any], bool]:
    return lambda search: hasattr(getattr(search, "best_estimator_", search.estimator), method)


class OptunaSearch(LoadsEarlierPickles, MetaEstimatorMixin, BaseEstimator):
    """Tunes an estimator or a Pipeline by cross-validation. :func:`tune` builds and fits one.

    The first trial is the estimator as given; the second tries a noise level for each record, and a gentle
    GuidedFilter. Where ``space`` chooses between estimators, each is then tried as it comes. A trial that falls below
    the median after a fold is pruned, and so is one that diverges or raises a ValueError; one warning at the end gives
    the reasons. Like GridSearchCV, the fitted search stands in for its best estimator.

    Parameters
    ----------
    estimator : estimator or Pipeline
        It is not changed. Steps in a FrozenEstimator are left alone.
    scoring : str, callable, list or dict, optional
        A name from :func:`skecg.metrics.get_scorer` or from scikit-learn, or a scorer. By default the estimator's own
        ``score``: SNR for denoisers, F1 for detectors and beat classifiers. Several give a Pareto front.
    n_trials : int
        Finished trials that the study should hold, those already in ``storage`` included.
    cv : int, splitter or None
        Folds over records, or over ``groups``; fewer if there are not that many. A single record is cut into pieces.
        None means five, as in scikit-learn.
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
    only : str or list of str, optional
        Search these parameters, or these steps' parameters, and no others. Fixed values in ``space`` still apply.
    refit : str, bool or callable
        Which trial of a Pareto front is the best: the highest in the named score; ``"balanced"``, the nearest to the
        front's ideal corner; or the row that a function picks from ``cv_results_``. True is ``"balanced"``, and with
        False no best estimator is fitted.
    sampler, pruner : optional
        Optuna's own, in place of TPE and the median rule. A sampler brings its own seed.
    timeout : float, optional
        Seconds after which no further round of trials starts.
    callbacks : list of callable, optional
        Each is called with the study and each finished trial, and may call ``study.stop()``.

    Attributes
    ----------
    best_estimator_ : estimator
        The best one, fitted on all the data.
    best_params_ : dict
        Its tuned parameters, for ``set_params``.
    best_score_ : float
        Its mean score on held-out folds; of several, the one that ``refit`` names, or else the first. Greater is
        better, so PRD and RMSE are negated.
    initial_score_ : float
        The first trial's score; NaN if that one failed. With one score, ``best_score_`` is never below it. With
        several it can be, since ``"balanced"`` gives up some of one score for another.
    cv_results_ : dict
        A row for each trial, as in GridSearchCV. ``pruned`` says whether it was stopped before its last fold, and
        ``error`` why, if it failed.
    best_index_ : int
        The best trial's row.
    pareto_front_ : array of int
        The rows that no other beats in every score.
    gains_ : dict
        After tuning without ``y``, on pairs that the search did not see: what ``"fitting"`` on pairs adds to the score
        of the estimator as given, and what the tuned ``"parameters"`` add to that.
    study_ : optuna.Study
        All trials.
    """

    best_index_: int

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
        only: str | Sequence[str] | None = None,
        refit: Any = "balanced",
        sampler: Any = None,
        pruner: Any = None,
        timeout: float | None = None,
        callbacks: Sequence[Callable[..., None]] | None = None,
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
        self.only = only
        self.refit = refit
        self.sampler = sampler
        self.pruner = pruner
        self.timeout = timeout
        self.callbacks = callbacks

    def __sklearn_tags__(self) -> Tags:
        tags = deepcopy(get_tags(self.estimator))
        tags.requires_fit, tags.non_deterministic = True, self.random_state is None
        return tags

    def __sklearn_clone__(self) -> Self:
        parameters = self.get_params(deep=False) | {"sampler": picklable(self.sampler)}
        return type(self)(**{name: clone(value, safe=False) for name, value in parameters.items()})

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__() | {"sampler": picklable(self.sampler)}
        if "study_" in state:
            with quiet_optuna():
                state["study_"] = in_memory(state["study_"])
        return state

    def fit(self, X: Any, y: Any = None, groups: Any = None) -> Self:
        """Search, then fit the best estimator on everything. With no ``y``, denoisers learn from :func:`make_pairs`."""
        scorers, space = self._checked_scorers(), dict(self.space or {})
        given, fresh_pairs = (X, y, groups), None
        if y is None:
            X, y, groups, fresh_pairs = own_pairs(self.estimator, X, groups, self.random_state)
        elif only_denoises(self.estimator) and joblib.hash(without_annotations(X)) == joblib.hash(
            without_annotations(y)
        ):
            raise ValueError(
                "y is the same as X, which rewards doing nothing. Leave y out to tune without clean signals."
            )
        # An annotated record serves as the clean signal in fit, and may still lend its beats to a score.
        learned = without_annotations if self._learns_from_signals() else lambda y: y
        split = partial(make_folds, groups=groups, cv=self.cv, stratified=is_classifier(self.estimator))
        fixed_steps, searched = self._parted(space)
        features = X if fixed_steps is None else fixed_steps.fit_transform(X)
        folds = [(a, learned(b), c, d if self._scores_beats() else learned(d)) for a, b, c, d in split(features, y)]

        self._search(searched, space, list(scorers.values()), folds, self._identity(given, X, y, split))
        trials = comparable_trials(self.study_, *FINISHED)
        self._summarise(trials, [rebuild(searched, space, trial)[1] for trial in trials], list(scorers), len(folds))
        if fresh_pairs:
            scorer = list(scorers.values())[self._main_score(scorers)]
            self.best_index_, self.gains_ = confirmed_choice(
                self.estimator, space, trials, self.best_index_, scorer, seen=folds, unseen=split(*fresh_pairs)
            )
        best, self.best_params_ = rebuild(searched, space, trials[self.best_index_])
        self.best_score_ = trials[self.best_index_].values[self._main_score(scorers)]
        self.__dict__.pop("best_estimator_", None)
        if self.refit is False:
            return self
        self.best_estimator_ = clone(best).fit(features, learned(y))
        if fixed_steps is not None:
            self.best_estimator_ = clone(self.estimator).set_params(
                steps=fixed_steps.steps + self.best_estimator_.steps
            )
        return self

    def _checked_scorers(self) -> dict[str, Callable[..., float]]:
        check_integer("n_trials", self.n_trials)
        check_integer("round_size", self.round_size)
        if self.timeout is not None:
            check_number("timeout", self.timeout, closed=True)
        check_space(self.estimator, self.space or {}, self._only())
        check_step_rates(self.estimator)
        scorers = named_scorers(self.scoring)
        if not callable(self.refit) and not isinstance(self.refit, bool):
            check_choice("refit", self.refit, ["balanced", *scorers])
        if self.pruner is not None and len(scorers) > 1:
            raise ValueError("pruner needs a single score; with several, every trial is run to its end.")
        return scorers

    def _only(self) -> list[str]:
        return [self.only] if isinstance(self.only, str) else list(self.only or ())

    def _main_score(self, names: Any) -> int:
        return list(names).index(self.refit) if self.refit in list(names) else 0

    def _scores(self) -> list[Any]:
        several = self.scoring.values() if isinstance(self.scoring, Mapping) else self.scoring
        return list(several) if isinstance(self.scoring, list | tuple | Mapping) else [self.scoring]

    def _scores_beats(self) -> bool:
        return "beat_f1" in self._scores() or not only_denoises(self.estimator)

    def _learns_from_signals(self) -> bool:
        if only_denoises(self.estimator):
            return True
        return isinstance(steps_of(self.estimator)[-1], BaseDetector) and any(
            s in SIGNAL_SCORES for s in self._scores()
        )

    def _is_wanted(self, path: str) -> bool:
        return self.only is None or any(f"{path}__".startswith(f"{name}__") for name in self._only())

    def _searches(self, knob: Knob) -> bool:
        if knob.is_given and len(getattr(knob.dimension, "options", "many")) == 1:
            return True
        is_idle = (
            self._learns_from_signals() and knob.own_name in getattr(knob.owner, "_idle_with_clean_signals", tuple)()
        )
        return self._is_wanted(knob.path) and (not is_idle or knob.is_given or knob.path in self._only())

    def _parted(self, space: dict[str, Any]) -> tuple[Any, Any]:
        """The first steps, if they make a row a record and are the same in every trial and fold; and the rest."""
        whole = self.estimator
        if (
            not isinstance(whole, Pipeline)
            or not (is_classifier(whole) or is_regressor(whole))
            or not all(s is None or isinstance(s, str) for s in self._scores())
        ):
            return None, whole
        changing = {
            path.split("__")[0] for path in searched_paths(whole, space) if self._is_wanted(path) or path in space
        }
        for count, (name, step) in enumerate(whole.steps[:-1], 1):
            if name in changing or (isinstance(step, BaseEstimator) and get_tags(step).requires_fit):
                break
            if isinstance(step, TableTransformer) and step._row == "record":
                return clone(whole[:count]), whole[count:]
        return None, whole

    def _identity(self, given: tuple[Any, Any, Any], X: Any, y: Any, split: Any) -> Identity | None:
        if self.storage is None:
            return None
        has_pairs = given[1] is None
        folds = split(X, without_annotations(y) if only_denoises(self.estimator) else y)
        setup = (clone(self.estimator), sorted((self.space or {}).items(), key=lambda item: item[0]))
        data = [[as_signals(fold[i]).records, fold[i + 1]] for fold in folds for i in (0, 2)]
        own: Any = (as_signals(given[0]).records, given[2], described(self.cv)) if has_pairs else data
        tested = [as_signals(fold[2]).records for fold in folds]
        if any(channels := as_signals(given[0]).auxiliary()):
            own = own, [{name: (c.signal, c.fs) for name, c in each.items()} for each in channels]
        return Identity(
            stable_hash((setup, described(self.scoring), sorted(self._only()), own)),
            stable_hash(data) if has_pairs else "",
            lambda: first_release_fingerprint(setup, plain_scorer(self.scoring), tested, [fold[3] for fold in folds]),
        )

    def _search(
        self, estimator: Any, space: dict[str, Any], scorers: list[Any], folds: list[Fold], identity: Identity | None
    ) -> None:
        seed = np.random.default_rng().integers(1 << 31) if self.random_state is None else self.random_state
        check_integer("random_state", seed, 0)
        with quiet_optuna():
            self.study_, is_stale = open_study(self.storage, self.study_name, len(scorers), identity)
            if is_stale:
                self.study_.set_user_attr("comparable_from", len(self.study_.trials))
            controls = deepcopy(picklable(self.sampler)), deepcopy(self.pruner), self.callbacks or ()
            runner = Runner(self.study_, estimator, space, self._searches, scorers, folds, int(seed), *controls)
            runner.run(self.n_trials, self.timeout, self.round_size, self.n_jobs, self.progress)
        if is_stale:
            warnings.warn(
                "The stored study was scored on other pairs, as an earlier release makes them. Its best trials were "
                "scored again, and only those and the new ones can win.",
                stacklevel=3,
            )

    def _summarise(
        self, trials: list[FrozenTrial], parameters: list[dict[str, Any]], names: list[str], n_folds: int
    ) -> None:
        errors = Counter(trial.user_attrs["error"] for trial in trials if "error" in trial.user_attrs)
        complete = [trial for trial in trials if trial.state == TrialState.COMPLETE]
        if not complete:
            raise ValueError(f"Every trial failed. The first said: {next(iter(errors), 'nothing')}")
        if errors:
            reasons = " ".join(f"({count}) {text}" for text, count in errors.most_common(3))
            warnings.warn(f"{errors.total()} of {len(trials)} trials failed. {reasons}", FitFailedWarning, stacklevel=3)
        own = (trial.values[self._main_score(names)] for trial in complete if trial.user_attrs.get("own_parameters"))
        self.initial_score_: Any = next(own, np.nan)
        self.cv_results_, self.n_splits_ = results_table(trials, parameters, names, n_folds), n_folds
        self.pareto_front_ = pareto_front(np.column_stack([self.cv_results_[f"mean_test_{name}"] for name in names]))
        self.best_index_ = chosen_row(self.refit, self.cv_results_, names, self.pareto_front_)

    def _best(self) -> Any:
        check_is_fitted(self, "best_estimator_", msg="This search has no best estimator; fit it, without refit=False.")
        return self.best_estimator_

    @available_if(_has("transform"))
    def transform(self, X: Any) -> Any:
        """The best estimator's ``transform``."""
        return self._best().transform(X)

    @available_if(_has("predict"))
    def predict(self, X: Any, **arguments: Any) -> Any:
        """The best estimator's ``predict``."""
        return self._best().predict(X, **arguments)

    @available_if(_has("predict_proba"))
    def predict_proba(self, X: Any, **arguments: Any) -> Any:
        """The best estimator's ``predict_proba``."""
        return self._best().predict_proba(X, **arguments)

    @available_if(_has("predict_log_proba"))
    def predict_log_proba(self, X: Any, **arguments: Any) -> Any:
        """The best estimator's ``predict_log_proba``."""
        return self._best().predict_log_proba(X, **arguments)

    @available_if(_has("decision_function"))
    def decision_function(self, X: Any, **arguments: Any) -> Any:
        """The best estimator's ``decision_function``."""
        return self._best().decision_function(X, **arguments)

    @available_if(_has("get_feature_names_out"))
    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """The best estimator's ``get_feature_names_out``."""
        return self._best().get_feature_names_out(input_features)

    @property
    def classes_(self) -> Any:
        """The best estimator's classes."""
        return self._best().classes_

    @property
    def n_features_in_(self) -> Any:
        """The best estimator's ``n_features_in_``."""
        return self._best().n_features_in_

    def score(self, X: Any, y: Any) -> float:
        """The best estimator's score, by ``scoring``; of several, the one that ``best_score_`` is."""
        scorers = named_scorers(self.scoring)
        return list(scorers.values())[self._main_score(scorers)](self._best(), X, y)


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
