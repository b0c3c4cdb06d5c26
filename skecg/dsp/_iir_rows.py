"""Recursive filtering of many rows side by side in one vector, which a recursion along one row cannot use."""

from typing import Any

import numpy as np

from skecg.dsp._iir import in_pairs, settled_state, settling_samples
from skecg.dsp._machinery.compiling import ordered_kernel
from skecg.dsp._machinery.vectors import Code, vectorised
from skecg.dsp._types import Array

LANES = 8
# Steps that all sections take in turn, while those samples are in the fastest cache.
_CHUNK = 256


@vectorised(LANES)
def _two_sections(code: Code, taps: Any, state: Any, y: Any, at: Any, step: Any, count: Any) -> None:
    """Run two sections, in place, over ``count`` vectors of ``y`` from ``at`` in steps of ``step``.

    ``taps`` holds b0, b1 - a1 b0, b2 - a2 b0, a1 and a2 of each, and ``state`` two vectors for each.
    """
    factors, plus, minus = [code.spread(taps, index) for index in range(10)], code.plus, code.minus

    def advance(i: Any, held: list[Any]) -> list[Any]:
        place, following = (y, 0, LANES, code.index(at, step, i)), []
        u = code.load(*place)
        for section in (0, 1):
            (b0, b1, b2, a1, a2), (z0, z1) = factors[5 * section :][:5], held[2 * section :][:2]
            # Written as in the kernel for one row, so that a batch gives the same to the last bit.
            following += [minus(plus(z1, b1, u), a1, z0), minus(code.times(b2, u), a2, z0)]
            u = plus(z0, u, b0)
        code.store(u, *place)
        return following

    for index, value in enumerate(code.repeat(count, [code.load(state, LANES * i) for i in range(4)], advance)):
        code.store(value, state, LANES * index)


@ordered_kernel
def _filter_rows(
    taps: Array, settled: Array, x: Array, pad: int, passes: int, y: Array, state: Array, out: Array
) -> None:
    n = x.shape[1]
    for group in range(0, len(x), LANES):
        for i in range(n):
            for lane in range(LANES):
                y[np.uint64(pad + i), lane] = x[np.uint64(min(len(x) - 1, group + lane)), np.uint64(i)]
        for i in range(1, pad + 1):
            for lane in range(LANES):
                y[np.uint64(pad - i), lane] = y[np.uint64(pad + i), lane]
                y[np.uint64(pad + n - 1 + i), lane] = y[np.uint64(pad + n - 1 - i), lane]
        for backwards in range(passes):
            first, step, count = (len(y) - 1, -1, n + pad) if backwards else (0, 1, len(y))
            for row in range(len(state)):
                for lane in range(LANES):
                    state[row, lane] = settled[row] * y[first, lane]
            for done in range(0, count, _CHUNK):
                for pair in range(len(taps)):
                    _two_sections(
                        (taps[pair], state[4 * pair], y), (first + step * done, step, min(_CHUNK, count - done))
                    )
                for row in range(len(state)):  # denormals are slow, and flat input decays to them
                    for lane in range(LANES):
                        state[row, lane] *= abs(state[row, lane]) > 1e-200
        for lane in range(min(LANES, len(x) - group)):
            for i in range(n):
                out[group + lane, np.uint64(i)] = y[np.uint64(pad + i), lane]


def sos_filter_rows(sos: Array, rows: Array, *, zero_phase: bool = True) -> Array:
    """What ``sos_filter`` gives for each row of a contiguous float64 array."""
    pad = min(rows.shape[1] - 1, settling_samples(sos)) if zero_phase else 0
    sos = in_pairs(sos)
    b0, b1, b2, _, a1, a2 = sos.T
    taps = np.column_stack([b0, b1 - a1 * b0, b2 - a2 * b0, a1, a2]).reshape(-1, 10)
    y, state, out = np.empty((rows.shape[1] + 2 * pad, LANES)), np.empty((2 * len(sos), LANES)), np.empty(rows.shape)
    _filter_rows(taps, settled_state(sos).ravel(), rows, pad, 1 + zero_phase, y, state, out)
    return out
