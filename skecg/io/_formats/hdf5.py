"""HDF5: OpenSignals' recordings, and any other file of named arrays. No link to another file is followed."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from skecg._core.record import Record
from skecg.dsp._types import Array
from skecg.io._channels import Options, agreed_rate, build_record, optional, parsed_time
from skecg.io._limits import check_bytes_from, check_samples_from
from skecg.io._names import choose
from skecg.io._timestamps import place_counted
from skecg.io._variables.arrays import Variable
from skecg.io._variables.record import from_variables

_MOST_TEXTS = 1024  # in an array of names or units


def dataset_values(dataset: Any, file_size: int) -> Array:
    """Refuses a dataset that would expand beyond reason."""
    if dataset.is_virtual or dataset.external:
        raise ValueError("its data lie in other files, which are not opened.")
    check_samples_from(dataset.size, file_size)
    check_bytes_from(math.prod(dataset.chunks or ()) * dataset.dtype.itemsize, file_size)
    return np.asarray(dataset[()])


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _from_opensignals(items: dict[str, Any], devices: list[str], size: int, options: Options) -> Record:
    """A group for each device, whose inputs are named after their sensors."""
    inputs = [name for name in items if any(name.startswith(f"{device}/raw/channel_") for device in devices)]
    names = [_text(items[name].attrs.get("sensor", name.rpartition("/")[2])) for name in inputs]
    chosen = choose(names, [""] * len(names), options.leads)
    if len(used := {inputs[i].partition("/")[0] for i in chosen}) > 1:
        raise ValueError("it holds leads from several devices, each with its own clock; choose with leads=.")
    facts = items[device := used.pop()].attrs
    rate = agreed_rate(float(facts["sampling rate"]), options.fs)
    signal = np.array([dataset_values(items[inputs[i]], size).ravel() for i in chosen])
    if f"{device}/raw/nSeq" in items and options.time_column is not False:
        signal = place_counted(signal, dataset_values(items[f"{device}/raw/nSeq"], size).ravel().astype(float), rate)
    start = parsed_time(f"{_text(facts.get('date'))} {_text(facts.get('time'))}", "%Y-%m-%d %H:%M:%S.%f")
    picked = [names[i] for i in chosen], [""] * len(chosen)
    return build_record(list(signal), [rate] * len(chosen), *picked, None, start=start)


def _small(value: Any) -> Variable:
    array = np.asarray(value)
    return Variable.of([_text(item) for item in array.ravel()] if array.dtype.kind in "SO" else array)


def _variables(items: dict[str, Any], size: int) -> Iterator[tuple[str, Variable]]:
    for place, item in items.items():
        name = place.replace("/", ".")
        # Attributes stand beside their dataset, with its name in theirs.
        prefix = f"{name}_" if hasattr(item, "shape") else f"{name}.".lstrip(".")
        yield from ((prefix + key, _small(value)) for key, value in item.attrs.items())
        if not hasattr(item, "shape") or item.shape is None:
            continue
        if item.dtype.kind in "fiu":
            yield name, Variable(item.shape, item.dtype.kind, partial(dataset_values, item, size))
        elif item.dtype.kind in "SO" and item.size <= _MOST_TEXTS:
            yield name, _small(dataset_values(item, size))


def read_hdf5(path: Path, options: Options) -> Record:
    h5py, size = optional("h5py", "HDF5"), path.stat().st_size
    with h5py.File(path, "r") as file:
        items = {"": file}
        file.visititems(items.__setitem__)
        devices = [name for name, item in items.items() if "sampling rate" in item.attrs and f"{name}/raw" in items]
        if devices:
            return _from_opensignals(items, devices, size, options)
        return from_variables(dict(_variables(items, size)), options)
