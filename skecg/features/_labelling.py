"""The shipped beat model: the features it reads, and its classes and fibrillation odds for each beat."""

from functools import cache

import numpy as np
import pandas as pd

from skecg._record import BEAT_CLASSES
from skecg._tables import Beats
from skecg._types import Array
from skecg.dsp._network import load_arrays
from skecg.dsp._running import running_mean
from skecg.features._intervals import beat_intervals
from skecg.features._likeness import likeness_features
from skecg.features._quality import readable_beats
from skecg.features._rr import rr_features


def beat_features(beats: Beats) -> pd.DataFrame:
    """Timing, likeness and wave features, free of NaN and of the signal's units."""
    measured = beats.once(beat_intervals)
    has_p = measured.pr_ms.notna().to_numpy(float)
    waves = {"qrs_width": measured.qrs_ms.fillna(100) / 100, "has_p": has_p, "p_share": running_mean(has_p, 8)}
    return pd.concat([rr_features(beats), likeness_features(beats), pd.DataFrame(waves)], axis=1)


def run_perceptrons(model: dict[str, Array], features: Array) -> tuple[Array, Array]:
    """Chances of N, S, V and F, and of atrial fibrillation, averaged over an ensemble of three-layer perceptrons."""
    h = np.clip((features - model["mean"]) / model["scale"], -6, 6).astype(np.float32)
    for layer in range(3):
        h = (np.maximum(h, 0) if layer else h) @ model[f"weight{layer}"] + model[f"bias{layer}"]
    odds = np.exp(h[..., :4] - h[..., :4].max(axis=-1, keepdims=True))
    return (odds / odds.sum(axis=-1, keepdims=True)).mean(axis=0), (0.5 + 0.5 * np.tanh(h[..., 4] / 2)).mean(axis=0)


@cache
def _model() -> dict[str, Array]:
    return load_arrays("classifier")


def model_chances(beats: Beats) -> tuple[Array, Array]:
    """What :func:`run_perceptrons` says of each beat."""
    features = beats.once(beat_features)[_model()["columns"].tolist()].to_numpy()
    parts = [
        run_perceptrons(_model(), features[start : start + 4096]) for start in range(0, max(1, len(features)), 4096)
    ]
    classes, fibrillation = map(np.concatenate, zip(*parts))
    return classes, fibrillation


def with_unreadable(beats: Beats, chances: Array) -> Array:
    """Chances of all five classes, where a beat that cannot be read is certainly Q."""
    return np.where(beats.once(readable_beats)[:, None], chances, np.eye(len(BEAT_CLASSES))[-1])


def class_chances(beats: Beats) -> Array:
    """The shipped model's chances of N, S, V, F and Q."""
    return with_unreadable(beats, np.pad(beats.once(model_chances)[0], ((0, 0), (0, 1))))


def likeliest(chances: Array) -> Array:
    """The class with the highest chance."""
    return np.array(BEAT_CLASSES)[chances.argmax(axis=1)]


def beat_labels(beats: Beats) -> Array:
    """The labels that the user gave, or else the shipped model's."""
    return likeliest(beats.once(class_chances)) if beats.given_labels is None else beats.given_labels
