"""1-D convolution layers on (time, channel) float32 data, close to the processor's arithmetic limit."""

from typing import Any, NamedTuple

import numpy as np

from skecg.dsp._machinery.compiling import kernel
from skecg.dsp._machinery.vectors import Code, vectorised
from skecg.dsp._types import Array

# Six rows of sixteen sums fill twelve AVX2 registers, which leaves room for the weights.
TILE_ROWS = 6
TILE_CHANNELS = 16
# Zeros kept before and after each activation, so that no kernel needs an edge case.
GUARD = 512
# Winograd's F(4, 3) gets four rows of a three-tap layer from six products in place of twelve.
# It evaluates rows and taps as polynomials at 0, 1, -1, 2, -2 and infinity, and this does so for the taps.
TAPS_AT_POINTS = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
# The product at this point enters all four rows once, so it carries the bias.
BIAS_POINT = 1
_POINTS = 6  # products in a tile
POINT_ROWS = 4  # rows that they give


def _finish(code: Code, rows: list[Any], residual: Any, out: Any, to: Any, width: Any, rectify: Any) -> None:
    """Store the rows, rectified if asked, plus the residual unless that is empty."""
    builder, least = code.builder, code.choose(rectify, code.constant(0), code.constant(-np.inf))
    rows = [builder.select(builder.fcmp_ordered(">", row, least), row, least) for row in rows]
    with builder.if_else(builder.icmp_signed(">", residual.nitems, code.index(0))) as branches:
        for adds, branch in zip((True, False), branches):
            with branch:
                for r, row in enumerate(rows):
                    code.store(code.plus(row, code.load(residual, to, width, r)) if adds else row, out, to, width, r)


@vectorised(TILE_CHANNELS)
def _tile(code: Code, x: Any, weights: Any, residual: Any, out: Any, at: Any, hop: Any, *rest: Any) -> None:
    """For six rows r: ``weights[bias] + x[at + r * hop:][:depth] @ weights[bias + 1:][:depth]``."""
    bias, depth, *target = rest

    def add(k: Any, sums: list[Any]) -> list[Any]:
        taps = code.load(weights, TILE_CHANNELS, TILE_CHANNELS, code.index(bias, 1, k))
        return [code.plus(total, code.spread(x, code.index(at, hop, r), 1, k), taps) for r, total in enumerate(sums)]

    sums = code.repeat(depth, [code.load(weights, 0, TILE_CHANNELS, bias)] * TILE_ROWS, add)
    _finish(code, sums, residual, out, *target)


@vectorised(TILE_CHANNELS)
def _to_points(code: Code, x: Any, points: Any, at: Any, hop: Any, to: Any, step: Any) -> None:
    """Six rows of ``x``, ``hop`` apart, as their values at the six points, ``step`` apart."""
    (a, b, c, d, e, f), plus = (code.load(x, at, hop, r) for r in range(_POINTS)), code.plus
    even, odd, even_two, odd_two = plus(e, c, -4), plus(d, b, -4), plus(e, c, -1), plus(d, b, -1)
    values = [plus(plus(e, c, -5), a, 4), plus(even, odd), plus(even, odd, -1)]
    values += [plus(even_two, odd_two, 2), plus(even_two, odd_two, -2), plus(plus(f, d, -5), b, 4)]
    for point, value in enumerate(values):
        code.store(value, points, to, step, point)


@vectorised(TILE_CHANNELS)
def _from_points(code: Code, products: Any, residual: Any, out: Any, at: Any, step: Any, *target: Any) -> None:
    """The products at the six points, ``step`` apart, as four rows of ``out``."""
    (a, b, c, d, e, f), plus = (code.load(products, at, step, point) for point in range(_POINTS)), code.plus
    even, odd, even_two, odd_two = plus(b, c), plus(b, c, -1), plus(d, e), plus(d, e, -1)
    rows = [plus(plus(a, even), even_two), plus(odd, odd_two, 2), plus(even, even_two, 4)]
    _finish(code, [*rows, plus(plus(f, odd), odd_two, 8)], residual, out, *target)


class Step(NamedTuple):
    """One layer of a plan. Its arrays are flat, with channels last, and lie between guards in numbered slots."""

    source: int
    residual: int  # added to the result; -1 for none
    target: int
    rectify: int
    rows: int  # of the result, in each cell
    hop: int  # stride * n_in
    groups: int  # n_out / 16
    sets: int  # of weights in each group: 1, or with Winograd's method one for each of the points
    depth: int  # rows of a set after its bias: taps * n_in or, at the points, n_in
    first_weight: int  # a row

    @property
    def room(self) -> int:
        """Numbers that a tile's values and products at the points take."""
        return _POINTS * TILE_ROWS * (self.hop + TILE_CHANNELS)


@kernel
def convolve(
    plan: Array, weights: Array, cells: int, slot: int, x: Array, residual: Array, out: Array, room: Array
) -> None:
    """Run the layers of ``plan``, whose rows are Steps, on ``cells`` cells. The three arrays may be the same one.

    A whole network takes one call, so threads never wait for the GIL. ``room`` holds the largest ``Step.room``.
    """
    nothing = room[:0]
    for i in range(len(plan)):
        source, plus, target, rectify, rows, hop, groups, sets, depth, first_weight = plan[i]
        source, rows, result = source * slot + GUARD, rows * cells, out[target * slot + GUARD :]
        added = nothing if plus < 0 else residual[plus * slot + GUARD :]
        width, step, kept = groups * TILE_CHANNELS, TILE_ROWS * hop, TILE_ROWS * TILE_CHANNELS
        for k in range(GUARD):
            out[target * slot + k] = result[rows * width + k] = 0
        if sets == 1:  # each output row is one contiguous run of x times the weights
            for tile in range(0, rows, TILE_ROWS):
                row = min(tile, rows - TILE_ROWS)
                at = source - (depth - hop) // 2 + row * hop
                for group in range(groups):
                    bias, to = first_weight + group * (depth + 1), row * width + group * TILE_CHANNELS
                    _tile((x, weights, added, result), (at, hop, bias, depth, to, width, rectify))
            continue
        for start in range(0, rows, TILE_ROWS * POINT_ROWS):
            for tile in range(TILE_ROWS):
                row = min(start + tile * POINT_ROWS, rows - POINT_ROWS)
                for channel in range(0, hop, TILE_CHANNELS):
                    _to_points((x, room), (source + (row - 1) * hop + channel, hop, tile * hop + channel, step))
            for group in range(groups):
                for point in range(sets):
                    bias, to = first_weight + (group * sets + point) * (depth + 1), sets * step + point * kept
                    _tile((room, weights, nothing, room), (point * step, hop, bias, depth, to, TILE_CHANNELS, 0))
                for tile in range(TILE_ROWS):
                    row = min(start + tile * POINT_ROWS, rows - POINT_ROWS)
                    at, to = sets * step + tile * TILE_CHANNELS, row * width + group * TILE_CHANNELS
                    _from_points((room, added, result), (at, kept, to, width, rectify))
