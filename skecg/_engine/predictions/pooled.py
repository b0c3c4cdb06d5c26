"""The networks' probabilities for a record, pooled over its leads by how little noise each has."""

from typing import NamedTuple

import numpy as np

from skecg._engine.context import RecordContext
from skecg._engine.features.classifier_inputs import beat_features, classifier_inputs
from skecg._engine.waves.delineator_output import delineator_output
from skecg._models.classifier import KINDS, STATES, beat_logits, probabilities_from
from skecg._models.delineator import BEAT_OUTPUTS, sigmoid
from skecg.dsp._running import running_mean
from skecg.dsp._types import Array

_LEAST_LEAD_WEIGHT = 0.02  # so that the noisiest lead still counts where there is no other
_FULL_QRS_SECONDS = 0.05  # a lead that shows so much of a QRS complex at a beat has its full weight there
_VF_SMOOTHING_FRAMES = 5  # on either side: half a second
_ANIMAL_NORMAL_CORRELATION = 0.8  # with the usual beat; the classifier knows only people


class FrameProbabilities(NamedTuple):
    """One value for each of the delineator's frames."""

    vf: Array  # of ventricular fibrillation or flutter
    noise: Array  # in the quietest lead; NaN where all leads have a gap


def _lead_weight(noise: Array) -> Array:
    """From the lead's probability of noise; 0 in a gap."""
    return np.where(np.isnan(noise), 0, (1 - noise) ** 2 + _LEAST_LEAD_WEIGHT)


def _lead_logits(context: RecordContext) -> Array:
    if context.is_human:
        return beat_logits(context.per_lead(classifier_inputs))
    correlation = context.per_lead(beat_features)["qrs_correlation"]
    logits = np.full((len(context.peaks), len(KINDS) + len(STATES)), -100.0)
    logits[:, KINDS.index("N")] = 0
    logits[:, KINDS.index("artefact")] = 20 * (_ANIMAL_NORMAL_CORRELATION - correlation)
    return logits


def lead_probabilities(context: RecordContext) -> dict[str, Array]:
    """Each beat's probability of each of ``KINDS`` and ``STATES``, by the measured lead alone."""
    return context.in_lead(context.lead).over_leads(beat_probabilities)


def beat_probabilities(context: RecordContext) -> dict[str, Array]:
    """Each beat's probability of each of ``KINDS`` and ``STATES``. A beat that no lead shows is an artefact."""
    names, n_beats = KINDS + STATES, len(context.peaks)
    total, weights = np.zeros((n_beats, len(names))), np.zeros(n_beats)
    for lead in context.leads_used() if n_beats else ():
        outputs = dict(zip(BEAT_OUTPUTS, lead.per_lead(delineator_output).at_beats.T))
        visible = np.fmax(_LEAST_LEAD_WEIGHT, np.fmin(1, outputs["own_qrs"] / _FULL_QRS_SECONDS))
        weight = _lead_weight(sigmoid(outputs["noise"])) * visible
        if weight.any():
            total += weight[:, None] * lead.per_lead(_lead_logits)
            weights += weight
    probabilities = probabilities_from(total / np.where(weights > 0, weights, 1)[:, None])
    probabilities[weights == 0] = [name == "artefact" for name in names]
    return dict(zip(names, probabilities.T))


def frame_probabilities(context: RecordContext) -> FrameProbabilities:
    """An animal's probability of ventricular fibrillation is zero, since the network knows only people."""
    outputs = [lead.per_lead(delineator_output) for lead in context.leads_used()]
    vf, noise = np.array([output.vf for output in outputs]), np.array([output.noise for output in outputs])
    weights = _lead_weight(noise)
    pooled = np.nansum(weights * vf, axis=0) / np.maximum(weights.sum(axis=0), 1e-9)
    return FrameProbabilities(running_mean(pooled * context.is_human, _VF_SMOOTHING_FRAMES), np.fmin.reduce(noise))
