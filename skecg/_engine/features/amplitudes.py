"""The size of a lead's deflections in its own units. The networks see only relative sizes, so this is their context."""

import numpy as np

from skecg._core.signals import map_segments
from skecg._engine.context import RecordContext
from skecg._engine.waves.delineator_output import delineator_output, frame_samples
from skecg._engine.waves.resampled_lead import lead_without_powerline
from skecg.dsp._iir import highpass, lowpass
from skecg.dsp._running import shifted
from skecg.dsp._types import Array

_BAND_HZ = (1.0, 30.0)  # leaves out baseline wander and most muscle noise, and keeps fibrillation whole


def frame_swings(context: RecordContext) -> Array:
    """The range of the signal over the 0.3 s around each of the delineator's frames; NaN in a gap."""
    low, high = _BAND_HZ[0], min(_BAND_HZ[1], 0.4 * context.human_fs)

    def in_band(x: Array) -> Array:
        return lowpass(highpass(x, context.human_fs, low), context.human_fs, high)

    x = map_segments(in_band, [context.per_lead(lead_without_powerline)], context.fs)
    n_frames = len(context.per_lead(delineator_output).noise)
    starts = np.minimum(np.arange(n_frames) * frame_samples(context), len(x) - 1).astype(np.int64)
    tops, bottoms = np.fmax.reduceat(x, starts), np.fmin.reduceat(x, starts)
    tops = np.fmax(tops, np.fmax(shifted(tops, -1), shifted(tops, 1)))
    return tops - np.fmin(bottoms, np.fmin(shifted(bottoms, -1), shifted(bottoms, 1)))


def frames_at(context: RecordContext, samples: Array) -> Array:
    """The frame that holds each of ``samples``."""
    return (samples / frame_samples(context)).astype(np.int64)


def qrs_heights(context: RecordContext) -> Array:
    """The range of the signal around each beat."""
    return context.per_lead(frame_swings)[frames_at(context, context.peaks)]
