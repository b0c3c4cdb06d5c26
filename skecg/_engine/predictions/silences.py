"""Stretches in which the heart is silent: there is signal, and nothing in it comes near the size of a QRS complex.

The networks scale each stretch by its own size, so to them a long asystole looks like noise. This looks at the sizes.
"""

import numpy as np

from skecg._engine.context import RecordContext
from skecg._engine.features.amplitudes import frame_swings, frames_at, qrs_heights
from skecg._engine.predictions.pooled import beat_probabilities
from skecg._engine.predictions.ventricular_fibrillation import vf_spans
from skecg.dsp._spans import overlapping
from skecg.dsp._types import Array

_SHORTEST_SECONDS = 1.5  # no limit for a pause is lower
_SHORTEST_AT_END_SECONDS = 3.0  # after the last beat, where a slow heart may simply not have beaten yet
_T_WAVE_FRAMES = 8  # after a beat, in which its own waves may be large
_P_WAVE_FRAMES = 3  # before a beat
_REFERENCE_BEATS = 5  # on each side, whose height a silence is compared with
_SILENT_SHARE = 0.4  # of that height; a blocked P wave or a blip stays below it


def _is_silent(lead: RecordContext, before: Array, after: Array, stop: int) -> bool | None:
    """Whether the lead is quiet from the last of the beats ``before`` to ``stop``; None if it has a gap there."""
    first, last = frames_at(lead, np.array([lead.peaks[before[-1]], stop]))
    swings = lead.per_lead(frame_swings)[first + _T_WAVE_FRAMES : last - _P_WAVE_FRAMES + 1]
    # The smaller side counts, or the beats that are missed after a fall in gain would pass for a pause.
    height = min(np.median(lead.per_lead(qrs_heights)[side]) for side in (before, after) if len(side))
    if np.isnan(swings).any() or not height > 0:
        return None
    return bool(swings.max(initial=0) < _SILENT_SHARE * height)


def silences(context: RecordContext) -> Array:
    """(start, stop) in samples: from a real beat to the next mark, or to the record's last sample."""
    peaks, found = context.peaks, []
    stops = np.append(peaks[1:], context.signal.shape[1] - 1)[: len(peaks)]
    shortest = np.where(np.arange(len(peaks)) < len(peaks) - 1, _SHORTEST_SECONDS, _SHORTEST_AT_END_SECONDS)
    for index in np.flatnonzero(stops - peaks >= shortest * context.human_fs).tolist():
        before = np.arange(max(0, index + 1 - _REFERENCE_BEATS), index + 1)
        after = np.arange(index + 1, min(len(peaks), index + 1 + _REFERENCE_BEATS))
        if np.median(context.over_leads(beat_probabilities)["artefact"][before]) > 0.5:
            continue
        votes = [_is_silent(lead, before, after, stops[index]) for lead in context.leads_used()]
        if votes.count(True) >= max(1, votes.count(False)):
            found.append((peaks[index], stops[index]))
    spans = np.array(found, dtype=np.int64).reshape(-1, 2)
    return spans[~overlapping(context.over_leads(vf_spans), *spans.T)]
