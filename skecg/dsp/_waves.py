"""From a network's wave probabilities to boundaries, and from boundaries to peaks."""

import numpy as np

from skecg.dsp._compile import kernel, kernel_ready
from skecg.dsp._types import Array


@kernel
def _span(chance: Array, first: int, stop: int, level: float, soft: int) -> tuple[float, float, float]:
    """The stretch of first..stop in which ``chance`` exceeds ``level`` most in sum: onset, offset and that sum.

    Each edge then moves to where the probability around it balances, which is its expected position.
    """
    first, stop = max(0, first), min(len(chance), stop)
    best, total, begin, on, off = 0.0, 0.0, first, -1, -1
    for i in range(first, stop):
        if total <= 0:
            total, begin = 0.0, i
        total += chance[i] - level
        if total > best:
            best, on, off = total, begin, i + 1
    if on < 0:
        return np.nan, np.nan, 0.0
    middle, top = (on + off) // 2, 0.0
    for i in range(on, off):
        top = max(top, chance[i])
    onset, offset = float(min(middle, on + soft)), float(max(middle, off - soft))
    for i in range(max(first, on - soft), int(onset)):
        onset -= chance[i] / top
    for i in range(int(offset), min(stop, off + soft)):
        offset += chance[i] / top
    return onset - 0.5, offset - 0.5, best


@kernel
def wave_bounds(chances: Array, peaks: Array, fs: float, out: Array) -> None:
    """Fill ``out`` (n_beats, 6) with each beat's P, QRS and T onset and offset; ``chances`` has a row for each wave."""
    n, soft = len(peaks), int(0.04 * fs)
    for b in range(n):
        first = max(peaks[b] - int(0.18 * fs), (peaks[b - 1] + peaks[b]) // 2 if b else 0)
        stop = min(peaks[b] + int(0.2 * fs), (peaks[b] + peaks[b + 1]) // 2 if b + 1 < n else chances.shape[1])
        on, off, _ = _span(chances[1], first, stop, 0.4, soft)
        if on - 0.04 * fs < peaks[b] < off + 0.04 * fs:
            out[b, 2], out[b, 3] = on, off
    for b in range(n):
        if np.isnan(out[b, 2]):
            continue
        first, stop = int(out[b, 3]) + 1, peaks[b] + int(0.8 * fs)
        if b + 1 < n:
            stop = min(stop, peaks[b + 1] if np.isnan(out[b + 1, 2]) else int(out[b + 1, 2]))
        on, off, mass = _span(chances[2], first, stop, 0.35, 2 * soft)
        if mass > 0.01 * fs:
            out[b, 4], out[b, 5] = on, off
        first = int(out[b, 2] - 0.42 * fs)
        if b:
            first = max(first, peaks[b - 1] if np.isnan(out[b - 1, 5]) else int(out[b - 1, 5]) + 1)
        # A low bar: the network leaves next to no chance where a P wave is truly absent.
        on, off, mass = _span(chances[0], first, int(out[b, 2]) + 1, 0.2, soft)
        if mass > 0.012 * fs:
            # Its edges are those at half its own height, so that a doubtful tail does not draw them out.
            top = 0.0
            for i in range(max(0, int(on)), int(off) + 1):
                top = max(top, chances[0, i])
            out[b, 0], out[b, 1], _ = _span(chances[0], first, int(out[b, 2]) + 1, 0.5 * top, soft)


@kernel
def _extremes(x: Array, first: Array, last: Array, left: Array, right: Array, sign: Array, out: Array) -> None:
    for b in range(len(out)):
        if np.isnan(first[b] + last[b]):
            continue
        start, stop, best = max(0, int(first[b])), min(len(x) - 1, int(last[b])), 0.0
        for i in range(start, stop + 1):
            height = x[i] - left[b] - (right[b] - left[b]) * (i - start) / max(1, stop - start)
            height = height * sign[b] if sign[b] else abs(height)
            if height > best:
                best, out[b] = height, i


def extremes(x: Array, first: Array, last: Array, left: Array, right: Array, sign: Array | float = 0.0) -> Array:
    """Where in each first..last ``x`` lies furthest from the line from ``left`` to ``right``; NaN if nowhere.

    A ``sign`` of 1 looks only above the line, -1 only below and 0 on both sides.
    """
    out = np.full(len(first), np.nan)
    columns = (np.full(len(out), a, dtype=np.float64) for a in (first, last, left, right, sign))
    _extremes(kernel_ready(x), *columns, out)  # type: ignore[call-arg]
    return out
