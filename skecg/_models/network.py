"""Runs the shipped 1-D U-Nets. ``training/unet.py`` is the same network in PyTorch."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from skecg.dsp._machinery.convolution import (
    BIAS_POINT,
    GUARD,
    POINT_ROWS,
    TAPS_AT_POINTS,
    TILE_CHANNELS,
    TILE_ROWS,
    Step,
    convolve,
)
from skecg.dsp._machinery.threads import fill_in_blocks, thread_count
from skecg.dsp._types import Array

Weights: TypeAlias = dict[str, Array]  # by the names that PyTorch gives them
WEIGHTS_FOLDER = Path(__file__).parent / "weights"
_LEAST_BLOCK = 1 << 14  # samples; a shorter block is not worth a thread
_BLOCK = 1 << 16  # samples at a time, whose activations fit the cache
# A tile's rounding depends on all its rows, so the last bit of an output depends on more than its reach.
_ROUNDING_CELLS = 15


def aligned(size: int) -> Array:
    """Room that starts on a cache line's edge, so that no load of sixteen numbers spans two lines."""
    room = np.empty(size + TILE_CHANNELS, dtype=np.float32)
    return room[-room.ctypes.data % 64 // 4 :][:size]


class Layer:
    """A convolution as the kernel takes it, from a ``weight`` of shape (n_out, n_in, taps)."""

    def __init__(self, weight: Array, bias: Array, may_use_points: bool = True) -> None:
        self.n_out, self.n_in, self.taps = weight.shape
        self.width = self.n_out + -self.n_out % TILE_CHANNELS
        at_points = may_use_points and self.taps == 3 and not self.n_in % TILE_CHANNELS
        sets = np.tensordot(TAPS_AT_POINTS, weight.T, 1) if at_points else weight.T.reshape(1, -1, self.n_out)
        self._sets, self._depth, _ = sets.shape
        matrices = np.zeros((self._sets, 1 + self._depth, self.width), dtype=np.float32)
        matrices[BIAS_POINT * at_points, 0, : self.n_out], matrices[:, 1:, : self.n_out] = bias, sets
        by_group = matrices.reshape(-1, self.width // TILE_CHANNELS, TILE_CHANNELS).swapaxes(0, 1)
        self.weights = by_group.reshape(-1, TILE_CHANNELS)

    def step(self, source: int, residual: int, target: int, rectify: bool, rows: int, stride: int, first: int) -> Step:
        groups = self.width // TILE_CHANNELS
        return Step(source, residual, target, rectify, rows, stride * self.n_in, groups, self._sets, self._depth, first)


class Link(NamedTuple):
    """A layer's place in a U-Net. It reads and writes numbered slots."""

    name: str
    level: int  # of its result; each level has half the rate of the one before
    source: int
    target: int
    stride: int = 1
    plus: int = -1  # the slot that is added to the result, if any

    @property
    def rectify(self) -> bool:
        return self.name.endswith("first")


INPUT_SLOT = 2
OUTPUT_SLOT = 1


def unet_links(arrays: Mapping[str, Array]) -> list[Link]:
    """The layers of the residual U-Net that has these weights, in the order in which they run."""
    depth = sum(key.startswith("down.") and key.endswith(".weight") for key in arrays)

    def residual(name: str, level: int, source: int, target: int) -> list[Link]:
        return [Link(f"{name}.first", level, source, 1), Link(f"{name}.second", level, 1, target, plus=source)]

    # Three slots take turns, which keeps them in the cache, and each level has one for its skip connection.
    links = [Link("stem", 0, INPUT_SLOT, 0, arrays["stem.weight"].shape[2] // 3)]
    for level in range(depth):
        links += [*residual(f"encode.{level}", level, 0, 3 + level), Link(f"down.{level}", level + 1, 3 + level, 0, 2)]
    links += [*residual("middle.0", depth, 0, 2), *residual("middle.1", depth, 2, 0)]
    for level in reversed(range(depth)):
        # Twice the channels at half the rate is, in memory, already the upsampled signal.
        links += [Link(f"up.{level}", level + 1, 0, 2, plus=3 + level), *residual(f"decode.{level}", level, 2, 0)]
    return [*links, Link("head", 0, 0, OUTPUT_SLOT)]


class Network:
    """A residual U-Net from (n_times, n_in) to (n_times, n_out); its shape is read from the weights."""

    def __init__(self, arrays: Mapping[str, Array]) -> None:
        links, steps, layers = unet_links(arrays), list[Step](), list[Layer]()
        depth, stride = max(link.level for link in links), links[0].stride
        self.grid = stride << depth
        # Four three-tap layers at every level, and one cell for the phase, bound what an output can see.
        self.reach = 9 * self.grid
        for link in links:
            first, rows = sum(len(layer.weights) for layer in layers), 1 << depth - link.level
            # Only where Winograd's tiles fill a cell, so that rounding never depends on where a block starts.
            layers.append(Layer(arrays[f"{link.name}.weight"], arrays[f"{link.name}.bias"], rows >= POINT_ROWS))
            steps.append(layers[-1].step(link.source, link.plus, link.target, link.rectify, rows, link.stride, first))

        self._plan, self._slots, self._head = np.array(steps), 3 + depth, layers[-1]
        self._cell = max(step.rows * max(step.hop, step.groups * TILE_CHANNELS) for step in steps)
        self._room, self._n_out = max(step.room for step in steps), layers[-1].n_out // stride
        self._weights = aligned(sum(layer.weights.size for layer in layers))
        np.concatenate([layer.weights.ravel() for layer in layers], out=self._weights)

    def __call__(self, x: Array) -> Array:
        block = min(_BLOCK, max(_LEAST_BLOCK, -(-len(x) // thread_count())))
        if len(x) <= block:
            return self._run(x)
        out, margin = np.empty((len(x), self._n_out), dtype=np.float32), _ROUNDING_CELLS * self.grid
        return fill_in_blocks(out, lambda a, b: self._run(x[a:b]), block=block, margin=margin, grid=self.grid)

    def _run(self, x: Array) -> Array:
        cells = max(TILE_ROWS, -(-len(x) // self.grid))
        length, slot = cells * self.grid, cells * self._cell + 2 * GUARD
        room = aligned(self._slots * slot + self._room)
        inputs = room[INPUT_SLOT * slot :][: length * x.shape[1] + 2 * GUARD]
        inputs[:GUARD] = inputs[GUARD + x.size :] = 0
        inputs[GUARD : GUARD + x.size].reshape(x.shape)[:] = x
        convolve(self._plan, self._weights, cells, slot, room, room, room, room[self._slots * slot :])
        rows = room[OUTPUT_SLOT * slot + GUARD :][: length * self._n_out // self._head.n_out * self._head.width]
        return rows.reshape(-1, self._head.width)[:, : self._head.n_out].copy().reshape(length, -1)[: len(x)]


def trained_arrays(arrays: Mapping[str, Array]) -> Weights:
    """The weights and biases among a model's arrays, as float32 copies."""
    return {key: value.astype(np.float32) for key, value in arrays.items() if key.endswith((".weight", ".bias"))}


def load_arrays(name: str) -> dict[str, Array]:
    """The arrays of a shipped model."""
    with np.load(WEIGHTS_FOLDER / f"{name}.npz", allow_pickle=False) as file:
        return dict(file)


@cache
def load_network(name: str) -> Network:
    """A shipped network, read once."""
    return Network(load_arrays(name))


def network_with(name: str, weights: Weights | None) -> Network:
    """A shipped network, with fine-tuned ``weights`` if there are any."""
    if weights is None:
        return load_network(name)
    # They may come from a file, and the kernel checks no index.
    if {key: np.shape(value) for key, value in weights.items()} != _shapes(name):
        raise ValueError(f"The fine-tuned weights do not fit the {name} network; fit the estimator again.")
    return Network(trained_arrays(weights))


@cache
def _shapes(name: str) -> dict[str, tuple[int, ...]]:
    return {key: value.shape for key, value in trained_arrays(load_arrays(name)).items()}
