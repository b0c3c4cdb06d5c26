"""What a finished study says: the table of trials, the Pareto front, and which trial to refit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial
from scipy.stats import rankdata

from skecg.dsp._types import Array


def results_table(
    trials: Sequence[FrozenTrial], parameters: list[dict[str, Any]], names: Sequence[str], n_folds: int
) -> dict[str, Any]:
    """In the form of GridSearchCV's ``cv_results_``. A pruned trial has no mean, and ranks last."""
    table: dict[str, Any] = {"params": parameters, "number": np.array([trial.number for trial in trials])}
    table["pruned"] = np.array([trial.state.name == "PRUNED" for trial in trials])
    table["error"] = np.array([trial.user_attrs.get("error", "") for trial in trials], dtype=object)
    for key in dict.fromkeys(key for values in parameters for key in values):
        column = np.ma.masked_all(len(trials), dtype=object)
        for row, values in enumerate(parameters):
            if key in values:
                column[row] = values[key]
        table[f"param_{key}"] = column
    scores = np.full((len(trials), n_folds, len(names)), np.nan)
    for own, trial in zip(scores, trials):
        done = np.reshape(trial.user_attrs.get("fold_scores", []), (-1, len(names)))
        own[: len(done)] = done
    for index, name in enumerate(names):
        mean = np.array([trial.values[index] if trial.state.name == "COMPLETE" else np.nan for trial in trials])
        table |= {f"split{fold}_test_{name}": scores[:, fold, index] for fold in range(n_folds)}
        table |= {f"mean_test_{name}": mean, f"std_test_{name}": scores[..., index].std(axis=1)}
        table[f"rank_test_{name}"] = rankdata(-np.nan_to_num(mean, nan=-np.inf), "min").astype(np.int32)
    return table


def pareto_front(means: Array) -> Array:
    """The rows of (n_trials, n_scores) that no other row beats in one score and equals or beats in all."""
    rows = np.flatnonzero(np.isfinite(means).all(axis=1))
    scores = means[rows]
    return rows[[not np.any(np.all(scores >= own, axis=1) & np.any(scores > own, axis=1)) for own in scores]]


def chosen_row(refit: Any, table: dict[str, Any], names: Sequence[str], front: Array) -> int:
    """The row that ``refit`` asks for."""
    if callable(refit):
        return int(refit(table))
    scores = np.column_stack([table[f"mean_test_{name}"][front] for name in names])
    if refit in names:
        return int(front[np.argmax(scores[:, list(names).index(refit)])])
    # Scores have different units, so each is measured along the front's own extent.
    shortfall = (scores.max(axis=0) - scores) / np.maximum(np.ptp(scores, axis=0), 1e-300)
    return int(front[np.argmin(np.linalg.norm(shortfall, axis=1))])
