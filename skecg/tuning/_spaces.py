"""Composes an estimator's search space from its parts, and draws estimators from it."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

from optuna import distributions
from sklearn.base import BaseEstimator, clone
from sklearn.frozen import FrozenEstimator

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
# pick(name in the study, dimension, present value, whether the user gave the dimension) -> a value, or KEEP
Pick = Callable[[str, Range | Choice, Any, bool], Any]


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


def _valid_names(estimator: Any, given: Mapping[str, Any]) -> set[str]:
    level, names = _level(estimator, given), set()
    for name, value in _parts(estimator).items():
        dimension = level.get(name)
        for option in dimension.options if isinstance(dimension, Choice) else [value]:
            names |= {name, *(f"{name}__{inner}" for inner in _valid_names(option, _inner(given, name)))}
    return names


def check_names(estimator: Any, given: Mapping[str, Any]) -> None:
    """A misspelt name would otherwise be passed over in silence."""
    import difflib

    valid = _valid_names(estimator, given)
    for name in given.keys() - valid:
        close = [key for key in sorted(valid) if key.endswith(f"__{name}")] or difflib.get_close_matches(name, valid)
        raise ValueError(f"space names {name!r}, which is no parameter that can be tuned here. Close names: {close}.")


def draw(estimator: Any, given: Mapping[str, Any], pick: Pick, study_prefix: str = "") -> tuple[Any, dict[str, Any]]:
    """A copy of ``estimator`` with values from ``pick``, and those values as arguments of ``set_params``."""
    estimator, chosen, scopes = clone(estimator), {}, {}
    for name, dimension in _level(estimator, given).items():
        parts = _parts(estimator)
        if all(parts[other] in values for other, values in dimension.when.items()):
            value = pick(study_prefix + name, dimension, parts[name], name in given)
            if isinstance(value, BaseEstimator) and isinstance(dimension, Choice) and len(dimension.options) > 1:
                # Alternatives may share a parameter's name but not its range, so each has its own names in the study.
                scopes[name] = f"[{labels(dimension)[[option is value for option in dimension.options].index(True)]}]"
            if value is not KEEP:
                estimator.set_params(**{name: clone(value, safe=False)})
            chosen[name] = _parts(estimator)[name]
    for name, part in _parts(estimator).items():
        if _parts(part):
            part, inner = draw(part, _inner(given, name), pick, f"{study_prefix}{name}{scopes.get(name, '')}__")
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
    check_names(estimator, space or {})
    return _flat(estimator, space or {})


def param_distributions(estimator: Any, space: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """:func:`search_space` as the argument of that name for Optuna's own ``OptunaSearchCV``.

    That class knows no conditions, so it also draws parameters that have no effect; every combination is valid.
    """
    return {
        name: distributions.CategoricalDistribution(d.options) if isinstance(d, Choice) else distribution(d)
        for name, d in search_space(estimator, space).items()
    }
