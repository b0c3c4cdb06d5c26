"""Cleaning and detection of a record whose signal may be on demand, and is then taken a piece at a time."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryFile
from typing import TypeAlias

import numpy as np

from skecg._cleaning.record import Cleaning
from skecg._core.memory import Memory
from skecg._core.pieces import OnDemand, Piece, is_on_demand, joined_beats, pieces, with_signal
from skecg._core.rates import Rates
from skecg._core.record import Record
from skecg._measuring.detecting import default_beats
from skecg._models.denoiser import MARGIN_SECONDS
from skecg.dsp._types import Array

# It is given the pieces, and may show progress as it yields them.
Watch: TypeAlias = Callable[[list[Piece]], Iterable[Piece]]


def beats_in_pieces(record: Record, rates: Rates, watch: Watch) -> Array:
    """What :func:`skecg.find_beats` gives."""
    parts = watch(pieces(record.signal.shape, record.fs))
    return joined_beats(record.signal, parts, lambda x: default_beats(x, record.fs, Memory(), rates))


def cleaned(record: Record, cleaning: Cleaning, memory: Memory) -> Record:
    """What :func:`skecg.clean` gives. Of a record on demand, each excerpt is cleaned when it is asked for."""
    if not is_on_demand(record):
        return replace(record, signal=cleaning.of_record(record.signal, memory))

    def load(start: int, stop: int) -> Array:
        first = max(0, start - (margin := round(MARGIN_SECONDS * record.fs)))
        return cleaning.of_record(record.signal[:, first : stop + margin], Memory())[:, start - first : stop - first]

    return with_signal(record, OnDemand(record.signal.shape, load))


@contextmanager
def cleaned_for_writing(record: Record, cleaning: Cleaning, folder: Path, watch: Watch) -> Iterator[Record]:
    """As ``cleaned``, but a record on demand is kept in a nameless file in ``folder``: a writer reads it twice."""
    if not is_on_demand(record):
        yield cleaned(record, cleaning, Memory())
        return
    shape = record.signal.shape
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryFile(dir=folder) as file:
        for piece in watch(pieces(shape, record.fs)):
            part = cleaning.of_record(record.signal[:, piece.first : piece.last], Memory())
            file.write(part[:, piece.kept].tobytes("F"))

        def load(start: int, stop: int) -> Array:
            file.seek(8 * shape[0] * start)
            return np.frombuffer(file.read(8 * shape[0] * (stop - start))).reshape(-1, shape[0]).T

        yield with_signal(record, OnDemand(shape, load))
