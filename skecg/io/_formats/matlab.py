"""MATLAB files of every version, with the layouts of PhysioBank and LabChart."""

import math
import re
import struct
import zlib
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from skecg._core.record import Record
from skecg.dsp._types import Array
from skecg.io._channels import Options, build_record, optional
from skecg.io._formats.hdf5 import dataset_values
from skecg.io._limits import check_bytes_from, check_samples_from
from skecg.io._names import choose
from skecg.io._variables.arrays import Variable, flattened
from skecg.io._variables.record import from_variables

_MATRIX = 14  # the type code miMATRIX
_COMPRESSED = 15  # the type code miCOMPRESSED
_SPARSE = 5  # the class code mxSPARSE_CLASS
_PLAIN_TYPES = frozenset([1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18])
_DEEPEST = 32


def _inflated(data: memoryview, file_size: int, so_far: int) -> memoryview:
    stream, parts, rest = zlib.decompressobj(), list[bytes](), bytes(data)
    while not stream.eof and (part := stream.decompress(rest, 1 << 24)):
        parts.append(part)
        check_bytes_from(so_far + sum(map(len, parts)), file_size)
        rest = stream.unconsumed_tail
    return memoryview(b"".join(parts))


def _elements(data: memoryview, order: str) -> list[tuple[int, memoryview]]:
    """The type and the bytes of each element of a version 5 stream."""
    found, at = [], 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        start = at + 8
        if kind >> 16:  # a small element shares its eight bytes with its tag
            kind, size, start = kind & 0xFFFF, kind >> 16, at + 4
        if start + size > len(data) or (kind not in _PLAIN_TYPES and kind not in (_MATRIX, _COMPRESSED)):
            raise ValueError("it is truncated or corrupt.")
        found.append((kind, data[start : start + size]))
        at = start + size if kind == _COMPRESSED else max(at + 8, start + size + -size % 8 * (start == at + 8))
    return found


def _count_values(matrix: memoryview, order: str, depth: int = 0) -> int:
    """Values in a matrix and all inside it, none of which may claim more than it has bytes."""
    parts = _elements(matrix, order)
    if not parts:
        return 0
    if depth > _DEEPEST or len(parts) < 3 or parts[0][0] != 6 or len(parts[0][1]) != 8:
        raise ValueError("it is truncated or corrupt.")
    flags = struct.unpack_from(f"{order}I", parts[0][1])[0]
    kind, is_complex = flags & 0xFF, bool(flags & 0x800)
    count = math.prod(np.frombuffer(parts[1][1], f"{order}u4").tolist()) if parts[1][0] in (5, 6) else 0
    # SciPy reads on past a matrix that has too few parts, and then may crash.
    needed = 6 + is_complex if kind == _SPARSE else 4 + is_complex if 4 <= kind <= 15 else 3
    if (
        (count > len(matrix) and kind != _SPARSE)
        or len(parts) < needed
        or (needed > 3 and any(k >= _MATRIX and k < 16 for k, _ in parts))
    ):
        raise ValueError("it is truncated or corrupt: an array has less than it claims.")
    inner = sum(_count_values(part, order, depth + 1) for own, part in parts if own == _MATRIX)
    return inner + count * (kind != _SPARSE)


def _check_version_5(path: Path) -> None:
    """SciPy trusts a file's sizes, and sizes inside a packed struct show only once it is unpacked."""
    data = memoryview(path.read_bytes())
    order, n_values, n_bytes = "<" if data[126:128] == b"IM" else ">", 0, 0
    for kind, element in _elements(data[128:], order):
        if kind == _COMPRESSED:
            n_bytes += len(unpacked := _inflated(element, len(data), n_bytes))
            ((kind, element),) = _elements(unpacked, order)
        n_values += _count_values(element, order)
        check_samples_from(n_values, len(data))


def _with_info(digital: Array, info: Path, options: Options) -> Record:
    """PhysioBank's ``.info`` file describes the array ``val``."""
    text = info.read_text(errors="replace")
    rate = re.search(r"Sampling frequency: *([\d.]+)", text)
    rows = re.findall(r"^\d+\t([^\t]*)\t([^\t]+)\t([^\t]+)\t(\S*)", text, re.MULTILINE)
    if not rate or len(rows) != len(digital):
        raise ValueError(f"{info.name} does not describe its {len(digital)} signal(s).")
    names, gains, bases, units = map(np.array, zip(*rows))
    signal = np.where(
        digital == -32768, np.nan, (digital - bases.astype(float)[:, None]) / gains.astype(float)[:, None]
    )
    described = {"signal": signal, "fs": float(rate[1]), "leads": names, "units": units}
    return replace(from_variables(dict(flattened(described)), options), sources=(info,))


def _from_labchart(values: dict[str, Array], options: Options) -> Record:
    """LabChart lays all channels end to end in ``data``, and lists where each starts."""
    names = [str(name).strip() for name in values["titles"].ravel()]
    if values["datastart"].size != len(names):
        raise ValueError("it holds several blocks of a LabChart recording; export one block at a time.")
    first, last, rates, unit_of = (values[key].ravel() for key in ("datastart", "dataend", "samplerate", "unittextmap"))
    units = [str(values["unittext"].ravel()[int(i) - 1]).strip() if i > 0 else "" for i in unit_of]
    chosen = choose(names, units, options.leads)
    if "scaleunits" in values:
        raise ValueError("it holds LabChart's 16-bit integers; export it as floating point.")
    rows = [values["data"].ravel()[int(first[i]) - 1 : int(last[i])] for i in chosen]
    return build_record(
        rows, rates[chosen].tolist(), [names[i] for i in chosen], [units[i] for i in chosen], options.fs
    )


def _record(variables: dict[str, Variable], path: Path, options: Options) -> Record:
    if "val" in variables and path.with_suffix(".info").is_file():
        return _with_info(np.atleast_2d(variables["val"].load()), path.with_suffix(".info"), options)
    if variables.keys() >= {"data", "datastart", "dataend", "titles"}:
        return _from_labchart({name: variable.load() for name, variable in variables.items()}, options)
    return from_variables(variables, options, has_packets=False)


def read_matlab(path: Path, options: Options) -> Record:
    """Up to version 7."""
    from scipy.io import loadmat, whosmat

    with path.open("rb") as file:
        is_version_4 = 0 in file.read(4)
    if is_version_4:
        if any(math.prod(shape) > path.stat().st_size for _, shape, _ in whosmat(str(path), appendmat=False)):
            raise ValueError("it is truncated: its header claims more than it holds.")
    else:
        _check_version_5(path)
    contents = loadmat(str(path), appendmat=False, simplify_cells=True)
    return _record(dict(flattened({k: v for k, v in contents.items() if not k.startswith("__")})), path, options)


def _hdf5_values(dataset: Any, file_size: int) -> Array:
    return dataset_values(dataset, file_size).T  # MATLAB stores columns first


def _hdf5_texts(dataset: Any, file_size: int) -> list[str]:
    codes = np.atleast_2d(_hdf5_values(dataset, file_size))
    return [""] if dataset.attrs.get("MATLAB_empty") else ["".join(map(chr, row)) for row in codes.tolist()]


def read_matlab_hdf5(path: Path, options: Options) -> Record:
    """Version 7.3."""
    h5py, size = optional("h5py", "MATLAB v7.3"), path.stat().st_size
    variables: dict[str, Variable] = {}

    def is_text(item: Any) -> bool:
        return isinstance(item, h5py.Dataset) and item.attrs.get("MATLAB_class") == b"char" and item.size < 100_000

    def collect(place: str, item: Any) -> None:
        name = place.replace("/", ".")
        if place.startswith("#") or not isinstance(item, h5py.Dataset):
            return
        if is_text(item):
            variables[name] = Variable.of(_hdf5_texts(item, size))
        elif h5py.check_ref_dtype(item.dtype) and item.size <= 1024:  # a cell array, which may hold names or units
            cells = [item.file[reference] for reference in _hdf5_values(item, size).ravel()]
            if all(map(is_text, cells)):
                variables[name] = Variable.of([_hdf5_texts(cell, size)[0] for cell in cells])
        elif not item.attrs.get("MATLAB_empty") and item.attrs.get("MATLAB_class") != b"char":
            variables[name] = Variable(item.shape[::-1], item.dtype.kind, partial(_hdf5_values, item, size))

    with h5py.File(path, "r") as file:
        file.visititems(collect)  # it follows no link, so none to another file
        return _record(variables, path, options)
