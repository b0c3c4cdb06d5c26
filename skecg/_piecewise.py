"""Cleaning and detection of a record whose signal is on demand, a piece at a time."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, TypeAlias

import numpy as np

from skecg._core.pieces import OnDemand, Piece, joined_beats, pieces, with_signal
from skecg._core.record import Record
from skecg._functions import clean, find_beats
from skecg._models.denoiser import MARGIN_SECONDS
from skecg.dsp._types import Array

# It is given the pieces, and may show progress as it yields them.
Watch: TypeAlias = Callable[[list[Piece]], Iterable[Piece]]


def beats_in_pieces(record: Record, watch: Watch, **options: Any) -> Array:
    """What :func:`skecg.find_beats` gives."""
    parts = watch(pieces(record.signal.shape, record.fs))
    return joined_beats(record.signal, parts, lambda x: find_beats([x], record.fs, **options)[0])


def cleaned_on_demand(record: Record, **options: Any) -> Record:
    """Each excerpt is cleaned when it is asked for."""

    def load(start: int, stop: int) -> Array:
        first = max(0, start - (margin := round(MARGIN_SECONDS * record.fs)))
        cleaned = clean([record.signal[:, first : stop + margin]], record.fs, **options)[0]
        return cleaned[:, start - first : stop - first]

    return with_signal(record, OnDemand(record.signal.shape, load))


@contextmanager
def cleaned_in_pieces(record: Record, folder: Path, watch: Watch, **options: Any) -> Iterator[Record]:
    """What :func:`skecg.clean` gives, kept in a nameless file in ``folder``: a writer needs its range first."""
    shape = record.signal.shape
    folder.mkdir(parents=True, exist_ok=True)
    with TemporaryFile(dir=folder) as file:
        for piece in watch(pieces(shape, record.fs)):
            cleaned = clean([record.signal[:, piece.first : piece.last]], record.fs, **options)[0]
            file.write(cleaned[:, piece.kept].tobytes("F"))

        def load(start: int, stop: int) -> Array:
            file.seek(8 * shape[0] * start)
            return np.frombuffer(file.read(8 * shape[0] * (stop - start))).reshape(-1, shape[0]).T

        yield with_signal(record, OnDemand(shape, load))
