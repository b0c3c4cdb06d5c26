"""The beats of a live signal, each given once, and the heart rate that they make."""

from collections import deque

import numpy as np

from skecg._engine.chunks import Chunk
from skecg._engine.detection.rr_intervals import HARMLESS_GAP_SECONDS
from skecg._models.detector import REFRACTORY_SECONDS
from skecg.dsp._types import Array

_EARLY_SECONDS = 0.06  # past the kept samples; the next chunk may put a beat there on the other side of the seam
_RATE_INTERVALS = 8  # the newest, whose mean gives the heart rate
_FEWEST_INTERVALS = 3
_RATE_SECONDS = 15.0  # older intervals do not count
_SILENT_SECONDS = 3.0  # with no beat for so long, there is no rate


class LiveBeats:
    """At the rate ``fs``; ``human_fs`` is the one at which the heart looks human."""

    def __init__(self, fs: float, human_fs: float) -> None:
        self._fs, self._human_fs = fs, human_fs
        self._new: list[int] = []
        self._last, self._now = -np.inf, 0
        self._intervals: deque[tuple[int, float]] = deque(maxlen=_RATE_INTERVALS)  # each one's end, and its samples

    def add(self, chunk: Chunk, peaks: Array, masked: Array) -> None:
        """From a chunk's beats, counted from its first sample, and its leads with NaN in their gaps."""
        peaks = peaks + chunk.first
        self._now = chunk.stop
        for peak in peaks[(peaks >= chunk.start) & (peaks < chunk.stop + _EARLY_SECONDS * self._human_fs)].tolist():
            if peak - self._last <= REFRACTORY_SECONDS * self._human_fs:  # two chunks have marked it
                continue
            if self._last >= chunk.first:
                lost = np.isnan(masked[:, int(self._last) - chunk.first : peak - chunk.first]).all(axis=0)
                if np.count_nonzero(lost) <= HARMLESS_GAP_SECONDS * self._human_fs:
                    self._intervals.append((peak, peak - self._last))
            self._new.append(peak)
            self._last = peak

    def taken(self) -> Array:
        """The beats since the last call."""
        new, self._new = self._new, []
        return np.array(new, dtype=np.int64)

    @property
    def heart_rate(self) -> float:
        """In bpm; NaN where the last beats do not tell."""
        recent = [size for end, size in self._intervals if self._now - end < _RATE_SECONDS * self._human_fs]
        if len(recent) < _FEWEST_INTERVALS or self._now - self._last > _SILENT_SECONDS * self._human_fs:
            return np.nan
        return 60 * self._fs * len(recent) / sum(recent)
