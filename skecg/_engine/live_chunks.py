"""A live signal as chunks: like those of a long record, but with little after what is kept, and much before it."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from skecg._engine.chunks import Chunk
from skecg._engine.context import Cache
from skecg.dsp._overlap import Overlap, Results
from skecg.dsp._powerline import Powerline
from skecg.dsp._types import Array

HISTORY_SECONDS = 20.0
_POWERLINE_SECONDS = 3.0  # for so long, what was found of powerline interference stands


class LiveChunks:
    """Cuts chunks at fixed places, whatever pieces the signal comes in. All sizes are in samples.

    Each keeps ``hop`` samples, and has ``ahead`` after them and at least ``history`` before. It starts on a multiple of
    ``grid``, so that a method that decimates sees the same phase in each.
    """

    def __init__(self, hop: int, ahead: int, history: int, grid: int) -> None:
        self._hop, self._ahead, self._history, self._grid = hop, ahead, history, grid
        self._held, self._first, self._start = np.empty((0, 0)), 0, 0

    def push(self, x: Array, *, is_last: bool) -> Iterator[tuple[Chunk, Array]]:
        """The chunks that ``x``, of shape (n_leads, n_times), completes; each with its samples."""
        self._held = np.hstack([self._held, x]) if len(self._held) else x
        end = self._first + self._held.shape[1]
        while self._start + self._hop + self._ahead <= end:
            yield self._next(self._start + self._hop, self._start + self._hop + self._ahead)
        if is_last and self._start < end:
            yield self._next(end, end)
        first = self._first_for(self._start)
        if first > self._first:
            self._held, self._first = self._held[:, first - self._first :].copy(), first

    def _first_for(self, start: int) -> int:
        return max(0, start - self._history) // self._grid * self._grid

    def _next(self, stop: int, last: int) -> tuple[Chunk, Array]:
        chunk, self._start = Chunk(self._first_for(self._start), self._start, stop, last), stop
        return chunk, self._held[:, chunk.first - self._first : last - self._first].copy()


class Carried:
    """What one step takes from each chunk to the next. ``fs`` is the rate at which the heart looks human."""

    def __init__(self, fs: float) -> None:
        self.fs = fs
        self.results: dict[int, Results] = {}
        self.powerlines: dict[int, tuple[int, Powerline]] = {}  # by lead, with the sample at which each was found


class LiveCache(Cache):
    """The cache of one chunk of a live signal. Making it moves ``carried`` on to that chunk."""

    def __init__(self, chunk: Chunk, carried: Carried) -> None:
        super().__init__()
        self._chunk, self._carried, self._earlier = chunk, carried, carried.results
        carried.results = defaultdict(list)
        # Once is enough, as soon as there is enough to judge.
        self.checks_rate = chunk.start < HISTORY_SECONDS / 2 * carried.fs <= chunk.stop

    def overlap(self, lead: int, span: slice) -> Overlap:
        start, fs = self._chunk.first + span.start, self._carried.fs
        kept = (self._chunk.start - start) / fs
        return Overlap(start / fs, kept, self._earlier.get(lead, ()), self._carried.results[lead])

    def powerline(self, lead: int, span: slice, x: Array, fs: float) -> Powerline:
        chunk, known = self._chunk, self._carried.powerlines
        if span.stop - span.start < max((chunk.last - chunk.first) / 2, 2 * _POWERLINE_SECONDS * self._carried.fs):
            return super().powerline(lead, span, x, fs)
        if lead not in known or chunk.last - known[lead][0] > _POWERLINE_SECONDS * self._carried.fs:
            known[lead] = chunk.last, Powerline(x, fs)
        return known[lead][1]
