"""Long records: how they are cut up, and a stand-in for a signal that is too long to hold."""

from collections.abc import Callable, Iterable, Iterator
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from skecg._core.record import Record
from skecg.dsp._types import Array

# Samples of all leads in one piece: a few hundred megabytes of work.
PIECE_SAMPLES = 1 << 22
# Pieces start on multiples of this, where the cells of every network and the windows of quality start too, so that a
# piece is read as the whole would be. It is their margin as well: classes rest on some 350 beats on either side.
_UNIT_SECONDS, QUALITY_SECONDS = 320, 5.0


class Piece(NamedTuple):
    """Samples ``first`` to ``last`` are worked on, and the results from ``start`` to ``stop`` are kept."""

    first: int
    start: int
    stop: int
    last: int

    @property
    def kept(self) -> slice:
        """Those results, among the piece's own."""
        return slice(self.start - self.first, self.stop - self.first)


def pieces(shape: tuple[int, ...], fs: float) -> list[Piece]:
    """Nearly equal pieces of a record of shape (n_leads, n_times); one, unless it is long."""
    unit, length = max(1, round(QUALITY_SECONDS * fs)) * round(_UNIT_SECONDS / QUALITY_SECONDS), shape[1]
    size = max(PIECE_SAMPLES // shape[0], 2 * unit)
    count = -(-length // size) if length > size + 3 * unit else 1  # so a piece, with its margins, is not cut again
    edges = [i * length // count // unit * unit for i in range(count)] + [length]
    return [Piece(max(0, a - unit), a, b, min(length, b + unit)) for a, b in zip(edges, edges[1:])]


def seam(peaks: Array, piece: Piece) -> int:
    """Where the next piece's beats take over: between two of this one's, since the two may mark a beat differently."""
    after = np.searchsorted(peaks, piece.stop)
    return int(peaks[after - 1] + peaks[after] + 1) // 2 if 0 < after < len(peaks) else piece.stop


def joined_beats(signal: Any, parts: Iterable[Piece], find: Callable[[Array], Array]) -> Array:
    """The beats that ``find`` gives in each piece of ``signal``."""
    found, since = [], 0
    for piece in parts:
        peaks = piece.first + find(signal[:, piece.first : piece.last])
        found.append(peaks[(peaks >= since) & (peaks < (since := seam(peaks, piece)))])
    return np.concatenate(found)


class OnDemand:
    """A signal whose samples ``load(first, stop)`` gives. It takes ``[leads, first:stop]``, and nothing else."""

    dtype = np.dtype(np.float64)

    def __init__(self, shape: tuple[int, ...], load: Callable[[int, int], Array]) -> None:
        self.shape, self._load = shape, load

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: tuple[Any, slice]) -> Array:
        leads, span = index
        return self._load(*span.indices(self.shape[1])[:2])[leads]


def with_signal(record: Record, signal: OnDemand) -> Record:
    """``record`` around a signal on demand, for the command line alone: only what slices a signal can take it."""
    record = copy(record)
    vars(record)["signal"] = signal
    return record


def is_on_demand(record: Any) -> bool:
    """Whether it came from ``with_signal``."""
    return isinstance(getattr(record, "signal", None), OnDemand)


def blocks(signal: Any, multiple: int = 1) -> Iterator[tuple[int, Array]]:
    """Where each block of a signal of shape (n_leads, n_times) starts, and its samples as float64."""
    size = max(1, PIECE_SAMPLES // (4 * len(signal) * multiple)) * multiple
    for start in range(0, signal.shape[1], size):
        yield start, np.asarray(signal[:, start : start + size], dtype=np.float64)


def extremes(signal: Any) -> tuple[Array, Array]:
    """Each lead's lowest and highest sample; 0 for a lead that is all gap."""
    lows, highs = zip(*((np.fmin.reduce(x, axis=1), np.fmax.reduce(x, axis=1)) for _, x in blocks(signal)))
    return np.nan_to_num(np.fmin.reduce(lows)), np.nan_to_num(np.fmax.reduce(highs))
