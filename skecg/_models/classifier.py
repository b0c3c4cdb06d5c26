"""The beat classifier's networks, which read a sequence of beats, each a row of named features."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from skecg._models.delineator import sigmoid, softmax
from skecg._models.network import Network, load_arrays
from skecg.dsp._types import Array

# A beat is one of these; an artefact is a mark where no beat is, or none can be seen.
KINDS = ("N", "S", "V", "F", "paced", "artefact")
# And each of these may hold: atrial fibrillation or flutter; if so, flutter; a beat was missed since the last.
STATES = ("atrial", "flutter", "missed")
MEMBERS = 3
_FARTHEST = 6


def standardised(columns: Mapping[str, Array], model: Mapping[str, Array]) -> Array:
    """Shape (n_beats, n_inputs). The last input tells the record from the zeros beyond its ends."""
    table = np.array([columns[name] for name in model["columns"].tolist()], dtype=np.float32).T
    table = np.clip((table - model["mean"]) / model["scale"], -_FARTHEST, _FARTHEST)
    return np.column_stack([table, np.ones(len(table))]).astype(np.float32)


@cache
def _models() -> list[tuple[dict[str, Array], Network]]:
    return [(arrays, Network(arrays)) for arrays in (load_arrays(f"classifier{i}") for i in range(MEMBERS))]


def beat_logits(columns: Mapping[str, Array]) -> Array:
    """A row for each beat of one lead, and a column for each of ``KINDS`` and ``STATES``."""
    inputs = standardised(columns, _models()[0][0])
    return np.array([network(inputs) for _, network in _models()], dtype=np.float64).mean(axis=0)


def probabilities_from(logits: Array) -> Array:
    """Those of ``KINDS``, which add up to one, and then those of ``STATES``."""
    return np.hstack([softmax(logits[:, : len(KINDS)]), sigmoid(logits[:, len(KINDS) :])])
