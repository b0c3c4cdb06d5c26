"""The intervals between detected beats, before any beat has been judged."""

import numpy as np

from skecg._core.signals import has_gaps
from skecg._engine.context import RecordContext
from skecg.dsp._spans import runs
from skecg.dsp._types import Array

HARMLESS_GAP_SECONDS = 0.05  # too short to hide a QRS complex


def rr_intervals(context: RecordContext) -> Array:
    """Seconds since the beat before; NaN for the first beat, and across a gap in all leads that could hide one."""
    peaks = context.peaks
    rr = np.append(np.nan, np.diff(peaks))[: len(peaks)] / context.fs
    if all(map(has_gaps, context.masked)):
        starts, stops = runs(np.logical_and.reduce(np.isnan(context.masked))).T
        next_beats = np.searchsorted(peaks, starts[stops - starts > HARMLESS_GAP_SECONDS * context.human_fs])
        rr[next_beats[next_beats < len(rr)]] = np.nan
    return rr
