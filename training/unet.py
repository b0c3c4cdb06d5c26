"""The one network architecture, in PyTorch. ``skecg/_models/network.py`` runs its exported weights."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from skecg._core.atomic import staged
from skecg._models.backprop import Tape
from skecg._models.network import Weights


def _conv(n_in: int, n_out: int, taps: int, stride: int = 1) -> nn.Conv2d:
    # Two-dimensional with a height of one: only that form has a fast channels-last path on the CPU.
    return nn.Conv2d(n_in, n_out, (1, taps), (1, stride), (0, (taps - stride) // 2))


def _unfold(h: Tensor, factor: int) -> Tensor:
    """Trade channels for time."""
    batch, channels, _, length = h.shape
    return h.permute(0, 2, 3, 1).reshape(batch, 1, length * factor, channels // factor).permute(0, 3, 1, 2)


class Residual(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.first, self.second = _conv(width, width, 3), _conv(width, width, 3)

    def forward(self, h: Tensor) -> Tensor:
        return self.second(self.first(h).relu_()).add_(h)


class UNet(nn.Module):
    """Maps (batch, n_times, n_in) to (batch, n_times, n_out). Widths are multiples of 16."""

    def __init__(self, n_in: int, n_out: int, widths: tuple[int, ...], stride: int = 4) -> None:
        super().__init__()
        self.stride = stride
        self.stem = _conv(n_in, widths[0], 3 * stride, stride)
        self.encode = nn.ModuleList(Residual(w) for w in widths[:-1])
        self.down = nn.ModuleList(_conv(a, b, 2, 2) for a, b in pairwise(widths))
        self.middle = nn.Sequential(Residual(widths[-1]), Residual(widths[-1]))
        self.up = nn.ModuleList(_conv(b, 2 * a, 1) for a, b in pairwise(widths))
        self.decode = nn.ModuleList(Residual(w) for w in widths[:-1])
        self.head = _conv(widths[0], stride * n_out, 3)
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)
        self.to(memory_format=torch.channels_last)

    def forward(self, x: Tensor) -> Tensor:
        h, skips = self.stem(x[:, None].permute(0, 3, 1, 2)), []
        for encode, down in zip(self.encode, self.down):
            skips.append(encode(h))
            h = down(skips[-1])
        h = self.middle(h)
        for up, decode in zip(self.up[::-1], self.decode[::-1]):
            h = decode(_unfold(up(h), 2) + skips.pop())
        return _unfold(self.head(h), self.stride).permute(0, 2, 3, 1)[:, 0]


def weights_of(model: UNet) -> Weights:
    """A copy, in the package's form."""
    return {k: (v[:, :, 0] if v.ndim == 4 else v).numpy().copy() for k, v in model.state_dict().items()}


def _set_weights(model: UNet, weights: Weights) -> None:
    model.load_state_dict({k: torch.from_numpy(v[:, :, None] if v.ndim == 3 else v) for k, v in weights.items()})


def check_against_pytorch(model: UNet, weights: Weights, x: np.ndarray) -> None:
    """Stop unless the package's output and every gradient are PyTorch's own."""
    _set_weights(model, weights)
    tape, output = Tape(weights, x), model(torch.from_numpy(x))
    error = tape.output - x[..., :1]
    gradients = tape.gradients(error)
    theirs = [output.detach(), *torch.autograd.grad(output, list(model.parameters()), torch.from_numpy(error))]
    for expected, ours in zip(theirs, [tape.output, *(gradients[key] for key, _ in model.named_parameters())]):
        if np.linalg.norm(expected.numpy().ravel() - ours.ravel()) > 0.01 * expected.norm():
            raise RuntimeError("The package's backward pass differs from PyTorch's.")


def export(model: UNet, weights: Weights, path: Path, extras: dict[str, np.ndarray]) -> None:
    """Round ``weights`` to float16 and save them, with a probe and PyTorch's answer to it for the tests."""
    arrays = {key: value.astype(np.float16) for key, value in weights.items()}
    _set_weights(model, arrays)
    probe = np.random.default_rng(0).integers(-1, 2, (1024, model.stem.in_channels), dtype=np.int8)
    with torch.no_grad():
        answer = model(torch.from_numpy(probe).float()[None])[0].numpy()
    with staged(path) as partial:
        np.savez_compressed(partial, **arrays, **extras, probe_input=probe, probe_output=answer)
