"""The forms of the measured lead that waves, features and quality all start from."""

from dataclasses import dataclass

import numpy as np

from skecg._core.signals import replace_segments, segments
from skecg._engine.context import RecordContext
from skecg._models.conditioning import condition
from skecg._models.delineator import DELINEATOR_FS
from skecg.dsp._types import Array

RESAMPLED_FS = DELINEATOR_FS  # so that one resampling serves the delineator and the features


@dataclass(frozen=True)
class Segment:
    """A gap-free stretch of a lead, at ``RESAMPLED_FS`` and in units of its local size."""

    start: int  # in the record's samples
    beat_indices: Array  # which of the record's beats it holds
    peaks: Array  # where they lie in ``x``
    x: Array


def lead_without_powerline(context: RecordContext) -> Array:
    """The lead that waves are measured on, at its own rate and in its own units."""

    def notched(span: slice, x: Array) -> Array:
        return context.cache.powerline(context.lead, span, x, context.fs).removed_from(x)

    return replace_segments(notched, [context.x.astype(np.float64, copy=False)], context.fs)


def resampled_segments(context: RecordContext) -> list[Segment]:
    """The measured lead, in the same form whatever its rate and units."""
    found = []
    for span, (x,) in segments([context.per_lead(lead_without_powerline)], context.fs):
        resampled = condition(x, context.human_fs, RESAMPLED_FS)[:, 0]
        indices = np.arange(*np.searchsorted(context.peaks, [span.start, span.stop]))
        peaks = np.round((context.peaks[indices] - span.start) * (RESAMPLED_FS / context.human_fs)).astype(np.int64)
        found.append(Segment(span.start, indices, np.minimum(peaks, len(resampled) - 1), resampled))
    return found
