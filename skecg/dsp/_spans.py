"""Spans of samples, as arrays of (start, stop) rows."""

import numpy as np

from skecg.dsp._types import Array


def runs(mask: Array) -> Array:
    """(start, stop) of each run of True, shape (n_runs, 2)."""
    padded = np.concatenate([[False], mask, [False]])
    return (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2)


def span_mask(spans: Array, length: int) -> Array:
    """True inside each (start, stop)."""
    mask = np.zeros(length, dtype=bool)
    for start, stop in spans:
        mask[max(0, start) : max(0, stop)] = True
    return mask


def bridged(x: Array) -> Array:
    """A float64 copy of ``x`` with a straight line over each run of NaN, or a level one at either end."""
    x = x.astype(np.float64)
    missing = np.isnan(x)
    if missing.any():
        edges = np.unique(runs(missing) - np.array([1, 0]))
        edges = edges[(edges >= 0) & (edges < len(x))]
        x[missing] = np.interp(np.flatnonzero(missing), edges, x[edges])
    return x


def flat_runs(x: Array, shortest: int) -> Array:
    """(start, stop) of each stretch of at least ``shortest`` equal samples."""
    shortest = max(2, shortest)
    # Such a stretch holds three of these samples in a row, and a few looks between them rule out nearly all others.
    step = max(1, shortest // 3)
    same = x[::step][1:] == x[::step][:-1]
    starts = step * np.flatnonzero(same[1:] & same[:-1] if shortest > 2 else same)
    for offset in range(1, 2 * step, 1 + step // 8) if shortest > 2 else ():
        if not len(starts := starts[x[starts + offset] == x[starts]]):
            break
    if not len(starts):
        return np.empty((0, 2), dtype=np.int64)
    spans = runs(x[1:] == x[:-1]) + np.array([0, 1])
    return spans[spans[:, 1] - spans[:, 0] >= shortest]


def likeliest_spans(odds: Array, cost: float) -> Array:
    """The mask that takes in the greatest sum of ``odds``, less ``cost`` for each change: Viterbi's, for two states."""
    if not (odds > 0).any():
        return odds > 0
    lead, leads = 0.0, []  # how far the best path that ends inside is ahead of the best that ends outside
    for value in odds.tolist():
        leads.append(lead := min(cost, max(-cost, lead)) + value)
    inside, mask = lead > 0, []
    for lead in reversed(leads):
        mask.append(inside := lead > cost or (inside and lead >= -cost))
    return np.array(mask[::-1])


def joined_spans(spans: Array, widest_gap: float) -> Array:
    """The sorted ``spans``, with those that lie at most ``widest_gap`` apart made one."""
    if not len(spans):
        return spans
    starts, stops = spans[:, 0], np.maximum.accumulate(spans[:, 1])
    apart = starts[1:] - stops[:-1] > widest_gap
    return np.column_stack([starts[np.append(True, apart)], stops[np.append(apart, True)]])


def overlapping(spans: Array, first: Array, last: Array) -> Array:
    """Whether each stretch from ``first`` to ``last`` meets one of the sorted ``spans``."""
    return np.searchsorted(spans[:, 0], last, side="right") > np.searchsorted(spans[:, 1], first)


def covered(spans: Array, edges: Array) -> Array:
    """The share of the stretch between each two ``edges`` that lies in the sorted, separate ``spans``."""
    if not len(spans):
        return np.zeros(len(edges) - 1)
    totals = np.repeat(np.cumsum(np.append(0, spans[:, 1] - spans[:, 0])), 2)[1:-1]
    return np.diff(np.interp(edges, spans.ravel(), totals)) / np.diff(edges)
