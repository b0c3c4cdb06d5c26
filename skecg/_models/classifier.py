"""The beat classifier's perceptrons, which read a table of named features."""

from functools import cache
from typing import Any

import numpy as np

from skecg._models.network import load_arrays
from skecg.dsp._types import Array

_BEATS_A_BLOCK = 4096


def run_perceptrons(model: dict[str, Array], features: Array) -> tuple[Array, Array]:
    """Chances of N, S, V and F, and of atrial fibrillation, averaged over an ensemble of three-layer perceptrons."""
    h = np.clip((features - model["mean"]) / model["scale"], -6, 6).astype(np.float32)
    for layer in range(3):
        h = (np.maximum(h, 0) if layer else h) @ model[f"weight{layer}"] + model[f"bias{layer}"]
    odds = np.exp(h[..., :4] - h[..., :4].max(axis=-1, keepdims=True))
    return (odds / odds.sum(axis=-1, keepdims=True)).mean(axis=0), (0.5 + 0.5 * np.tanh(h[..., 4] / 2)).mean(axis=0)


@cache
def _model() -> dict[str, Array]:
    return load_arrays("classifier")


def beat_chances(table: Any) -> tuple[Array, Array]:
    """What the shipped perceptrons say of each row of a DataFrame."""
    features = table[_model()["columns"].tolist()].to_numpy()
    starts = range(0, max(1, len(features)), _BEATS_A_BLOCK)
    parts = [run_perceptrons(_model(), features[start : start + _BEATS_A_BLOCK]) for start in starts]
    classes, fibrillation = map(np.concatenate, zip(*parts))
    return classes, fibrillation
