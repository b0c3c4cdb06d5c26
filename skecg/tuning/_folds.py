"""What trials are fitted on, and what they are scored on."""

from typing import Any

import numpy as np
from sklearn import model_selection
from sklearn.base import clone

from skecg._core.checks import check_integer
from skecg._core.signals import as_clean_signals, as_signals, is_pandas, records_in, without_annotations
from skecg._engine.own_steps import record_part
from skecg.dsp._types import Array
from skecg.tuning._study import Fold, Scorer

_GRID_SEARCH_FOLDS = 5  # what cv=None means in scikit-learn


def rows_of(data: Any, rows: Any) -> Any:
    """Those records of an array, a table or a list."""
    if hasattr(data, "iloc"):
        return data.iloc[rows]
    return data[rows] if isinstance(data, np.ndarray) else [data[row] for row in rows]


def make_folds(X: Any, y: Any, groups: Any, cv: Any, *, stratified: bool) -> list[Fold]:
    """Folds over records, or over the pieces of a single one."""
    X, y, _, splits = split_records(X, y, groups, cv, stratified=stratified)
    return [(rows_of(X, train), rows_of(y, train), rows_of(X, test), rows_of(y, test)) for train, test in splits]


def split_records(X: Any, y: Any, groups: Any, cv: Any, *, stratified: bool) -> tuple[Any, Any, Any, list[Any]]:
    """``X``, ``y`` and ``groups``, with a single record in pieces; and the rows of each fold's two sides."""
    cv = _GRID_SEARCH_FOLDS if cv is None else cv
    if not stratified and not is_pandas(X, "DataFrame") and len((signals := as_signals(X)).records) == 1:
        clean = as_clean_signals(without_annotations(y), signals, None)
        if clean is None:
            raise ValueError("Scoring on records that a trial did not fit on takes at least two; there is one.")
        pieces, record = check_integer("cv", cv, 2), X[0] if records_in(X) else X
        X, y, groups = *(np.array_split(s.records[0], pieces, axis=1) for s in (signals, clean)), None
        if getattr(record, "auxiliary", None):
            X = [record_part(record, x, first) for x, first in zip(X, np.cumsum([0, *(x.shape[1] for x in X)]))]
    for name, values in (("y", y), ("groups", groups)):
        if values is not None and len(values) != len(X):
            raise ValueError(f"{name} has {len(values)} entries for {len(X)} records; give one for each.")
    classes, splitter = y if stratified else None, cv
    if np.isscalar(splitter):
        count = min(check_integer("cv", splitter, 2), len(X) if groups is None else len(set(groups)))
        if count < 2:
            raise ValueError("groups holds a single group, so none is left to score on.")
        name = ("Stratified" if classes is not None else "") + ("KFold" if groups is None else "GroupKFold")
        splitter = getattr(model_selection, name)(count)
    splits = splitter.split(np.zeros(len(X)), classes, groups) if hasattr(splitter, "split") else splitter
    return X, y, groups, list(splits)


def unseen_scores(estimator: Any, scorer: Scorer, seen: list[Fold], unseen: list[Fold], *, with_truth: bool) -> Array:
    """The score of each pair in the test parts of ``unseen``; -inf where the estimator fails.

    It is fitted on the matching training part of ``seen``, or without a truth on the pair itself, as a user would.
    """
    scores = []
    for (train_X, train_y, *_), (*_, X, y) in zip(seen, unseen):
        try:
            fitted = clone(estimator).fit(train_X, train_y) if with_truth else None
            for row in ([i] for i in range(len(X))):
                own = clone(estimator).fit(rows_of(X, row)) if fitted is None else fitted
                scores.append(float(scorer(own, rows_of(X, row), rows_of(y, row))))
        except (ValueError, ArithmeticError):
            return np.full(sum(len(fold[2]) for fold in unseen), -np.inf)
    return np.array(scores)
