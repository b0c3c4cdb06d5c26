"""Exports that are not quite a table, rewritten as one. Each line keeps its number, for error messages."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from skecg.io._channels import Options
from skecg.io._formats.text.cells import WHITESPACE, bare, split_lines, stated_time
from skecg.io._formats.text.layout import Layout
from skecg.io._names import SECONDS, folded, millivolts

_BIOPAC_INTERVAL = re.compile(r"\s*(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?) *(\w+)/sample", re.IGNORECASE)
_LABCHART_KEPT = ("Interval=", "ChannelTitle=", "UnitName=")
_LABCHART_COMMENT = re.compile(r"\t#[*\d]+ (.*)")
_EXCEL_EPOCH = datetime(1899, 12, 30)
_UNIT_IN_CELL = re.compile(r"(?<=\d)[ \u00a0]?([^\W\d_]{1,4})(?=\"?(?:[,;|\s]|$))")


@dataclass
class Dialect:
    """The rewritten lines, and what they said. ``comments`` holds line indices, and fills as ``rest`` is read."""

    head: list[str]
    rest: Iterator[str]
    options: Options
    start: datetime | None = None
    comments: list[tuple[int, str]] = field(default_factory=list)


def _biopac(head: list[str], rest: Iterator[str], options: Options) -> Dialect | None:
    """A name and a unit line for each channel, then the columns' codes, and a row that counts their samples."""
    at = next((i for i, line in enumerate(head[:4]) if _BIOPAC_INTERVAL.match(line)), None)
    counted = re.match(r"\s*(\d+) channels?", head[at + 1]) if at is not None and len(head) > at + 1 else None
    if at is None or not counted or len(head) < (codes := at + 2 + 2 * int(counted[1])) + 2:
        return None
    step, unit = _BIOPAC_INTERVAL.findall(head[at])[0]
    separator = next((mark for mark in "\t;," if mark in head[codes]), "\t")
    described = [line.strip().replace(separator, " ") for line in head[at + 2 : codes]]
    timed = ["time"] * (not re.match(r"\s*CH\d", head[codes]))
    counts = [cell for cell in map(bare, head[codes + 1].split(separator)) if cell]
    has_counts = len(counts) == int(counted[1]) and all(cell.isdigit() and int(cell) > 1 for cell in counts)
    if has_counts and len(set(counts)) > 1:
        raise ValueError(
            "its channels hold different numbers of samples; export them at one rate, or read the .acq file."
        )
    names = [f"{name} ({own})" if millivolts(own) else name for name, own in zip(described[::2], described[1::2])]
    rate = 1 / (float(step.replace(",", ".")) * SECONDS[folded(unit)])
    lines = [f"Sampling rate: {rate:.12g} Hz\n", separator.join(timed + names) + "\n"]
    lines = ["\n"] * (codes + 1 + has_counts - len(lines)) + lines
    # Its times have six digits, too few to place the samples of a long recording.
    return Dialect(lines + head[len(lines) :], rest, replace(options, time_column=False, separator=separator))


def _labchart(head: list[str], rest: Iterator[str], options: Options) -> Dialect | None:
    """Rows of settings, of which "Range=" is the amplifier's and no unit; and comments at the ends of data rows."""
    if not head or not head[0].startswith("Interval=\t"):
        return None
    dialect, count = Dialect([], rest, options), next((i for i, x in enumerate(head) if not re.match(r"\w+=", x)), 0)

    def uncommented(lines: Iterable[str], first: int) -> Iterator[str]:
        for index, line in enumerate(lines, first):
            if "#" in line and (comment := _LABCHART_COMMENT.search(line)):
                dialect.comments.append((index, comment[1].strip()))
                line = line[: comment.start()] + "\n"
            yield line

    rows = list(uncommented(head[count:], count))
    width = len(rows[0].rstrip().split("\t"))
    for line in head[:count]:
        label, *cells = line.rstrip("\n").split("\t")
        if label == "ExcelDateTime=" and cells and re.fullmatch(r"\d[.,]\d+e\+0*4", cells[0]):
            seconds = round(86_400 * float(cells[0].replace(",", ".")), 3)
            dialect.start = _EXCEL_EPOCH + timedelta(seconds=seconds)
        if label in _LABCHART_KEPT[1:]:  # the label stands above the time column, if there is one
            line = "\t".join([""] * (width - len(cells)) + [cell.strip("*") for cell in cells]) + "\n"
        dialect.head.append(line if label in _LABCHART_KEPT else "\n")
    dialect.head, dialect.rest = dialect.head + rows, uncommented(rest, len(head))
    return dialect


def _labview(head: list[str], rest: Iterator[str], options: Options) -> Dialect | None:
    """Rows of settings, of which some have a cell for each channel, and then the columns' names from "X_Value" on."""
    at = next((i for i, line in enumerate(head) if line.startswith("X_Value")), None)
    if at is None or not head[0].startswith("LabVIEW Measurement"):
        return None
    separator = head[at][len("X_Value")]
    settings = {label: cells for label, *cells in (line.rstrip("\n").split(separator) for line in head[:at])}

    def setting(label: str, column: int = 0) -> str:
        return "".join(settings.get(label, [])[column : column + 1]).strip()

    # A step of one is what LabVIEW writes for values that have no time.
    step, is_timed = float(setting("Delta_X").replace(",", ".") or 1), setting("X_Columns") != "No"
    names = head[at].rstrip("\n").split(separator)
    for column, name in enumerate(names):
        unit = setting("Y_Unit_Label", column - 1) if column else ""
        if name == "X_Value":
            names[column] = "index" if step == 1 else "time (s)"
        elif millivolts(unit):
            names[column] = f"{name} ({unit})"
    rate = f"Sampling rate: {1 / step:.12g} Hz\n" if step != 1 and not is_timed else "\n"

    def samples(lines: Iterable[str]) -> Iterator[str]:
        """Each segment may repeat the settings. Only where times are written does it show whether they follow on."""
        for line in lines:
            is_setting = line[:1].isalpha() or line.startswith("***") or not line.strip()
            yield "#\n" if is_setting and is_timed else line

    lines = ["\n"] * (at - 1) + [rate, separator.join(names) + "\n", *samples(head[at + 1 :])]
    options = replace(options, separator=separator, decimal=setting("Decimal_Separator") or options.decimal)
    start = stated_time(f"{setting('Date')} {setting('Time')[:15]}")
    return Dialect(lines, samples(rest), options, start)


def plain_lines(head: list[str], rest: Iterator[str], options: Options) -> Dialect:
    """The lines as a plain table."""
    found = (dialect(head, rest, options) for dialect in (_biopac, _labchart, _labview))
    return next(filter(None, found), Dialect(head, rest, options))


def _is_cell_unit(text: str) -> bool:
    return bool(millivolts(text)) or folded(text) in SECONDS


class CellUnits:
    """Units that stand in the cells, as in ``0.004 s``. A cell in another unit than its column's is left unreadable."""

    def __init__(self, head: list[str]) -> None:
        tail = [line for line in head[len(head) // 2 :] if line.strip()][-50:]
        found = Counter(tuple(filter(_is_cell_unit, _UNIT_IN_CELL.findall(line))) for line in tail)
        self._units = found.most_common(1)[0][0] if len(tail) > 2 else ()
        typical = (line for line in tail if tuple(filter(_is_cell_unit, _UNIT_IN_CELL.findall(line))) == self._units)
        self._typical = next(typical, "").rstrip("\n")

    def without(self, line: str) -> str:
        """A data line with no units."""
        is_data = self._units and not re.search(r"[^\W\d_]{5}|[Hh]z", line)
        return _UNIT_IN_CELL.sub(lambda m: "" if _is_cell_unit(m[1]) else m[0], line) if is_data else line

    def _cells(self, line: str, layout: Layout) -> list[tuple[str, str]]:
        marked = _UNIT_IN_CELL.sub(lambda m: f"\1{m[1]}" if _is_cell_unit(m[1]) else m[0], line)
        return [cell.partition("\1")[::2] for cell in next(split_lines([marked], layout.separator))]

    def of_columns(self, layout: Layout) -> list[str]:
        """Each column's unit, or nothing."""
        units = [bare(unit) for _, unit in self._cells(self._typical, layout)] if self._units else []
        return units + [""] * (len(layout.kinds) - len(units))

    def removed(self, lines: Iterable[str], layout: Layout) -> Iterable[str]:
        """The lines, with each column's own unit taken out."""
        units = [*self.of_columns(layout), ""]

        def plain(line: str) -> str:
            cells = enumerate(self._cells(line.rstrip("\n"), layout))
            kept = [value + unit * (bare(unit) != units[min(i, len(units) - 1)]) for i, (value, unit) in cells]
            quote = '"' * ('"' in line and layout.separator != WHITESPACE)
            return layout.separator.join(f"{quote}{cell}{quote}" for cell in kept) + "\n"

        return map(plain, lines) if self._units else lines
