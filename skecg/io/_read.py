"""One entry to all readers."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from skecg._core.checks import check_choice, check_fs
from skecg._core.record import Record
from skecg.io._arrays import read_matlab, read_npy, read_npz
from skecg.io._channels import Options
from skecg.io._edf import read_edf
from skecg.io._text.reader import read_text
from skecg.io._wfdb import read_wfdb

READERS: dict[str, Callable[[Path, Options], Record]] = {
    ".hea": read_wfdb,
    ".edf": read_edf,
    ".bdf": read_edf,
    ".rec": read_edf,
    ".mat": read_matlab,
    ".npy": read_npy,
    ".npz": read_npz,
    ".csv": read_text,
    ".tsv": read_text,
    ".txt": read_text,
}


def main_file(path: Path) -> Path:
    """The file to open for ``path``: the header, if it names any part of a WFDB record."""
    if not path.name:
        return path
    if not path.is_file() and (header := path.with_name(f"{path.name}.hea")).is_file():
        return header
    suffix = path.suffix.lower()
    if (suffix not in READERS or suffix == ".mat") and path.is_file() and path.with_suffix(".hea").is_file():
        return path.with_suffix(".hea")
    return path.with_suffix(".mat") if suffix == ".info" and path.with_suffix(".mat").is_file() else path


def read(
    path: str | os.PathLike[str],
    *,
    fs: float | None = None,
    leads: Any = None,
    time_column: str | int | bool | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    variable: str | None = None,
) -> Record:
    """Read a recording: WFDB, EDF, BDF, MATLAB, NumPy or delimited text. See docs/files.md.

    Parameters
    ----------
    path : path
        The file; for WFDB, any of the record's files or its name without a suffix.
    fs : float, optional
        Sampling rate in Hz, for a file that does not show it. A rate is never guessed.
    leads : str, int or sequence of them, optional
        Channels to read, by name or by position among the signal channels. By default, those that are ECG.
    time_column : str, int or False, optional
        For text: the column of timestamps, or False to ignore timestamps and sample numbers.
    separator, decimal, encoding : str, optional
        For text, where the file leaves them in doubt. A space as separator means any white space.
    variable : str, optional
        For MATLAB and ``.npz`` files: the array that holds the ECG.

    Returns
    -------
    Record
        With voltages in mV, and NaN for dropped samples and empty cells.

    Raises
    ------
    ValueError
        If the file is ambiguous, truncated or corrupt. The message names the argument that settles it, if one does.
    """
    check_choice("decimal", decimal, (None, ".", ","))
    if separator is not None and len(separator) != 1:
        raise ValueError(f"separator={separator!r} must be a single character.")
    options = Options(None if fs is None else check_fs(fs), leads, time_column, separator, decimal, encoding, variable)
    file = main_file(Path(path).expanduser())
    if file.is_dir():
        raise IsADirectoryError(f"{file} is a folder; name a recording in it.")
    if not file.is_file():
        raise FileNotFoundError(f"There is no file {file}.")
    try:
        if not file.stat().st_size:
            raise ValueError("it is empty, and holds no samples.")
        record = READERS.get(file.suffix.lower(), read_text)(file, options)
    except ValueError as error:
        raise ValueError(f"Cannot read {file.name}: {error}") from error
    except (FileNotFoundError, PermissionError, MemoryError):
        raise
    except Exception as error:  # on a damaged file the format libraries raise nearly anything
        raise ValueError(
            f"Cannot read {file.name}: it is truncated or corrupt ({type(error).__name__}: {error})."
        ) from error
    return replace(record, name=file.stem, sources=tuple(dict.fromkeys(p.resolve() for p in (file, *record.sources))))
