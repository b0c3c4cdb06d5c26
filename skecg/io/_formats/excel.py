"""Excel workbooks, whose rows are read as a text table's are."""

import re
import warnings
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from skecg._core.record import Record
from skecg.io._channels import Options, optional
from skecg.io._formats.text.reader import read_lines
from skecg.io._limits import MOST_CHANNELS, check_archive

_MOST_ROWS = 1 << 20  # that a sheet can have
_FEWEST_ROWS = 32  # a sheet with fewer holds notes, and no signal


def _line(row: Any, width: int) -> str:
    cells = ["" if cell is None else re.sub(r'[\t\r\n"]', " ", str(cell)) for cell in row[: MOST_CHANNELS + 1]]
    return "\t".join(cells + [""] * (width - len(cells))) + "\n"


def read_excel(path: Path, options: Options) -> Record:
    """``options.variable`` names the sheet, where several hold data. No formula is run; its stored value counts."""
    openpyxl = optional("openpyxl", "Excel workbooks")
    check_archive(path)
    with path.open("rb") as file:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that play no part here
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # a sheet may claim any size
        filled = [s.title for s in book.worksheets if sum(map(any, islice(s.values, 3000))) >= _FEWEST_ROWS]
        if options.variable not in (None, *book.sheetnames) or (options.variable is None and len(filled) > 1):
            raise ValueError(f"name one of its sheets {filled} with variable=.")
        sheet = book[options.variable or (filled or book.sheetnames)[0]]
        rows = list(islice(sheet.values, 3000))
        width = max((len(row) for row in rows), default=0)
        has_fractions = any(isinstance(cell, float) for row in rows for cell in row)
        lines = (_line(row, min(width, MOST_CHANNELS + 1)) for row in islice(sheet.values, _MOST_ROWS))
        return read_lines(lines, replace(options, separator="\t", decimal="." if has_fractions else options.decimal))
