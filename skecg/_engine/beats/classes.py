"""From the classifier's probabilities to each beat's AAMI class."""

import numpy as np

from skecg._core.record import BEAT_CLASSES
from skecg._engine.beats.trusted import readable_beats
from skecg._engine.context import RecordContext
from skecg._engine.detection.rr_intervals import rr_intervals
from skecg._engine.features.classifier_inputs import room_around
from skecg._engine.predictions.atrial_fibrillation import atrial_rhythms
from skecg._engine.predictions.pooled import beat_probabilities
from skecg.dsp._types import Array

_COLUMN = {name: index for index, name in enumerate(BEAT_CLASSES)}
_CUT_SECONDS = 0.1  # this near to an end or a gap, a complex may be cut off
_PACED_PROBABILITY = 0.25  # the least for a Q beat to count as paced


def _move(probabilities: Array, beats: Array, sources: str, target: str) -> None:
    """For the masked ``beats``, give the probability of the classes ``sources`` to the class ``target``."""
    rows, columns = np.flatnonzero(beats)[:, None], [_COLUMN[name] for name in sources]
    moved = probabilities[rows, columns].sum(axis=1)
    probabilities[rows, columns] = 0
    probabilities[beats, _COLUMN[target]] += moved


def with_unreadable(context: RecordContext, probabilities: Array) -> Array:
    """Probabilities of all five classes, where a beat that cannot be read is certainly Q."""
    certainly_q = np.eye(len(BEAT_CLASSES))[_COLUMN["Q"]]
    return np.where(context.over_leads(readable_beats)[:, None], probabilities, certainly_q)


def class_probabilities(context: RecordContext) -> Array:
    """The shipped model's probabilities of N, S, V, F and Q, shape (n_beats, 5)."""
    predicted = context.over_leads(beat_probabilities)
    probabilities = np.column_stack([*(predicted[name] for name in "NSVF"), predicted["paced"] + predicted["artefact"]])
    # Without a sinus rhythm to be early in, or a beat to come early after, no beat is premature.
    untimed = (context.over_leads(atrial_rhythms) > 0) | np.isnan(context.per_lead(rr_intervals))
    _move(probabilities, untimed, "S", "N")
    cut = (np.minimum(*context.per_lead(room_around)) < _CUT_SECONDS) & ~np.isnan(context.x[context.peaks])
    _move(probabilities, cut, "SVFQ", "Q")
    return with_unreadable(context, probabilities)


def likeliest(probabilities: Array) -> Array:
    """The class with the highest probability."""
    return np.array(BEAT_CLASSES)[probabilities.argmax(axis=1)]


def beat_labels(context: RecordContext) -> Array:
    """The labels that the user gave, or else the shipped model's."""
    return likeliest(context.over_leads(class_probabilities)) if context.given_labels is None else context.given_labels


def paced_beats(context: RecordContext) -> Array:
    """Which beats are Q because they are paced: by the user's symbols, or else by the model."""
    predicted, symbols = context.over_leads(beat_probabilities), getattr(context.cache.given, "symbols", None)
    readable_q = (context.over_leads(beat_labels) == "Q") & context.over_leads(readable_beats)
    paced = readable_q & (predicted["paced"] > np.maximum(_PACED_PROBABILITY, predicted["artefact"]))
    return paced if symbols is None else paced | np.isin(symbols, ["/", "f"])
