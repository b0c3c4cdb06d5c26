"""The one loop over a long record, which detection, denoising and analysis share.

A long record is worked through in chunks that overlap, so that memory does not grow with its length. A record of
ordinary length is a single chunk, and takes the same path.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from skecg._engine.context import Cache
from skecg.dsp._types import Array

CHUNK_SAMPLES = 1 << 22  # of all leads together; working on so many takes a few hundred megabytes
QUALITY_SECONDS = 5.0  # the length of a window of signal quality
# Chunks start on multiples of this, where the cells of every network and the windows of quality start too, so that a
# chunk is read as the whole would be. It is their margin as well: classes rest on some 350 beats on either side.
_GRID_SECONDS = 320


class Chunk(NamedTuple):
    """Samples ``first`` to ``last`` are worked on, and the results from ``start`` to ``stop`` are kept."""

    first: int
    start: int
    stop: int
    last: int

    @property
    def kept(self) -> slice:
        """The kept samples, counted from the chunk's first."""
        return slice(self.start - self.first, self.stop - self.first)


# It is given the chunks, and may show progress as it yields them.
Progress: TypeAlias = Callable[[list[Chunk]], Iterable[Chunk]]


def plan_chunks(shape: tuple[int, ...], fs: float) -> list[Chunk]:
    """Nearly equal chunks of a record of shape (n_leads, n_times)."""
    n_leads, length = shape
    grid = max(1, round(QUALITY_SECONDS * fs)) * round(_GRID_SECONDS / QUALITY_SECONDS)
    size = max(CHUNK_SAMPLES // n_leads, 2 * grid)
    # A chunk with its margins must not count as long in its turn.
    count = -(-length // size) if length > size + 3 * grid else 1
    edges = [i * length // count // grid * grid for i in range(count)] + [length]
    return [Chunk(max(0, a - grid), a, b, min(length, b + grid)) for a, b in zip(edges, edges[1:])]


def is_chunked(shape: tuple[int, ...], fs: float) -> bool:
    """Whether a record of this shape is more than one chunk."""
    return len(plan_chunks(shape, fs)) > 1


def each_chunk(signal: Any, fs: float, cache: Cache, progress: Progress = iter) -> Iterator[tuple[Chunk, Array, Cache]]:
    """Each chunk with its samples and its own cache; a record of one chunk keeps ``cache``.

    ``signal`` is only ever sliced, so it may be read from a file on demand.
    """
    chunks = plan_chunks(signal.shape, fs)
    for chunk in progress(chunks):
        own = cache if len(chunks) == 1 else Cache(cache.given and cache.given.between(chunk.first, chunk.last))
        yield chunk, signal[:, chunk.first : chunk.last], own


class BeatSeams:
    """Decides which chunk gives each beat.

    Two chunks may mark the same beat a sample apart, so the next one takes over midway between two beats.
    """

    def __init__(self) -> None:
        self._seam = 0

    def kept(self, peaks: Array, chunk: Chunk) -> Array:
        """A mask of the next chunk's ``peaks``, which are counted from the record's start."""
        since, after = self._seam, np.searchsorted(peaks, chunk.stop)
        self._seam = int(peaks[after - 1] + peaks[after] + 1) // 2 if 0 < after < len(peaks) else chunk.stop
        return (peaks >= since) & (peaks < self._seam)


def joined_peaks(found: Iterable[tuple[Chunk, Array]]) -> Array:
    """The record's beats, from each chunk's own."""
    seams, kept = BeatSeams(), []
    for chunk, peaks in found:
        kept.append(chunk.first + peaks[seams.kept(chunk.first + peaks, chunk)])
    return np.concatenate(kept)
