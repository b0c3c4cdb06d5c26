"""Writes measured tables into the pages of results, between ``<!-- table: NAME -->`` and ``<!-- end -->``."""

import re
from pathlib import Path

import pandas as pd

from skecg._core.atomic import staged

DOCS = Path(__file__).parent.parent / "docs"
_NOISE_NAMES = {"bw": "baseline wander", "ma": "muscle", "em": "electrode motion"}


def in_words(text: str) -> str:
    """``text`` with the codes of the recorded noises spelled out."""
    return re.sub(r"`?\b(bw|ma|em)\b`?", lambda code: _NOISE_NAMES[code[1]], text)


def markdown(table: pd.DataFrame, digits: int) -> str:
    def cell(value: object) -> str:
        if isinstance(value, float):
            return "–" if pd.isna(value) else f"{round(value, digits) + 0.0:,.{digits}f}"
        return f"{value:,}" if isinstance(value, int) else str(value)

    rows = [[table.index.name or "", *map(str, table.columns)], ["---", *["---:"] * table.shape[1]]]
    rows += [list(map(cell, row)) for row in table.itertuples()]
    return in_words("\n".join(f"| {' | '.join(row)} |" for row in rows))


def _place(name: str) -> tuple[Path, re.Match[str]]:
    pattern = re.compile(rf"<!-- table: {name} -->\n(.*?)<!-- end -->", re.DOTALL)
    pages = DOCS.glob("results/*.md")
    found = [(path, place) for path in pages for place in pattern.finditer(path.read_text(encoding="utf-8"))]
    if len(found) != 1:
        raise ValueError(f"The pages of results must have exactly one place for the table {name!r}.")
    return found[0]


def publish(name: str, table: pd.DataFrame, digits: int = 1) -> None:
    """Print the table, and put it in its place in ``docs/results/``."""
    text = markdown(table, digits)
    print(f"{name}\n{text}\n", flush=True)
    path, place = _place(name)
    with staged(path) as partial:
        partial.write_text(
            f"{place.string[: place.start(1)]}\n{text}\n\n{place.string[place.end(1) :]}", encoding="utf-8"
        )


def published(name: str) -> dict[str, dict[str, str]]:
    """The rows that stand there now, for a slow benchmark that measures only some anew."""
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in _place(name)[1][1].strip().splitlines()]
    return {row[0]: dict(zip(rows[0][1:], row[1:])) for row in rows[2:]}
