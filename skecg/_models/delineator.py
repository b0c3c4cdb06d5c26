"""The delineator's network: how its output on a conditioned lead becomes bounds of waves and outputs for rhythms."""

from typing import NamedTuple

import numpy as np

from skecg._models.network import load_network
from skecg.dsp._machinery.threads import thread_map
from skecg.dsp._types import Array
from skecg.dsp._waves import wave_bounds

DELINEATOR_FS = 250.0
WAVES = ("none", "p", "qrs", "t")
BOUNDS = ("p_on", "p_off", "qrs_on", "qrs_off", "t_on", "t_off")
# Its further outputs, as logits.
RHYTHM_OUTPUTS = (
    "atrial",  # atrial fibrillation or flutter
    "flutter",  # which of those two
    "vf",  # ventricular fibrillation or flutter
    "noise",  # a probability of one half stands for noise of a tenth of the ECG's power
    "paced",  # this and the next two hold at a QRS complex
    "ventricular",
    "supraventricular",
)
# What is known of each beat.
BEAT_OUTPUTS = (
    *RHYTHM_OUTPUTS,
    "own_p",  # seconds of P wave before the beat
    "own_qrs",  # seconds of QRS complex at the beat
    "stray_p",  # seconds of P wave earlier in the interval before it, which stand for a blocked beat
    "stray_qrs",  # seconds of QRS complex in that interval, which stand for a missed beat
    "noise_before",  # the mean probability of noise in that interval
)
FRAME_SAMPLES = 25  # of one frame of VF and noise: 0.1 s
_RHYTHM_STEP = 5  # samples between the rhythm outputs that are kept, since they change slowly
_BLOCK = 1 << 17  # samples at a time, which keeps the memory small
_LEAST_THREADED = 6000  # samples; fewer take less time than starting a thread
_P_FIRST = 88  # samples before a beat at which its P wave may start: 350 ms
_P_LAST = 8  # samples before a beat by which its P wave has ended
_QRS_HALF = 30  # samples on either side of a beat that its QRS complex may take: 120 ms


class DelineatorOutput(NamedTuple):
    """What the network makes of one lead."""

    bounds: Array  # a row a beat, and a column for each of BOUNDS
    at_beats: Array  # a row a beat, and a column for each of BEAT_OUTPUTS
    vf: Array  # the probability of ventricular fibrillation or flutter in each frame
    noise: Array  # and that of noise


def sigmoid(logits: Array) -> Array:
    """Probabilities from logits, without overflow."""
    return 0.5 + 0.5 * np.tanh(0.5 * logits)


def softmax(logits: Array) -> Array:
    """Probabilities that add up to one along the last axis."""
    odds = np.exp(logits - logits.max(axis=-1, keepdims=True))
    return odds / odds.sum(axis=-1, keepdims=True)


def _half_vote(x: Array) -> tuple[Array, Array]:
    output = load_network("delineator")(x)
    odds = np.ascontiguousarray(output[:, : len(WAVES)].T)
    odds -= odds.max(axis=0)
    np.exp(odds, out=odds)
    odds[1:] /= 2 * odds.sum(axis=0)
    return odds[1:], output[::_RHYTHM_STEP, len(WAVES) :] / 2


def _outputs(x: Array) -> tuple[Array, Array]:
    """Probabilities of P, QRS and T, (3, n_times), and the rhythm outputs. Both polarities vote, so neither matters."""
    upright, inverted = (thread_map if len(x) > _LEAST_THREADED else map)(_half_vote, (x, -x))
    return upright[0] + inverted[0], upright[1] + inverted[1]


def _at_beats(probabilities: Array, rhythms: Array, peaks: Array) -> Array:
    totals = np.zeros((2, probabilities.shape[1] + 1))
    np.cumsum(probabilities[:2], axis=1, out=totals[:, 1:])

    def seconds(wave: int, first: Array, last: Array) -> Array:
        ends = totals[wave].take([np.minimum(first, last), last], mode="clip")
        return (ends[1] - ends[0]) / DELINEATOR_FS

    last = np.append(peaks[:1], peaks[:-1])
    at = np.minimum((peaks + _RHYTHM_STEP // 2) // _RHYTHM_STEP, len(rhythms) - 1)
    p_first = np.maximum(peaks - _P_FIRST, np.append(0, last[1:] + _QRS_HALF))
    noise = np.cumsum(sigmoid(rhythms[:, RHYTHM_OUTPUTS.index("noise")]))
    since = np.minimum(np.append(at[:1], at[:-1]), at - 1)
    around = [
        seconds(0, p_first, peaks - _P_LAST),
        seconds(1, peaks - _QRS_HALF, peaks + _QRS_HALF),
        seconds(0, last + _QRS_HALF, p_first),
        seconds(1, last + _QRS_HALF, peaks - _QRS_HALF),
        (noise[at] - noise[since] * (since >= 0)) / (at - since),
    ]
    return np.column_stack([rhythms[at], *around])


def run_delineator(x: Array, peaks: Array) -> DelineatorOutput:
    """What the network makes of a conditioned lead, a block at a time to keep memory small."""
    network = load_network("delineator")
    unit = network.grid * FRAME_SAMPLES
    margin = -(-(network.reach + 1000) // unit) * unit
    block = _BLOCK // unit * unit

    def compute(start: int) -> DelineatorOutput:
        first, stop = max(0, start - margin), start + block
        probabilities, rhythms = _outputs(x[first : stop + margin, None])
        near = peaks[slice(*np.searchsorted(peaks, [first, stop + margin]))] - first
        own = slice(*np.searchsorted(near, [start - first, stop - first]))
        bounds = wave_bounds(probabilities, near, DELINEATOR_FS)
        at_beats = _at_beats(probabilities, rhythms, near) if len(near) else np.empty((0, len(BEAT_OUTPUTS)))
        frames = rhythms[
            (start - first) // _RHYTHM_STEP : (stop - first) // _RHYTHM_STEP : FRAME_SAMPLES // _RHYTHM_STEP
        ]
        vf, noise = (sigmoid(frames[:, RHYTHM_OUTPUTS.index(name)]) for name in ("vf", "noise"))
        return DelineatorOutput(bounds[own] + first, at_beats[own], vf, noise)

    return DelineatorOutput(*map(np.concatenate, zip(*thread_map(compute, range(0, len(x), block)))))
