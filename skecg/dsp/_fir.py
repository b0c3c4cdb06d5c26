"""Finite impulse response filtering."""

from typing import Any

import numpy as np

from skecg.dsp._machinery.compiling import ordered_kernel
from skecg.dsp._machinery.threads import fill_in_blocks
from skecg.dsp._machinery.vectors import Code, vectorised
from skecg.dsp._types import Array

# Eight AVX2 registers of sums, so that no product waits for the last.
_LANES = 32
_LONGEST_DIRECT = 96


@vectorised(_LANES)
def _sums(code: Code, x: Any, taps: Any, out: Any, at: Any, newest: Any, step: Any, adds: Any) -> None:
    def add(k: Any, total: list[Any]) -> list[Any]:
        return [code.plus(total[0], code.load(x, newest, step, k), code.spread(taps, k))]

    (total,) = code.repeat(taps.nitems, [code.choose(adds, code.load(out, at), code.constant(0))], add)
    code.store(total, out, at)


@ordered_kernel
def convolve_into(x: Array, taps: Array, dilation: int | np.int64, adds: int | np.int64, out: Array) -> None:
    """``out[i] = sum(taps[k] * x[i + (len(taps) - 1 - k) * dilation])``, on top of what is there if ``adds`` is 1."""
    whole, reach = len(out) // _LANES * _LANES, (len(taps) - 1) * dilation
    for i in range(0, whole, _LANES):
        _sums((x, taps, out), (i, i + reach, -dilation, adds))
    for i in range(whole, len(out)):
        total = out[i] if adds else 0.0
        for k in range(len(taps)):
            total += taps[k] * x[i + reach - k * dilation]
        out[i] = total


def convolve_valid(x: Array, taps: Array, dilation: int = 1) -> Array:
    """The part of the convolution that needs no padding."""
    out = np.empty(len(x) - (len(taps) - 1) * dilation)
    convolve_into(x, taps, dilation, 0, out)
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
