"""What the shipped models say of a record, pooled over its leads."""

import numpy as np

from skecg._measuring.beats import Beats
from skecg._measuring.model_inputs import beat_features, model_inputs
from skecg._measuring.reading import lead_reading, slow_step
from skecg._models.classifier import KINDS, STATES, beat_logits, chances_from
from skecg._models.delineator import EVIDENCE, sigmoid
from skecg.dsp._running import running_mean, runs
from skecg.dsp._types import Array

# A lead that shows so many seconds of QRS complex at a beat has its full say on it.
_PLAIN_QRS = 0.05
# In rows of a reading's ``slow``, ten a second: chaos is smoothed, bridged and dropped below these.
_CHAOS_SMOOTHING, _CHAOS_BRIDGE, _CHAOS_SHORTEST = 5, 20, 25
_LONGEST_LULL = 400
# An episode must reach the first chance, lasts while it has the second, and goes on through a lull with the third.
_CHAOS_ONSET, _CHAOS_CHANCE, _LULL_CHANCE = 0.5, 0.4, 0.15
# An animal's beat that correlates so well with the usual one is normal.
_USUAL_SHAPE = 0.8


def _say(noise: Array) -> Array:
    """A lead's weight, from its chance of noise; 0 in a gap."""
    return np.where(np.isnan(noise), 0, (1 - noise) ** 2 + 0.02)


def _lead_logits(beats: Beats) -> Array:
    if beats.is_human:
        return beat_logits(beats.once(model_inputs))
    logits = np.full((len(beats.peaks), len(KINDS) + len(STATES)), -100.0)
    logits[:, KINDS.index("N")] = 0
    logits[:, KINDS.index("artefact")] = 20 * (_USUAL_SHAPE - beats.once(beat_features)["qrs_correlation"])
    return logits


def model_chances(beats: Beats) -> dict[str, Array]:
    """Each beat's chance of each of ``KINDS`` and ``STATES``. A beat that no lead shows is an artefact."""
    total, weights = np.zeros((len(beats.peaks), len(KINDS) + len(STATES))), np.zeros(len(beats.peaks))
    for lead in beats.witnesses() if len(weights) else ():
        evidence = dict(zip(EVIDENCE, lead.once(lead_reading).evidence.T))
        weight = _say(sigmoid(evidence["noise"])) * np.fmax(0.02, np.fmin(1, evidence["own_qrs"] / _PLAIN_QRS))
        if weight.any():
            total += weight[:, None] * lead.once(_lead_logits)
            weights += weight
    chances = chances_from(total / np.where(weights > 0, weights, 1)[:, None])
    chances[weights == 0] = [name == "artefact" for name in KINDS + STATES]
    return dict(zip(KINDS + STATES, chances.T))


def slow_chances(beats: Beats) -> tuple[Array, Array]:
    """Every ``slow_step``: the chance of ventricular fibrillation, and of noise in the quietest lead, NaN in a gap."""
    chaos, noise = np.array([lead.once(lead_reading).slow for lead in beats.witnesses()]).transpose(2, 0, 1)
    weights = _say(noise)
    pooled = np.nansum(weights * chaos, axis=0) / np.maximum(weights.sum(axis=0), 1e-9)
    return running_mean(pooled * beats.is_human, _CHAOS_SMOOTHING), np.fmin.reduce(noise)


def chaos_spans(beats: Beats) -> Array:
    """(start, stop) in samples of each stretch of ventricular fibrillation or flutter."""
    chaos, noise = beats.jointly(slow_chances)
    found = (chaos > _CHAOS_CHANCE) & ~np.isnan(noise)
    for start, stop in runs(found):
        found[start:stop] = chaos[start:stop].max() > _CHAOS_ONSET
    if not found.any():
        return np.empty((0, 2), dtype=np.int64)
    edges = runs(found).ravel().tolist()
    for before, start, stop, after in zip(edges[::2], edges[1::2], edges[2::2], edges[3::2], strict=False):
        # Fibrillation that has lasted seldom stops, though for a while it may turn too slow, fine or even to be told.
        lasting = (
            stop - start < min(_LONGEST_LULL, start - before + after - stop) and chaos[start:stop].mean() > _LULL_CHANCE
        )
        if (lasting or stop - start < _CHAOS_BRIDGE) and not np.isnan(noise[start:stop]).any():
            found[start:stop] = True
    spans = runs(found)
    spans = spans[spans[:, 1] - spans[:, 0] >= _CHAOS_SHORTEST]
    return np.minimum(np.round(spans * slow_step(beats)), beats.record.shape[1] - 1).astype(np.int64)


def overlapping(spans: Array, first: Array, last: Array) -> Array:
    """Whether each stretch from ``first`` to ``last`` meets one of the sorted (start, stop) ``spans``."""
    return np.searchsorted(spans[:, 0], last, side="right") > np.searchsorted(spans[:, 1], first)
