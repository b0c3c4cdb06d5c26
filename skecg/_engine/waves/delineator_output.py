"""The delineator network's output for one lead, on the record's own time axis."""

import numpy as np

from skecg._engine.context import RecordContext
from skecg._engine.waves.resampled_lead import resampled_segments
from skecg._models.delineator import (
    BEAT_OUTPUTS,
    BOUNDS,
    DELINEATOR_FS,
    FRAME_SAMPLES,
    DelineatorOutput,
    run_delineator,
)


def frame_samples(context: RecordContext) -> float:
    """The length of one of the delineator's frames, in the record's samples."""
    return FRAME_SAMPLES * context.human_fs / DELINEATOR_FS


def delineator_output(context: RecordContext) -> DelineatorOutput:
    """NaN stands for a wave that is absent, and for whatever lies in a gap."""
    n_beats, frame = len(context.peaks), frame_samples(context)
    n_frames = int(len(context.x) / frame) + 1
    whole = DelineatorOutput(
        bounds=np.full((n_beats, len(BOUNDS)), np.nan),
        at_beats=np.full((n_beats, len(BEAT_OUTPUTS)), np.nan),
        vf=np.full(n_frames, np.nan),
        noise=np.full(n_frames, np.nan),
    )
    for segment in context.per_lead(resampled_segments):
        own = run_delineator(segment.x, segment.peaks)
        cut_off = (own.bounds < 1) | (own.bounds > len(segment.x) - 2)
        bounds = np.where(cut_off, np.nan, own.bounds)
        whole.bounds[segment.beat_indices] = segment.start + np.round(bounds * (context.human_fs / DELINEATOR_FS))
        whole.at_beats[segment.beat_indices] = own.at_beats
        first = round(segment.start / frame)
        count = min(len(own.vf), n_frames - first)
        whole.vf[first : first + count] = own.vf[:count]
        whole.noise[first : first + count] = own.noise[:count]
    return whole
