"""Joins what the chunks of a record show into the tables of the whole."""

from dataclasses import replace

import numpy as np

from skecg._engine.beats.table import PER_BEAT, BeatTable, beat_table
from skecg._engine.chunks import BeatSeams, Chunk
from skecg._engine.context import RecordContext
from skecg._engine.quality.leads import unusable_windows
from skecg._engine.quality.windows import MOSTLY, window_quality
from skecg._engine.waves.intervals import beat_intervals
from skecg._engine.waves.points import POINTS, wave_points
from skecg.dsp._running import shifted
from skecg.dsp._spans import joined_spans, overlapping
from skecg.dsp._types import Array

_SPARE_ROOM = 1.5  # times the rows that the start suggests for the rest; room that is not used takes no memory
_P_WAVE_COLUMNS = ("pr_ms", "p_ms", "p_amplitude")
_RATE_COLUMNS = ("rr_ms", "heart_rate", "qtc_bazett_ms", "qtc_fridericia_ms")


class _GrowingTable:
    """Columns with room for the rows to come, since growing them at each chunk would leave the heap full of holes."""

    def __init__(self) -> None:
        self._columns: dict[str, Array] = {}
        self._count = 0

    def extend(self, columns: dict[str, Array], kept: Array, share_done: float) -> None:
        first = self._count
        self._count += int(kept.sum())
        for name, values in columns.items():
            column = self._columns.setdefault(name, np.empty(0, values.dtype))
            if len(column) < self._count:
                room = round(self._count * (1 + _SPARE_ROOM * (1 / share_done - 1)))
                self._columns[name] = np.empty(room, column.dtype)
                self._columns[name][:first] = column[:first]
            self._columns[name][first : self._count] = values[kept]

    def columns(self) -> dict[str, Array]:
        return {name: column[: self._count] for name, column in self._columns.items()}


def _blanked(intervals: dict[str, Array], names: tuple[str, ...], beats: Array) -> dict[str, Array]:
    return intervals | {name: np.where(beats, np.nan, intervals[name]) for name in names}


class JoinedResults:
    """The tables of the chunks so far, in the samples of a whole record of ``length``. An absent wave point is -1."""

    def __init__(self, length: int) -> None:
        self.waves = _GrowingTable()
        self.intervals = _GrowingTable()
        self.quality = _GrowingTable()
        self._beats = _GrowingTable()
        self._vf: list[Array] = []
        self._final_silence = np.empty((0, 2), dtype=np.int64)
        self._unusable_samples: Array | float = 0.0
        self._seams = BeatSeams()
        self._length = length

    def add(self, context: RecordContext, chunk: Chunk) -> None:
        """Analyse the next chunk, whose samples ``context`` holds."""
        beats, intervals = context.over_leads(beat_table), context.per_lead(beat_intervals)
        points, offset, share_done = context.per_lead(wave_points), chunk.first, chunk.stop / self._length
        kept = self._seams.kept(beats.peaks + offset, chunk)
        if not context.cache.given and len(beats.vf):
            intervals = _blanked(intervals, _RATE_COLUMNS, overlapping(beats.vf, shifted(beats.peaks, -1), beats.peaks))
        # What looks like a P wave in atrial fibrillation or flutter is an atrial wave of another kind.
        if (fibrillating := beats.atrial > 0).any():
            points = np.where(fibrillating[:, None] & np.char.startswith(POINTS, "p_"), np.nan, points)
            intervals = _blanked(intervals, _P_WAVE_COLUMNS, fibrillating)

        self._vf.append(np.clip(beats.vf + offset, chunk.start, chunk.stop))
        # A silence that outlasts a chunk's margin is reported as far as it is seen, since the next has no beat before
        # it.
        if len(beats.final_silence) and beats.final_silence[0, 0] + offset < chunk.stop:
            self._final_silence = np.vstack([self._final_silence, beats.final_silence + offset])
        beats = replace(beats, peaks=beats.peaks + offset, times=beats.times + offset / context.fs)
        self._beats.extend({name: getattr(beats, name) for name in PER_BEAT}, kept, share_done)
        points = np.nan_to_num(points + offset, nan=-1).astype(np.int64)
        self.waves.extend(dict(zip(POINTS, points.T)), kept, share_done)
        self.intervals.extend(intervals, kept, share_done)
        quality = context.over_leads(window_quality)
        quality = quality | {edge: quality[edge] + offset for edge in ("start", "stop")}
        own_windows = (quality["start"] >= chunk.start) & (quality["start"] < chunk.stop)
        self.quality.extend(quality, own_windows, share_done)
        lengths = (quality["stop"] - quality["start"]) * own_windows
        self._unusable_samples = self._unusable_samples + context.over_leads(unusable_windows) @ lengths

    def unusable_leads(self) -> list[int]:
        """Those that are off, flat or buried for most of the record."""
        return np.flatnonzero(self._unusable_samples > MOSTLY * self._length).tolist()

    def beats(self, context: RecordContext) -> BeatTable:
        """The table of all beats; ``context`` is that of any chunk."""
        vf = np.concatenate(self._vf)
        vf = joined_spans(vf[vf[:, 1] > vf[:, 0]], 0)  # an episode that goes on from the last chunk is the same one
        return BeatTable(context.fs, context.rates, vf, self._final_silence, **self._beats.columns())
