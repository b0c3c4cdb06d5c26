"""NumPy's ``.npy`` and ``.npz``. Pickles are never loaded."""

import json
import math
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from skecg._core.on_demand import blocks
from skecg._core.record import Record
from skecg.dsp._types import Array
from skecg.io._channels import Options
from skecg.io._limits import check_bytes_from, check_samples_from, check_size
from skecg.io._variables.arrays import Variable
from skecg.io._variables.record import from_variables

_OWN_KEYS = {"signal", "fs", "leads", "units"}


def _variable(open_file: Callable[[], IO[bytes]], size: int, before_loading: Callable[[int, int], None]) -> Variable:
    """One array, whose header must not claim more than the ``size`` bytes that there are."""
    layout = np.lib.format
    with open_file() as file:
        reader = layout.read_array_header_1_0 if layout.read_magic(file) == (1, 0) else layout.read_array_header_2_0
        shape, _, dtype = reader(file)
        left = size - file.tell()
    check_size(1, math.prod(shape))
    if dtype.hasobject:
        raise ValueError("it holds pickled objects, which could run code and are never loaded; save plain arrays.")
    if math.prod(shape) * max(1, dtype.itemsize) > max(left, 64 * (not dtype.itemsize)):
        raise ValueError(f"it is truncated: its header claims an array of shape {shape}.")

    @cache
    def load() -> Array:
        before_loading(math.prod(shape), size)
        with open_file() as file:
            return layout.read_array(file, allow_pickle=False)

    return Variable(shape, dtype.kind, load)


@contextmanager
def open_npz(path: Path) -> Iterator[dict[str, Variable]]:
    """The arrays of an ``.npz``. Each is unpacked only on use, and all that are used count towards the limits."""
    loaded = np.zeros(2)

    def count(n_values: int, n_bytes: int) -> None:
        loaded[:] += n_values, n_bytes
        check_samples_from(loaded[0], path.stat().st_size)
        check_bytes_from(loaded[1], path.stat().st_size)

    with zipfile.ZipFile(path) as archive:
        entries = {entry.filename[:-4]: entry for entry in archive.infolist() if entry.filename.endswith(".npy")}
        yield {name: _variable(partial(archive.open, entry), entry.file_size, count) for name, entry in entries.items()}


def read_npy(path: Path, options: Options) -> Record:
    return from_variables({"signal": _variable(lambda: path.open("rb"), path.stat().st_size, lambda *_: None)}, options)


def read_npz(path: Path, options: Options) -> Record:
    with open_npz(path) as variables:
        record = from_variables(variables, options, all_ecg=variables.keys() >= _OWN_KEYS)
        if variables.keys() >= _OWN_KEYS | {"events"} and (variables["events"].kind, variables["events"].shape) == (
            "U",
            (),
        ):
            record = replace(record, events=json.loads(str(variables["events"].load())))
    return record


def _write_signal(file: IO[bytes], signal: Any) -> None:
    if isinstance(signal, np.ndarray):
        np.lib.format.write_array(file, signal)
        return
    # In column order a signal can be written a block at a time.
    np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": True, "shape": signal.shape})
    for _, x in blocks(signal):
        file.write(x.astype("<f8").tobytes("F"))


def write_npz(path: Path, record: Record) -> None:
    extras: dict[str, Any] = {"start": record.start.isoformat()} if record.start else {}
    extras |= {"events": json.dumps(record.events)} if record.events else {}
    np.savez(path, fs=record.fs, leads=np.array(record.leads), units=record.units or "", **extras)
    with zipfile.ZipFile(path, "a") as archive, archive.open("signal.npy", "w", force_zip64=True) as file:
        _write_signal(file, record.signal)


def write_npy(path: Path, record: Record) -> None:
    with path.open("wb") as file:
        _write_signal(file, record.signal)
