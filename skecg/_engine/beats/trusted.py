"""Which beats can be read, and which RR intervals are known to be whole."""

import numpy as np

from skecg._core.annotations import UNREADABLE, given_spans
from skecg._engine.context import RecordContext
from skecg._engine.detection.rr_intervals import rr_intervals
from skecg._engine.predictions.pooled import beat_probabilities, frame_probabilities
from skecg._engine.predictions.silences import silences
from skecg._engine.predictions.ventricular_fibrillation import vf_spans
from skecg._engine.quality.windows import window_quality
from skecg._engine.waves.delineator_output import frame_samples
from skecg.dsp._running import shifted
from skecg.dsp._spans import overlapping, runs
from skecg.dsp._types import Array

_BEAT_PROBABILITY = 0.5  # that a mark is a real beat
_SUSPECTED_VF_PROBABILITY = 0.15  # too doubtful for an episode, but enough to rule out a pause
_LONG_INTERVAL_SECONDS = 1.5  # a shorter one cannot be mistaken for a pause


def _lost_windows(context: RecordContext) -> Array:
    """(first, last) sample of each window that is good for nothing though it has samples."""
    table = context.over_leads(window_quality)
    lost = (table["good_for"] == "nothing") & (table["reason"] != "gap") & (table["reason"] != "flat")
    return np.column_stack([table["start"][lost], table["stop"][lost] - 1])


def readable_beats(context: RecordContext) -> Array:
    """False for an artefact, and for a beat in a gap, in ventricular fibrillation or in an unusable window."""
    real = 1 - context.over_leads(beat_probabilities)["artefact"] > _BEAT_PROBABILITY
    in_noise = overlapping(context.over_leads(_lost_windows), context.peaks, context.peaks)
    in_noise |= overlapping(given_spans(context.cache.given, UNREADABLE), context.peaks, context.peaks)
    return real & ~in_noise & ~overlapping(context.over_leads(vf_spans), context.peaks, context.peaks)


def _after_silence(context: RecordContext) -> Array:
    """Whether each beat ends a stretch in which no beat can hide."""
    return np.isin(context.peaks, context.over_leads(silences)[:, 1])


def breaks(context: RecordContext) -> Array:
    """Whether each beat comes first, or after a stretch in which nothing is known of the beats."""
    lost, previous = np.isnan(context.per_lead(rr_intervals)), shifted(context.peaks, -1)
    if context.given_labels is None:  # the user's own labels vouch for the beats in noise
        lost |= overlapping(context.over_leads(_lost_windows), previous, context.peaks) & ~_after_silence(context)
    lost |= overlapping(given_spans(context.cache.given, UNREADABLE), previous, context.peaks)
    return lost | overlapping(context.over_leads(vf_spans), previous, context.peaks)


def _may_hold_vf(context: RecordContext) -> Array:
    """Whether the long interval before each beat may be fine ventricular fibrillation, and no pause."""
    suspected = runs(context.over_leads(frame_probabilities).vf > _SUSPECTED_VF_PROBABILITY) * frame_samples(context)
    margin = context.human_fs / 2
    inside = overlapping(suspected, shifted(context.peaks, -1) + margin, context.peaks - margin)
    return inside & (context.per_lead(rr_intervals) > _LONG_INTERVAL_SECONDS)


def trusted_intervals(context: RecordContext) -> Array:
    """The RR intervals that are known to be whole, and NaN for the others."""
    lost = context.over_leads(breaks)
    if context.given_labels is None:
        readable = context.over_leads(readable_beats)
        missed_a_beat = context.over_leads(beat_probabilities)["missed"] > 0.5
        doubtful = ~readable | ~shifted(readable, -1) | missed_a_beat | _may_hold_vf(context)
        lost = lost | (doubtful & ~_after_silence(context))
    return np.where(lost, np.nan, context.per_lead(rr_intervals))
