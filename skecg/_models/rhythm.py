"""The perceptrons and boosted trees that give a strip its rhythm, from a row of named features."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from skecg._models.delineator import softmax
from skecg._models.network import load_arrays
from skecg.dsp._types import Array

RHYTHMS = ("atrial_fibrillation", "noisy", "normal", "other")
TREE_DEPTH = 4
_FARTHEST = 4
# Each strip stands on a node of every tree at once.
_ROWS = 512
_weights = cache(load_arrays)


def standardised(table: Array, model: Mapping[str, Array]) -> Array:
    """Rows in the order of the model's ``columns``."""
    return np.clip((table - model["mean"]) / model["scale"], -_FARTHEST, _FARTHEST)


def tree_logits(table: Array, model: Mapping[str, Array]) -> Array:
    """The nodes of all trees are numbered together, and a leaf is its own child. ``roots`` has a column a rhythm."""
    nodes, rows = np.tile(model["roots"], (len(table), 1, 1)), np.arange(len(table))[:, None, None]
    for _ in range(TREE_DEPTH):
        goes_right = table[rows, model["feature"][nodes]] > model["threshold"][nodes]
        nodes = model["children"][nodes, goes_right.astype(int)]
    return model["prior"] + model["value"][nodes].sum(axis=1)


def run_model(table: Array, model: Mapping[str, Array]) -> Array:
    """Probabilities of ``RHYTHMS``: half the perceptrons' mean, and half the trees'."""
    hidden = np.maximum(standardised(table, model) @ model["hidden"] + model["hidden_bias"], 0)
    by_perceptrons = softmax(hidden @ model["output"] + model["output_bias"]).mean(axis=0)
    return (by_perceptrons + softmax(tree_logits(table, model))) / 2


def rhythm_probabilities(rows: list[dict[str, float]]) -> Array:
    """What the shipped model says of each strip."""
    model = _weights("rhythm")
    table = np.array([[row[name] for name in model["columns"].tolist()] for row in rows])
    return np.vstack([run_model(table[start : start + _ROWS], model) for start in range(0, len(table), _ROWS)])
