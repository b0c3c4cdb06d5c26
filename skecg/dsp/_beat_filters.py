"""Kernels that follow a beat's shape along a signal."""

import numpy as np

from skecg.dsp._machinery.compiling import kernel, kernel_ready
from skecg.dsp._types import Array


@kernel
def _template_gain(x: Array, template: Array, out: Array) -> None:
    total = 1e-300
    for k in range(len(template)):
        total += abs(template[k])
    for i in range(len(out)):
        size = upright = inverted = 0.0
        for k in range(len(template)):
            size += abs(x[i + k])
        for k in range(len(template)):
            upright += abs(x[i + k] - template[k] * size / total)
            inverted += abs(x[i + k] + template[k] * size / total)
        out[i] = max(0.0, size - min(upright, inverted))


def template_gain(x: Array, template: Array) -> Array:
    """For each window of ``x``: how far its absolute sum falls when the template, at that same sum, is taken away."""
    out = np.empty(len(x) - len(template) + 1)
    _template_gain(kernel_ready(x), kernel_ready(template), out)
    return out


@kernel
def _recur(
    x: Array, peaks: Array, spans: Array, before: int, mu: float, weights: Array, seen: Array, change: Array
) -> None:
    for b in range(len(peaks)):
        for k in range(max(-spans[b, 0], -peaks[b]), min(spans[b, 1], len(x) - peaks[b])):
            tap, at = before + k, peaks[b] + k
            seen[tap] += 1
            # A plain mean until that would move less than the step does: the weights then need no time to settle.
            weights[tap] += max(mu, 1 / seen[tap]) * (x[at] - weights[tap])
            change[at] += weights[tap] - x[at]


def add_recurrent_change(
    x: Array, peaks: Array, spans: Array, before: int, mu: float, start: Array, seen: float, change: Array
) -> None:
    """LMS whose reference is an impulse ``before`` each of ``peaks``, in their order; adds its output less ``x``.

    Each beat reaches ``spans`` samples to either side. The weights begin as ``start``, worth ``seen`` beats.
    """
    weights, counts = start.astype(np.float64), np.full(len(start), float(seen))
    _recur(x, peaks.copy(), spans.copy(), before, float(mu), weights, counts, change)
