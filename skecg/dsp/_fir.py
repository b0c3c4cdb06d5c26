"""Finite impulse response filtering."""

import numpy as np

from skecg.dsp._blocks import fill_in_blocks
from skecg.dsp._compile import kernel
from skecg.dsp._types import Array

_CHUNK = 1024
_LONGEST_DIRECT = 96


@kernel
def add_convolution(x: Array, taps: Array, dilation: int | np.int64, out: Array) -> None:
    """``out[i] += sum(taps[k] * x[i + (len(taps) - 1 - k) * dilation])``, four taps a pass over cache-sized chunks."""
    last = len(taps) - 1
    for start in range(0, len(out), _CHUNK):
        part = out[start : start + _CHUNK]
        for k in range(0, len(taps) - 3, 4):
            at = start + (last - k) * dilation
            a, b, c, d = x[at:], x[at - dilation :], x[at - 2 * dilation :], x[at - 3 * dilation :]
            p, q, r, s = taps[k], taps[k + 1], taps[k + 2], taps[k + 3]
            for i in range(len(part)):
                part[i] += p * a[i] + q * b[i] + r * c[i] + s * d[i]
        for k in range(len(taps) - len(taps) % 4, len(taps)):
            a, p = x[start + (last - k) * dilation :], taps[k]
            for i in range(len(part)):
                part[i] += p * a[i]


def convolve_valid(x: Array, taps: Array, dilation: int = 1) -> Array:
    """The part of the convolution that needs no padding."""
    out = np.zeros(len(x) - (len(taps) - 1) * dilation)
    add_convolution(x, taps, dilation, out)
    return out


def fir_filter(x: Array, taps: Array, delay: int) -> Array:
    """``y[i] = sum(taps[k] * x[i + delay - k])``.

    The ends are mirrored; with no delay the first sample is held instead, so that nothing is seen early.
    """
    taps = np.array(taps, dtype=np.float64)

    def compute(start: int, stop: int) -> Array:
        padded = np.pad(x[start:stop], (len(taps) - 1 - delay, delay), mode="reflect" if delay else "edge")
        if len(taps) <= _LONGEST_DIRECT:
            return convolve_valid(padded, taps)
        from scipy.signal import oaconvolve

        return oaconvolve(padded, taps, mode="valid")

    return fill_in_blocks(np.empty(len(x)), compute, block=1 << 18, margin=len(taps))
