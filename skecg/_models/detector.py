"""The beat detector's network: what it is shown, and how its output becomes beats."""

import numpy as np

from skecg._models.conditioning import condition
from skecg._models.network import Network, load_network
from skecg.dsp._beats import find_maxima
from skecg.dsp._running import running_mean
from skecg.dsp._types import Array

DETECTOR_FS = 180.0
_REFRACTORY_SECONDS = 0.19


def beat_probability(x: Array, fs: float, network: Network | None = None) -> Array:
    """The probability of a beat at each sample of ``DETECTOR_FS``, in one gap-free, notched lead."""
    return probability_in(condition(x, fs, DETECTOR_FS), network)


def probability_in(inputs: Array, network: Network | None = None) -> Array:
    """The same, for a lead that is conditioned already."""
    logits = (network or load_network("detector"))(inputs)[:, 0]
    # The network marks 90 ms around a beat; a mean of about that width peaks in the middle.
    return running_mean(0.5 + 0.5 * np.tanh(0.5 * logits), round(0.03 * DETECTOR_FS))


def likely_beats(probability: Array, threshold: float = 0.5) -> Array:
    """Indices of the beats in ``probability``."""
    return find_maxima(probability, threshold, _REFRACTORY_SECONDS * DETECTOR_FS)
