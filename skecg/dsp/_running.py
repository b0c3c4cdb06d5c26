"""Running statistics."""

import numpy as np

from skecg.dsp._machinery.compiling import kernel, kernel_ready, ordered_kernel
from skecg.dsp._types import Array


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


@ordered_kernel
def _window_ranks(values: Array, rank: int, window: Array, rest: Array, out: Array) -> None:
    """``window`` is kept in order, without a branch: ``rest`` is it less its oldest value, between infinities."""
    size, n = len(window), len(values)
    window[:], rest[:], rest[0] = np.inf, np.inf, -np.inf
    for i in range(n + size - 1):
        leaving, entering = i - size - size // 2, i - size // 2
        if leaving < 0 or entering >= n:  # mirrored at the ends
            leaving, entering = leaving % (2 * n), entering % (2 * n)
            leaving, entering = min(leaving, 2 * n - 1 - leaving), min(entering, 2 * n - 1 - entering)
        old, new = values[leaving] if i >= size else np.inf, values[entering] if values[entering] < np.inf else np.inf
        for k in range(size - 1):
            lower, upper = window[k], window[k + 1]
            rest[k + 1] = upper if lower >= old else lower
        for k in range(size):
            lower, upper = rest[k], rest[k + 1]
            upper = upper if upper < new else new
            window[k] = lower if lower > upper else upper
        if i >= size - 1:
            out[i - size + 1] = window[rank]


def running_quantile(values: Array, half: int, quantile: float = 0.5) -> Array:
    """Quantile of the values within ``half`` of each, mirrored at the ends. NaN counts as infinite."""
    if not len(values):
        return values
    window, rest, out = np.empty(2 * half + 1), np.empty(2 * half + 2), np.empty(len(values))
    _window_ranks(kernel_ready(values), round(2 * half * quantile), window, rest, out)
    return out.astype(values.dtype, copy=False)


def block_power(x: Array, size: int) -> Array:
    """Mean square of each block of ``size`` samples; the last block takes the remainder too."""
    count = max(1, len(x) // size)
    whole, rest = x[: (count - 1) * size].reshape(count - 1, size), x[(count - 1) * size :]
    out = np.empty(count)
    out[:-1], out[-1] = np.einsum("ij,ij->i", whole, whole) / size, np.square(rest, dtype=np.float64).sum() / len(rest)
    return out


def spread_blocks(values: Array, size: int, length: int) -> Array:
    """One value a sample, linear between the centres of blocks of ``size`` samples."""
    knots = np.concatenate([values[:1], values, values[-1:], values[-1:]]).astype(np.float32)
    ramp = np.arange(size, dtype=np.float32) / size
    first = size - size // 2
    return (knots[:-1, None] + (knots[1:] - knots[:-1])[:, None] * ramp).ravel()[first : first + length]


def or_zero(values: Array) -> Array:
    """0 in place of NaN; ``np.nan_to_num`` costs ten times as much on a strip's few values."""
    return np.where(np.isnan(values), 0, values)


def quantile_of(values: Array, share: float = 0.5) -> float:
    """As ``np.quantile`` of values without NaN, at a tenth of its cost for a strip's few."""
    ordered, (low, part) = np.sort(values, axis=None), divmod(share * (values.size - 1), 1)
    return float(ordered[int(low)] + part * (ordered[min(int(low) + 1, values.size - 1)] - ordered[int(low)]))


def row_medians(values: Array) -> Array:
    """As ``np.median`` along the second axis of values without NaN, at a fraction of its cost for a few."""
    ordered, count = np.sort(values, axis=1), values.shape[1]
    return (ordered[:, (count - 1) // 2] + ordered[:, count // 2]) / 2


def sums_around(values: Array, centres: Array, half: int) -> Array:
    """Of the rows within ``half`` of each of ``centres``."""
    totals = np.concatenate([0 * values[:1], values.cumsum(axis=0)])
    return totals.take(centres + (half + 1), axis=0, mode="clip") - totals.take(centres - half, axis=0, mode="clip")


def shifted(values: Array, by: int) -> Array:
    """Each row's neighbour ``by`` places later; the end rows stand in beyond the ends."""
    return values.take(np.arange(by, len(values) + by), mode="clip", axis=0)
