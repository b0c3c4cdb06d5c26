"""One entry to all writers."""

import os
from pathlib import Path
from typing import Any

from skecg._core.annotations import check_labels, check_peaks
from skecg._core.atomic import check_target, staged
from skecg._core.checks import check_fs
from skecg._core.record import Record
from skecg._core.signals import as_signals
from skecg.io._arrays import write_npy, write_npz
from skecg.io._edf import write_edf
from skecg.io._read import READERS
from skecg.io._text.writer import write_csv
from skecg.io._wfdb import write_annotations, write_wfdb

_WRITERS = {".hea": write_wfdb, ".edf": write_edf, ".csv": write_csv, ".npz": write_npz, ".npy": write_npy}


def write(path: str | os.PathLike[str], record: Record, *, overwrite: bool = False) -> None:
    """Write a record, whole or not at all, in the format that the suffix names.

    Parameters
    ----------
    path : path
        Ends in ``.hea`` (WFDB, with a ``.dat`` beside it), ``.edf``, ``.csv``, ``.npz`` or ``.npy``, which keeps
        only the samples. WFDB and EDF keep 16 bits of each lead's range, CSV nine digits and NumPy everything.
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
    as_signals(record)
    for file in [path, path.with_suffix(".dat")] if path.suffix == ".hea" else [path]:
        check_target(file, overwrite, record.sources)
    with staged(path) as partial:
        _WRITERS[path.suffix](partial, record)


def write_beats(
    path: str | os.PathLike[str], peaks: Any, fs: float, labels: Any = None, *, overwrite: bool = False
) -> None:
    """Write beats as CSV, or as WFDB annotations for a suffix such as ``.qrs`` or ``.atr``.

    Parameters
    ----------
    path : path
        A ``.csv`` gets the columns ``sample``, ``time_s`` and, with labels, ``label``.
    peaks : array of int
        Sample indices.
    fs : float
        Sampling rate in Hz.
    labels : array of str, optional
        AAMI classes. WFDB needs a symbol, so unlabelled beats are written as N, as PhysioNet's detectors do.
    overwrite : bool
        Replace an existing file.
    """
    path, peaks, fs = Path(path).expanduser(), check_peaks(peaks), check_fs(fs)
    classes = check_labels(["N"] * len(peaks) if labels is None else labels, len(peaks))
    if path.suffix != ".csv" and (path.suffix.lower() in (*READERS, ".dat") or not path.suffix[1:].isalpha()):
        raise ValueError(
            f"Cannot write beats to {path.name!r}; end it in .csv, or in an annotator's name such as .qrs."
        )
    check_target(path, overwrite)
    with staged(path) as partial:
        if path.suffix == ".csv":
            ends = [""] * (len(peaks) + 1) if labels is None else [f",{label}" for label in ("label", *classes)]
            starts = ["sample,time_s", *(f"{peak},{peak / fs:.6f}" for peak in peaks.tolist())]
            partial.write_text("".join(f"{start}{end}\n" for start, end in zip(starts, ends)))
        else:
            write_annotations(partial, peaks, classes, fs)
