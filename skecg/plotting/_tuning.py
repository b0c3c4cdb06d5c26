"""Plots of a comparison of methods, and of a search."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from skecg._core.checks import check_choice
from skecg.plotting._axes import CLASS_COLOURS, axes_or_new, literal

_BEST, _OTHER, _PRUNED = (CLASS_COLOURS[name] for name in "VSQ")
_FAR_RANGES = 3  # interquartile ranges below the lower quartile, beyond which a trial would flatten the plot


def plot_comparison(table: Any, *, paired: bool = False, ax: Axes | None = None) -> Axes:
    """Each method's score and its confidence interval, from :func:`skecg.tuning.compare`.

    With ``paired``, its difference from the best method instead, which takes out how much patients differ.
    """
    names = ["difference", "difference_low", "difference_high"] if paired else ["score", "low", "high"]
    if missing := [name for name in names if name not in getattr(table, "columns", ())]:
        raise ValueError(f"table lacks the columns {missing}; give what skecg.tuning.compare returned.")
    middle, low, high = table[names].to_numpy().T
    rows, ax = -np.arange(len(table)), axes_or_new(ax, 1 + 0.35 * len(table))
    colours = [_BEST if score == middle.max() else _OTHER for score in middle]
    ax.hlines(rows, low, high, colours)
    ax.scatter(middle, rows, c=colours, zorder=3)
    ax.set_yticks(rows, [literal(str(name)) for name in table.index])
    ax.set(xlabel="Difference from the best" if paired else "Score on held-out groups", ylim=(0.4 - len(table), 0.6))
    ax.grid(axis="x", alpha=0.3)
    return ax


def plot_search(search: Any, *, score: str | None = None, ax: Axes | None = None) -> Axes:
    """The score of each trial of a fitted :class:`~skecg.tuning.OptunaSearch`, and the best so far.

    Of several scores it shows the first, or the one that ``score`` names. Pruned trials, and any that lie far below the
    rest, are marked along the bottom.
    """
    if not hasattr(search, "cv_results_"):
        raise ValueError("search has no cv_results_; fit it first.")
    results = search.cv_results_
    names = [key.removeprefix("mean_test_") for key in results if key.startswith("mean_test_")]
    name = names[0] if score is None else check_choice("score", score, names)
    scores, ax = np.asarray(results[f"mean_test_{name}"]), axes_or_new(ax)
    trials, (lower, upper) = np.arange(1, len(scores) + 1), np.nanquantile(scores, [0.25, 0.75])
    is_shown = scores >= np.fmin(scores[0], lower - _FAR_RANGES * (upper - lower))
    ax.scatter(trials[is_shown], scores[is_shown], 16, _OTHER, label="Trial")
    ax.step(trials, np.fmax.accumulate(scores), _BEST, where="post", label="Best so far")
    if np.isfinite(scores[0]):
        ax.axhline(scores[0], color=_PRUNED, linestyle="--", linewidth=1, label="As given")
    if not is_shown.all():
        bottom = np.full(np.count_nonzero(~is_shown), 0.03)
        ax.scatter(
            trials[~is_shown],
            bottom,
            16,
            _PRUNED,
            marker="x",
            label="Pruned or far below",
            transform=ax.get_xaxis_transform(),
        )
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Trial", ylabel="Held-out score" if name == "score" else literal(name), ymargin=0.15)
    ax.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    return ax
