"""Runs the shipped 1-D U-Nets. ``training/unet.py`` is the same network in PyTorch."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np

from skecg.dsp._blocks import fill_in_blocks
from skecg.dsp._convolution import GUARD, TILE_CHANNELS, TILE_ROWS, convolve
from skecg.dsp._types import Array

WEIGHTS_FOLDER = Path(__file__).parent / "weights"
_NOTHING = np.empty(0, dtype=np.float32)
_BLOCK = 1 << 15


class Layer:
    """A convolution between flat, guarded buffers, from a ``weight`` of shape (n_out, n_in, taps)."""

    def __init__(self, weight: Array, bias: Array) -> None:
        self.n_out, self.n_in, self.taps = weight.shape
        self.width = self.n_out + -self.n_out % TILE_CHANNELS
        matrix = np.zeros((1 + self.taps * self.n_in, self.width), dtype=np.float32)
        matrix[0, : self.n_out], matrix[1:, : self.n_out] = bias, weight.T.reshape(-1, self.n_out)
        grouped = matrix.reshape(len(matrix), -1, TILE_CHANNELS).transpose(1, 0, 2)
        # On a cache line's edge, so that no load of sixteen weights spans two lines.
        room = np.empty(grouped.size + TILE_CHANNELS, dtype=np.float32)
        self.weights = room[-room.ctypes.data % 64 // 4 :][: grouped.size].reshape(grouped.shape)
        self.weights[:] = grouped

    def __call__(self, x: Array, stride: int = 1, *, plus: Array = _NOTHING, rectify: bool = False) -> Array:
        hop = stride * self.n_in
        out = np.empty((len(x) - 2 * GUARD) // hop * self.width + 2 * GUARD, dtype=np.float32)
        convolve(x, hop, self.weights, plus, 0.0 if rectify else -np.inf, out)
        return out


class Network:
    """A residual U-Net from (n_times, n_in) to (n_times, n_out); its shape is read from the weights."""

    def __init__(self, arrays: Mapping[str, Array]) -> None:
        names = [key.removesuffix(".weight") for key in arrays if key.endswith(".weight")]
        self._layers = {name: Layer(arrays[f"{name}.weight"], arrays[f"{name}.bias"]) for name in names}
        self._depth = sum(name.startswith("down.") for name in names)
        self._stride = self._layers["stem"].taps // 3
        self.grid = self._stride << self._depth
        self._n_out = self._layers["head"].n_out // self._stride
        # Four three-tap layers at every level, and one cell for the phase, bound what an output can see.
        self.reach = 9 * self.grid

    def __call__(self, x: Array) -> Array:
        if len(x) <= _BLOCK:
            return self._run(x)
        out = np.empty((len(x), self._n_out), dtype=np.float32)
        return fill_in_blocks(out, lambda a, b: self._run(x[a:b]), block=_BLOCK, margin=self.reach, grid=self.grid)

    def _residual(self, name: str, h: Array) -> Array:
        return self._layers[f"{name}.second"](self._layers[f"{name}.first"](h, rectify=True), plus=h)

    def _run(self, x: Array) -> Array:
        length = max(TILE_ROWS, -(-len(x) // self.grid)) * self.grid
        h = np.zeros(length * x.shape[1] + 2 * GUARD, dtype=np.float32)
        h[GUARD : GUARD + x.size] = x.ravel()
        h = self._layers["stem"](h, self._stride)
        skips = []
        for level in range(self._depth):
            skips.append(self._residual(f"encode.{level}", h))
            h = self._layers[f"down.{level}"](skips[-1], 2)
        h = self._residual("middle.1", self._residual("middle.0", h))
        for level in reversed(range(self._depth)):
            # Twice the channels at half the rate is, in memory, already the upsampled signal.
            h = self._residual(f"decode.{level}", self._layers[f"up.{level}"](h, plus=skips.pop()))
        head = self._layers["head"]
        return head(h)[GUARD:-GUARD].reshape(-1, head.width)[:, : head.n_out].reshape(length, -1)[: len(x)]


def load_arrays(name: str) -> dict[str, Array]:
    """The arrays of a shipped model."""
    with np.load(WEIGHTS_FOLDER / f"{name}.npz", allow_pickle=False) as file:
        return dict(file)


@cache
def load_network(name: str) -> Network:
    """A shipped network, read once."""
    return Network(load_arrays(name))
