"""Tells a file's format by its content; the suffix counts only where a format has no mark of its own."""

import re
import zipfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from skecg._core.record import Record
from skecg.io._channels import Options
from skecg.io._formats.acq import read_acq
from skecg.io._formats.bids import read_bids, sidecars
from skecg.io._formats.brainvision import read_brainvision
from skecg.io._formats.dicom import read_dicom
from skecg.io._formats.edf import read_edf
from skecg.io._formats.excel import read_excel
from skecg.io._formats.hdf5 import read_hdf5
from skecg.io._formats.ishne import read_ishne
from skecg.io._formats.json import read_json
from skecg.io._formats.matlab import read_matlab, read_matlab_hdf5
from skecg.io._formats.numpy import read_npy, read_npz
from skecg.io._formats.parquet import read_parquet
from skecg.io._formats.text.reader import read_text, text_encoding
from skecg.io._formats.wav import read_wav
from skecg.io._formats.wfdb.reader import read_wfdb
from skecg.io._formats.xdf import read_xdf
from skecg.io._formats.xml import read_xml
from skecg.io._packing import OPENERS, unpacked

Reader = Callable[[Path, Options], Record]

# A file with one of these suffixes is a recording by itself, even beside a WFDB header of the same name.
SUFFIXES = frozenset(
    [
        ".hea",
        ".edf",
        ".bdf",
        ".rec",
        ".mat",
        ".npy",
        ".npz",
        ".csv",
        ".tsv",
        ".txt",
        ".json",
        ".jsonl",
        ".xml",
        ".dcm",
        ".acq",
        ".xdf",
        ".xlsx",
        ".parquet",
        ".h5",
        ".hdf5",
        ".lvm",
        ".vhdr",
        ".gz",
        ".bz2",
        ".xz",
    ]
)
_PICTURE = "a picture, with no samples in it"
# Formats that are known, and not read.
_REFUSED = {
    rb".{16}SCPECG|.{8}\0\0.{6}SCPECG": "SCP-ECG",
    rb"@ MFR ": "MFER",
    rb"GDF \d\.\d": "GDF",
    rb"\xd0\xcf\x11\xe0": "an old Office document, such as .xls",
    rb"SQLite format": "an SQLite database",
    rb".{8}\.FIT": "Garmin FIT",
    rb"\x80[\x02-\x05]": "a Python pickle, which could run code",
    rb"%PDF-": "a PDF, with no samples in it",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*": _PICTURE,
}
_REFUSED_SUFFIXES = {".scp": "SCP-ECG", ".adicht": "LabChart's own format", ".mwf": "MFER"}


def _read_packed(open_packed: Callable[[Path], Any], path: Path, options: Options) -> Record:
    with unpacked(path, open_packed) as inner:
        reader = reader_for(inner)
        if isinstance(reader, partial) or reader in (read_wfdb, read_brainvision):
            raise ValueError("it is packed twice, or is one file of several; unpack it first.")
        return replace(read_with(reader, inner, options), sources=())


def _read_zip(path: Path, options: Options) -> Record:
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
    if "xl/workbook.xml" in names:
        return read_excel(path, options)
    if not any(name.endswith(".npy") for name in names):
        raise ValueError("it is a zip archive; unpack it first.")
    return read_npz(path, options)


_MARKED: dict[bytes, Reader] = {
    rb".{128}DICM": read_dicom,
    # Without its preamble, DICOM starts at a low tag of the file's or the study's group.
    rb"[\x02\x08]\0[\0-\x18]\0(?:UL|OB|UI|CS|DA|[\x02-\x40]\0\0\0).{0,400}1\.2\.840\.10008": read_dicom,
    rb"0[ \0]{7}[^\r\n]{160}[\d .:/-]{16}|\xffBIOSEMI": read_edf,
    rb"MATLAB 7\.3": read_matlab_hdf5,
    rb"MATLAB 5\.0": read_matlab,
    rb"\x93NUMPY": read_npy,
    rb"PK\x03\x04": _read_zip,
    rb"ISHNE1\.0": read_ishne,
    rb"XDF:": read_xdf,
    rb"PAR1": read_parquet,
    rb"\x89HDF": read_hdf5,
    rb"RIFF....WAVE": read_wav,
    rb"(\xef\xbb\xbf)?Brain ?Vision": read_brainvision,
    # AcqKnowledge has no mark, but starts with a version number and its header's length, in either byte order.
    rb"..\0\0\0[\x1e-\xc8]\0\0..\0[\x01-\x40]|..[\x1e-\xc8]\0\0\0..\0\0[\x01-\x40]\0": read_acq,
    **{mark: partial(_read_packed, opener) for mark, opener in OPENERS.items()},
}
_BINARY_SUFFIXES: dict[str, Reader] = {".edf": read_edf, ".bdf": read_edf, ".rec": read_edf, ".mat": read_matlab}
_BINARY_SUFFIXES |= {".npy": read_npy, ".npz": read_npz, ".acq": read_acq}


def stands_alone(path: Path) -> bool:
    """Whether it is ISHNE or DICOM, whose files go by any suffix, such as the ``.ecg`` of WFDB's annotations."""
    with path.open("rb") as file:
        head = file.read(132)
    return any(re.match(mark, head, re.DOTALL) for mark, read in _MARKED.items() if read in (read_ishne, read_dicom))


def reader_for(path: Path) -> Reader:
    """The reader of the file's format; a ValueError names a format that has none."""
    suffix = path.suffix.lower()
    if suffix == ".hea":
        return read_wfdb
    if sidecars(path):
        return read_bids
    with path.open("rb") as file:
        head = file.read(4096)
    if not head:
        raise ValueError("it is empty, and holds no samples.")
    for mark, reader in _MARKED.items():
        if re.match(mark, head, re.DOTALL):
            return reader
    known = next((name for mark, name in _REFUSED.items() if re.match(mark, head, re.DOTALL)), None)
    if known := known or _REFUSED_SUFFIXES.get(suffix):
        raise ValueError(f"it is {known}; skecg does not read that. Export it as EDF, WFDB, DICOM or CSV.")
    encoding = text_encoding(head)
    text = head.decode(encoding or "utf-8", "replace").lstrip()
    if encoding and re.match(r"<[?!a-zA-Z]", text):
        return read_xml
    if (encoding and re.match(r'\{\s*"|\[\s*[{\[]', text)) or (suffix == ".json" and text[:1] == "["):
        return read_json
    # A damaged file gets the error of the format that it is named as.
    return (
        _BINARY_SUFFIXES[suffix]
        if suffix in _BINARY_SUFFIXES and "\n" not in text[:256] * bool(encoding)
        else read_text
    )


def read_with(reader: Reader, path: Path, options: Options) -> Record:
    """The part from ``options.start`` to ``options.stop``. Two readers seek to it, and the others read all."""
    record = reader(path, options)
    has_sought = reader in (read_wfdb, read_edf) or isinstance(reader, partial)
    return (
        record
        if has_sought or (not options.start and options.stop is None)
        else record.crop(options.start, options.stop)
    )
