"""The optimiser of every U-Net: Muon (Jordan et al., 2024) for the hidden weights, and Adam for the rest."""

import numpy as np

from skecg._models.network import Weights
from skecg.dsp._types import Array

_LARGEST_NORM = 5.0  # of all gradients together
_MUON_MOMENTUM = 0.95
_MUON_DECAY = 0.02  # of the weights, for each unit of the learning rate
_ADAM_RATE_SHARE = 1 / 8  # of Muon's learning rate
_ADAM_MOMENTUM = 0.9
_ADAM_MEMORY = 0.98  # of the squared gradients


def orthogonalised(matrices: Array) -> Array:
    """Five Newton-Schulz steps, which bring the singular values of each matrix near one."""
    if matrices.shape[1] > matrices.shape[2]:
        return orthogonalised(matrices.mT.copy()).mT
    x = matrices / (np.linalg.norm(matrices, axis=(1, 2), keepdims=True) + 1e-12)
    for _ in range(5):
        gram = x @ x.mT
        x = 3.4445 * x + (2.0315 * (gram @ gram) - 4.775 * gram) @ x
    return x


class Optimiser:
    """Changes ``weights`` in place."""

    def __init__(self, weights: Weights) -> None:
        self.weights, self._steps = weights, 0
        self._means = {key: np.zeros_like(weight) for key, weight in weights.items()}
        self._squares: Weights = {}
        self._hidden: dict[tuple[int, ...], list[str]] = {}  # by shape, since a stack is orthogonalised at once
        for key, weight in weights.items():
            if weight.ndim > 1 and not key.startswith(("stem", "head")):
                self._hidden.setdefault(weight.shape, []).append(key)
            else:
                self._squares[key] = np.zeros_like(weight)

    def step(self, gradients: Weights, rate: float) -> None:
        """One step down the gradients, at Muon's learning ``rate``."""
        norm = float(np.sqrt(sum(np.square(gradient).sum() for gradient in gradients.values())))
        if not np.isfinite(norm):
            raise FloatingPointError("The network's gradient is not finite.")
        self._steps += 1
        gradients = {key: gradient * min(1.0, _LARGEST_NORM / (norm + 1e-6)) for key, gradient in gradients.items()}
        for key, mean in self._means.items():
            mean += (1 - (_ADAM_MOMENTUM if key in self._squares else _MUON_MOMENTUM)) * (gradients[key] - mean)
        for shape, keys in self._hidden.items():
            ahead = np.array([_MUON_MOMENTUM * self._means[k] + (1 - _MUON_MOMENTUM) * gradients[k] for k in keys])
            for key, change in zip(keys, orthogonalised(ahead.reshape(len(keys), shape[0], -1))):
                self.weights[key] -= rate * (change.reshape(shape) + _MUON_DECAY * self.weights[key])
        for key, square in self._squares.items():
            square += (1 - _ADAM_MEMORY) * (gradients[key] ** 2 - square)
            size = np.sqrt(square / (1 - _ADAM_MEMORY**self._steps)) + 1e-8
            self.weights[key] -= rate * _ADAM_RATE_SHARE / (1 - _ADAM_MOMENTUM**self._steps) * self._means[key] / size
