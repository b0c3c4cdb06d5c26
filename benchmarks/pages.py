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


def _place(page: str, name: str) -> tuple[Path, re.Match[str]]:
    path = DOCS / f"{page}.md"
    found = list(
        re.finditer(rf"<!-- table: {name} -->\n(.*?)<!-- end -->", path.read_text(encoding="utf-8"), re.DOTALL)
    )
    if len(found) != 1:
        raise ValueError(f"{path} must have exactly one place for the table {name!r}.")
    return path, found[0]


def publish(page: str, name: str, table: pd.DataFrame, digits: int = 1) -> None:
    """Print the table, and put it in its place in ``docs/<page>.md``."""
    text = markdown(table, digits)
    print(f"{name}\n{text}\n", flush=True)
    path, place = _place(page, name)
    with staged(path) as partial:
        partial.write_text(
            f"{place.string[: place.start(1)]}\n{text}\n\n{place.string[place.end(1) :]}", encoding="utf-8"
        )


def published(page: str, name: str) -> dict[str, dict[str, str]]:
    """The rows that stand there now, for a slow benchmark that measures only some anew."""
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in _place(page, name)[1][1].strip().splitlines()]
    return {row[0]: dict(zip(rows[0][1:], row[1:])) for row in rows[2:]}
