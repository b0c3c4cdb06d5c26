"""Delimited text, as devices and spreadsheets save it."""

import codecs
import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from skecg._record import Record, lead_indices
from skecg._types import Array
from skecg.io._cells import BadCell, Clock, bare, decimal_mark, kind_of, split_lines, to_numbers
from skecg.io._channels import MOST_CHANNELS, Options, agreed_rate, build_record, choose, folded, is_ecg, millivolts
from skecg.io._text_header import Header, find_header
from skecg.io._text_layout import Layout, find_layout, is_comment
from skecg.io._timestamps import SECONDS, is_counter_name, is_time_name, place_counted, place_samples

_HEAD_LINES, _CHUNK_LINES, _FOOTER_LINES = 3000, 100_000, 20
_MARKS = [(codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig")]
_MARKS += [(codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16")]


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(1 << 16)
    for mark, name in _MARKS:
        if start.startswith(mark):
            return name
    zeros = [start[parity::2].count(0) for parity in (0, 1)]
    if max(zeros) > len(start) / 4 and min(zeros) < len(start) / 40:
        return "utf-16-be" if zeros[0] > zeros[1] else "utf-16-le"
    if re.search(rb"[\0-\x08\x0e-\x19]", start[:512]):
        raise ValueError("it is not text, nor in a format that is known by its suffix.")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"  # numbers read the same in every legacy code page, and so does the micro sign in most
    return "utf-8"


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
            np.array([])
            if not error.index
            else _sample_column(Layout(**vars(layout) | {"sample": layout.sample[: error.index]}), column)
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


class _Body:
    """Reads the wanted columns of the data rows, and refuses rows that are cut short or corrupt."""

    def __init__(self, layout: Layout, columns: list[int], timed: bool, n_names: int) -> None:
        self.layout, self.columns, self.timed = layout, columns, timed
        self.clocks = {i: Clock() for i in columns if layout.kinds[i] == "clock"}
        self.widest = max(n_names, *(len(row) for row in layout.sample[: max(1, len(layout.sample) // 2)]))
        self.decimal = layout.decimal

    def _rows(self, lines: Iterable[str]) -> Iterator[tuple[int, list[str]]]:
        """Numbered rows, without comments, closing remarks, or blank lines that stand for no sample."""
        needed, separator = max(self.columns) + 1, self.layout.separator
        alone = sum(kind != "missing" for kind in self.layout.kinds) == 1
        held: list[tuple[int, list[str]]] = []
        last, previous, spacing = "\n", "", None
        for number, line in enumerate(lines, self.layout.first_row + 1):
            text = line.rstrip("\r\n")
            row = (
                text.split(separator) if separator != " " and '"' not in text else next(split_lines([text], separator))
            )
            lead = text[:1]
            if not (lead.isdigit() or lead == "-"):
                if is_comment(text):
                    continue
                filled = [cell for cell in map(bare, row) if cell not in ("", "\x1a")]
                if not filled or all(kind_of(cell) == "text" for cell in filled) or self._is_remark(row):
                    held.append((number, row if filled or (len(row) > 1 and not self.timed) or alone else []))
                    continue
            blank = [pair for pair in held if not any(map(bare, pair[1]))]
            if len(blank) < len(held):
                raise ValueError(
                    f"line {next(n for n, r in held if any(map(bare, r)))} holds text between the samples; split the file there."
                )
            if previous and spacing is None:
                spacing = len(held)  # some writers put a blank line after every row
            yield from ((n, [""] * needed) for n, r in held[spacing or 0 :] if r or alone)
            held = []
            if len(row) < needed or (len(row) > self.widest and any(map(bare, row[self.widest :]))):
                raise ValueError(
                    f"line {number} has {len(row)} cell(s), unlike the others; the file is truncated or corrupt."
                )
            previous, last = last, line
            yield number, row
        if sum(any(map(bare, row)) for _, row in held) > _FOOTER_LINES:
            raise ValueError(f"line {held[0][0]} and those after it hold no samples; the file may be corrupt.")
        self._check_ending(last, number)

    def _is_remark(self, row: list[str]) -> bool:
        return self.layout.kinds[0] != "text" and kind_of(row[0]) == "text" and bare(row[0])[:1].isalpha()

    def _check_ending(self, last: str, number: int) -> None:
        """A file that stops inside a number shows it only where all numbers have the same count of decimals."""
        row = next(split_lines([last], self.layout.separator))
        if last.endswith(("\n", "\r")) or len(row) - 1 not in self.columns:
            return

        def decimals(cells: list[str]) -> int:
            return len(re.split("[.,]", bare(cells[len(row) - 1]) + ".")[1])

        usual = {
            decimals(cells) for cells in self.layout.sample[:-1] if len(cells) >= len(row) and bare(cells[len(row) - 1])
        }
        if bare(row[-1]) == "-" or (
            len(usual) == 1 and len(self.layout.sample) > 8 and bare(row[-1]) and decimals(row) < usual.pop()
        ):
            raise ValueError(f"it stops inside a number on line {number}; the file is truncated.")

    def _numbers(self, cells: list[str]) -> Array:
        if self.decimal is None and re.search("[.,]", "".join(cells)):
            self.decimal = decimal_mark(cells)
        if self.decimal is None and (marked := [cell for cell in cells if "," in cell or "." in cell]):
            plain = [abs(v) for v in to_numbers([c for c in cells if "," not in c and "." not in c] or ["0"], ".")]
            if np.nanmax([*plain, 0]) >= 100 and not any(re.search(r"\d\d[.,]", cell) for cell in marked[:1]):
                raise ValueError(
                    f"{bare(marked[0])!r} could be a fraction or over a thousand; pass decimal='.' or decimal=','."
                )
            self.decimal = "," if "," in marked[0] else "."
        return to_numbers(cells, self.decimal or ".")

    def read(self, lines: Iterable[str]) -> dict[int, Array]:
        parts: dict[int, list[Array]] = {column: [] for column in self.columns}
        rows = self._rows(lines)
        while chunk := list(islice(rows, _CHUNK_LINES)):
            for column, values in parts.items():
                cells = [row[column] for _, row in chunk]
                try:
                    values.append(self.clocks[column](cells) if column in self.clocks else self._numbers(cells))
                except BadCell as error:
                    number, cell = chunk[error.index][0], bare(cells[error.index])[:30]
                    advice = "; check decimal=" if kind_of(cell) == "number" else ""
                    raise ValueError(f"line {number} has {cell!r} where a number or time should be{advice}.") from None
        return {column: np.concatenate(values) for column, values in parts.items()}


def read_text(path: Path, options: Options) -> Record:
    """See docs/files.md for what is found, and how."""
    with path.open(encoding=options.encoding or _encoding(path), errors="replace", newline=None) as file:
        head = list(islice(file, _HEAD_LINES))
        head = _unfolded(head) if len(head) < 64 else head
        stripped = [line.rstrip("\n") for line in head[:_HEAD_LINES]]
        layout = find_layout(stripped, options)
        if len(layout.kinds) > MOST_CHANNELS:
            raise ValueError(
                f"it has {len(layout.kinds):,} columns; put time down the rows, with a column for each lead."
            )
        header = find_header(stripped[: layout.first_row], layout)
        times, counters = _timing_columns(layout, header)
        if options.time_column is not None and options.time_column is not False:
            times = lead_indices(header.names, options.time_column) + times
        channels = [i for i, kind in enumerate(layout.kinds) if kind == "number" and i not in times + counters]
        if not channels:
            raise ValueError("it holds no samples, only times.")
        names = [header.names[i] or f"column {i + 1}" for i in channels]
        wanted = [channels[i] for i in choose(names, [header.units[i] for i in channels], options.leads)]
        timing = [] if options.time_column is False else (times + counters)[:1]
        n_names = max((i + 1 for i, name in enumerate(header.names) if name), default=0)
        columns = _Body(layout, timing + wanted, bool(timing), n_names).read(chain(head[layout.first_row :], file))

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
    return build_record(
        list(signal), [rate] * len(wanted), [header.names[i] for i in wanted], [header.units[i] for i in wanted], None
    )


def as_text(cell: str) -> str:
    """A cell that a spreadsheet will show, and not run as a formula."""
    cell = re.sub(r"[\0-\x1f]", " ", cell)
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def write_csv(path: Path, record: Record) -> None:
    """A time column in seconds and a column for each lead; a gap is an empty cell."""
    with path.open("w", encoding="utf-8", newline="") as file:
        unit = " (mV)" if record.units == "mV" else ""
        csv.writer(file, lineterminator="\n").writerow(["time (s)", *(as_text(name) + unit for name in record.leads)])
        line = ",".join(["%.9f"] + ["%.9g"] * len(record.leads)) + "\n"
        for start in range(0, record.signal.shape[1], _CHUNK_LINES):
            block = record.signal[:, start : start + _CHUNK_LINES]
            rows = np.column_stack([(start + np.arange(block.shape[1])) / record.fs, *block])
            file.write((line * len(rows) % tuple(rows.ravel().tolist())).replace("nan", ""))
