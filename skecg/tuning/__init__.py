"""Optuna spaces and searches."""

from skecg._core.space import Choice, Range
from skecg.tuning._compare import compare
from skecg.tuning._pairs import make_pairs
from skecg.tuning._search import OptunaSearch, tune
from skecg.tuning._spaces import param_distributions, search_space

__all__ = ["Choice", "OptunaSearch", "Range", "compare", "make_pairs", "param_distributions", "search_space", "tune"]
