"""Synthetic ECG and noise. A network that met only the user's few patients and one noise would forget all others."""

import numpy as np

from skecg._core.record import AnnotatedRecord
from skecg.datasets._noise import make_noise, unit_variance
from skecg.datasets._simulator import simulate_ecg
from skecg.dsp._types import Array

_NOISES = {"motion": 0.4, "muscle": 0.25, "white": 0.1, "coloured": 0.1, "wander": 0.1, "pops": 0.05}  # by share
_RHYTHMS = {"sinus": 0.7, "afib": 0.15, "bigeminy": 0.1, "trigeminy": 0.05}
_PAUSE_SHARE = 0.25  # of the simulated strips
STRETCH_SPREAD = 0.13  # the standard deviation of the logarithm of the factor by which an ECG is slowed


def other_noise(n: int, fs: float, rng: np.random.Generator) -> Array:
    """A mix of up to three kinds, with unit variance."""
    kinds = rng.choice(list(_NOISES), rng.integers(1, 4), p=list(_NOISES.values()))
    parts = [make_noise(str(kind), n, fs=fs, random_state=rng) for kind in kinds]
    return unit_variance(rng.uniform(0.3, 1, len(parts)) @ parts)


def other_patient(seconds: float, fs: float, rng: np.random.Generator) -> AnnotatedRecord:
    """With the ectopic beats and pauses that the user's recordings may lack."""
    start = rng.uniform(0.2, 0.7) * seconds
    return simulate_ecg(
        seconds,
        fs=fs,
        heart_rate=float(np.exp(rng.uniform(np.log(40), np.log(170)))),
        rhythm=str(rng.choice(list(_RHYTHMS), p=list(_RHYTHMS.values()))),
        ventricular=rng.uniform(0, 0.2),
        supraventricular=rng.uniform(0, 0.1),
        pauses=[(start, start + rng.uniform(1.5, 5))] if rng.random() < _PAUSE_SHARE else [],
        morphology="random",
        random_state=rng,
    )
