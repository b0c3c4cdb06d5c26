"""From each beat's probability of atrial fibrillation (AF) or flutter to stretches of those rhythms."""

import numpy as np

from skecg._core.annotations import given_spans
from skecg._engine.context import RecordContext
from skecg._engine.detection.rr_intervals import rr_intervals
from skecg._engine.predictions.pooled import beat_probabilities
from skecg.dsp._running import running_mean, running_quantile, shifted
from skecg.dsp._spans import likeliest_spans, overlapping, runs
from skecg.dsp._types import Array

ATRIAL_RHYTHMS = ("", "atrial_fibrillation", "atrial_flutter")
_AF_PROBABILITY_FLOOR = 0.03  # keeps one confident beat from deciding an episode
_AF_BIAS_LOG_ODDS = 0.3  # favours sensitivity
_AF_SWITCH_COST_LOG_ODDS = 10.0  # paid at each onset and end
_FEWEST_BEATS = 8  # in an episode
_FEWEST_BEATS_IN_A_STRIP = 5  # a slow strip of ten seconds does not hold eight
_IRREGULARITY_BEATS = 30  # on either side
_LEAST_IRREGULARITY = 0.04  # fibrillation is less regular than this at any rate
_FLUTTER_SMOOTHING_BEATS = 20  # on either side
_FLUTTER_PROBABILITY = 0.22  # below one half, since the classifier learned from few patients in flutter


def _irregularity(rr: Array) -> Array:
    """The usual change from one interval to the next around each beat, as a share of the interval."""
    changes = np.abs(np.log(rr / shifted(rr, -1)))
    known = np.flatnonzero(changes[1:] >= 0) + 1
    if not len(known):
        return np.zeros(len(rr))
    return np.interp(np.arange(len(rr)), known, running_quantile(changes[known], _IRREGULARITY_BEATS, 0.7))


def atrial_rhythms(context: RecordContext) -> Array:
    """Each beat's index into ``ATRIAL_RHYTHMS``."""
    if context.has_given_episodes:
        spans = (given_spans(context.cache.given, name) for name in ATRIAL_RHYTHMS[1:])
        return np.select([overlapping(own, context.peaks, context.peaks) for own in spans], [1, 2]).astype(np.int8)
    probabilities = context.over_leads(beat_probabilities)
    atrial = probabilities["atrial"]
    log_odds = np.log((atrial + _AF_PROBABILITY_FLOOR) / (1 - atrial + _AF_PROBABILITY_FLOOR))
    found = likeliest_spans(log_odds + _AF_BIAS_LOG_ODDS, _AF_SWITCH_COST_LOG_ODDS)
    fewest = min(_FEWEST_BEATS, max(_FEWEST_BEATS_IN_A_STRIP, len(found) - 1))
    rhythms = np.zeros(len(found), dtype=np.int8)
    for first, stop in runs(found).tolist():
        if stop - first >= fewest:
            flutter = running_mean(probabilities["flutter"][first:stop], _FLUTTER_SMOOTHING_BEATS)
            is_irregular = _irregularity(context.per_lead(rr_intervals)[first:stop]) > _LEAST_IRREGULARITY
            rhythms[first:stop] = np.where(flutter > _FLUTTER_PROBABILITY, 2, is_irregular)
    return rhythms
