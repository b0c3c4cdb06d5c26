"""From the classifier's probabilities to each beat's AAMI class."""

import numpy as np

from skecg._core.record import BEAT_CLASSES
from skecg._engine.beats.trusted import readable_beats
from skecg._engine.context import RecordContext
from skecg._engine.detection.rr_intervals import rr_intervals
from skecg._engine.features.amplitudes import frames_at
from skecg._engine.features.classifier_inputs import room_around
from skecg._engine.predictions.atrial_fibrillation import atrial_rhythms
from skecg._engine.predictions.pooled import beat_probabilities, frame_probabilities
from skecg._engine.quality.windows import USES, beat_uses
from skecg.dsp._spans import runs, span_mask
from skecg.dsp._types import Array

_COLUMN = {name: index for index, name in enumerate(BEAT_CLASSES)}
_CUT_SECONDS = 0.1  # this near to an end or a gap, a complex may be cut off
_PLAIN_PROBABILITY = 0.6
_HEAVY_NOISE = 0.85  # the probability of noise
_SHORTEST_RUN = 3  # beats
_ONSET_BEATS = 2  # on either side of a run's first beat, among which its onset is looked for
_ABRUPT_RATIO = 0.9  # of an interval to the one before; the sinus node does not speed up so fast
_PACED_PROBABILITY = 0.25  # the least for a Q beat to count as paced


def _move(probabilities: Array, beats: Array, sources: str, target: str) -> None:
    """For the masked ``beats``, give the probability of the classes ``sources`` to the class ``target``."""
    rows, columns = np.flatnonzero(beats)[:, None], [_COLUMN[name] for name in sources]
    moved = probabilities[rows, columns].sum(axis=1)
    probabilities[rows, columns] = 0
    probabilities[beats, _COLUMN[target]] += moved


def with_unreadable(context: RecordContext, probabilities: Array) -> Array:
    """Probabilities of all five classes, where a beat whose class cannot be read is certainly Q.

    In a window that is good only for times, a beat keeps its class if that is plain. Motion can look like a plain
    ectopic beat, but then it is heavy, or gives a whole run.
    """
    plain, normal = probabilities.max(axis=1) > _PLAIN_PROBABILITY, probabilities.argmax(axis=1) == _COLUMN["N"]
    noise = context.over_leads(frame_probabilities).noise[frames_at(context, context.peaks)]
    spans = runs(~normal)
    lone = span_mask(spans[np.diff(spans)[:, 0] < _SHORTEST_RUN], len(normal)) & (noise < _HEAVY_NOISE)
    known = context.over_leads(_classifiable) | (context.over_leads(readable_beats) & plain & (normal | lone))
    return np.where(known[:, None], probabilities, np.eye(len(BEAT_CLASSES))[_COLUMN["Q"]])


def _classifiable(context: RecordContext) -> Array:
    return context.over_leads(readable_beats) & (context.over_leads(beat_uses) >= USES.index("classes"))


def _without_abrupt_onset(context: RecordContext, supraventricular: Array) -> Array:
    """The beats of each run into which the rate rises smoothly, as sinus rhythm does with effort."""
    rr, smooth = context.per_lead(rr_intervals), np.zeros(len(supraventricular), dtype=bool)
    for first, stop in runs(supraventricular).tolist():
        if stop - first >= _SHORTEST_RUN:
            # The classifier may start the run a few beats early or late.
            around = rr[max(0, first - 1 - _ONSET_BEATS) : first + 1 + _ONSET_BEATS]
            smooth[first:stop] = np.all(around[1:] > _ABRUPT_RATIO * around[:-1])
    return smooth


def readable_probabilities(context: RecordContext) -> Array:
    """The shipped model's probabilities of N, S, V, F and Q if every window could be read, shape (n_beats, 5)."""
    predicted = context.over_leads(beat_probabilities)
    probabilities = np.column_stack([*(predicted[name] for name in "NSVF"), predicted["paced"] + predicted["artefact"]])
    # Without a sinus rhythm to be early in, or a beat to come early after, no beat is premature.
    untimed = (context.over_leads(atrial_rhythms) > 0) | np.isnan(context.per_lead(rr_intervals))
    _move(probabilities, untimed, "S", "N")
    cut = (np.minimum(*context.per_lead(room_around)) < _CUT_SECONDS) & ~np.isnan(context.x[context.peaks])
    _move(probabilities, cut, "SVFQ", "Q")
    _move(probabilities, _without_abrupt_onset(context, likeliest(probabilities) == "S"), "S", "N")
    return probabilities


def class_probabilities(context: RecordContext) -> Array:
    """The same, where a beat whose class cannot be read is Q."""
    return with_unreadable(context, context.over_leads(readable_probabilities))


def likeliest(probabilities: Array) -> Array:
    """The class with the highest probability."""
    return np.array(BEAT_CLASSES)[probabilities.argmax(axis=1)]


def beat_labels(context: RecordContext) -> Array:
    """The labels that the user gave, or that their classifier predicts, or else the shipped model's."""
    own = context.cache.predicted_labels if context.given_labels is None else context.given_labels
    return likeliest(context.over_leads(class_probabilities)) if own is None else own


def paced_beats(context: RecordContext) -> Array:
    """Which beats are Q because they are paced: by the user's symbols, or else by the model."""
    predicted, symbols = context.over_leads(beat_probabilities), getattr(context.cache.given, "symbols", None)
    readable_q = (context.over_leads(beat_labels) == "Q") & context.over_leads(_classifiable)
    paced = readable_q & (predicted["paced"] > np.maximum(_PACED_PROBABILITY, predicted["artefact"]))
    return paced if symbols is None else paced | np.isin(symbols, ["/", "f"])
