"""From a network's wave probabilities to boundaries, and from boundaries to peaks."""

import numpy as np

from skecg.dsp._machinery.compiling import kernel, kernel_ready
from skecg.dsp._types import Array


@kernel
def _fill_spans(probability: Array, firsts: Array, stops: Array, levels: Array, soft: int, out: Array) -> None:
    for b in range(len(firsts)):
        first, stop = firsts[b], stops[b]
        best, total, begin, on, off = 0.0, 0.0, first, -1, -1
        for i in range(first, stop):
            if total <= 0:
                total, begin = 0.0, i
            total += probability[i] - levels[b]
            if total > best:
                best, on, off = total, begin, i + 1
        if on < 0:
            continue
        top = 0.0
        for i in range(on, off):
            top = max(top, np.float64(probability[i]))
        inner_on, inner_off = min((on + off) // 2, on + soft), max((on + off) // 2, off - soft)
        onset, offset = inner_on - 0.5, inner_off - 0.5
        for i in range(max(first, on - soft), inner_on):
            onset -= probability[i] / top
        for i in range(inner_off, min(stop, off + soft)):
            offset += probability[i] / top
        out[0, b], out[1, b], out[2, b], out[3, b] = onset, offset, best, top


def _spans(probability: Array, firsts: Array, stops: Array, level: Array | float, soft: int) -> Array:
    """The stretch of each first..stop in which ``probability`` exceeds ``level`` most in sum; NaN for none, or for NaN.

    Its rows are onset, offset, that sum and the highest probability. Each edge lies where the probability around it
    balances, which is its expected position.
    """
    out, known = np.full((4, len(firsts)), np.nan), ~np.isnan(firsts + stops + level)
    firsts, stops = (np.where(known, edge, 0).clip(0, len(probability)).astype(np.int64) for edge in (firsts, stops))
    _fill_spans(probability, firsts, stops, np.full(len(firsts), level), soft, out)
    return out


def wave_bounds(probabilities: Array, peaks: Array, fs: float) -> Array:
    """Each beat's P, QRS and T onset and offset, shape (n_beats, 6); ``probabilities`` has a row for each wave."""
    soft, middles = int(0.04 * fs), (peaks[:-1] + peaks[1:]) // 2

    def of_last(values: Array) -> Array:
        return np.append(0, values)[:-1]

    def of_next(values: Array) -> Array:
        return np.append(values, np.inf)[1:]

    first = np.maximum(peaks - int(0.18 * fs), np.append(0, middles))
    qrs = _spans(probabilities[1], first, np.minimum(peaks + int(0.2 * fs), np.append(middles, np.inf)), 0.4, soft)[:2]
    qrs[:, (peaks <= qrs[0] - 0.04 * fs) | (peaks >= qrs[1] + 0.04 * fs)] = np.nan

    stop = np.minimum(peaks + int(0.8 * fs), of_next(np.where(np.isnan(qrs[0]), peaks, qrs[0])))
    t = _spans(probabilities[2], qrs[1] + 1, stop, 0.35, 2 * soft)
    t[:, t[2] <= 0.01 * fs] = np.nan

    first = np.maximum(qrs[0] - 0.42 * fs, of_last(np.where(np.isnan(t[1]), peaks, t[1] + 1)))
    # A low bar: the network leaves next to no probability where a P wave is truly absent.
    _, _, mass, top = _spans(probabilities[0], first, qrs[0] + 1, 0.2, soft)
    # Its edges are those at half its own height, so that a doubtful tail does not draw them out.
    p = _spans(probabilities[0], first, qrs[0] + 1, np.where(mass > 0.012 * fs, top / 2, np.nan), soft)
    return np.vstack([p[:2], qrs, t[:2]]).T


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
