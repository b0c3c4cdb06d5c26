"""Denoising a Record whose signal may be too long to hold, and is then read from its file on demand."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import numpy as np

from skecg._core.on_demand import OnDemand, is_on_demand, with_signal
from skecg._core.record import Record
from skecg._engine.chunks import Progress
from skecg._engine.context import Cache
from skecg._engine.denoising.record import Denoising
from skecg._engine.own_steps import record_part
from skecg._models.denoiser import MARGIN_SECONDS
from skecg.dsp._types import Array


def _on_demand(record: Record, denoise: Callable[[Array, int], Array]) -> Record:
    """Each excerpt is denoised when it is asked for, by ``denoise`` of its samples and the number of its first."""
    margin = round(MARGIN_SECONDS * record.fs)

    def load(start: int, stop: int) -> Array:
        first = max(0, start - margin)
        return denoise(record.signal[:, first : stop + margin], first)[:, start - first : stop - first]

    return with_signal(record, OnDemand(record.signal.shape, load))


def denoised_record(record: Record, denoising: Denoising, cache: Cache) -> Record:
    """What :func:`skecg.clean` gives."""
    if is_on_demand(record):
        return _on_demand(record, lambda samples, _: denoising.denoised(samples, Cache()))
    return replace(record, signal=denoising.denoised(record.signal, cache))


def transformed_record(record: Record, denoiser: Any) -> Record:
    """What the user's own denoiser gives."""
    if is_on_demand(record):
        return _on_demand(record, lambda *part: denoiser.transform(record_part(record, *part)).signal)
    return denoiser.transform(record)


@contextmanager
def denoised_for_writing(record: Record, denoising: Denoising, folder: Path, progress: Progress) -> Iterator[Record]:
    """As ``denoised_record``. A writer reads twice, so a record on demand is kept in a nameless file in ``folder``."""
    if not is_on_demand(record):
        yield denoised_record(record, denoising, Cache())
        return
    n_leads = len(record.signal)
    frame_bytes = n_leads * OnDemand.dtype.itemsize
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryFile(dir=folder) as file:
        for _, samples in denoising.denoised_chunks(record.signal, Cache(), progress):
            file.write(samples.tobytes("F"))

        def load(start: int, stop: int) -> Array:
            file.seek(frame_bytes * start)
            return np.frombuffer(file.read(frame_bytes * (stop - start))).reshape(-1, n_leads).T

        yield with_signal(record, OnDemand(record.signal.shape, load))
