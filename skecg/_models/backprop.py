"""A U-Net's forward and backward pass on a batch, for fine-tuning and for training the shipped models.

A batch is laid end to end in one flat buffer. One cell of zeros after each crop stands for the padding.
"""

from typing import NamedTuple

import numpy as np

from skecg._models.network import INPUT_SLOT, OUTPUT_SLOT, Layer, Link, Weights, aligned, unet_links
from skecg.dsp._machinery.convolution import GUARD, convolve
from skecg.dsp._types import Array


class _Taped(NamedTuple):
    """A layer, with what it read and what it gave."""

    link: Link
    x: Array
    out: Array


class Tape:
    """The forward pass on ``inputs`` of shape (batch, n_times, n_in), which keeps what the backward pass needs.

    ``n_times`` is a whole number of the network's cells, and ``output`` has the shape (batch, n_times, n_out).
    """

    def __init__(self, weights: Weights, inputs: Array) -> None:
        links, (batch, length, _) = unet_links(weights), inputs.shape
        cell = links[0].stride << max(link.level for link in links)
        self._weights, self._cells, self._layers = weights, (batch, length // cell + 1), list[_Taped]()
        slots = {INPUT_SLOT: np.zeros(inputs.size // length * (length + cell) + 2 * GUARD, dtype=np.float32)}
        slots[INPUT_SLOT][GUARD:-GUARD].reshape(batch, length + cell, -1)[:, :length] = inputs
        for link in links:
            layer, x = Layer(weights[f"{link.name}.weight"], weights[f"{link.name}.bias"]), slots[link.source]
            slots[link.target] = self._applied(layer, x, link.stride, slots.get(link.plus), link.rectify)
            self._layers.append(_Taped(link, x, slots[link.target]))
        self._head_shape = (batch, (length + cell) // links[0].stride, layer.width)
        self._outputs = np.s_[:, : length // links[0].stride, : layer.n_out]
        self.output = self._of_head(slots[OUTPUT_SLOT]).reshape(batch, length, -1)

    def _of_head(self, flat: Array) -> Array:
        return flat[GUARD:-GUARD].reshape(self._head_shape)[self._outputs]

    def _applied(self, layer: Layer, x: Array, stride: int, plus: Array | None, rectify: bool = False) -> Array:
        """One layer between flat, guarded buffers."""
        rows = (len(x) - 2 * GUARD) // (stride * layer.n_in)
        step = layer.step(0, -1 if plus is None else 0, 0, rectify, rows, stride, 0)
        out, weights = aligned(rows * layer.width + 2 * GUARD), aligned(layer.weights.size)
        weights[:] = layer.weights.ravel()
        convolve(np.array([step]), weights, 1, 0, x, x if plus is None else plus, out, aligned(step.room))
        out[GUARD:-GUARD].reshape(*self._cells, -1)[:, -1] = 0
        return out

    def gradients(self, of_output: Array) -> Weights:
        """The loss's gradient in each weight and bias, from its gradient in ``output``."""
        errors, gradients = {OUTPUT_SLOT: np.zeros_like(self._layers[-1].out)}, Weights()
        head = self._of_head(errors[OUTPUT_SLOT])
        head[:] = of_output.reshape(head.shape)
        for link, x, out in reversed(self._layers):
            weight, error = self._weights[f"{link.name}.weight"], errors.pop(link.target)
            if link.plus >= 0:  # whatever else reads that slot comes earlier, so this is its first error
                errors[link.plus] = error
            if link.rectify:
                error = error * (out > 0)
            # Seen in rows of one hop, every layer has a stride of one, and one tap or three.
            n_out, n_in, taps = weight.shape
            hop, reach = link.stride * n_in, taps // link.stride
            rows = error[GUARD:-GUARD].reshape((len(x) - 2 * GUARD) // hop, -1)
            starts = GUARD + (np.arange(reach) - reach // 2) * hop
            by_tap = np.array([x[start : start + len(rows) * hop].reshape(-1, hop).T @ rows for start in starts])
            gradients[f"{link.name}.weight"] = by_tap.reshape(taps, n_in, -1)[..., :n_out].T
            gradients[f"{link.name}.bias"] = (np.ones(len(rows), dtype=np.float32) @ rows)[:n_out]
            if link is not self._layers[0].link:
                mirrored = np.zeros((hop, rows.shape[1], reach), dtype=np.float32)
                mirrored[:, :n_out] = weight.T.reshape(reach, hop, n_out)[::-1].transpose(1, 2, 0)
                errors[link.source] = self._applied(Layer(mirrored, np.zeros(hop)), error, 1, errors.get(link.source))
        return gradients
