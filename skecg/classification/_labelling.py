"""The shipped beat model: the features it reads, and its classes and fibrillation odds for each beat."""

import numpy as np
import pandas as pd

from skecg._core.record import BEAT_CLASSES
from skecg._models.classifier import beat_chances
from skecg.detection._tables import Beats
from skecg.dsp._running import running_mean
from skecg.dsp._types import Array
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


def model_chances(beats: Beats) -> tuple[Array, Array]:
    """The shipped model's chances of N, S, V and F, and of atrial fibrillation, for each beat."""
    return beat_chances(beats.once(beat_features))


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
