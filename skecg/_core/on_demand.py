"""A stand-in for a signal that is too long to hold, and reading any signal a block at a time."""

from collections.abc import Callable, Iterator
from copy import copy
from typing import Any

import numpy as np

from skecg._core.record import Record
from skecg.dsp._types import Array

BLOCK_SAMPLES = 1 << 20  # of all leads together: 8 MB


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
    size = max(1, BLOCK_SAMPLES // (len(signal) * multiple)) * multiple
    for start in range(0, signal.shape[1], size):
        yield start, np.asarray(signal[:, start : start + size], dtype=np.float64)


def extremes(signal: Any) -> tuple[Array, Array]:
    """Each lead's lowest and highest sample; 0 for a lead that is all gap."""
    lows, highs = zip(*((np.fmin.reduce(x, axis=1), np.fmax.reduce(x, axis=1)) for _, x in blocks(signal)))
    return np.nan_to_num(np.fmin.reduce(lows)), np.nan_to_num(np.fmax.reduce(highs))
