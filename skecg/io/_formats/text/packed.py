"""Tables in which one cell holds many samples: a whole recording, or a packet."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np

from skecg._core.record import Record
from skecg.io._channels import Options
from skecg.io._formats.text.cells import Clock, bare, kind_of, split_lines, stated_time
from skecg.io._formats.text.layout import is_comment
from skecg.io._long_tables import names_kinds
from skecg.io._timestamps import is_time_name
from skecg.io._variables.arrays import flattened
from skecg.io._variables.record import LONGEST_PACKET, from_variables

_ENCLOSED = re.compile(r'"[^"]*"|\[[^\]]*\]')
_NUMBERS = re.compile(r"[-+\d.,; eEnaN]+")
_FEWEST_SAMPLES = 8


def _unpacked(line: str) -> tuple[str, list[list[str]]]:
    """The line with a mark in place of each packed cell, and their samples."""
    packets: list[list[str]] = []

    def take(match: re.Match[str]) -> str:
        inner = match[0].strip('"[] ')
        cells = re.split(r" *[,;] *| +", inner)
        if not _NUMBERS.fullmatch(inner) or len(cells) < (2 if "[" in match[0] else _FEWEST_SAMPLES):
            return match[0]
        packets.append(cells)
        return "\1"

    return _ENCLOSED.sub(take, line.rstrip("\n")), packets


def _column(name: str, cells: list[Any]) -> dict[str, Any]:
    if all(isinstance(cell, np.ndarray) for cell in cells):
        return {name: cells}
    kinds = {kind_of(cell) if isinstance(cell, str) else "text" for cell in cells}
    if kinds == {"number"}:
        values = [float(bare(cell).replace(",", ".")) for cell in cells]
        # Only times are kept row by row, so that no other column can be taken for a signal.
        return {name: values} if is_time_name(name) else {name: values[0]} if len(set(values)) == 1 else {}
    if kinds == {"clock"} and is_time_name(name):
        start = stated_time(bare(cells[0]))
        return {"time_s": Clock()(cells)} | ({"start": start.isoformat()} if start else {})
    if kinds == {"text"} and names_kinds(name, texts := [bare(cell) for cell in cells]):
        return {name: texts}
    return {name: bare(cells[0])} if kinds == {"text"} and name.lower() in ("unit", "units") else {}


def read_packed(head: list[str], rest: Iterator[str], options: Options) -> Record | None:
    """None unless the lines are a header and rows with packed cells."""
    content = (line for line in head if line.strip() and not is_comment(line))
    if len(lines := list(islice(content, 2))) < 2 or not _unpacked(lines[1])[1] or _unpacked(lines[0])[1]:
        return None
    separator = options.separator or next((mark for mark in "\t;," if mark in _unpacked(lines[1])[0]), None)
    if separator is None:
        return None
    names, rows = [bare(name) for name in next(split_lines([lines[0].rstrip("\n")], separator))], []
    for number, line in enumerate(filter(str.strip, chain(lines[1:], content, rest)), 1):
        text, packets = _unpacked(line)
        cells = next(split_lines([text], separator))
        if len(cells) != len(names) or not packets:
            raise ValueError(f"its row {number} is unlike the header; the file is truncated or corrupt.")
        rows.append(
            [np.array([v or "nan" for v in packets.pop(0)], dtype=float) if "\1" in cell else cell for cell in cells]
        )
    if len(rows) > 1 and max(np.size(cell) for cell in rows[0]) > LONGEST_PACKET:
        if options.variable not in [str(row + 1) for row in range(len(rows))]:
            raise ValueError(f"it holds {len(rows)} recordings, one a row; choose with variable='1' to '{len(rows)}'.")
        rows, options = [rows[int(str(options.variable)) - 1]], replace(options, variable=None)
    table: dict[str, Any] = {}
    for name, cells in zip(names, zip(*rows)):
        table |= _column(name, list(cells))
    return from_variables(dict(flattened(table)), options)
