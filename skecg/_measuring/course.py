"""The course of a record's beats: all that rates, variability and episodes need, without the signal."""

from dataclasses import dataclass, fields, replace
from itertools import product
from typing import Self

import numpy as np

from skecg._core.rates import Rates
from skecg._measuring.beats import Beats
from skecg._measuring.labels import atrial_rhythms, beat_labels, breaks, paced_beats, trusted_intervals
from skecg._measuring.likeness import wave_facts
from skecg._measuring.verdicts import chaos_spans
from skecg._measuring.views import STANDARD_FS, standard_pieces
from skecg.dsp._iir import highpass, lowpass
from skecg.dsp._marks import fine_shifts
from skecg.dsp._running import running_mean, running_quantile
from skecg.dsp._types import Array

# The band in which a QRS complex stands out most from motion and muscle noise.
_TIMING_HZ = (10.0, 40.0)
# A pacemaker that keeps its own time seems to change its interval by less than this.
_CLOCK_SECONDS = 0.004


@dataclass(frozen=True)
class Course:
    """All but the first three have an entry for each beat."""

    fs: float
    rates: Rates
    chaos: Array  # (start, stop) of ventricular fibrillation
    peaks: Array
    times: Array
    labels: Array
    paced: Array
    sinus: Array  # whether the sinus node timed the beat
    atrial: Array  # a place in ATRIAL_RHYTHMS
    breaks: Array
    rr: Array  # trusted, or NaN

    def of_beats(self, kept: Array | slice) -> Self:
        return replace(self, **{name: getattr(self, name)[kept] for name in PER_BEAT})


PER_BEAT = tuple(field.name for field in fields(Course))[3:]


def beat_times(beats: Beats) -> Array:
    """In seconds. Each normal or paced beat is placed, between samples, where it best matches its like around it."""
    times, kinds = beats.peaks / beats.fs, (beats.jointly(beat_labels) == "N", beats.jointly(paced_beats))
    for piece, kind in product(beats.once(standard_pieces), kinds):
        owners, peaks = piece.owners[kind[piece.owners]], piece.peaks[kind[piece.owners]]
        if len(owners) > 2:
            x = lowpass(highpass(piece.x, STANDARD_FS, _TIMING_HZ[0]), STANDARD_FS, _TIMING_HZ[1])
            shifts = fine_shifts(x, peaks, STANDARD_FS)
            placed = (piece.start + (peaks + shifts) * (beats.human_fs / STANDARD_FS)) / beats.fs
            times[owners] = np.where(np.isnan(shifts), times[owners], placed)
    # Marks that the user set a sample or two apart could change places.
    return times if np.all(times[1:] > times[:-1]) else beats.peaks / beats.fs


def sinus_beats(beats: Beats) -> Array:
    """Normal beats outside fibrillation; and paced ones that follow a P wave, unless they are as even as a clock."""
    sinus, paced = beats.jointly(beat_labels) == "N", beats.jointly(paced_beats)
    if paced.sum() > 2:
        follows = running_mean(beats.once(wave_facts)[1][paced], 8) > 0.7
        changes = np.abs(np.diff(beats.jointly(beat_times)[paced], 2))
        sinus[paced] = follows & (running_quantile(np.pad(changes, 1, mode="edge"), 8) > _CLOCK_SECONDS)
    return sinus & (beats.jointly(atrial_rhythms) == 0)


def record_course(beats: Beats) -> Course:
    """By the shipped models, but for the labels that the user gave."""
    parts = (beat_times, beat_labels, paced_beats, sinus_beats, atrial_rhythms, breaks, trusted_intervals)
    return Course(beats.fs, beats.rates, beats.jointly(chaos_spans), beats.peaks, *map(beats.jointly, parts))
