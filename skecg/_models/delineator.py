"""The delineator's network: how its output on a conditioned lead becomes bounds of waves and signs of rhythms."""

from typing import NamedTuple

import numpy as np

from skecg._models.network import load_network
from skecg.dsp._blocks import thread_map
from skecg.dsp._types import Array
from skecg.dsp._waves import wave_bounds

DELINEATOR_FS = 250.0
WAVES = ("none", "p", "qrs", "t")
# Its further outputs. "atrial" is fibrillation or flutter, and "flutter" which of the two; "chaos" is ventricular
# fibrillation or flutter; "noise" is one half at a tenth of the ECG's power. The last three hold at a QRS complex.
SIGNS = ("atrial", "flutter", "chaos", "noise", "paced", "ventricular", "supraventricular")
# What is told of each beat: the signs there, as logits; then seconds of P and QRS, in the beat and in the interval
# before it, where they stand for blocked and missed beats; and the mean chance of noise in that interval.
EVIDENCE = (*SIGNS, "own_p", "own_qrs", "stray_p", "stray_qrs", "noise_before")
# Samples between two readings of the slow signs.
SLOW_STEP = 25
_BLOCK = 1 << 17
# In samples from a beat: where its P wave starts and ends at most, and its QRS complex ends.
_P_FIRST, _P_LAST, _QRS_HALF = 88, 8, 30


class Reading(NamedTuple):
    """Onsets and offsets of P, QRS and T, shape (n_beats, 6); ``EVIDENCE``; the chance of chaos and that of noise."""

    bounds: Array
    evidence: Array
    slow: Array


def sigmoid(logits: Array) -> Array:
    """Chances from logits, without overflow."""
    return 0.5 + 0.5 * np.tanh(0.5 * logits)


def softmax(logits: Array) -> Array:
    """Chances that add up to one along the last axis."""
    odds = np.exp(logits - logits.max(axis=-1, keepdims=True))
    return odds / odds.sum(axis=-1, keepdims=True)


def _vote(x: Array) -> tuple[Array, Array]:
    output = load_network("delineator")(x)
    odds = np.ascontiguousarray(output[:, : len(WAVES)].T)
    odds -= odds.max(axis=0)
    np.exp(odds, out=odds)
    odds[1:] /= 2 * odds.sum(axis=0)
    return odds[1:], output[::5, len(WAVES) :] / 2


def _outputs(x: Array) -> tuple[Array, Array]:
    """Chances of P, QRS and T, (3, n_times), and the signs. Both polarities vote, so neither matters."""
    upright, inverted = thread_map(_vote, (x, -x))
    return upright[0] + inverted[0], upright[1] + inverted[1]


def _evidence(chances: Array, signs: Array, peaks: Array) -> Array:
    totals = np.zeros((2, chances.shape[1] + 1))
    np.cumsum(chances[:2], axis=1, out=totals[:, 1:])

    def seconds(wave: int, first: Array, last: Array) -> Array:
        ends = totals[wave].take([np.minimum(first, last), last], mode="clip")
        return (ends[1] - ends[0]) / DELINEATOR_FS

    last, at = np.append(peaks[:1], peaks[:-1]), np.minimum((peaks + 2) // 5, len(signs) - 1)
    p_first = np.maximum(peaks - _P_FIRST, np.append(0, last[1:] + _QRS_HALF))
    noise, since = np.cumsum(sigmoid(signs[:, SIGNS.index("noise")])), np.minimum(np.append(at[:1], at[:-1]), at - 1)
    around = [
        seconds(0, p_first, peaks - _P_LAST),
        seconds(1, peaks - _QRS_HALF, peaks + _QRS_HALF),
        seconds(0, last + _QRS_HALF, p_first),
        seconds(1, last + _QRS_HALF, peaks - _QRS_HALF),
        (noise[at] - noise[since] * (since >= 0)) / (at - since),
    ]
    return np.column_stack([signs[at], *around])


def read_lead(x: Array, peaks: Array) -> Reading:
    """What the network makes of a conditioned lead, a block at a time to keep memory small."""
    network = load_network("delineator")
    unit = network.grid * SLOW_STEP
    margin, block = -(-(network.reach + 1000) // unit) * unit, _BLOCK // unit * unit

    def compute(start: int) -> Reading:
        first, stop = max(0, start - margin), start + block
        chances, signs = _outputs(x[first : stop + margin, None])
        near = peaks[slice(*np.searchsorted(peaks, [first, stop + margin]))] - first
        own = slice(*np.searchsorted(near, [start - first, stop - first]))
        bounds = wave_bounds(chances, near, DELINEATOR_FS)
        evidence = _evidence(chances, signs, near) if len(near) else np.empty((0, len(EVIDENCE)))
        slow = signs[(start - first) // 5 : (stop - first) // 5 : SLOW_STEP // 5]
        return Reading(
            bounds[own] + first, evidence[own], sigmoid(slow[:, [SIGNS.index("chaos"), SIGNS.index("noise")]])
        )

    return Reading(*map(np.concatenate, zip(*thread_map(compute, range(0, len(x), block)))))
