"""Recursive filtering of many rows side by side in one vector, which a recursion along one row cannot use."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from skecg.dsp._compile import ordered_kernel
from skecg.dsp._iir import in_pairs, settled_state, settling_samples
from skecg.dsp._types import Array

LANES = 8
# Steps that all sections take in turn, while those samples are in the fastest cache.
_CHUNK = 256
_intrinsic: Any = intrinsic


@_intrinsic
def _two_sections(typing_context: Any, arrays: Any, positions: Any) -> Any:
    """Run two sections, in place, over ``count`` vectors of ``y`` from ``at`` in steps of ``step``.

    ``taps`` holds b0, b1 - a1 b0, b2 - a2 b0, a1 and a2 of each, and ``state`` two vectors for each.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        taps, state, y = (
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip(signature.args[0], cgutils.unpack_tuple(builder, arguments[0]))
        )
        at, step, count = cgutils.unpack_tuple(builder, arguments[1])
        vector, flags = ir.VectorType(ir.DoubleType(), LANES), ("contract",)
        state, y = (builder.bitcast(data, vector.as_pointer()) for data in (state, y))

        def place(data: Any, index: Any) -> Any:
            return builder.gep(data, [at.type(index) if isinstance(index, int) else index])

        def spread(value: Any) -> Any:
            one = builder.insert_element(vector(ir.Undefined), value, at.type(0))
            return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), LANES)(None))

        def times(first: Any, second: Any) -> Any:
            return builder.fmul(first, second, flags=flags)

        factors = [spread(builder.load(place(taps, index))) for index in range(10)]
        held = [cgutils.alloca_once_value(builder, builder.load(place(state, i), align=8)) for i in range(4)]
        with cgutils.for_range(builder, count) as loop:
            sample = place(y, builder.add(at, builder.mul(loop.index, step)))
            u = builder.load(sample, align=8)
            for section in (0, 1):
                (b0, b1, b2, a1, a2), slots = factors[5 * section :][:5], held[2 * section :][:2]
                z0, z1 = map(builder.load, slots)
                fed = builder.fadd(times(b1, u), z1, flags=flags)
                builder.store(builder.fsub(fed, times(a1, z0), flags=flags), slots[0])
                builder.store(builder.fsub(times(b2, u), times(a2, z0), flags=flags), slots[1])
                u = builder.fadd(times(b0, u), z0, flags=flags)
            builder.store(u, sample, align=8)
        for index, slot in enumerate(held):
            builder.store(builder.load(slot), place(state, index), align=8)

    return types.void(arrays, positions), generate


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
