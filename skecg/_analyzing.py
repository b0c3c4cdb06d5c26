"""Analyses a record, a piece at a time if it is long, so that memory grows only with the table of beats."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skecg._analysis import Analysis
from skecg._cleaning.record import Cleaning
from skecg._core.annotations import Annotations, as_annotations
from skecg._core.memory import Memory
from skecg._core.pieces import Piece, pieces, seam
from skecg._core.rates import HUMAN_RATES, Rates
from skecg._core.record import Record, lead_indices
from skecg._core.signals import as_signals
from skecg._measuring.beats import Beats
from skecg._measuring.course import PER_BEAT, Course, record_course
from skecg._measuring.detecting import check_detectable
from skecg._measuring.episodes import episode_table
from skecg._measuring.intervals import beat_intervals
from skecg._measuring.over_leads import EXCERPT_SECONDS, clearest_span, global_intervals, is_long
from skecg._measuring.quality import window_quality
from skecg._measuring.rr import shifted
from skecg._measuring.variability import course_hrv
from skecg._measuring.verdicts import overlapping
from skecg._measuring.waves import POINTS, wave_points
from skecg._piecewise import Watch, cleaned
from skecg.dsp._types import Array

_FEWEST_FOR_GLOBAL = 6
# The rest of a record may hold so many times the beats that its start suggests. Unused room takes no memory.
_SPARE_ROOM = 1.5
_OF_P_WAVES = ("pr_ms", "p_ms", "p_amplitude")
_BY_RATE = ("rr_ms", "heart_rate", "qtc_bazett_ms", "qtc_fridericia_ms")


class _Table:
    """Columns with room for the rows to come, since growing them at each piece would leave the heap full of holes."""

    def __init__(self) -> None:
        self._columns: dict[str, Array] = {}
        self._count = 0

    def extend(self, columns: dict[str, Array], kept: Array, share_done: float) -> None:
        first, self._count = self._count, self._count + int(kept.sum())
        for name, values in columns.items():
            column = self._columns.setdefault(name, np.empty(0, values.dtype))
            if len(column) < self._count:
                room = round(self._count * (1 + _SPARE_ROOM * (1 / share_done - 1)))
                self._columns[name] = np.empty(room, column.dtype)
                self._columns[name][:first] = column[:first]
            self._columns[name][first : self._count] = values[kept]

    def columns(self) -> dict[str, Array]:
        return {name: column[: self._count] for name, column in self._columns.items()}


class _Findings:
    """What the pieces so far have shown, in the whole record's samples."""

    def __init__(self, length: int) -> None:
        self.course, self.waves, self.intervals, self.quality = _Table(), _Table(), _Table(), _Table()
        self.chaos: list[list[int]] = []
        self._seam, self._length = 0, length

    def add(self, beats: Beats, piece: Piece) -> None:
        course, intervals, shift = beats.jointly(record_course), beats.once(beat_intervals), piece.first
        since, self._seam = self._seam, seam(course.peaks + shift, piece)
        kept = (course.peaks >= since - shift) & (course.peaks < self._seam - shift)
        if not beats.memory.given and len(course.chaos):
            kept &= ~overlapping(course.chaos, course.peaks, course.peaks)
            crossing = overlapping(course.chaos, shifted(course.peaks, -1), course.peaks)
            intervals = intervals | {name: np.where(crossing, np.nan, intervals[name]) for name in _BY_RATE}
        points = beats.once(wave_points)
        # What looks like a P wave there is an atrial wave of another kind.
        if (fibrillating := course.atrial > 0).any():
            points = np.where(fibrillating[:, None] & np.char.startswith(POINTS, "p_"), np.nan, points)
            intervals = intervals | {name: np.where(fibrillating, np.nan, intervals[name]) for name in _OF_P_WAVES}
        for start, stop in np.clip(course.chaos + shift, piece.start, piece.stop).tolist():
            if stop > start:  # an episode that goes on from the last piece is the same one
                self.chaos.append([self.chaos.pop()[0] if self.chaos and self.chaos[-1][1] == start else start, stop])
        course = replace(course, peaks=course.peaks + shift, times=course.times + shift / beats.fs)
        waves = dict(zip(POINTS, np.nan_to_num(points.T + shift, nan=-1).astype(np.int64)))
        done = piece.stop / self._length
        self.course.extend({name: getattr(course, name) for name in PER_BEAT}, kept, done)
        self.waves.extend(waves, kept, done)
        self.intervals.extend(intervals, kept, done)
        quality = beats.jointly(window_quality)
        quality = quality | {edge: quality[edge] + shift for edge in ("start", "stop")}
        self.quality.extend(quality, (quality["start"] >= piece.start) & (quality["start"] < piece.stop), done)


def analyze_record(
    record: Record,
    given: Annotations | None = None,
    lead: int | str | None = None,
    rates: Rates = HUMAN_RATES,
    watch: Watch = iter,
) -> Analysis:
    """``record.signal`` is only ever sliced, so it may be read from a file on demand. ``watch`` may show progress."""
    rates, length = check_detectable(record.fs, rates), record.signal.shape[1]
    index = None if lead is None else lead_indices(record.leads, [lead], "lead")[0]

    def beats_in(first: int, last: int, known: Annotations | None) -> Beats:
        memory = Memory(known and known.between(first, last))
        return Beats(record.signal[:, first:last], record.fs, index, memory=memory, names=record.leads, rates=rates)

    parts, found = pieces(record.signal.shape, record.fs), _Findings(length)
    measured = index
    if len(parts) > 1 and index is None:  # one lead serves all pieces: the choice of most of some excerpts
        size = round(EXCERPT_SECONDS * record.fs)
        choices = [beats_in(at, at + size, given).lead for at in np.linspace(0, length - size, 9).astype(int)]
        measured = int(np.bincount(choices).argmax())
    for piece in watch(parts):
        beats = beats_in(piece.first, piece.last, given)
        measured = beats.lead if measured is None else beats.prefer(measured)
        found.add(beats, piece)
    course = Course(record.fs, rates, np.array(found.chaos, dtype=np.int64).reshape(-1, 2), **found.course.columns())
    quality, overall = found.quality.columns(), None
    memory = Memory(given) if len(parts) > 1 else beats.memory.of_detection()
    if len(record.leads) >= _FEWEST_FOR_GLOBAL:
        if is_long(length, record.fs):
            beats = beats_in(*clearest_span(quality, record.fs), given or Annotations(course.peaks))
        overall = pd.Series(global_intervals(beats, list(range(len(record.leads)))), dtype=float)
    waves = {name: pd.arrays.IntegerArray(at, at < 0) for name, at in found.waves.columns().items()}
    return Analysis(
        record=record,
        cleaned=partial(cleaned, record, Cleaning(record.fs, rates), memory),  # type: ignore[arg-type]
        lead=measured or 0,
        peaks=course.peaks,
        labels=course.labels,
        waves=pd.DataFrame(waves, copy=False),
        intervals=pd.DataFrame(found.intervals.columns(), copy=False),
        heart_rate=float(60 / np.nanmean(course.rr)) if np.isfinite(course.rr).any() else np.nan,
        hrv=pd.Series(course_hrv(course), dtype=float),
        quality=pd.DataFrame(quality),
        episodes=episode_table(course),
        global_intervals=overall,
        corrected="" if given is None else "beats" if given.labels is None else "labels",
        times=course.times,
        paced=course.paced,
        heart_rate_range=rates,
        _trusted=course.rr,
    )


def analyze_records(x: Any, fs: float, peaks: Any = None, *, lead: int | str | None, heart_rate_range: Rates) -> Any:
    """One Analysis for each record of ``x``."""
    signals = as_signals(x, fs)
    items = x if isinstance(x, list | tuple) and not signals.single else [x] * len(signals.records)
    records = [replace(i, signal=s) if isinstance(i, Record) else Record(s, fs) for i, s in zip(items, signals.records)]
    given = [None] * len(records) if peaks is None else as_annotations(peaks, signals, "peaks")
    return signals.per_record([analyze_record(*pair, lead, heart_rate_range) for pair in zip(records, given)])
