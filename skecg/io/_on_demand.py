"""A long WFDB or EDF file as a record whose samples are read when they are needed."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from skecg._core.on_demand import OnDemand, with_signal
from skecg._core.record import Record, events_between, sample_span
from skecg._engine.chunks import is_chunked
from skecg.dsp._types import Array
from skecg.io._channels import Options
from skecg.io._formats.edf import edf_outline, read_edf
from skecg.io._formats.wfdb.reader import read_wfdb, wfdb_outline
from skecg.io._identify import reader_for
from skecg.io._read import main_file, read

_OUTLINES = {read_wfdb: wfdb_outline, read_edf: edf_outline}


def _reader(file: Path) -> Any:
    try:
        return reader_for(file)
    except (ValueError, OSError):
        return None  # ``read`` says what is wrong


def read_on_demand(path: Path, *, start: float = 0.0, stop: float | None = None, **options: Any) -> Record:
    """As ``read``; but where the file allows it and the record is more than one chunk, its signal is on demand."""
    file = main_file(path.expanduser())
    if (outline := _OUTLINES.get(_reader(file))) is None or options.get("auxiliary"):
        return read(path, start=start, stop=stop, **options)
    head = read(path, start=start, stop=start + 1, **options)
    with warnings.catch_warnings(action="ignore"):  # they were given with the head
        length, events = outline(file, Options(fs=options.get("fs"), leads=options.get("leads")))
    first, last = sample_span(start, stop, fs := head.fs, length)
    if not is_chunked(shape := (len(head.leads), last - first), head.fs):
        return read(path, start=start, stop=stop, **options)

    def load(begin: int, end: int) -> Array:
        with warnings.catch_warnings(action="ignore"):
            return read(path, start=(first + begin) / fs, stop=(first + end) / fs, **options).signal

    return with_signal(replace(head, events=events_between(events, first / fs, last / fs)), OnDemand(shape, load))
