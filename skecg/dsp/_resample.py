"""Band-limited resampling between any two rates."""

from functools import lru_cache

import numpy as np

from skecg.dsp._machinery.compiling import kernel, kernel_ready
from skecg.dsp._spans import bridged
from skecg.dsp._types import Array

LOBES = 16  # of the sinc, on either side


@lru_cache(maxsize=64)
def _sinc_table(cutoff: float, lobes: int) -> Array:
    """Kaiser-windowed sinc taps, one row for each fractional delay."""
    half = 4 * int(np.ceil(lobes / cutoff / 4))
    phases = max(8, 2 * int(256 * cutoff))
    lag = np.arange(1 - half, half + 1) - np.arange(phases + 1)[:, None] / phases
    taps = np.sinc(cutoff * lag) * np.i0(7 * np.sqrt(np.maximum(0, 1 - (lag / half) ** 2)))
    return taps / taps.sum(axis=1, keepdims=True)


@kernel
def _interpolate(x: Array, step: float, first_new: int, first_old: int, table: Array, out: Array) -> None:
    n, width, phases = len(x), table.shape[1], len(table) - 1
    period = max(1, 2 * n - 2)
    for i in range(len(out)):
        position = (i + first_new) * step
        whole = int(position)
        phase = int((position - whole) * phases + 0.5)
        first = whole - first_old - width // 2 + 1
        total = 0.0
        if first >= 0 and first + width <= n:
            for k in range(width):
                total += table[phase, k] * x[np.uint64(first + k)]
        else:
            for k in range(width):
                j = (first + k) % period
                total += table[phase, k] * x[j if j < n else period - j]
        out[i] = total


def _table(fs: float, new_fs: float, lobes: int) -> Array:
    return _sinc_table(float(f"{min(1.0, new_fs / fs):.2g}"), lobes)


def sinc_reach(fs: float, new_fs: float, lobes: int) -> int:
    """The samples at ``fs`` on either side of a new one that it rests on."""
    return _table(fs, new_fs, lobes).shape[1] // 2


def resample(
    x: Array,
    fs: float,
    new_fs: float,
    length: int | None = None,
    *,
    lobes: int = LOBES,
    start: tuple[int, int] = (0, 0),
) -> Array:
    """``x`` at ``new_fs``, as a new float64 array. Sample 0 keeps its time, and the ends are mirrored.

    For a part of a longer signal, ``start`` is the number of the first new sample and that of the first old one.
    """
    if length is None:
        length = int((len(x) - 1) * new_fs / fs) + 1
    if fs == new_fs and 0 <= start[0] - start[1] <= len(x) - length:
        return x[start[0] - start[1] :][:length].astype(np.float64)
    out = np.empty(length)
    _interpolate(kernel_ready(x), fs / new_fs, *start, _table(fs, new_fs, lobes), out)
    return out


def resample_with_gaps(x: Array, fs: float, new_fs: float, length: int) -> Array:
    """As ``resample``; a new sample is NaN where the nearest old one is."""
    missing = np.isnan(x)
    if not missing.any():
        return resample(x, fs, new_fs, length)
    if missing.all():
        return np.full(length, np.nan)
    out = resample(bridged(x), fs, new_fs, length)
    out[missing.take(np.round(np.arange(length) * (fs / new_fs)).astype(np.int64), mode="clip")] = np.nan
    return out


@kernel
def _group_means(x: Array, factor: int, out: Array) -> None:
    for i in range(len(out)):
        total = 0.0
        for k in range(factor):
            total += x[np.uint64(i * factor + k)] - x[0]
        out[i] = total / factor


def decimate(x: Array, factor: int) -> Array:
    """Means of ``factor`` samples, less the first sample: a crude, fast step before a narrow band-pass."""
    out = np.empty(len(x) // factor)
    _group_means(x, factor, out)
    return out
