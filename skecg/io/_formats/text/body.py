"""The data rows of a text file."""

import io
import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from itertools import chain, islice
from typing import TextIO

import numpy as np

from skecg.dsp._types import Array
from skecg.io._formats.text.cells import BadCell, Clock, bare, decimal_mark, kind_of, split_lines, to_numbers
from skecg.io._formats.text.layout import Layout, is_comment
from skecg.io._formats.text.plain import plain_table
from skecg.io._long_tables import MOST_KINDS
from skecg.io._names import words

_CHUNK_LINES = 100_000  # parsed at once, which keeps the memory small
_CHUNK_CHARACTERS = 1 << 21  # the same for the compiled parser; larger chunks need fresh memory, which is slow
_FOOTER_LINES = 20  # the most lines of words that may follow the data
_CAREFUL_CHARACTERS = 4096  # at the end, where a footer may be, which the compiled parser leaves alone
# Less is read sooner than the parser is loaded.
_FEWEST_COMPILED = 100_000


class RowKinds:
    """The column of a long table that says what each row holds. ``names`` fills as the rows are read."""

    def __init__(self, column: int, is_wanted: Callable[[str], bool]) -> None:
        self.column, self.names = column, list[str]()
        self._is_wanted, self._code = cache(is_wanted), cache(self._index)

    def _index(self, cell: str) -> int:
        known, own = [words(name) for name in self.names], words(bare(cell))
        if own in known:
            return known.index(own)
        if len(known) == MOST_KINDS:
            raise ValueError(f"its column {self.column + 1} names over {MOST_KINDS} kinds of row.")
        self.names.append(bare(cell))
        return len(known)

    def keeps(self, row: list[str]) -> bool:
        """Rows of other kinds are passed over unread, since they may have other cells."""
        return len(row) <= self.column or self._is_wanted(self.names[self._code(row[self.column])])

    def __call__(self, cells: list[str]) -> Array:
        return np.array([self._code(cell) for cell in cells], dtype=np.float64)


class Body:
    """Reads the wanted columns of the data rows, and refuses rows that are cut short or corrupt."""

    def __init__(
        self, layout: Layout, columns: list[int], timed: bool, n_names: int, kinds: RowKinds | None = None
    ) -> None:
        self.layout, self.timed, self.kinds = layout, timed, kinds
        self.columns = columns + ([kinds.column] if kinds else [])
        # For the columns that are not plain numbers.
        self.parsers: dict[int, Callable[[list[str]], Array]] = {kinds.column: kinds} if kinds else {}
        self.parsers |= {i: Clock() for i in columns if layout.kinds[i] == "clock"}
        self.widest = max(n_names, *(len(row) for row in layout.sample[: max(1, len(layout.sample) // 2)]))
        self.decimal = layout.decimal

    def _rows(self, lines: Iterable[str], done: int) -> Iterator[tuple[int, list[str]]]:
        """Numbered rows, without comments, closing remarks, or blank lines that stand for no sample."""
        needed, separator = max(self.columns) + 1, self.layout.separator
        alone = sum(kind != "missing" for kind in self.layout.kinds) == 1
        held: list[tuple[int, list[str]]] = []
        last, previous, spacing = "\n", "\n" * bool(done), 0 if done else None
        for number, line in enumerate(lines, self.layout.first_row + done + 1):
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
                stray = next(n for n, r in held if any(map(bare, r)))
                raise ValueError(f"line {stray} holds text between the samples; remove it, or split the file there.")
            if previous and spacing is None:
                spacing = len(held)  # some writers put a blank line after every row
            yield from ((n, [""] * needed) for n, r in held[spacing or 0 :] if r or alone)
            held = []
            if self.kinds and not self.kinds.keeps(row):
                continue
            if len(row) < needed or (len(row) > self.widest and self._has_extra_values(row)):
                raise ValueError(
                    f"line {number} has {len(row)} cell(s), unlike the others; the file is truncated or corrupt."
                )
            previous, last = last, line
            yield number, row
        if sum(any(map(bare, row)) for _, row in held) > _FOOTER_LINES:
            raise ValueError(f"line {held[0][0]} and those after it hold no samples; the file may be corrupt.")
        self._check_ending(last, number)

    def _has_extra_values(self, row: list[str]) -> bool:
        """A word after the last column is a marker, but a number there is a row run into another."""
        extra = next(filter(None, map(bare, row[self.widest :])), "")
        return bool(extra) and not (kind_of(extra) == "text" and re.match(r"[^\d.,+-]", extra))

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

    def _plain(self, text: str) -> dict[int, Array] | None:
        table = plain_table(text, self.layout.separator, self.decimal)
        if table is None or not max(self.columns) < table.shape[1] <= self.widest:
            return None
        return {column: table[:, column] for column in self.columns}

    def read_file(self, head: list[str], file: TextIO) -> dict[int, Array]:
        """As ``read`` of ``head`` and the rest of ``file``, but plain stretches go to a compiled parser."""
        text = file.read(_CHUNK_CHARACTERS)
        if self.parsers or len(text) < _FEWEST_COMPILED:
            return self.read(chain(head, io.StringIO(text + file.readline()), file))
        text, parts, done = "".join(head) + text + file.readline(), [], 0
        while more := file.read(_CHUNK_CHARACTERS) + file.readline():
            if (columns := self._plain(text)) is None:
                break
            parts.append(columns)
            text, done = more, done + len(columns[self.columns[0]])
        # The last lines, where a file may be cut off or have closing remarks, are always read with care.
        cut = 0 if more else text.rfind("\n", 0, max(0, len(text) - _CAREFUL_CHARACTERS)) + 1
        if cut and (columns := self._plain(text[:cut])) is not None:
            parts.append(columns)
            text, done = text[cut:], done + len(columns[self.columns[0]])
        parts.append(self.read(chain(io.StringIO(text + more), file), done))
        return {column: np.concatenate([part[column] for part in parts]) for column in self.columns}

    def read(self, lines: Iterable[str], done: int = 0) -> dict[int, Array]:
        """The wanted columns of ``lines``, which follow ``done`` plain ones."""
        parts: dict[int, list[Array]] = {column: [np.empty(0)] for column in self.columns}
        rows = self._rows(lines, done)
        while chunk := list(islice(rows, _CHUNK_LINES)):
            for column, values in parts.items():
                cells = [row[column] for _, row in chunk]
                try:
                    values.append(self.parsers[column](cells) if column in self.parsers else self._numbers(cells))
                except BadCell as error:
                    number, cell = chunk[error.index][0], bare(cells[error.index])[:30]
                    advice = "; check decimal=" if kind_of(cell) == "number" else ""
                    raise ValueError(f"line {number} has {cell!r} where a number or time should be{advice}.") from None
        return {column: np.concatenate(values) for column, values in parts.items()}
