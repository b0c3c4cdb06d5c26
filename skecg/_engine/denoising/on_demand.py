"""Denoising a Record whose signal may be too long to hold, and is then read from its file on demand."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np

from skecg._core.on_demand import OnDemand, is_on_demand, with_signal
from skecg._core.record import Record
from skecg._engine.chunks import Progress
from skecg._engine.context import Cache
from skecg._engine.denoising.record import Denoising
from skecg._models.denoiser import MARGIN_SECONDS
from skecg.dsp._types import Array


def denoised_record(record: Record, denoising: Denoising, cache: Cache) -> Record:
    """What :func:`skecg.clean` gives. Of a record on demand, each excerpt is denoised when it is asked for."""
    if not is_on_demand(record):
        return replace(record, signal=denoising.denoised(record.signal, cache))
    margin = round(MARGIN_SECONDS * record.fs)

    def load(start: int, stop: int) -> Array:
        first = max(0, start - margin)
        return denoising.denoised(record.signal[:, first : stop + margin], Cache())[:, start - first : stop - first]

    return with_signal(record, OnDemand(record.signal.shape, load))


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
