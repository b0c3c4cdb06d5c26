"""Runs the shipped 1-D U-Nets. ``training/unet.py`` is the same network in PyTorch."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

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

WEIGHTS_FOLDER = Path(__file__).parent / "weights"
_LEAST_BLOCK = 1 << 14  # samples; a shorter block is not worth a thread
_BLOCK = 1 << 16  # samples at a time, whose activations fit the cache
# A tile's rounding depends on all its rows, so the last bit of an output depends on more than its reach.
_ROUNDING_CELLS = 15


def _aligned(size: int) -> Array:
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
        self.weights = np.vstack(np.split(matrices.reshape(-1, self.width), self.width // TILE_CHANNELS, axis=1))

    def step(self, source: int, residual: int, target: int, rectify: bool, rows: int, stride: int, first: int) -> Step:
        groups = self.width // TILE_CHANNELS
        return Step(source, residual, target, rectify, rows, stride * self.n_in, groups, self._sets, self._depth, first)


class Network:
    """A residual U-Net from (n_times, n_in) to (n_times, n_out); its shape is read from the weights."""

    def __init__(self, arrays: Mapping[str, Array]) -> None:
        depth = sum(key.startswith("down.") and key.endswith(".weight") for key in arrays)
        stride, steps, layers = arrays["stem.weight"].shape[2] // 3, list[Step](), list[Layer]()
        self.grid = stride << depth
        # Four three-tap layers at every level, and one cell for the phase, bound what an output can see.
        self.reach = 9 * self.grid

        def add(name: str, level: int, source: int, target: int, stride: int = 1, plus: int = -1) -> None:
            first, rows = sum(len(layer.weights) for layer in layers), 1 << depth - level
            # Only where Winograd's tiles fill a cell, so that rounding never depends on where a block starts.
            layers.append(layer := Layer(arrays[f"{name}.weight"], arrays[f"{name}.bias"], rows >= POINT_ROWS))
            steps.append(layer.step(source, plus, target, name.endswith("first"), rows, stride, first))

        def residual(name: str, level: int, source: int, target: int) -> None:
            add(f"{name}.first", level, source, 1)
            add(f"{name}.second", level, 1, target, plus=source)

        # Three slots take turns, which keeps them in the cache, and each level has one for its skip connection.
        add("stem", 0, 2, 0, stride)
        for level in range(depth):
            residual(f"encode.{level}", level, 0, 3 + level)
            add(f"down.{level}", level + 1, 3 + level, 0, 2)
        residual("middle.0", depth, 0, 2)
        residual("middle.1", depth, 2, 0)
        for level in reversed(range(depth)):
            # Twice the channels at half the rate is, in memory, already the upsampled signal.
            add(f"up.{level}", level + 1, 0, 2, plus=3 + level)
            residual(f"decode.{level}", level, 2, 0)
        add("head", 0, 0, 1)

        self._plan, self._slots, self._head = np.array(steps), 3 + depth, layers[-1]
        self._cell = max(step.rows * max(step.hop, step.groups * TILE_CHANNELS) for step in steps)
        self._room, self._n_out = max(step.room for step in steps), layers[-1].n_out // stride
        self._weights = _aligned(sum(layer.weights.size for layer in layers))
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
        room = _aligned(self._slots * slot + self._room)
        inputs = room[2 * slot :][: length * x.shape[1] + 2 * GUARD]
        inputs[:GUARD] = inputs[GUARD + x.size :] = 0
        inputs[GUARD : GUARD + x.size].reshape(x.shape)[:] = x
        convolve(self._plan, self._weights, cells, slot, room, room, room, room[self._slots * slot :])
        rows = room[slot + GUARD :][: length * self._n_out // self._head.n_out * self._head.width]
        return rows.reshape(-1, self._head.width)[:, : self._head.n_out].copy().reshape(length, -1)[: len(x)]


def load_arrays(name: str) -> dict[str, Array]:
    """The arrays of a shipped model."""
    with np.load(WEIGHTS_FOLDER / f"{name}.npz", allow_pickle=False) as file:
        return dict(file)


@cache
def load_network(name: str) -> Network:
    """A shipped network, read once."""
    return Network(load_arrays(name))
