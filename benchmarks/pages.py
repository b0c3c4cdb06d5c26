"""Writes measured tables into the manual, between ``<!-- table: NAME -->`` and ``<!-- end -->``."""

import re
from pathlib import Path

import pandas as pd

from skecg._core.atomic import staged

DOCS = Path(__file__).parent.parent / "docs"


def markdown(table: pd.DataFrame, digits: int) -> str:
    def cell(value: object) -> str:
        if isinstance(value, float):
            return "–" if pd.isna(value) else f"{round(value, digits) + 0.0:,.{digits}f}"
        return f"{value:,}" if isinstance(value, int) else str(value)

    rows = [[table.index.name or "", *map(str, table.columns)], ["---", *["---:"] * table.shape[1]]]
    rows += [list(map(cell, row)) for row in table.itertuples()]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def publish(page: str, name: str, table: pd.DataFrame, digits: int = 1) -> None:
    """Print the table, and put it in its place in ``docs/<page>.md``."""
    text, path = markdown(table, digits), DOCS / f"{page}.md"
    print(f"{name}\n{text}\n", flush=True)
    pattern = re.compile(rf"(<!-- table: {name} -->\n).*?(<!-- end -->)", re.DOTALL)
    content, count = pattern.subn(lambda match: f"{match[1]}\n{text}\n\n{match[2]}", path.read_text(encoding="utf-8"))
    if count != 1:
        raise ValueError(f"{path} must have exactly one place for the table {name!r}.")
    with staged(path) as partial:
        partial.write_text(content, encoding="utf-8")
