"""Delimited text, as devices and spreadsheets save it."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from io import TextIOWrapper
from itertools import chain, islice
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from skecg._core.record import Record, lead_indices
from skecg.dsp._types import Array
from skecg.io._channels import Options, agreed_rate, build_record
from skecg.io._formats.text.body import Body
from skecg.io._formats.text.cells import BadCell, Clock, bare, kind_of, stated_time, to_numbers
from skecg.io._formats.text.dialects import CellUnits, plain_lines
from skecg.io._formats.text.header import Header, find_header
from skecg.io._formats.text.layout import Layout, find_layout
from skecg.io._formats.text.packed import read_packed
from skecg.io._limits import MOST_CHANNELS
from skecg.io._names import SECONDS, choose, folded, is_ecg, millivolts
from skecg.io._timestamps import clock_start, is_counter_name, is_time_name, place_counted, place_samples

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


def _sample_column(layout: Layout, column: int) -> Array:
    cells = [row[column] for row in layout.sample if column < len(row)]
    try:
        return Clock()(cells) if layout.kinds[column] == "clock" else to_numbers(cells, layout.decimal or ".")
    except BadCell as error:
        return (
            _sample_column(replace(layout, sample=layout.sample[: error.index]), column)
            if error.index
            else np.array([])
        )


def _timing_columns(layout: Layout, header: Header) -> tuple[list[int], list[int]]:
    """Columns of timestamps, the steadiest first, and columns that count samples."""
    times, counters = [], []
    readable = [i for i, kind in enumerate(layout.kinds) if kind in ("number", "clock")]
    for i in readable:
        name, steps = header.names[i], np.diff(_sample_column(layout, i))
        steps = steps[~np.isnan(steps)]
        rising = len(steps) > 1 and np.mean(steps > 0) > 0.9 and not is_ecg(name) and not millivolts(header.units[i])
        timed = layout.kinds[i] == "clock" or is_time_name(name) or (folded(header.units[i]) in SECONDS and rising)
        if len(readable) == 1 and not timed:
            break
        if timed and not (is_ecg(name) and not is_time_name(name)):
            times.append((np.std(steps) / (abs(np.mean(steps)) or 1e-300) if steps.any() else np.inf, i))
        elif len(steps) and np.median(steps) == 1 and (rising or is_counter_name(name)):
            counters.append(i)
        elif (rising or (not name and len(steps) > 16 and steps.min() >= 0 < steps.max())) and i == readable[0]:
            times.append((np.inf, i))
        elif is_counter_name(name) and len(steps) and np.mean(steps >= 0) > 0.9:
            counters.append(i)
    return [i for _, i in sorted(times, key=lambda pair: (round(pair[0], 3), not header.units[pair[1]]))], counters


def _start(layout: Layout, times: list[int]) -> datetime | None:
    """From the first row's date and time, or its Unix timestamp."""
    for column in sorted(times, key=lambda i: layout.kinds[i] != "clock"):
        cell = bare(layout.sample[0][column]) if column < len(layout.sample[0]) else ""
        first = _sample_column(layout, column)[:1]
        if start := stated_time(cell) if layout.kinds[column] == "clock" else len(first) and clock_start(first[0]):
            return start
    return None


def read_text(path: Path, options: Options) -> Record:
    """The notes of :func:`skecg.read` say what is found, and how."""
    with open_text(path, options) as file:
        return read_lines(file, options)


def read_lines(lines: Iterator[str], options: Options) -> Record:
    """A table of text, line by line."""
    head, source = list(islice(lines, _HEAD_LINES)), lines
    if packed := read_packed(head, lines, options):
        return packed
    dialect = plain_lines(_unfolded(head) if len(head) < 64 else head, lines, options)
    head, lines, options = dialect.head, dialect.rest, dialect.options
    cell_units = CellUnits(head[:_HEAD_LINES])
    stripped = [cell_units.without(line.rstrip("\n")) for line in head[:_HEAD_LINES]]
    layout = find_layout(stripped, options)
    if len(layout.kinds) > MOST_CHANNELS:
        raise ValueError(f"it has {len(layout.kinds):,} columns; put time down the rows, with a column for each lead.")
    header = find_header(stripped[: layout.first_row], layout)
    header = replace(header, units=[own or stated for own, stated in zip(cell_units.of_columns(layout), header.units)])
    times, counters = _timing_columns(layout, header)
    if options.time_column is not None and options.time_column is not False:
        times = lead_indices(header.names, options.time_column) + times
    channels = [i for i, kind in enumerate(layout.kinds) if kind == "number" and i not in times + counters]
    if not channels:
        raise ValueError("it holds no samples: no column but time is made of plain numbers, such as -1.5.")
    names = [header.names[i] or f"column {i + 1}" for i in channels]
    wanted = [channels[i] for i in choose(names, [header.units[i] for i in channels], options.leads)]
    timing = [] if options.time_column is False else (times + counters)[:1]
    n_names = max((i + 1 for i, name in enumerate(header.names) if name), default=0)
    body, rows = Body(layout, timing + wanted, bool(timing), n_names), chain(head[layout.first_row :], lines)
    if lines is source and isinstance(lines, TextIOWrapper) and not any(cell_units.of_columns(layout)):
        columns = body.read_file(head[layout.first_row :], lines)
    else:
        columns = body.read(cell_units.removed(rows, layout))

    signal, stated = np.array([columns[i] for i in wanted]), sorted(set(header.rates))
    if len(stated) > 1 and not options.fs and not times:
        raise ValueError(f"it states several sampling rates, {stated}; pass fs=.")
    rate = stated[0] if len(stated) == 1 else None
    if timing and times:
        unit = 1.0 if layout.kinds[times[0]] == "clock" else SECONDS.get(folded(header.units[times[0]]))
        signal, rate = place_samples(signal, columns[times[0]], unit, rate, options.fs)
    else:
        rate = agreed_rate(rate, options.fs)
        signal = place_counted(signal, columns[timing[0]], rate) if timing else signal
    picked = [header.names[i] for i in wanted], [header.units[i] for i in wanted]
    start = dialect.start or header.start or _start(layout, times)
    events = [((line - layout.first_row) / rate, 0, text) for line, text in dialect.comments]
    return build_record(list(signal), [rate] * len(wanted), *picked, None, start=start, events=events)
