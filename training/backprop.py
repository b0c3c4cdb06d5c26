"""The U-Net's forward and backward pass on the package's own kernel, which is twice as fast as PyTorch's on a CPU.

A batch is laid end to end in one flat buffer. One cell of zeros after each crop stands for the padding.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from skecg._models.network import Layer
from skecg.dsp._machinery.convolution import GUARD, convolve
from skecg.dsp._types import Array
from training.unet import Residual, UNet


def _applied(layer: Layer, x: Array, stride: int = 1, plus: Array | None = None, rectify: bool = False) -> Array:
    """One layer between flat, guarded buffers."""
    step = layer.step(
        0, -1 if plus is None else 0, 0, rectify, (len(x) - 2 * GUARD) // (stride * layer.n_in), stride, 0
    )
    out, room = (np.empty(size, np.float32) for size in (step.rows * layer.width + 2 * GUARD, step.room))
    convolve(np.array([step]), layer.weights.ravel(), 1, 0, x, x if plus is None else plus, out, room)
    return out


def _with_gaps(flat: Array, cells: tuple[int, int]) -> Tensor:
    flat[GUARD:-GUARD].reshape(*cells, -1)[:, -1] = 0
    return torch.from_numpy(flat)


class _Convolution(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, x: Tensor, weight: Tensor, bias: Tensor, plus: Tensor | None, *settings: Any) -> Tensor:
        ctx.stride, ctx.rectify, ctx.cells = settings
        layer = Layer(weight.numpy()[:, :, 0], bias.numpy())
        added = None if plus is None else plus.numpy()
        out = _with_gaps(_applied(layer, x.numpy(), ctx.stride, added, ctx.rectify), ctx.cells)
        ctx.width = layer.width
        ctx.save_for_backward(x, weight, out)
        return out

    @staticmethod
    def backward(ctx: Any, incoming: Tensor) -> tuple[Tensor | None, ...]:
        x, weight, out = (saved.detach().numpy() for saved in ctx.saved_tensors)
        error = incoming.numpy() * (out > 0) if ctx.rectify else incoming.numpy()
        n_out, n_in, _, taps = weight.shape
        # Seen in rows of one hop, every layer has a stride of one, and one tap or three.
        hop, reach = ctx.stride * n_in, taps // ctx.stride
        rows = error[GUARD:-GUARD].reshape(-1, ctx.width)
        starts = GUARD + (np.arange(reach) - reach // 2) * hop
        by_tap = np.array([x[start : start + len(rows) * hop].reshape(-1, hop).T @ rows for start in starts])
        of_weight = by_tap.reshape(1, taps, n_in, -1)[..., :n_out].transpose(3, 2, 0, 1)
        of_bias = (np.ones(len(rows), dtype=np.float32) @ rows)[:n_out]
        of_x = None
        if ctx.needs_input_grad[0]:
            mirrored = np.zeros((hop, ctx.width, reach), dtype=np.float32)
            mirrored[:, :n_out] = weight[:, :, 0].T.reshape(reach, hop, n_out)[::-1].transpose(1, 2, 0)
            of_x = _with_gaps(_applied(Layer(mirrored, np.zeros(hop)), error), ctx.cells)
        of_plus = incoming if ctx.needs_input_grad[3] else None
        return of_x, torch.from_numpy(of_weight), torch.from_numpy(of_bias), of_plus, None, None, None


def forward(model: UNet, x: Tensor) -> Tensor:
    """``model(x)``, for crops that are a whole number of the network's cells long."""
    cell = model.stride << len(model.down)
    batch, length, _ = x.shape
    cells = (batch, length // cell + 1)

    def run(layer: nn.Conv2d, h: Tensor, plus: Tensor | None = None, rectify: bool = False) -> Tensor:
        return _Convolution.apply(h, layer.weight, layer.bias, plus, layer.stride[1], rectify, cells)

    def residual(block: Residual, h: Tensor) -> Tensor:
        return run(block.second, run(block.first, h, rectify=True), h)

    h, skips = run(model.stem, pad(pad(x, (0, 0, 0, cell)).flatten(), (GUARD, GUARD))), []
    for encode, down in zip(model.encode, model.down):
        skips.append(residual(encode, h))
        h = run(down, skips[-1])
    for block in model.middle:
        h = residual(block, h)
    for up, decode in zip(model.up[::-1], model.decode[::-1]):
        h = residual(decode, run(up, h, skips.pop()))
    rows = run(model.head, h)[GUARD:-GUARD].reshape(batch, (length + cell) // model.stride, -1)
    return rows[:, : length // model.stride, : model.head.out_channels].reshape(batch, length, -1)


def check_against_pytorch(model: UNet, x: Tensor) -> None:
    """Stop unless the output and every gradient are PyTorch's own."""
    results = []
    for output in (model(x), forward(model, x)):
        results.append([output, *torch.autograd.grad((output - x[..., :1]).square().mean(), list(model.parameters()))])
    for theirs, ours in zip(*results):
        if (theirs - ours).norm() > 0.01 * theirs.norm():
            raise RuntimeError("The fast backward pass differs from PyTorch's.")
