"""The network that judges signal quality. It reads a lead's sequence of windows, each a row of named features."""

from collections.abc import Mapping
from functools import cache

from skecg._models.classifier import standardised
from skecg._models.delineator import sigmoid
from skecg._models.network import load_arrays, load_network
from skecg.dsp._types import Array

# Its outputs are the probabilities that these are right in a window.
JUDGED = (
    "times",  # no beat is missed or false
    "classes",  # noise neither adds nor hides an ectopic or paced beat
    "waves",  # noise leaves the intervals as they are
)
_arrays = cache(load_arrays)


def right_probabilities(columns: Mapping[str, Array]) -> Array:
    """A row for each of ``JUDGED``, and a column for each window."""
    logits = load_network("quality")(standardised(columns, _arrays("quality")))
    return sigmoid(logits.T.astype(float))
