"""What the beat classifiers are shown of one lead."""

from typing import NamedTuple

import numpy as np

from skecg._engine.context import RecordContext
from skecg._engine.detection.rr_intervals import rr_intervals
from skecg._engine.features.atrial_activity import atrial_features
from skecg._engine.features.morphology import morphology_features, wave_features
from skecg._engine.features.timing import rr_features
from skecg._engine.waves.delineator_output import delineator_output
from skecg._engine.waves.resampled_lead import RESAMPLED_FS, resampled_segments
from skecg._models.delineator import BEAT_OUTPUTS, RHYTHM_OUTPUTS
from skecg.dsp._beats import neighbour_correlation
from skecg.dsp._iir import highpass, lowpass
from skecg.dsp._running import or_zero, running_mean
from skecg.dsp._types import Array

_NOISE_CORRELATION = 0.6  # noise that is aligned on its own peaks already correlates this well
_SUREST_LOGIT = 5.0  # the delineator saw the classifier's patients, so surer outputs must not count for more


class Room(NamedTuple):
    """A human's seconds of signal on each side of each beat, up to an end or a gap."""

    before: Array
    after: Array


def neighbour_similarity(context: RecordContext) -> Array:
    """From 0 to 1: how like one of its neighbours each beat is."""
    correlation = np.zeros(len(context.peaks))
    for segment in context.per_lead(resampled_segments):
        x = highpass(lowpass(segment.x, RESAMPLED_FS, 30), RESAMPLED_FS, 1.5)
        correlation[segment.beat_indices] = (
            neighbour_correlation(x, segment.peaks, RESAMPLED_FS) if len(segment.peaks) > 1 else 1
        )
    return np.clip((correlation - _NOISE_CORRELATION) / (1 - _NOISE_CORRELATION), 0, 1)


def room_around(context: RecordContext) -> Room:
    """A beat in a gap has none."""
    room = np.zeros((2, len(context.peaks)))
    for segment in context.per_lead(resampled_segments):
        room[:, segment.beat_indices] = segment.peaks, len(segment.x) - segment.peaks
    return Room(*room / RESAMPLED_FS)


def beat_features(context: RecordContext) -> dict[str, Array]:
    """Timing, morphology and waves, free of NaN and of the signal's units."""
    waves = context.per_lead(wave_features)
    of_waves = {"qrs_width": waves.qrs_ms / 100, "has_p": waves.has_p, "p_share": running_mean(waves.has_p, 8)}
    return rr_features(context) | morphology_features(context) | of_waves


def classifier_inputs(context: RecordContext) -> dict[str, Array]:
    """``beat_features``, atrial activity, the delineator's outputs, and what tells an artefact or a cut-off beat."""
    outputs = dict(zip(BEAT_OUTPUTS, or_zero(context.per_lead(delineator_output).at_beats).T))
    outputs |= {name: np.tanh(outputs[name] / _SUREST_LOGIT) for name in RHYTHM_OUTPUTS}
    outputs |= {name: np.tanh(outputs[name] / 0.1) for name in ("stray_p", "stray_qrs")}
    room = context.per_lead(room_around)
    others = {
        "room_before": np.minimum(room.before, 0.5),
        "room_after": np.minimum(room.after, 0.5),
        "rr_unknown": 1.0 * np.isnan(context.per_lead(rr_intervals)),
        "unlike_neighbours": np.log(1.02 - context.per_lead(neighbour_similarity)),
    }
    return context.per_lead(beat_features) | atrial_features(context) | outputs | others
