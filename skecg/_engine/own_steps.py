"""The user's fitted estimators, which take the place of the shipped models in an analysis."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from skecg._core.checks import is_same_rate
from skecg._core.record import Record, auxiliary_between
from skecg._engine.chunks import Chunk, Progress, each_chunk, joined_peaks
from skecg._engine.context import Cache
from skecg._engine.detection.r_peaks import Detection
from skecg.dsp._types import Array


def record_part(record: Record, samples: Array, first: int) -> Record:
    """Those ``samples`` of a record, from ``first`` on, with what a step may ask for."""
    auxiliary = record.auxiliary
    if samples.shape != record.signal.shape:
        auxiliary = auxiliary_between(auxiliary, first / record.fs, (first + samples.shape[1]) / record.fs)
    return Record(samples, record.fs, record.leads, record.units, auxiliary=auxiliary)


@dataclass(frozen=True)
class OwnSteps:
    """Each is None, or has ``transform`` or ``predict``. ``rates`` holds each step's sampling rate, by its name."""

    denoiser: Any = None
    detector: Any = None
    classifier: Any = None
    rates: dict[str, float] = field(default_factory=dict)

    def check(self, record: Record, cache: Cache) -> None:
        """Refuse what cannot work on this record, with the beats that ``cache`` holds."""
        for name, fs in self.rates.items():
            if not is_same_rate(record.fs, fs):
                raise ValueError(f"{name} has fs={fs:g}, but the record is sampled at {record.fs:g} Hz; resample it.")
        if cache.given and self.detector is not None:
            raise ValueError("Both beats and a detector were given; leave one of them out.")
        if cache.given and cache.given.labels is not None and self.classifier is not None:
            raise ValueError("Both labels and a classifier were given; leave one of them out.")

    def each_chunk(
        self, record: Record, detection: Detection, cache: Cache, progress: Progress = iter
    ) -> Iterator[tuple[Chunk, Array, Cache]]:
        """As ``each_chunk``, with what these steps predict in each chunk's cache."""
        self.check(record, cache)
        for chunk, samples, own in each_chunk(record.signal, record.fs, cache, progress):
            if self.detector is not None:
                own.predicted_peaks = self.detector.predict(record_part(record, samples, chunk.first))
            if self.classifier is not None:
                part, peaks = record_part(record, samples, chunk.first), detection.peaks(samples, own)
                own.predicted_labels = self.classifier.predict(part, peaks=peaks).label.to_numpy("U1")
            yield chunk, samples, own

    def peaks(self, record: Record, detection: Detection, progress: Progress = iter) -> Array:
        """The beats of a whole record, by the user's detector or else by ``detection``."""
        if self.detector is None:
            return detection.peaks(record.signal, Cache(), progress)
        chunks = self.each_chunk(record, detection, Cache(), progress)
        return joined_peaks((chunk, detection.peaks(samples, own)) for chunk, samples, own in chunks)


SHIPPED_STEPS = OwnSteps()
