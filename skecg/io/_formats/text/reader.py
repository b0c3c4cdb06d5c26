"""Delimited text, as devices and spreadsheets save it."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import replace
from io import TextIOWrapper
from itertools import chain, islice
from pathlib import Path
from typing import Any, TextIO

from skecg._core.record import Record
from skecg.dsp._types import Array
from skecg.io._channels import Options
from skecg.io._formats.text.body import Body
from skecg.io._formats.text.cells import kind_of
from skecg.io._formats.text.columns import too_wide
from skecg.io._formats.text.dialects import CellUnits, plain_lines
from skecg.io._formats.text.header import find_header
from skecg.io._formats.text.layout import find_layout
from skecg.io._formats.text.packed import read_packed
from skecg.io._formats.text.table import Table
from skecg.io._formats.text.tagged import read_tagged
from skecg.io._limits import MOST_CHANNELS

_HEAD_LINES = 3000
_MARKS = [(codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig")]
_MARKS += [(codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16")]


def _legacy_bytes(error: Any) -> tuple[str, int]:
    """Bytes that are not UTF-8: numbers read the same in every legacy code page, and the micro sign does in most."""
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("skecg.legacy", _legacy_bytes)


def text_encoding(start: bytes) -> str | None:
    """The encoding of a file that starts so; None if it is not text."""
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    zeros = [start[parity::2].count(0) for parity in (0, 1)]
    if max(zeros) > len(start) / 4 and min(zeros) < len(start) / 40:
        return "utf-16-be" if zeros[0] > zeros[1] else "utf-16-le"
    return None if re.search(rb"[\0-\x08\x0e-\x19]", start[:512]) else "utf-8"


def open_text(path: Path, options: Options) -> TextIO:
    """The file, decoded."""
    with path.open("rb") as file:
        encoding = options.encoding or text_encoding(file.read(1 << 16))
    if not encoding:
        raise ValueError("it is not text, nor in any format that skecg knows.")
    return path.open(encoding=encoding, errors="skecg.legacy")


def _unfolded(lines: list[str]) -> list[str]:
    """Samples that are all on one line, as one a line."""
    long = [i for i, line in enumerate(lines) if len(line) > 32 and not re.search(r"[a-df-mo-z]", line, re.I)]
    if len(long) != 1 or any(
        kind_of(line) == "number" or re.match(r"\s*[-+]?\d", line) for line in lines[: long[0]] + lines[long[0] + 1 :]
    ):
        return lines
    text = lines[long[0]].strip().strip("[]")
    separator = next((mark for mark in (";", "\t", ", ", " ", ",") if mark in text), " ")
    cells = text.split() if separator == " " else text.rstrip(separator).split(separator)
    return lines[: long[0]] + [(cell.strip() or "nan") + "\n" for cell in cells] if len(cells) > 16 else lines


def read_text(path: Path, options: Options) -> Record:
    """The notes of :func:`skecg.read` say what is found, and how."""
    with open_text(path, options) as file:
        return read_lines(file, options)


def read_lines(lines: Iterator[str], options: Options) -> Record:
    """A table of text, line by line."""
    head, source = list(islice(lines, _HEAD_LINES)), lines
    if packed := read_tagged(head, lines, options) or read_packed(head, lines, options):
        return packed
    dialect = plain_lines(_unfolded(head) if len(head) < 64 else head, lines, options)
    head, lines, options = dialect.head, dialect.rest, dialect.options
    cell_units = CellUnits(head[:_HEAD_LINES])
    stripped = [cell_units.without(line.rstrip("\n")) for line in head[:_HEAD_LINES]]
    layout = find_layout(stripped, options)
    if len(layout.kinds) > MOST_CHANNELS:
        raise too_wide(len(layout.kinds))
    header = find_header(stripped[: layout.first_row], layout)
    header = replace(header, units=[own or stated for own, stated in zip(cell_units.of_columns(layout), header.units)])
    header = replace(header, start=dialect.start or header.start)

    def read_body(body: Body) -> dict[int, Array]:
        if lines is source and isinstance(lines, TextIOWrapper) and not any(cell_units.of_columns(layout)):
            return body.read_file(head[layout.first_row :], lines)
        return body.read(cell_units.removed(chain(head[layout.first_row :], lines), layout))

    record = Table(layout, header, options, read_body).record()
    events = tuple(((line - layout.first_row) / record.fs, 0.0, text) for line, text in dialect.comments)
    return replace(record, events=events) if events else record
