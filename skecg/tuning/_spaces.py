"""Composes an estimator's search space from its parts, and draws estimators from it."""

import difflib
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from optuna import distributions
from sklearn.base import BaseEstimator, clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from skecg._core.space import Choice, Range, Space

_BOOSTING: Space = {
    "learning_rate": Range(0.02, 0.3, log=True),
    "max_leaf_nodes": Range(4, 48, log=True),
    "l2_regularization": Range(0.1, 100.0, log=True),
}
_FOREST: Space = {"min_samples_leaf": Range(1, 30, log=True), "max_features": Range(0.1, 0.7)}
_SCIKIT_LEARN_SPACES: dict[str, Space] = {
    "HistGradientBoostingClassifier": _BOOSTING,
    "RandomForestClassifier": _FOREST,
    "ExtraTreesClassifier": _FOREST,
    "LogisticRegression": {"C": Range(1e-3, 1e3, log=True)},
    "SVC": {"C": Range(1e-2, 1e3, log=True)},
}
KEEP = object()


@dataclass(frozen=True)
class Knob:
    """A parameter whose turn it is to be drawn."""

    name: str  # in the study, where each alternative of a step has its own
    path: str  # as ``set_params`` takes it
    dimension: Range | Choice
    owner: Any
    is_given: bool  # whether the user's ``space`` names it

    @property
    def own_name(self) -> str:
        return self.path.rpartition("__")[2]

    @property
    def present(self) -> Any:
        return _parts(self.owner)[self.own_name]


# It gives a value, or KEEP.
Pick = Callable[[Knob], Any]


def _declared(estimator: Any) -> Space:
    if isinstance(estimator, FrozenEstimator):
        return {}
    if hasattr(estimator, "search_space"):
        return dict(estimator.search_space())
    return dict(_SCIKIT_LEARN_SPACES.get(type(estimator).__name__, {}))


def _parts(estimator: Any) -> dict[str, Any]:
    """Parameters and steps, one level down."""
    if isinstance(estimator, FrozenEstimator) or not isinstance(estimator, BaseEstimator):
        return {}
    return {name: value for name, value in estimator.get_params().items() if "__" not in name}


def _narrowed(name: str, given: Any, declared: Range | Choice | None) -> Range | Choice:
    """A user's entry as a dimension. It keeps the declared one's condition and, for a pair of numbers, its scale."""
    when = declared.when if declared else {}
    if isinstance(given, Range | Choice):
        return given if given.when else replace(given, when=when)
    if isinstance(given, distributions.CategoricalDistribution):
        return Choice(given.choices, when)
    if isinstance(given, distributions.FloatDistribution | distributions.IntDistribution):
        if given.step not in (None, 1):
            raise ValueError(f"space[{name!r}] has a step, which is not supported; list the values instead.")
        return Range(given.low, given.high, given.log, when)
    if isinstance(given, tuple) and len(given) == 2 and all(isinstance(end, Real) for end in given):
        if not isinstance(declared, Range):
            return Range(*given, when=when)
        low, high = given if declared.whole else map(float, given)
        return Range(low, high, declared.log and low > 0, when)
    return Choice(list(given), when) if isinstance(given, list | tuple | range) else Choice([given])


def _level(estimator: Any, given: Mapping[str, Any]) -> Space:
    """One estimator's own dimensions, each after those that it depends on."""
    space = _declared(estimator)
    space |= {
        name: _narrowed(name, value, space.get(name)) for name, value in given.items() if name in _parts(estimator)
    }
    return dict(sorted(space.items(), key=lambda item: bool(item[1].when)))


def _inner(given: Mapping[str, Any], name: str) -> dict[str, Any]:
    return {key.removeprefix(f"{name}__"): value for key, value in given.items() if key.startswith(f"{name}__")}


def _reachable(
    estimator: Any, given: Mapping[str, Any], prefix: str = ""
) -> Iterator[tuple[str, Any, Range | Choice | None]]:
    """Path, owner and dimension of each parameter, those of a step's alternatives included."""
    level = _level(estimator, given)
    for name, value in _parts(estimator).items():
        yield prefix + name, estimator, (dimension := level.get(name))
        for option in dimension.options if isinstance(dimension, Choice) else [value]:
            yield from _reachable(option, _inner(given, name), f"{prefix}{name}__")


def searched_paths(estimator: Any, given: Mapping[str, Any]) -> set[str]:
    """The parameters that have a dimension."""
    return {path for path, _, dimension in _reachable(estimator, given) if dimension}


def alternatives(estimator: Any, given: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """The path of each step for which ``given`` lists estimators, with each of those."""
    choices = [(path, d) for path, _, d in _reachable(estimator, given) if path in given and isinstance(d, Choice)]
    return [(path, option) for path, choice in choices for option in choice.options if _parts(option)]


def _check_names(argument: str, names: Iterable[str], valid: set[str]) -> None:
    for name in set(names) - valid:
        close = [key for key in sorted(valid) if key.endswith(f"__{name}")] or difflib.get_close_matches(name, valid)
        raise ValueError(
            f"{argument} names {name!r}, which is no parameter that can be tuned here. Close names: {close}."
        )


def _check_option(owner: Any, path: str, dimension: Choice, option: str) -> None:
    settings = {name: values[0] for name, values in dimension.when.items()} | {path.rpartition("__")[2]: option}
    trial = clone(owner).set_params(**settings)
    try:
        getattr(trial, "_check_parameters", getattr(trial, "_validate_params", list))()
    except (ValueError, AttributeError) as error:
        if repr(option) in str(error):  # any other complaint may depend on parameters that the search changes too
            raise ValueError(f"space[{path!r}] has a value that cannot work: {error}") from error


def check_space(estimator: Any, given: Mapping[str, Any], only: Collection[str] = ()) -> None:
    """A misspelt name would otherwise be passed over in silence, and a misspelt choice would only waste trials."""
    reachable = list(_reachable(estimator, given))
    _check_names("space", given, {path for path, *_ in reachable})
    searched = searched_paths(estimator, given)
    _check_names("only", only, searched | {path.rsplit("__", k)[0] for path in searched for k in (1, 2, 3)})
    for path, owner, dimension in reachable:
        if path in given and isinstance(dimension, Choice) and not isinstance(owner, Pipeline):
            for option in (option for option in dimension.options if isinstance(option, str)):
                _check_option(owner, path, dimension, option)


def draw(
    estimator: Any, given: Mapping[str, Any], pick: Pick, study_prefix: str = "", prefix: str = ""
) -> tuple[Any, dict[str, Any]]:
    """A copy of ``estimator`` with values from ``pick``, and those values as arguments of ``set_params``."""
    estimator, chosen, scopes = clone(estimator), {}, {}
    parts = _parts(estimator)
    for name, dimension in _level(estimator, given).items():
        if all(parts[other] in values for other, values in dimension.when.items()):
            value = pick(Knob(study_prefix + name, prefix + name, dimension, estimator, name in given))
            if isinstance(value, BaseEstimator) and isinstance(dimension, Choice) and len(dimension.options) > 1:
                # Alternatives may share a parameter's name but not its range, so each has its own names in the study.
                scopes[name] = f"[{labels(dimension)[[option is value for option in dimension.options].index(True)]}]"
            if value is not KEEP:
                estimator.set_params(**{name: clone(value, safe=False)})
                parts = _parts(estimator)
            chosen[name] = parts[name]
    for name, part in parts.items():
        if _parts(part):
            part, inner = draw(
                part, _inner(given, name), pick, f"{study_prefix}{name}{scopes.get(name, '')}__", f"{prefix}{name}__"
            )
            estimator.set_params(**{name: part})
            chosen |= {f"{name}__{key}": value for key, value in inner.items()}
    return estimator, chosen


def labels(choice: Choice) -> list[Any]:
    """What a study stores for each option: the value itself where it is plain, else a distinct name."""
    names: list[Any] = []
    for option in choice.options:
        plain = option is None or isinstance(option, str | bool | int | float)
        name = option if plain else type(option).__name__ if isinstance(option, BaseEstimator) else str(option)
        names.append(f"{name} {len(names)}" if not plain and name in names else name)
    return names


def distribution(dimension: Range | Choice) -> distributions.BaseDistribution:
    """Optuna's form of a dimension."""
    if isinstance(dimension, Choice):
        return distributions.CategoricalDistribution(labels(dimension))
    if dimension.whole:
        return distributions.IntDistribution(int(dimension.low), int(dimension.high), dimension.log)
    return distributions.FloatDistribution(dimension.low, dimension.high, dimension.log)


def _flat(estimator: Any, given: Mapping[str, Any]) -> Space:
    space = _level(estimator, given)
    for name, part in _parts(estimator).items():
        if name not in space and _parts(part):
            space |= {f"{name}__{key}": value for key, value in _flat(part, _inner(given, name)).items()}
    return space


def search_space(estimator: Any, space: Mapping[str, Any] | None = None) -> Space:
    """The space that :func:`tune` searches, by the names that ``set_params`` takes.

    Where a step is itself a :class:`Choice`, the spaces of its alternatives are searched too but not listed.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skecg.denoising import NotchFilter
    >>> list(search_space(make_pipeline(NotchFilter(fs=360))))
    ['notchfilter__width', 'notchfilter__harmonics']
    """
    check_space(estimator, space or {})
    return _flat(estimator, space or {})


def param_distributions(estimator: Any, space: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """:func:`search_space` as the argument of that name for Optuna's own ``OptunaSearchCV``.

    That class knows no conditions, so it also draws parameters that have no effect; every combination is valid.
    """
    return {
        name: distributions.CategoricalDistribution(d.options) if isinstance(d, Choice) else distribution(d)
        for name, d in search_space(estimator, space).items()
    }
