"""1-D convolution layers on (time, channel) float32 data, close to the processor's arithmetic limit."""

from itertools import product
from typing import Any, NamedTuple

import numpy as np

from skecg.dsp._machinery.compiling import kernel
from skecg.dsp._machinery.vectors import Code, has_full_avx512, vectorised
from skecg.dsp._types import Array

TILE_ROWS = 6
TILE_CHANNELS = 16  # a group
_MOST_GROUPS = 4
# Six rows of one group fill twelve of AVX2's sixteen registers, and those of four groups 24 of AVX-512's 32. That
# leaves room for the weights. Each sum is added in the same order either way, so the result is the same.
_TILE_GROUPS = _MOST_GROUPS if has_full_avx512() else 1
_TILE_WIDTH = _MOST_GROUPS * TILE_CHANNELS  # numbers in a row of products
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


def _products(code: Code, x: Any, weights: Any, at: Any, hop: Any, biases: list[Any], depth: Any) -> list[list[Any]]:
    """For each group's bias, and six rows r: ``weights[bias] + x[at + r * hop:][:depth] @ weights[bias + 1:]``."""

    def add(k: Any, sums: list[Any]) -> list[Any]:
        taps = [code.load(weights, TILE_CHANNELS, TILE_CHANNELS, code.index(bias, 1, k)) for bias in biases]
        values = [code.spread(x, code.index(at, hop, r), 1, k) for r in range(TILE_ROWS)]
        return [code.plus(total, *pair) for total, pair in zip(sums, product(values, taps))]

    sums = code.repeat(depth, [code.load(weights, 0, TILE_CHANNELS, bias) for bias in biases] * TILE_ROWS, add)
    return [sums[group :: len(biases)] for group in range(len(biases))]


@vectorised(TILE_CHANNELS)
def _tile(code: Code, x: Any, weights: Any, residual: Any, out: Any, at: Any, hop: Any, *rest: Any) -> None:
    """The products of ``count`` groups, whose weights lie ``apart``, as six rows of ``out``."""
    bias, apart, depth, count, to, *layout = rest
    for groups in code.cases(count, range(1, _TILE_GROUPS + 1)):
        biases = [code.index(bias, apart, group) for group in range(groups)]
        for group, rows in enumerate(_products(code, x, weights, at, hop, biases, depth)):
            _finish(code, rows, residual, out, code.index(to, TILE_CHANNELS, group), *layout)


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
        return _POINTS * TILE_ROWS * (self.hop + _TILE_WIDTH)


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
        width, step, kept = groups * TILE_CHANNELS, TILE_ROWS * hop, TILE_ROWS * _TILE_WIDTH
        apart = sets * (depth + 1)
        for k in range(GUARD):
            out[target * slot + k] = result[rows * width + k] = 0
        if sets == 1:  # each output row is one contiguous run of x times the weights
            for tile in range(0, rows, TILE_ROWS):
                row = min(tile, rows - TILE_ROWS)
                at = source - (depth - hop) // 2 + row * hop
                for first in range(0, groups, _TILE_GROUPS):
                    count, bias = min(_TILE_GROUPS, groups - first), first_weight + first * apart
                    to = row * width + first * TILE_CHANNELS
                    _tile((x, weights, added, result), (at, hop, bias, apart, depth, count, to, width, rectify))
            continue
        for start in range(0, rows, TILE_ROWS * POINT_ROWS):
            for tile in range(TILE_ROWS):
                row = min(start + tile * POINT_ROWS, rows - POINT_ROWS)
                for channel in range(0, hop, TILE_CHANNELS):
                    _to_points((x, room), (source + (row - 1) * hop + channel, hop, tile * hop + channel, step))
            for first in range(0, groups, _TILE_GROUPS):
                count = min(_TILE_GROUPS, groups - first)
                for point in range(sets):
                    at, to = point * step, sets * step + point * kept
                    bias = first_weight + first * apart + point * (depth + 1)
                    _tile((room, weights, nothing, room), (at, hop, bias, apart, depth, count, to, _TILE_WIDTH, 0))
                for tile in range(TILE_ROWS):
                    row = min(start + tile * POINT_ROWS, rows - POINT_ROWS)
                    for group in range(count):
                        at = sets * step + tile * _TILE_WIDTH + group * TILE_CHANNELS
                        to = row * width + (first + group) * TILE_CHANNELS
                        _from_points((room, added, result), (at, kept, to, width, rectify))
