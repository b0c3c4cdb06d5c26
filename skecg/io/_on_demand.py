"""A long WFDB or EDF file as a record whose samples are read when they are needed."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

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
    if (outline := _OUTLINES.get(_reader(file))) is None:
        return read(path, start=start, stop=stop, **options)
    head = read(path, start=start, stop=start + 1, **options)
    seconds, events, states_rate = outline(file, Options(fs=options.get("fs")))
    # ``read`` seeks by the file's own clock, also where ``fs`` corrects that a little.
    with warnings.catch_warnings(action="ignore"):
        own_clock: dict[str, Any] = options | {"fs": None}
        fs = read(path, stop=1, **own_clock).fs if states_rate else head.fs
    first, last = sample_span(start, stop, fs, round(seconds * fs))
    if not is_chunked(shape := (len(head.leads), last - first), head.fs):
        return read(path, start=start, stop=stop, **options)

    def load(begin: int, end: int) -> Array:
        # A second more on each side takes in the whole frames of a record whose channels differ in rate.
        whole = max(0, int((first + begin) / fs) - 1)
        with warnings.catch_warnings(action="ignore"):  # they were given with the head
            x = read(path, start=whole, stop=(first + end) / fs + 1, **options).signal
        x = x[:, first + begin - round(whole * fs) :][:, : end - begin]
        short = end - begin - x.shape[1]
        return np.pad(x, ((0, 0), (0, short)), constant_values=np.nan) if short else x

    return with_signal(replace(head, events=events_between(events, first / fs, last / fs)), OnDemand(shape, load))
