"""The named arrays in nested dicts and lists."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from skecg.dsp._types import Array


@dataclass(frozen=True)
class Variable:
    """An array that is read only if it is needed. ``kind`` is NumPy's letter for its type.

    ``packets`` holds the number of samples in each, if it was joined from packets.
    """

    shape: tuple[int, ...]
    kind: str
    load: Callable[[], Array]
    packets: Array | None = None

    @classmethod
    def of(cls, value: Any, packets: Array | None = None) -> "Variable":
        array = np.asarray(value)
        return cls(array.shape, array.dtype.kind, lambda: array, packets)

    @property
    def size(self) -> int:
        return int(np.prod(self.shape, dtype=float))

    @property
    def length(self) -> int:
        return max(self.shape, default=1)


def flattened(value: Any, name: str = "", depth: int = 0) -> Iterator[tuple[str, Variable]]:
    """The arrays in nested dicts and lists. A list of dicts is a table, and its cells may hold packets of samples."""
    if depth > 16:
        return
    if isinstance(value, np.ndarray) and value.dtype.hasobject:
        value = list(value.ravel())
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from flattened(item, f"{name}.{key}".lstrip("."), depth + 1)
    elif not isinstance(value, list):
        if (variable := Variable.of(value)).kind in "fiuU":
            yield name, variable
    elif value and all(isinstance(item, Mapping) for item in value):
        columns: dict[str, list[Any]] = {}
        for item in value:
            for key, cell in item.items():
                columns.setdefault(key, []).append(cell)
        yield from flattened(columns, name, depth + 1)
    elif value and all(isinstance(item, list | np.ndarray) for item in value):
        yield from _from_rows(value, name, depth)
    elif value and all(isinstance(item, str) or np.size(item) == 0 for item in value):
        yield name, Variable.of([item if isinstance(item, str) else "" for item in value])
    elif value and all(item is None or isinstance(item, int | float | np.number) for item in value):
        yield name, Variable.of(np.array(value, dtype=np.float64))


def _from_rows(rows: list[Any], name: str, depth: int) -> Iterator[tuple[str, Variable]]:
    for inner, joined in flattened([cell for row in rows for cell in row], name, depth + 1):
        if inner == name and joined.kind in "fiu" and joined.size == sum(map(len, rows)):
            joined = Variable.of(joined.load(), np.array([len(row) for row in rows]))
        yield inner, joined
