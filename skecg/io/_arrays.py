"""NumPy and MATLAB files."""

import math
import re
import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from skecg._core.record import Record
from skecg.dsp._types import Array
from skecg.io._channels import Options, agreed_rate, build_record, check_size, choose, is_ecg, is_other, words
from skecg.io._timestamps import is_time_name, place_samples

_MOST_UNNAMED_LEADS = 64
_RATE_NAME = re.compile(r"fs|sr|sfreq|srate|freq|sampl(e|ing)(rate|freq(uency)?)(hz)?")


def _checked_npy(file: Any, size: int) -> Array:
    """One array, whose header must not claim more than the ``size`` bytes that there are."""
    layout = np.lib.format
    reader = layout.read_array_header_1_0 if layout.read_magic(file) == (1, 0) else layout.read_array_header_2_0
    shape, _, dtype = reader(file)
    check_size(1, math.prod(shape))
    if dtype.hasobject:
        raise ValueError("it holds pickled objects, which could run code and are never loaded; save plain arrays.")
    if math.prod(shape) * dtype.itemsize > size - file.tell():
        raise ValueError(f"it is truncated: its header claims an array of shape {shape}.")
    file.seek(0)
    return layout.read_array(file, allow_pickle=False)


def load_npz(path: Path) -> dict[str, Array]:
    """All arrays of an ``.npz``, with sizes checked and no pickles."""
    with zipfile.ZipFile(path) as archive:
        arrays = {}
        for entry in archive.infolist():
            if entry.file_size > 1100 * path.stat().st_size:  # beyond what deflate can do
                raise ValueError(f"it claims {entry.file_size:,} bytes for one array; it is probably corrupt.")
            with archive.open(entry) as file:
                arrays[entry.filename.removesuffix(".npy")] = _checked_npy(file, entry.file_size)
        return arrays


def read_npy(path: Path, options: Options) -> Record:
    with path.open("rb") as file:
        return _from_variables({"signal": _checked_npy(file, path.stat().st_size)}, options)


def read_npz(path: Path, options: Options) -> Record:
    return _from_variables(load_npz(path), options)


def _flattened(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Array]]:
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif not name.startswith("__") and not isinstance(value, list):
            yield prefix + name, np.asarray(value)


def read_matlab(path: Path, options: Options) -> Record:
    """With PhysioBank's ``.info`` file, if one lies beside it."""
    from scipy.io import loadmat, whosmat

    try:
        for _, shape, _ in whosmat(path):
            check_size(1, math.prod(shape))
            if math.prod(shape) > 1100 * path.stat().st_size:
                raise ValueError(f"it is truncated: its header claims an array of shape {shape}.")
    except NotImplementedError as error:
        raise ValueError("it is in MATLAB's HDF5 format; save it with save(..., '-v7').") from error
    variables = dict(_flattened(loadmat(path, simplify_cells=True)))
    info = path.with_suffix(".info")
    if not info.is_file() or "val" not in variables:
        return _from_variables(variables, options)
    text = info.read_text(errors="replace")
    rate = re.search(r"Sampling frequency: *([\d.]+)", text)
    rows = re.findall(r"^\d+\t([^\t]*)\t([^\t]+)\t([^\t]+)\t(\S*)", text, re.MULTILINE)
    digital = np.atleast_2d(variables["val"])
    if not rate or len(rows) != len(digital):
        raise ValueError(f"{info.name} does not describe its {len(digital)} signal(s).")
    names, gains, bases, units = map(np.array, zip(*rows))
    signal = np.where(
        digital == -32768, np.nan, (digital - bases.astype(float)[:, None]) / gains.astype(float)[:, None]
    )
    described = {"signal": signal, "fs": np.array(float(rate[1])), "leads": names, "units": units}
    return replace(_from_variables(described, options), sources=(info,))


def _signal_name(variables: Mapping[str, Array], wanted: str | None) -> str:
    numeric = [name for name, value in variables.items() if value.dtype.kind in "fiu" and value.size > 1]
    if wanted is not None:
        if wanted not in numeric:
            raise ValueError(f"variable={wanted!r} is not among its arrays {numeric}.")
        return wanted
    if "signal" in variables:
        return "signal"
    candidates = [name for name in numeric if is_ecg(name)] or [
        n for n in numeric if not is_time_name(n) and not is_other(n)
    ]
    if len(candidates) != 1:
        raise ValueError(
            f"cannot tell which of {numeric} is the ECG; name it with variable=." if numeric else "it holds no samples."
        )
    return candidates[0]


def _from_variables(variables: Mapping[str, Array], options: Options) -> Record:
    array = variables[_signal_name(variables, options.variable)]
    if array.dtype.kind not in "fiu" or array.ndim not in (1, 2):
        raise ValueError(f"its signal is {array.dtype} of shape {array.shape}, not real numbers on one or two axes.")
    rows = np.atleast_2d(array)
    described = variables.get("leads", np.empty(0))
    names = [str(name).strip() for name in np.ravel(described)] if described.dtype.kind in "UO" else []
    if len(rows) > rows.shape[1] and len(rows) != len(names):
        rows = rows.T
    if len(rows) > _MOST_UNNAMED_LEADS and len(rows) != len(names):
        raise ValueError(
            f"its array of shape {array.shape} is not one record's leads; load it yourself and pass it as a batch."
        )

    stated = [
        float(v.item())
        for n, v in variables.items()
        if v.size == 1 and _RATE_NAME.fullmatch("".join(words(n.split(".")[-1])))
    ]
    if len(set(stated)) > 1 and options.fs is None:
        raise ValueError(f"it states several sampling rates, {sorted(set(stated))}; pass fs=.")
    rate = stated[0] if len(set(stated)) == 1 else None
    times = next((v.ravel() for n, v in variables.items() if is_time_name(n) and v.size == rows.shape[1] > 2), None)
    if not names and len(rows) > 1 and rows.shape[1] > 16 and np.all(np.diff(rows[0]) > 0):
        times, rows = rows[0], rows[1:]
    if times is not None and times.dtype.kind in "fiu" and options.time_column is not False:
        rows, rate = place_samples(rows, times.astype(np.float64), None, rate, options.fs)

    unit_names = np.ravel(variables.get("units", variables.get("unit", np.array(""))))
    units = np.resize(unit_names.astype(str), len(rows)).tolist()
    if len(names) != len(rows):
        names = [f"lead {i + 1}" for i in range(len(rows))]
    everything = options.leads is None and not any(map(is_ecg, names))
    chosen = range(len(rows)) if everything else choose(names, units, options.leads)
    rates = [agreed_rate(rate, options.fs)] * len(chosen)
    return build_record([rows[i] for i in chosen], rates, [names[i] for i in chosen], [units[i] for i in chosen], None)


def write_npz(path: Path, record: Record) -> None:
    np.savez(path, signal=record.signal, fs=record.fs, leads=np.array(record.leads), units=record.units or "")


def write_npy(path: Path, record: Record) -> None:
    np.save(path, record.signal)
