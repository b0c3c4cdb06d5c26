"""A 1-D convolution layer on (time, channel) float32 data, close to the processor's arithmetic limit."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from skecg.dsp._compile import kernel
from skecg.dsp._types import Array

# Six rows of sixteen sums fill twelve AVX2 registers, which leaves room for the weights.
TILE_ROWS = 6
TILE_CHANNELS = 16
# Zeros kept before and after each activation, so that no kernel needs an edge case.
GUARD = 512
_intrinsic: Any = intrinsic  # its type hints describe the generator, not the call


@_intrinsic
def _tile(typing_context: Any, arrays: Any, positions: Any, floor: Any) -> Any:
    """For six rows r, and w = weights[group]: ``max(floor, w[0] + x[at + r * hop:][:depth] @ w[1:]) + residual``.

    It is stored at ``out[to + r * width:][:16]``. Written as LLVM vectors, because numba's loops do not keep the sums
    in registers.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        x, weights, residual, out = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[0], cgutils.unpack_tuple(builder, arguments[0]))
        )
        at, hop, group, to, width = cgutils.unpack_tuple(builder, arguments[1])
        integer, vector = at.type, ir.VectorType(ir.FloatType(), TILE_CHANNELS)
        length = builder.extract_value(weights.shape, 1)

        def row(array: Any, first: Any, step: Any, index: Any) -> Any:
            return builder.gep(array.data, [builder.add(first, builder.mul(step, index))])

        def as_vector(pointer: Any) -> Any:
            return builder.bitcast(pointer, vector.as_pointer())

        def spread(value: Any) -> Any:
            blank = ir.Constant(vector, ir.Undefined)
            everywhere = ir.Constant(ir.VectorType(ir.IntType(32), TILE_CHANNELS), None)
            return builder.shuffle_vector(builder.insert_element(blank, value, integer(0)), blank, everywhere)

        def weight_row(index: Any) -> Any:
            first = builder.mul(builder.mul(group, length), integer(TILE_CHANNELS))
            return builder.load(as_vector(row(weights, first, integer(TILE_CHANNELS), index)), align=4)

        rows = [integer(r) for r in range(TILE_ROWS)]
        sums = [cgutils.alloca_once_value(builder, weight_row(integer(0))) for _ in rows]
        with cgutils.for_range(builder, builder.sub(length, integer(1))) as loop:
            taps = weight_row(builder.add(loop.index, integer(1)))
            for r, total in zip(rows, sums):
                value = spread(builder.load(builder.gep(row(x, at, hop, r), [loop.index])))
                product = builder.fmul(value, taps, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        least, has_residual = spread(arguments[2]), builder.icmp_signed(">", residual.nitems, integer(0))
        for r, total in zip(rows, sums):
            value = builder.load(total)
            builder.store(builder.select(builder.fcmp_ordered(">", value, least), value, least), total)
            with builder.if_then(has_residual):
                extra = builder.load(as_vector(row(residual, to, width, r)), align=4)
                builder.store(builder.fadd(builder.load(total), extra), total)
            builder.store(builder.load(total), as_vector(row(out, to, width, r)), align=4)

    return types.void(arrays, positions, types.float32), generate


@kernel
def convolve(x: Array, hop: int, weights: Array, residual: Array, floor: float, out: Array) -> None:
    """One layer between flat, guarded buffers; ``residual`` is added unless it is empty.

    ``weights`` has shape (n_out / 16, 1 + taps * n_in, 16), with the bias first, and ``hop`` is stride * n_in. With
    channels last, each output row is one contiguous run of ``x`` times the weights.
    """
    width = len(weights) * TILE_CHANNELS
    rows = (len(out) - 2 * GUARD) // width
    first = GUARD - (weights.shape[1] - 1 - hop) // 2
    arrays = (x, weights, residual, out)
    for i in range(GUARD):
        out[i] = out[len(out) - 1 - i] = 0
    for tile in range(0, rows, TILE_ROWS):
        row = min(tile, rows - TILE_ROWS)
        for group in range(len(weights)):
            _tile(arrays, (first + row * hop, hop, group, GUARD + row * width + group * TILE_CHANNELS, width), floor)
