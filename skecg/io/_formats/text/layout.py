"""Finds how a text file is laid out, from its first lines: separator, decimal mark and where the data start."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

from skecg.io._channels import Options
from skecg.io._formats.text.cells import WHITESPACE, bare, decimal_mark, kind_of, split_lines
from skecg.io._names import millivolts

_SAMPLE_LINES = 400
_ANY_NUMBER = re.compile(r"\d|nan", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]+[!?])")
# For a single column with decimal commas: a separator that no line holds.
_NO_SEPARATOR = "\x1f"


@dataclass(frozen=True)
class Layout:
    """``kinds`` has each column's kind of cell, and ``decimal`` is None where the first lines do not settle it."""

    separator: str
    decimal: str | None
    first_row: int
    kinds: list[str]
    sample: list[list[str]]


def is_comment(line: str) -> bool:
    """A remark, which may stand anywhere."""
    return line.lstrip().startswith(("#", "%", "//")) and not _SPREADSHEET_ERROR.match(line.lstrip())


def _separator(lines: list[str], sample: list[str], options: Options) -> str:
    if options.separator:
        return options.separator
    if declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE):
        return declared[1]
    unquoted = [re.sub(r'"[^"]*"', "", line) for line in sample]
    for separator in "\t;|":
        if sum(separator in line.strip(" ") for line in unquoted) >= 0.5 * len(sample):
            return separator
    if sum(bool(re.search(r"\d +[-+]?\d", line)) and not re.search(r":|, ", line) for line in unquoted) >= 0.5 * len(
        sample
    ):
        return WHITESPACE
    if any("," in line for line in unquoted[len(unquoted) // 2 :]):
        return _NO_SEPARATOR if _has_decimal_commas(lines, sample, options.decimal) else ","
    return WHITESPACE


def _has_decimal_commas(lines: list[str], sample: list[str], decimal: str | None) -> bool:
    """Whether lines such as ``12,5`` are one number each, and not two."""
    number = re.compile(r"[-+−]?\d+(,\d+([eE][-+]?\d+)?)?")
    rows = [line.strip() for line in sample if kind_of(line) != "missing"]
    first = next((i for i, line in enumerate(rows) if number.fullmatch(line)), len(rows))
    if first == len(rows) or not all(map(number.fullmatch, rows[first:-1])):
        return False
    if decimal:
        return decimal == ","
    rows = rows[first:]
    start = next(i for i, line in enumerate(lines) if number.fullmatch(line.strip()))
    above = next(split_lines([line for line in lines[:start] if line.strip()][-1:], ","), [])
    if len(above) > 1 and not millivolts(bare(above[-1])):  # a header of two names, unlike "Unit,µV"
        return False
    if above or any(re.search(r",0\d|^-0,", line) for line in rows):
        return True
    wholes = [int(line.partition(",")[0].replace("−", "-")) for line in rows]
    if all(a < b for a, b in zip(wholes, wholes[1:], strict=False)):
        return False
    raise ValueError(f"{rows[0]!r} could be one number or two; pass decimal=',' for one, or decimal='.' for two.")


def _column_kinds(rows: list[list[str]]) -> list[str]:
    kinds = []
    for column in range(max(map(len, rows))):
        counts = Counter(kind_of(row[column]) for row in rows if column < len(row))
        counts.pop("missing", None)
        kinds.append(counts.most_common(1)[0][0] if counts else "missing")
    return kinds


def _is_data(row: list[str], kinds: list[str]) -> bool:
    seen = [(kind_of(cell), kind) for cell, kind in zip(row, kinds) if kind in ("number", "clock")]
    fits = bool(seen) and all(found in (kind, "missing") for found, kind in seen)
    # Not a row of blanks or dashes; but a written NaN is a sample.
    return fits and any(re.search(r"\w", cell) for cell, kind in zip(row, kinds) if kind in ("number", "clock"))


def find_layout(lines: list[str], options: Options) -> Layout:
    """The layout of the file that starts with ``lines``."""
    content = [line for line in lines if _ANY_NUMBER.search(line) and not is_comment(line)]
    # The later lines are data, whatever the first ones are.
    sample = content[-min(_SAMPLE_LINES, max(1, len(content) // 2 + 1)) :]
    if not sample:
        raise ValueError("it holds no samples.")
    separator = _separator(lines, sample, options)
    rows = list(split_lines(lines, separator))
    tail = list(split_lines(sample, separator))
    kinds = _column_kinds(tail)
    kinds = [
        "number" if kind == "missing" and any(i < len(r) and bare(r[i]) for r in tail) else kind
        for i, kind in enumerate(kinds)
    ]
    fewest = next((len(row) for row in sorted(tail[:-1], key=len) if _is_data(row, kinds)), 1)

    def is_data(index: int) -> bool:
        return len(rows[index]) >= fewest and _is_data(rows[index], kinds) and not is_comment(lines[index])

    data = list(islice(filter(is_data, range(len(rows))), _SAMPLE_LINES + 1))
    if not data or "number" not in kinds:
        raise ValueError(
            "it holds no samples: no rows of numbers were found. If it has some, pass separator= or encoding=."
        )
    first = data[0]
    # pandas writes its default column names, 0, 1 and so on, as a header.
    if [bare(cell) for cell in rows[first]] == ["", *map(str, range(len(kinds) - 1))] and len(data) > 1:
        first = data[1]
    decimal = options.decimal or decimal_mark(
        cell for i, row in enumerate(rows) for cell in row if ("." in cell or "," in cell) and is_data(i)
    )
    if separator == _NO_SEPARATOR:
        decimal = ","
    return Layout(separator, decimal, first, kinds, [rows[i] for i in data if i >= first][:_SAMPLE_LINES])
