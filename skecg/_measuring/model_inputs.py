"""What the beat classifiers are shown of one lead."""

import numpy as np

from skecg._measuring.atria import atrial_features
from skecg._measuring.beats import Beats
from skecg._measuring.likeness import likeness_features, wave_facts
from skecg._measuring.reading import lead_reading
from skecg._measuring.rr import rr_features, rr_intervals
from skecg._measuring.views import STANDARD_FS, standard_pieces
from skecg._models.delineator import EVIDENCE, SIGNS
from skecg.dsp._beats import neighbour_likeness
from skecg.dsp._iir import highpass, lowpass
from skecg.dsp._running import or_zero, running_mean
from skecg.dsp._types import Array

# Noise that is aligned on its own peaks already correlates this well.
_CHANCE_LIKENESS = 0.6
# The delineator saw the patients that the classifier learns from, so its surest verdicts must not count for more.
_SUREST_LOGIT = 5.0


def beat_quality(beats: Beats) -> Array:
    """From 0 to 1: how like one of its neighbours each beat is."""
    likeness = np.zeros(len(beats.peaks))
    for piece in beats.once(standard_pieces):
        x = highpass(lowpass(piece.x, STANDARD_FS, 30), STANDARD_FS, 1.5)
        likeness[piece.owners] = neighbour_likeness(x, piece.peaks, STANDARD_FS) if len(piece.peaks) > 1 else 1
    return np.clip((likeness - _CHANCE_LIKENESS) / (1 - _CHANCE_LIKENESS), 0, 1)


def room_around(beats: Beats) -> Array:
    """A human's seconds of signal before and after each beat, up to an end or a gap; shape (2, n_beats)."""
    room = np.zeros((2, len(beats.peaks)))
    for piece in beats.once(standard_pieces):
        room[:, piece.owners] = piece.peaks, len(piece.x) - piece.peaks
    return room / STANDARD_FS


def beat_features(beats: Beats) -> dict[str, Array]:
    """Timing, likeness and wave features, free of NaN and of the signal's units."""
    width, has_p, _ = beats.once(wave_facts)
    waves = {"qrs_width": width / 100, "has_p": has_p, "p_share": running_mean(has_p, 8)}
    return rr_features(beats) | likeness_features(beats) | waves


def model_inputs(beats: Beats) -> dict[str, Array]:
    """Those, with the atria, what the delineator saw, and what tells an artefact or a beat that is cut off."""
    evidence = dict(zip(EVIDENCE, or_zero(beats.once(lead_reading).evidence).T))
    signs = {name: np.tanh(evidence[name] / _SUREST_LOGIT) for name in SIGNS}
    strays = {name: np.tanh(evidence[name] / 0.1) for name in ("stray_p", "stray_qrs")}
    before, after = np.minimum(beats.once(room_around), 0.5)
    facts = {"room_before": before, "room_after": after, "rr_unknown": 1.0 * np.isnan(beats.once(rr_intervals))}
    facts |= {"unlike_neighbours": np.log(1.02 - beats.once(beat_quality))}
    return beats.once(beat_features) | atrial_features(beats) | evidence | signs | strays | facts
