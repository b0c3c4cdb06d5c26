"""Writing CSV."""

import csv
import re
from pathlib import Path

import numpy as np

from skecg._core.record import Record

_CHUNK_LINES = 100_000


def as_text(cell: str) -> str:
    """A cell that a spreadsheet will show, and not run as a formula."""
    cell = re.sub(r"[\0-\x1f]", " ", cell)
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def write_csv(path: Path, record: Record) -> None:
    """A time column in seconds and a column for each lead; a gap is an empty cell."""
    with path.open("w", encoding="utf-8", newline="") as file:
        unit = f" ({as_text(record.units)})" if record.units else ""
        csv.writer(file, lineterminator="\n").writerow(["time (s)", *(as_text(name) + unit for name in record.leads)])
        line = ",".join(["%.9f"] + ["%.9g"] * len(record.leads)) + "\n"
        for start in range(0, record.signal.shape[1], _CHUNK_LINES):
            block = record.signal[:, start : start + _CHUNK_LINES]
            rows = np.column_stack([(start + np.arange(block.shape[1])) / record.fs, *block])
            file.write((line * len(rows) % tuple(rows.ravel().tolist())).replace("nan", ""))
