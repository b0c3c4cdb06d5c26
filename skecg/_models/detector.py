"""The beat detector's network: what it is shown, and how its output becomes beats."""

from typing import NamedTuple

import numpy as np

from skecg._models.conditioning import condition
from skecg._models.delineator import sigmoid
from skecg._models.network import Network, load_network
from skecg.dsp._beats import find_maxima
from skecg.dsp._overlap import NO_OVERLAP, Overlap, first_needed
from skecg.dsp._running import running_mean
from skecg.dsp._types import Array

DETECTOR_FS = 180.0
REFRACTORY_SECONDS = 0.19
_VF_STEP = 8  # samples between the outputs for ventricular fibrillation that are trained and read


class DetectorOutput(NamedTuple):
    """What the network makes of one lead."""

    beat: Array  # the probability of a beat at each sample of DETECTOR_FS
    vf: float  # the highest probability of ventricular fibrillation over any second


def run_detector(inputs: Array, network: Network | None = None, overlap: Overlap = NO_OVERLAP) -> DetectorOutput:
    """For a lead that is conditioned already."""
    name, run = ("finetuned", network) if network else ("detector", load_network("detector"))

    def compute(first: int) -> Array:
        logits = run(inputs[first:])
        logits[:, -1] = logits[::_VF_STEP, -1].repeat(_VF_STEP)[: len(logits)]  # those between were never trained
        return logits

    logits = overlap.completed(name, DETECTOR_FS, len(inputs), compute)
    # The network marks 90 ms around a beat; a mean of about that width peaks in the middle.
    beat = running_mean(sigmoid(logits[:, 0]), round(0.03 * DETECTOR_FS))
    vf = running_mean(
        sigmoid(logits[min(first_needed(overlap.kept_seconds, DETECTOR_FS), len(logits) - 1) :: _VF_STEP, -1]),
        round(DETECTOR_FS / _VF_STEP / 2),
    )
    return DetectorOutput(beat, float(vf.max()))


def beat_probability(x: Array, fs: float, network: Network | None = None) -> Array:
    """The probability of a beat at each sample of ``DETECTOR_FS``, in one gap-free, notched lead."""
    return run_detector(condition(x, fs, DETECTOR_FS), network).beat


def likely_beats(probability: Array, threshold: float = 0.5) -> Array:
    """Indices of the beats in ``probability``."""
    return find_maxima(probability, threshold, REFRACTORY_SECONDS * DETECTOR_FS)


def beat_targets(beats: Array, length: int) -> Array:
    """What the network learns to give for beats at these seconds: 1 within 25 ms of one, falling to 0 at 65 ms."""
    t, around = np.arange(length) / DETECTOR_FS, np.concatenate([[-np.inf], beats, [np.inf]])
    after = np.searchsorted(around, t)
    return np.clip((0.065 - np.minimum(around[after] - t, t - around[after - 1])) / 0.04, 0, 1)
