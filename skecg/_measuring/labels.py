"""From the models' chances to each beat's class and atrial rhythm, and to the intervals that can be trusted."""

import numpy as np

from skecg._core.record import BEAT_CLASSES
from skecg._measuring.beats import Beats
from skecg._measuring.model_inputs import room_around
from skecg._measuring.quality import window_quality
from skecg._measuring.reading import slow_step
from skecg._measuring.rr import rr_intervals, shifted
from skecg._measuring.verdicts import chaos_spans, model_chances, overlapping, slow_chances
from skecg.dsp._running import likeliest_spans, running_mean, runs
from skecg.dsp._types import Array

ATRIAL_RHYTHMS = ("", "atrial_fibrillation", "atrial_flutter")
FEWEST_BEATS = 8
# No beat's chance of fibrillation counts as surer than the first. In log odds: each leans towards it by the second,
# and an onset or an end must be worth the third.
_SURE, _LEANING, _CHANGE_COST = 0.03, 0.3, 10.0
# Beats on either side over which the chance of flutter is averaged, and the chance that makes it so.
_FLUTTER_BEATS, _FLUTTER_CHANCE = 20, 0.3
# In a window that is good for nothing, a beat is read only if it is this sure to be one.
_SURELY_A_BEAT = 0.9
# Within this many seconds of an end or a gap, a complex may be cut.
_CUT_SECONDS = 0.1
# Ventricular fibrillation that is too doubtful for an episode is still no pause.
_CHAOS_SUSPECTED = 0.15


def _lost_windows(beats: Beats) -> Array:
    """(first, last) sample of each window that is good for nothing though it has samples."""
    table = beats.jointly(window_quality)
    lost = (table["good_for"] == "nothing") & (table["reason"] != "gap") & (table["reason"] != "flat")
    return np.column_stack([table["start"][lost], table["stop"][lost] - 1])


def readable_beats(beats: Beats) -> Array:
    """False for an artefact, and for a beat in a gap, in heavy noise or in ventricular fibrillation."""
    real, peaks = 1 - beats.jointly(model_chances)["artefact"], beats.peaks
    least = np.where(overlapping(beats.jointly(_lost_windows), peaks, peaks), _SURELY_A_BEAT, 0.5)
    return (real > least) & ~overlapping(beats.jointly(chaos_spans), peaks, peaks)


def breaks(beats: Beats) -> Array:
    """Whether each beat comes first, or after a stretch in which nothing is known of the beats."""
    lost, since = np.isnan(beats.once(rr_intervals)), shifted(beats.peaks, -1)
    if beats.given_labels is None:  # the user's own labels vouch for the beats in noise
        lost |= overlapping(beats.jointly(_lost_windows), since, beats.peaks)
    return lost | overlapping(beats.jointly(chaos_spans), since, beats.peaks)


def trusted_intervals(beats: Beats) -> Array:
    """The RR intervals that are known to be whole, and NaN for the others."""
    lost = beats.jointly(breaks)
    if beats.given_labels is None:
        readable = beats.jointly(readable_beats)
        suspected = runs(beats.jointly(slow_chances)[0] > _CHAOS_SUSPECTED) * slow_step(beats)
        lost = lost | ~readable | ~shifted(readable, -1) | (beats.jointly(model_chances)["missed"] > 0.5)
        lost |= overlapping(
            suspected, shifted(beats.peaks, -1) + beats.human_fs / 2, beats.peaks - beats.human_fs / 2
        ) & (beats.once(rr_intervals) > 1.5)
    return np.where(lost, np.nan, beats.once(rr_intervals))


def atrial_rhythms(beats: Beats) -> Array:
    """Each beat's place in ``ATRIAL_RHYTHMS``."""
    chances, rhythms = beats.jointly(model_chances), np.zeros(len(beats.peaks), dtype=np.int8)
    odds = np.log((chances["atrial"] + _SURE) / (1 - chances["atrial"] + _SURE))
    found = likeliest_spans(odds + _LEANING, _CHANGE_COST)
    # A slow strip of ten seconds has fewer beats than an episode needs.
    fewest = min(FEWEST_BEATS, max(5, len(found) - 1))
    for first, stop in runs(found).tolist():
        if stop - first >= fewest:
            rhythms[first:stop] = 1 + (running_mean(chances["flutter"][first:stop], _FLUTTER_BEATS) > _FLUTTER_CHANCE)
    return rhythms


def with_unreadable(beats: Beats, chances: Array) -> Array:
    """Chances of all five classes, where a beat that cannot be read is certainly Q."""
    return np.where(beats.jointly(readable_beats)[:, None], chances, np.eye(len(BEAT_CLASSES))[-1])


def class_chances(beats: Beats) -> Array:
    """The shipped model's chances of N, S, V, F and Q."""
    said = beats.jointly(model_chances)
    chances = np.column_stack([*(said[name] for name in BEAT_CLASSES[:4]), said["paced"] + said["artefact"]])
    # Without a sinus rhythm to be early in, or a beat to come early after, no beat is premature.
    untimed = (beats.jointly(atrial_rhythms) > 0) | np.isnan(beats.once(rr_intervals))
    chances[untimed, 0] += chances[untimed, 1]
    chances[untimed, 1] = 0
    cut = (beats.once(room_around).min(axis=0) < _CUT_SECONDS) & ~np.isnan(beats.x[beats.peaks])
    chances[cut, 1:] = chances[cut, 1:].sum(axis=1, keepdims=True) * (np.array(BEAT_CLASSES[1:]) == "Q")
    return with_unreadable(beats, chances)


def likeliest(chances: Array) -> Array:
    """The class with the highest chance."""
    return np.array(BEAT_CLASSES)[chances.argmax(axis=1)]


def beat_labels(beats: Beats) -> Array:
    """The labels that the user gave, or else the shipped model's."""
    return likeliest(beats.jointly(class_chances)) if beats.given_labels is None else beats.given_labels


def paced_beats(beats: Beats) -> Array:
    """Which beats are Q because they are paced: by the user's symbols, or else by the model."""
    said, symbols = beats.jointly(model_chances), getattr(beats.memory.given, "symbols", None)
    paced = (
        (beats.jointly(beat_labels) == "Q")
        & beats.jointly(readable_beats)
        & (said["paced"] > np.maximum(0.25, said["artefact"]))
    )
    return paced if symbols is None else paced | np.isin(symbols, ["/", "f"])
