"""What all detectors share: gaps, hum, time scale, polarity and the vote between leads."""

from typing import Any

import numpy as np

from skecg._core.annotations import as_annotations
from skecg._core.memory import Memory
from skecg._core.pieces import joined_beats, pieces
from skecg._core.rates import check_rates, time_scale
from skecg._core.signals import segments
from skecg.base import _SignalTransformer
from skecg.detection._fusion import fuse_leads
from skecg.detection._rate_check import warn_of_another_rate
from skecg.dsp._blocks import thread_map
from skecg.dsp._marks import beat_marks
from skecg.dsp._types import Array
from skecg.metrics._beats import beat_scores

_SHORTEST_SECONDS = 0.3
_LOWEST_FS = 40.0


class BaseDetector(_SignalTransformer):
    """Base class of beat detectors.

    A subclass defines ``_detect(x, fs)``: rough beat positions in one gap-free lead without mains hum. For a small
    animal ``fs`` is lower than the true rate, so that the heart looks human.
    """

    heart_rate_range: tuple[float, float]
    _learns = False

    def predict(self, X: Any) -> Any:
        """Strictly increasing sample indices of the beats; a list of them for a batch.

        The leads of one record are combined into one list. A drop-out that is filled with one value counts as a gap.
        """
        signals = self._begin_use(X)
        jobs = list(zip(signals.records, signals.memories()))
        results = thread_map(lambda job: self._record_beats(*job), jobs)
        for record, peaks in zip(signals.records, results):
            warn_of_another_rate(record, peaks, self.fs, self.heart_rate_range)
        return signals.per_record(results)

    def transform(self, X: Any) -> Any:
        """A signal like ``X`` that is 1 at each beat, NaN in gaps and 0 elsewhere."""
        signals = self._begin_use(X)
        marked = [np.abs(record * 0) for record in signals.records]
        for record, peaks in zip(marked, self.predict(signals.records)):
            record[:, peaks] += 1
        return signals.mirror(marked)

    def score(self, X: Any, y: Any) -> float:
        """F1, from 0 to 1, against each record's annotated beats ``y``: sample indices or an AnnotatedRecord."""
        signals = self._begin_use(X)
        annotations, found = as_annotations(y, signals), self.predict(signals.records)
        return beat_scores(annotations, found, fs=self.fs, tolerance=0.15 / self._time_scale()).f1

    def _check_parameters(self) -> None:
        check_rates(self.heart_rate_range)
        if self.fs < (least := _LOWEST_FS * self._time_scale()):
            raise ValueError(
                f"fs={self.fs:g} Hz is too low to show a QRS complex; detection needs {least:g} Hz or more."
            )

    def _time_scale(self) -> float:
        return time_scale(self.heart_rate_range)

    def _record_beats(self, record: Array, memory: Memory) -> Array:
        if len(parts := pieces(record.shape, self.fs)) > 1:
            return joined_beats(record, parts, lambda x: self._record_beats(x, Memory()))
        return fuse_leads(
            memory.live(record, self.fs), self._beats_by_lead(record, memory), self.fs / self._time_scale()
        )

    def _beats_by_lead(self, record: Array, memory: Memory) -> list[Array]:
        live = memory.live(record, self.fs)
        return thread_map(lambda lead: self._lead_beats(live, lead, memory), range(len(record)))

    def _lead_beats(self, record: Array, index: int, memory: Memory) -> Array:
        key = (type(self).__qualname__, repr(sorted(vars(self).items())), index)
        return memory.once(key, lambda: self._find_in_lead(record[index], index, memory))

    def _find_in_lead(self, lead: Array, index: int, memory: Memory) -> Array:
        fs = self.fs / self._time_scale()
        found = [np.empty(0, dtype=np.int64)]
        for span, (raw,) in segments([lead], self.fs):
            x = memory.hum(index, span, raw, self.fs).removed_from(raw)
            only_hum = x is not raw and np.ptp(x) < 1e-3 * np.ptp(raw)
            if len(x) >= _SHORTEST_SECONDS * fs and not only_hum:
                rough = np.clip(np.round(self._detect(x, fs)).astype(np.int64), 0, len(x) - 1)
                found.append(span.start + beat_marks(x, rough, fs))
        peaks = np.sort(np.concatenate(found))
        peaks = peaks[np.diff(peaks, prepend=-np.inf) > 0.1 * fs]
        return peaks[~np.isnan(lead[peaks])]

    def _detect(self, x: Array, fs: float) -> Array:
        raise NotImplementedError
