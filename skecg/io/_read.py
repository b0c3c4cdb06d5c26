"""One entry to all readers."""

import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from skecg._core.checks import check_choice, check_fs, check_number
from skecg._core.record import Record
from skecg.io._auxiliary import with_auxiliary
from skecg.io._channels import Options
from skecg.io._formats.wfdb.header import MissingFile
from skecg.io._identify import SUFFIXES, read_with, reader_for, stands_alone


def main_file(path: Path) -> Path:
    """The file to open for ``path``: the header of a WFDB or BrainVision record, or the table beside a BIDS sidecar."""
    if not path.name:
        return path
    if not path.is_file() and (header := path.with_name(f"{path.name}.hea")).is_file():
        return header
    suffix = path.suffix.lower()
    if suffix in (".eeg", ".vmrk", ".dat") and path.with_suffix(".vhdr").is_file():
        return path.with_suffix(".vhdr")
    if path.name.endswith("_physio.json"):
        return next(filter(Path.is_file, map(path.with_suffix, (".tsv.gz", ".tsv"))), path)
    if (suffix not in SUFFIXES or suffix == ".mat") and path.is_file() and path.with_suffix(".hea").is_file():
        return path if stands_alone(path) else path.with_suffix(".hea")
    return path.with_suffix(".mat") if suffix == ".info" and path.with_suffix(".mat").is_file() else path


def record_name(path: Path) -> str:
    """The file's name without its format's suffix, nor that of its packing."""
    packed = path.suffix.lower() in (".gz", ".bz2", ".xz") and Path(path.stem).suffix.lower() in SUFFIXES
    return Path(path.stem).stem if packed else path.stem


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
    start: float = 0.0,
    stop: float | None = None,
    auxiliary: Any = None,
) -> Record:
    """Read a recording in any format of docs/guide/files.md, which is told by its content.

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
        Where a file holds several: the array, sheet, stream or row that holds the ECG. One array of a list of them is
        counted from 1, as in ``"subjects.ecg.2"``.
    start, stop : float, optional
        The part to read, in seconds. Of a WFDB or EDF file no other samples are loaded.
    auxiliary : str, list of str or dict, optional
        Channels that are not ECG, to read at their own rates into ``Record.auxiliary``. A name is a channel's, or else
        a variable's or stream's. A dict joins channels under one name, as in ``{"acc": ["x", "y", "z"]}``.

    Returns
    -------
    Record
        With voltages in mV, and NaN for dropped samples and empty cells.

    Raises
    ------
    ValueError
        If the file is ambiguous, truncated or corrupt. The message names the argument that settles it, if one does.
    ImportError
        If the format needs the extra ``formats``, and it is not installed.

    Notes
    -----
    **Channels.** One is ECG if its name has ECG or EKG in it, or is nothing but a lead's name, such as II, V, MCL, D3,
    ML2 or vx; never if its name or unit says something else, as Leg II, ABP, ECG HR, a site on the scalp or mmHg do.
    Other voltage channels are left out beside named leads, and taken for ECG where there are none, with a warning; in
    an EEG file nothing is guessed. In a cart's or Holter's format, and in skecg's own ``.npz``, every channel is ECG
    that is not plainly something else. Slower channels are resampled to the fastest. Among named arrays the rate is the
    one that names the ECG (``fs_ecg``, ``ECG.fs``), or else a plain ``fs`` that cannot be another signal's.

    **Carts.** MUSE's four missing limb leads follow from I and II. Philips XML is version 1.03 or 1.04, and needs the
    extra only if compressed. Of HL7 aECG the first rhythm series is read, and of DICOM every original waveform; a lead
    is NaN outside its own time. XML expands no entities and fetches nothing.

    **Text.** The first 3,000 lines settle the layout. The encoding is told by a byte-order mark or UTF-16's zero bytes,
    or else is UTF-8 with other bytes as Windows-1252. The separator is a tab, semicolon, bar, comma or white space, or
    named in a ``sep=`` line. ``1,234`` alone does not settle the decimal mark. Names and units come from a header row,
    a unit row, forms such as ``ECG (mV)``, ``ecg_uV`` and ``Unit,µV``, each cell, or a JSON device description.
    BIOPAC's, LabChart's and LabVIEW's headers are understood; LabChart's comments become events, and its ``Range=``
    gives no unit. One cell may hold a packet or a whole recording, and a line may be a tag with a list, as in ``ECG:
    [3, 5]``. In a long table one column says what each row holds; its values are then the channels, and ``leads``
    chooses among them. A word after a row's last number is passed over. Text between the samples, a short row, or an
    end inside a number is an error that names the line; a cut at a line's end, or in a number of no fixed width, cannot
    be seen.

    **Time.** The rate comes from a header line or a straight-line fit over all timestamps, so steps of 7 and 8 ms give
    128 Hz. Stamps without a unit are read in whichever of s, ms, µs and ns gives 20 to 10,000 Hz; steps of exactly 1
    may be sample numbers, and need ``fs``. An ``fs`` over 2% from the file's is an error. Skipped stamps become NaN,
    unless the drop is no larger than the jitter. Packets that came late or twice are put in order, if they then fit
    exactly.

    **Limits.** A record may have 16 billion samples of 8 bytes in 1,024 channels, at 0.01 Hz to 1 MHz. Refused before
    memory is asked for are: a claim of more than that, than the file holds or than the machine has; a jump of over 30
    days; gaps, repeats or compression that give over 20 million samples and 20 times what is stored; and packing that
    gives over 50 MB, or 4 MB of text, and 100 times the file's size. A flaw in a field that is unused or can be
    recovered, such as a date, a checksum or a stale count, gives at most a warning.
    """
    check_choice("decimal", decimal, (None, ".", ","))
    if separator is not None and len(separator) != 1:
        raise ValueError(f"separator={separator!r} must be a single character.")
    check_number("start", start, closed=True)
    if stop is not None:
        check_number("stop", stop, start)
    fs = None if fs is None else check_fs(fs)
    options = Options(fs, leads, time_column, separator, decimal, encoding, variable, start, stop)
    file = main_file(Path(path).expanduser())
    if file.is_dir():
        raise IsADirectoryError(f"{file} is a folder; name a recording in it.")
    if not file.is_file():
        raise FileNotFoundError(f"There is no file {file}.")
    return with_auxiliary(partial(_read, file), options, auxiliary)


def _read(file: Path, options: Options) -> Record:
    try:
        with np.errstate(all="ignore"):  # a corrupt scale overflows, and is then refused
            record = read_with(reader_for(file), file, options)
    except (MissingFile, PermissionError, ImportError):
        raise
    except ValueError as error:
        raise ValueError(f"Cannot read {file.name}: {error}") from error
    except MemoryError as error:
        raise ValueError(f"Cannot read {file.name}: it needs more memory than there is, or is corrupt.") from error
    except Exception as error:  # on a damaged file the format libraries raise nearly anything
        raise ValueError(
            f"Cannot read {file.name}: it is truncated or corrupt ({type(error).__name__}: {error})."
        ) from error
    return replace(
        record, name=record_name(file), sources=tuple(dict.fromkeys(p.resolve() for p in (file, *record.sources)))
    )
