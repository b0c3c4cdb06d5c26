"""A 1-D convolution layer on (time, channel) float32 data, close to the processor's arithmetic limit."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from skecg._types import Array
from skecg.dsp._compile import kernel

# Six rows of sixteen sums fill twelve AVX2 registers, which leaves room for the weights.
TILE_ROWS = 6
TILE_CHANNELS = 16
# Zeros kept before and after each activation, so that no kernel needs an edge case.
GUARD = 512
_intrinsic: Any = intrinsic  # its type hints describe the generator, not the call


@_intrinsic
def _multiply_tile(typing_context: Any, x: Any, at: Any, hop: Any, weights: Any, out: Any, to: Any, width: Any) -> Any:
    """``out[to + r * width:][:16] += x[at + r * hop:][:depth] @ weights`` for six rows r.

    Written as LLVM vectors, because numba's loops do not keep the sums in registers.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        x, weights, out = (context.make_array(signature.args[i])(context, builder, arguments[i]) for i in (0, 3, 4))
        at, hop, to, width = (arguments[i] for i in (1, 2, 5, 6))
        vector = ir.VectorType(ir.FloatType(), TILE_CHANNELS)
        everywhere = ir.Constant(ir.VectorType(ir.IntType(32), TILE_CHANNELS), None)
        blank = ir.Constant(vector, ir.Undefined)

        def row(array: Any, first: Any, step: Any, index: Any) -> Any:
            return builder.gep(array.data, [builder.add(first, builder.mul(step, index))])

        def as_vector(pointer: Any) -> Any:
            return builder.bitcast(pointer, vector.as_pointer())

        sources = [row(x, at, hop, at.type(r)) for r in range(TILE_ROWS)]
        targets = [as_vector(row(out, to, width, at.type(r))) for r in range(TILE_ROWS)]
        sums = [cgutils.alloca_once_value(builder, builder.load(target, align=4)) for target in targets]
        with cgutils.for_range(builder, builder.extract_value(weights.shape, 0)) as loop:
            taps = builder.load(as_vector(row(weights, at.type(0), at.type(TILE_CHANNELS), loop.index)), align=4)
            for source, total in zip(sources, sums):
                value = builder.load(builder.gep(source, [loop.index]))
                value = builder.shuffle_vector(builder.insert_element(blank, value, at.type(0)), blank, everywhere)
                product = builder.fmul(value, taps, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        for target, total in zip(targets, sums):
            builder.store(builder.load(total), target, align=4)

    return types.void(x, types.intp, types.intp, weights, out, types.intp, types.intp), generate


@kernel
def convolve(x: Array, hop: int, weights: Array, bias: Array, residual: Array, rectify: bool, out: Array) -> None:
    """One layer between flat, guarded buffers; ``residual`` is added unless it is empty.

    ``weights`` has shape (n_out / 16, taps * n_in, 16), and ``hop`` is stride * n_in. With channels last, each
    output row is one contiguous run of ``x`` times the weights. ``bias`` is repeated for each row of a tile.
    """
    width = len(weights) * TILE_CHANNELS
    rows = (len(out) - 2 * GUARD) // width
    first = GUARD - (weights.shape[1] - hop) // 2
    for i in range(GUARD):
        out[i] = out[len(out) - 1 - i] = 0
    for tile in range(0, rows, TILE_ROWS):
        row = min(tile, rows - TILE_ROWS)
        to = GUARD + row * width
        target = out[to : to + TILE_ROWS * width]
        for i in range(len(target)):
            target[i] = bias[i]
        for group in range(len(weights)):
            _multiply_tile(x, first + row * hop, hop, weights[group], out, to + group * TILE_CHANNELS, width)
        if rectify:
            for i in range(len(target)):
                target[i] = target[i] if target[i] > 0 else 0
        if len(residual):
            extra = residual[to : to + TILE_ROWS * width]
            for i in range(len(target)):
                target[i] += extra[i]
