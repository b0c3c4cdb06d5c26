"""The delineator's network: how its output on a conditioned lead becomes the bounds of waves."""

import numpy as np

from skecg._models.network import load_network
from skecg.dsp._blocks import fill_in_blocks
from skecg.dsp._types import Array
from skecg.dsp._waves import wave_bounds

DELINEATOR_FS = 250.0
_BEATS_A_BLOCK = 3000


def _chances(inputs: Array) -> Array:
    """P, QRS and T probabilities, (3, n_times). Both polarities vote, which makes the result the same for each."""
    total = np.zeros((3, len(inputs)), dtype=np.float32)
    for signed in (inputs, -inputs):
        odds = np.ascontiguousarray(load_network("delineator")(signed).T)
        odds -= odds.max(axis=0)
        np.exp(odds, out=odds)
        odds[1:] /= 2 * odds.sum(axis=0)
        total += odds[1:]
    return total


def onsets_and_offsets(inputs: Array, peaks: Array) -> Array:
    """Those of each beat's P, QRS and T, shape (n_beats, 6); a few thousand beats at a time keep memory small."""
    network = load_network("delineator")
    margin = network.reach + int(DELINEATOR_FS)

    def compute(first: int, stop: int) -> Array:
        start = max(0, peaks[first] - margin) // network.grid * network.grid
        bounds = np.full((stop - first, 6), np.nan)
        wave_bounds(
            _chances(inputs[start : peaks[stop - 1] + margin]), peaks[first:stop] - start, DELINEATOR_FS, bounds
        )
        return bounds + start

    return fill_in_blocks(np.empty((len(peaks), 6)), compute, block=_BEATS_A_BLOCK, margin=2)
