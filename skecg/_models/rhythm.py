"""The perceptrons that give a strip its rhythm, from a row of named features."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from skecg._models.network import load_arrays
from skecg.dsp._types import Array

RHYTHMS = ("atrial_fibrillation", "noisy", "normal", "other")
_FARTHEST = 4
_weights = cache(load_arrays)


def standardised(table: Array, model: Mapping[str, Array]) -> Array:
    """Rows in the order of the model's ``columns``."""
    return np.clip((table - model["mean"]) / model["scale"], -_FARTHEST, _FARTHEST)


def run_perceptrons(table: Array, model: Mapping[str, Array]) -> Array:
    """Chances of ``RHYTHMS``, averaged over an ensemble."""
    hidden = np.maximum(standardised(table, model) @ model["hidden"] + model["hidden_bias"], 0)
    logits = hidden @ model["output"] + model["output_bias"]
    odds = np.exp(logits - logits.max(axis=-1, keepdims=True))
    return (odds / odds.sum(axis=-1, keepdims=True)).mean(axis=0)


def rhythm_chances(rows: list[dict[str, float]]) -> Array:
    """What the shipped perceptrons say of each strip."""
    model = _weights("rhythm")
    return run_perceptrons(np.array([[row[name] for name in model["columns"].tolist()] for row in rows]), model)
