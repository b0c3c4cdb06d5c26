"""The cells of a text file: splitting lines, and reading numbers and clock times."""

import csv
import datetime
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from skecg.dsp._types import Array
from skecg.io._channels import NO_DATE

WHITESPACE = " "
MISSING = frozenset(["", "-", "--", "—", "?", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none", "<na>"])
_NUMBER = re.compile(r"[-+−]?(\d[\d.,'’\u00a0\u202f ]*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_CLOCK = re.compile(
    r"\[?(?:(\d{1,4}[-/. ](?:\d{1,2}|[a-z]{3,9})[-/. ]\d{1,4}|[a-z]{3,9} \d\d?,? \d{4})[T ]+)?"  # date
    r"(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)(?::(\d{3}))?"  # hours, minutes, seconds, milliseconds
    r" ?([ap]m)? ?(z|utc|[-+]\d\d:?\d\d)?\]?",
    re.I,
)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,'’\u00a0\u202f ]\d{3})+")


def split_lines(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    """One list of cells for each line."""
    if separator == WHITESPACE:
        return (line.split() for line in lines)
    # Line by line, so that a stray quote cannot swallow the lines after it.
    return (
        next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        if '"' in line
        else line.split(separator)
        for line in lines
    )


def bare(cell: str) -> str:
    """A cell without the space and quotes around it."""
    return cell.strip().strip("'\"").strip()


def kind_of(cell: str) -> str:
    """ "missing", "number", "clock" or "text"."""
    cell = bare(cell)
    if cell.casefold() in MISSING:
        return "missing"
    return (
        "number"
        if _NUMBER.fullmatch(cell) and not (cell.count(".") == 2 and re.fullmatch(r"\d+\.\d\d?\.\d+", cell))
        else "clock"
        if _CLOCK.fullmatch(cell)
        else "text"
    )


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark, if some number leaves no doubt about it: 1,234 could as well be over a thousand."""
    for cell in cells:
        marks = re.findall("[.,]", cell)
        if not marks or kind_of(cell) != "number" or marks.count(marks[-1]) > 1:
            continue
        if len(set(marks)) == 2 or not _GROUPED.fullmatch(bare(cell).replace("−", "-")):
            return marks[-1]
    return None


def to_number(cell: str, decimal: str) -> float:
    """NaN for a missing value, and a ValueError for what is not a number with this decimal mark."""
    cell = bare(cell).replace("−", "-")
    if cell.casefold() in MISSING:
        return np.nan
    whole, mark, fraction = cell.partition(decimal)
    if _GROUPED.fullmatch(whole):
        whole = re.sub(r"[^-\d]", "", whole)
    if not _NUMBER.fullmatch(cell) or "." in whole:
        raise ValueError(cell)
    return float(f"{whole}.{fraction}" if mark else whole)


class BadCell(ValueError):
    """The cell at ``index`` of a column cannot be read."""

    def __init__(self, index: int) -> None:
        self.index = index


def to_numbers(cells: Sequence[str], decimal: str) -> Array:
    """A column of numbers."""
    text = "\n".join(cells)
    if not re.search(r"[_iI.]" if decimal == "," else "[_iI]", text):
        try:
            return np.array(text.replace(",", ".").split("\n") if decimal == "," else cells, dtype=np.float64)
        except ValueError:
            pass  # empty cells, quotes or digit groups: the careful way below
    values = np.empty(len(cells))
    for index, cell in enumerate(cells):
        try:
            values[index] = to_number(cell, decimal)
        except ValueError:
            raise BadCell(index) from None
    return values


class Clock:
    """Reads a column of clock times as seconds, chunk by chunk, carrying on past midnight."""

    def __init__(self) -> None:
        self._date: str | None = None
        self._first_day = 0
        self._offset, self._last = 0.0, -np.inf

    def _new_date(self, date: str) -> None:
        if re.fullmatch(r"\d{4}\D\d\d\D\d\d", date):
            day = datetime.date(*map(int, re.split(r"\D", date))).toordinal()
            self._first_day = self._first_day if self._date else day
            self._offset = 86_400.0 * (day - self._first_day)
        elif self._date:  # day and month may be either way round, so only a step to the next day is safe to read
            if self._last - self._offset < 86_000:
                raise ValueError(date)
            self._offset += 86_400
        self._date = date

    def _seconds(self, cell: str) -> float:
        if not (match := _CLOCK.fullmatch(cell)):
            raise ValueError(cell)
        date, hours, minutes, seconds, milliseconds, half, zone = match.groups()
        hour = int(hours or 0) % 12 + 12 * (half.lower() == "pm") if half else int(hours or 0)
        value = 3600 * hour + 60 * int(minutes) + float(seconds.replace(",", ".")) + int(milliseconds or 0) / 1000
        if zone and zone[0] in "+-":
            value -= int(zone[:3]) * 3600 + int(zone[0] + zone[-2:]) * 60
        if date and date != self._date:
            self._new_date(date)
        period = 3600 if hours is None else 86_400
        if not date and value + self._offset < self._last - 0.9 * period:
            self._offset += period
        self._last = value + self._offset
        return self._last

    def __call__(self, cells: Sequence[str]) -> Array:
        values = np.full(len(cells), np.nan)
        for index, cell in enumerate(map(bare, cells)):
            try:
                if cell.casefold() not in MISSING:
                    values[index] = self._seconds(cell)
            except ValueError:
                raise BadCell(index) from None
        return values


def stated_time(text: str) -> datetime.datetime | None:
    """A date with its time, written so that day and month cannot be confused; or a time of day alone."""
    if match := re.search(r"(\d{4})[-/](\d\d)[-/](\d\d)[T ](\d\d:\d\d:\d\d(?:[.,]\d+)?) ?(Z|[-+]\d\d:?\d\d)?", text):
        text = "{}-{}-{}T{}{}".format(*match.groups(""))
    elif re.fullmatch(r"\d\d:\d\d:\d\d([.,]\d+)?", text) and not text.startswith("00:00:0"):  # else it is elapsed time
        text = f"{NO_DATE}T{text}"
    else:
        return None
    try:
        return datetime.datetime.fromisoformat(text)
    except ValueError:
        return None
