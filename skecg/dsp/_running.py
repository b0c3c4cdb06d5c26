"""Running statistics and runs of equal values."""

import numpy as np

from skecg.dsp._compile import kernel, kernel_ready
from skecg.dsp._types import Array

_SORTED_AT_ONCE = 1 << 18


@kernel
def _window_means(x: Array, half: int, out: Array) -> None:
    n, total = len(x), 0.0
    for i in range(min(half, n)):
        total += x[i]
    for i in range(n):
        if i + half < n:
            total += x[i + half]
        if i > half:
            total -= x[i - half - 1]
        out[i] = total / (min(n, i + half + 1) - max(0, i - half))


def running_mean(x: Array, half: int) -> Array:
    """Mean of the samples within ``half`` of each, over fewer at the ends."""
    out = np.empty(len(x))
    _window_means(kernel_ready(x), half, out)
    return out


def running_quantile(values: Array, half: int, quantile: float = 0.5) -> Array:
    """Quantile of the values within ``half`` of each, mirrored at the ends. For short series, such as beats."""
    if not len(values):
        return values
    # numpy's own padding and windows cost more than the work itself, for a strip's few dozen values.
    padded = np.concatenate([values, values[::-1]]).take(np.arange(-half, len(values) + half), mode="wrap")
    windows = np.ndarray((len(values), 2 * half + 1), padded.dtype, padded, strides=2 * padded.strides)
    out, rank, step = np.empty_like(values), round(2 * half * quantile), 1 + _SORTED_AT_ONCE // (2 * half + 1)
    for start in range(0, len(values), step):
        block = windows[start : start + step].copy()
        block.sort(axis=1)  # vectorised, and so faster than a partition
        out[start : start + step] = block[:, rank]
    return out


def block_power(x: Array, size: int) -> Array:
    """Mean square of each block of ``size`` samples; the last block takes the remainder too."""
    count = max(1, len(x) // size)
    whole, rest = x[: (count - 1) * size].reshape(count - 1, size), x[(count - 1) * size :]
    return np.append(np.einsum("ij,ij->i", whole, whole) / size, np.mean(np.square(rest, dtype=np.float64)))


def spread_blocks(values: Array, size: int, length: int) -> Array:
    """One value a sample, linear between the centres of blocks of ``size`` samples."""
    knots = np.concatenate([values[:1], values, values[-1:], values[-1:]]).astype(np.float32)
    ramp = np.arange(size, dtype=np.float32) / size
    first = size - size // 2
    return (knots[:-1, None] + np.diff(knots)[:, None] * ramp).ravel()[first : first + length]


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


def flat_runs(x: Array, shortest: int) -> Array:
    """(start, stop) of each stretch of at least ``shortest`` equal samples."""
    shortest = max(2, shortest)
    coarse = x[:: shortest // 2]
    if not np.any(coarse[1:] == coarse[:-1]):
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


def or_zero(values: Array) -> Array:
    """0 in place of NaN; ``np.nan_to_num`` costs ten times as much on a strip's few values."""
    return np.where(np.isnan(values), 0, values)
