"""The table of a record's beats: all that rates, HRV and episodes need, without the signal."""

from dataclasses import dataclass, fields, replace
from itertools import product
from typing import Self

import numpy as np

from skecg._core.rates import Rates
from skecg._engine.beats.classes import beat_labels, paced_beats
from skecg._engine.beats.trusted import breaks, trusted_intervals
from skecg._engine.context import RecordContext
from skecg._engine.features.morphology import wave_features
from skecg._engine.predictions.atrial_fibrillation import atrial_rhythms
from skecg._engine.predictions.pooled import beat_probabilities
from skecg._engine.predictions.silences import silences
from skecg._engine.predictions.ventricular_fibrillation import vf_spans
from skecg._engine.waves.resampled_lead import RESAMPLED_FS, resampled_segments
from skecg.dsp._iir import highpass, lowpass
from skecg.dsp._marks import fine_shifts
from skecg.dsp._running import running_mean, running_quantile
from skecg.dsp._types import Array

_TIMING_BAND_HZ = (10.0, 40.0)  # where a QRS complex stands out most from motion and muscle noise
_PACEMAKER_JITTER_SECONDS = 0.004  # a pacemaker that keeps its own time seems to change its interval by less
_P_TRACKING_SHARE = 0.7  # of the paced beats nearby that follow a P wave, if the sinus node times them
_PACING_HALF_BEATS = 8  # on either side, over which both are judged


@dataclass(frozen=True)
class BeatTable:
    """All fields but the first four have an entry for each beat."""

    fs: float
    rates: Rates
    vf: Array  # (start, stop) of each episode of ventricular fibrillation
    final_silence: Array  # (start, stop) of a pause that lasts to the end of the record, or no row
    peaks: Array
    times: Array  # in seconds
    labels: Array
    paced: Array
    sinus: Array  # whether the sinus node timed the beat
    atrial: Array  # an index into ATRIAL_RHYTHMS
    breaks: Array  # whether nothing is known of the stretch before the beat
    rr: Array  # seconds since the last beat where that interval is trusted, and else NaN
    given: Array  # whether the user gave the beat
    skips_a_beat: Array  # whether the interval before it holds a complex that the user's beats lack

    def of_beats(self, kept: Array | slice) -> Self:
        """The table of some of the beats."""
        return replace(self, **{name: getattr(self, name)[kept] for name in PER_BEAT})


PER_BEAT = tuple(field.name for field in fields(BeatTable))[4:]


def beat_times(context: RecordContext) -> Array:
    """In seconds. Each normal or paced beat is placed, between samples, where it best matches similar beats nearby."""
    times = context.peaks / context.fs
    kinds = (context.over_leads(beat_labels) == "N", context.over_leads(paced_beats))
    low, high = _TIMING_BAND_HZ
    for segment, kind in product(context.per_lead(resampled_segments), kinds):
        chosen = kind[segment.beat_indices]
        indices, peaks = segment.beat_indices[chosen], segment.peaks[chosen]
        if len(indices) > 2:
            x = lowpass(highpass(segment.x, RESAMPLED_FS, low), RESAMPLED_FS, high)
            shifts = fine_shifts(x, peaks, RESAMPLED_FS)
            placed = (segment.start + (peaks + shifts) * (context.human_fs / RESAMPLED_FS)) / context.fs
            times[indices] = np.where(np.isnan(shifts), times[indices], placed)
    # Marks that the user set a sample or two apart could change places.
    return times if np.all(times[1:] > times[:-1]) else context.peaks / context.fs


def sinus_beats(context: RecordContext) -> Array:
    """Normal beats outside fibrillation; and paced ones that follow a P wave, unless they are as even as a clock."""
    sinus, paced = context.over_leads(beat_labels) == "N", context.over_leads(paced_beats)
    if paced.sum() > 2:
        follows_p = running_mean(context.per_lead(wave_features).has_p[paced], _PACING_HALF_BEATS) > _P_TRACKING_SHARE
        changes = np.pad(np.abs(np.diff(context.over_leads(beat_times)[paced], 2)), 1, mode="edge")
        sinus[paced] = follows_p & (running_quantile(changes, _PACING_HALF_BEATS) > _PACEMAKER_JITTER_SECONDS)
    return sinus & (context.over_leads(atrial_rhythms) == 0)


def beat_table(context: RecordContext) -> BeatTable:
    """By the shipped models, but for the labels that the user gave."""
    given = np.full(len(context.peaks), context.cache.given is not None)
    quiet = context.over_leads(silences)
    return BeatTable(
        fs=context.fs,
        rates=context.rates,
        vf=context.over_leads(vf_spans),
        final_silence=quiet[quiet[:, 0] >= context.peaks.max(initial=0)],
        peaks=context.peaks,
        times=context.over_leads(beat_times),
        labels=context.over_leads(beat_labels),
        paced=context.over_leads(paced_beats),
        sinus=context.over_leads(sinus_beats),
        atrial=context.over_leads(atrial_rhythms),
        breaks=context.over_leads(breaks),
        rr=context.over_leads(trusted_intervals),
        given=given,
        skips_a_beat=given & (context.over_leads(beat_probabilities)["missed"] > 0.5),
    )
