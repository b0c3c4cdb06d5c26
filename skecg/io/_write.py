"""One entry to all writers."""

import os
import warnings
from pathlib import Path

from skecg._core.atomic import check_target, staged
from skecg._core.on_demand import is_on_demand
from skecg._core.record import Record
from skecg._core.signals import as_signals
from skecg.io._formats.edf_writer import write_edf
from skecg.io._formats.numpy import write_npy, write_npz
from skecg.io._formats.text.writer import write_csv
from skecg.io._formats.wfdb.annotations import EVENTS_SUFFIX
from skecg.io._formats.wfdb.writer import write_wfdb

_WRITERS = {".hea": write_wfdb, ".edf": write_edf, ".csv": write_csv, ".npz": write_npz, ".npy": write_npy}


def files_of(path: Path) -> list[Path]:
    """The files that writing to ``path`` replaces."""
    return [path, path.with_suffix(".dat"), path.with_suffix(EVENTS_SUFFIX)] if path.suffix == ".hea" else [path]


def write(path: str | os.PathLike[str], record: Record, *, overwrite: bool = False) -> None:
    """Write a record, whole or not at all, in the format that the suffix names.

    Parameters
    ----------
    path : path
        Ends in ``.hea`` (WFDB, with a ``.dat`` beside it), ``.edf``, ``.csv``, ``.npz`` or ``.npy``, which keeps
        only the samples. WFDB and EDF keep 16 bits of each lead's range, CSV nine digits and NumPy everything.
        WFDB, EDF and ``.npz`` also keep the start time and the events.
    record : Record
        What to write.
    overwrite : bool
        Replace an existing file. The files that the record was read from are never replaced.
    """
    path = Path(path).expanduser()
    if not isinstance(record, Record):
        raise TypeError("write takes a Record; wrap an array as skecg.Record(signal, fs).")
    if path.suffix not in _WRITERS:
        raise ValueError(f"Cannot tell a format from {path.name!r}; end it in one of {', '.join(_WRITERS)}.")
    if not is_on_demand(record):
        as_signals(record)
    for file in files_of(path):
        check_target(file, overwrite, record.sources)
    if record.events and path.suffix in (".csv", ".npy"):
        warnings.warn(f"{path.name} cannot hold the record's events; EDF, WFDB and .npz can.", stacklevel=2)
    if record.auxiliary:
        warnings.warn(f"{path.name} cannot hold the record's auxiliary channels; write each as a record.", stacklevel=2)
    with staged(path) as partial:
        _WRITERS[path.suffix](partial, record)
    if path.suffix == ".hea" and not record.events:
        path.with_suffix(EVENTS_SUFFIX).unlink(missing_ok=True)  # those of the record that was replaced
