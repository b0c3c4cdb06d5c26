"""Finds the recordings among the files and folders that a command is given."""

import os
import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

from skecg._core.annotations import Annotations, one_annotation
from skecg._core.record import Record
from skecg.io._beats import read_beats
from skecg.io._formats.edf import holds_only_annotations
from skecg.io._formats.wfdb.header import read_header
from skecg.io._formats.wfdb.reader import segment_headers
from skecg.io._read import main_file, record_name

LEDGER = ".skecg"
_DATABASE_NOTES = ("license", "readme", "sha256sums", "records", "annotators")
# Files that are no recordings. Any other file is tried, and fails aloud if it cannot be read.
_DOCUMENTS = re.compile(
    r"\.(pdf|png|jpe?g|gif|svg|tiff?|html?|md|rst|docx?|pptx?|py|ipynb|m|r|sh|ya?ml|toml|ini|db|skecg)"
)


def ledger_entry(output: Path) -> Path:
    """Where a run notes what ``output`` was made from."""
    return output.parent / LEDGER / f"{output.name}.json"


def _parts_of(header: Path) -> list[Path]:
    """A WFDB record's segments and signal files. A header that cannot be read has none, and fails in its turn."""
    try:
        with warnings.catch_warnings(action="ignore"):
            described = read_header(header)
        return segment_headers(described) + [header.parent / Path(c.file).name for c in described.channels]
    except (ValueError, OSError, ArithmeticError, IndexError):
        return []


def _files_in(root: Path, skip: Path | None) -> Iterator[list[Path]]:
    """Each folder's files, without hidden ones."""
    for folder, folders, names in os.walk(root, onerror=_refuse):
        visible = (name for name in folders if not name.startswith("."))
        folders[:] = sorted(name for name in visible if not (skip and Path(folder, name).resolve() == skip.resolve()))
        yield [Path(folder, name) for name in sorted(names) if not name.startswith(".")]


def _refuse(error: OSError) -> None:
    raise error


def _recordings_in(root: Path, skip: Path | None) -> list[Path]:
    found, documents = [], []
    for files in _files_in(root, skip):
        parts = {part for file in files if file.suffix == ".hea" for part in _parts_of(file) if part != file}
        for file in files:
            main = main_file(file)
            is_output = ledger_entry(file).exists() or ledger_entry(main).exists()
            if is_output or main in parts or file.stem.lower().partition("-")[0] in _DATABASE_NOTES:
                continue
            if main == file and (_DOCUMENTS.fullmatch(file.suffix.lower()) or holds_only_annotations(file)):
                documents.append(file.name)
            else:
                found.append(main)
    if documents:
        listed = ", ".join(documents[:5]) + f" and {len(documents) - 5} more" * (len(documents) > 5)
        warnings.warn(f"passed over in {root}, as no recordings: {listed}", stacklevel=2)
    return found


def find_recordings(paths: Sequence[Path], skip: Path | None = None) -> dict[Path, Path]:
    """Each recording's main file, and its name below the folder that it was found in.

    Folders are searched to any depth, without hidden files, earlier outputs or the folder ``skip``.
    """
    found: dict[Path, tuple[Path, Path]] = {}
    for path in (path.expanduser() for path in paths):
        files = _recordings_in(path, skip) if path.is_dir() else [main_file(path)]
        if not files:
            raise ValueError(f"{path} holds no recordings.")
        for file in files:
            found.setdefault(file.resolve(), (file, file.relative_to(path) if path.is_dir() else Path(file.name)))
    return dict(found.values())


def find_beats_files(recordings: dict[Path, Path], given: Path) -> list[Path]:
    """The corrected beats of each recording: the file that is named, or its namesake in a folder."""
    given = given.expanduser()
    if not given.is_dir():
        if len(recordings) > 1:
            raise ValueError(f"{given} is one file for {len(recordings)} recordings; give a folder with one for each.")
        return [given]
    found = []
    for source, relative in recordings.items():
        stem = relative.with_name(record_name(relative))
        names = [f"{stem}.beats.csv", f"{stem}.beats.edf", f"{stem.with_name(wfdb_name(stem.name))}.qrs", f"{stem}.atr"]
        files = [given / name for name in names if (given / name).is_file()]
        if len(files) != 1:
            raise ValueError(f"{given} must hold exactly one of {', '.join(names)}, the beats of {source}.")
        found += files
    return found


def given_beats(path: Path | None, record: Record) -> Annotations | None:
    """The corrected beats in ``path``, checked against the record."""
    return one_annotation(read_beats(path, record.fs), record.signal.shape[1], "peaks") if path else None


def wfdb_name(stem: str) -> str:
    """A name that WFDB allows."""
    return re.sub(r"[^-\w]", "_", stem, flags=re.ASCII)
