"""From the columns of a table to a Record. A table is wide, with a column for each lead, or long."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from skecg._core.record import Record
from skecg.dsp._types import Array
from skecg.io._channels import Options, agreed_rate, build_record
from skecg.io._formats.text.body import Body, RowKinds
from skecg.io._formats.text.columns import Columns, find_columns, first_time, kind_column, sample_cells
from skecg.io._formats.text.header import Header
from skecg.io._formats.text.layout import Layout
from skecg.io._long_tables import common_rates, side_by_side
from skecg.io._names import SECONDS, choose, folded, is_ecg, is_other, millivolts, name_and_unit
from skecg.io._timestamps import place_counted, place_samples

_FEWEST_ROWS = 3  # of a lead in a long table


@dataclass(frozen=True)
class Table:
    """``read`` is called once, and gives the columns that the body asks for."""

    layout: Layout
    header: Header
    options: Options
    read: Callable[[Body], dict[int, Array]]

    def record(self) -> Record:
        column = kind_column(self.layout, self.header)
        return self._wide() if column is None else self._long(column)

    def _chosen(self, columns: Columns, leads: object) -> list[int]:
        names = [self.header.names[i] or f"column {i + 1}" for i in columns.channels]
        return [columns.channels[i] for i in choose(names, [self.header.units[i] for i in columns.channels], leads)]

    def _values(self, columns: Columns, wanted: list[int], kinds: RowKinds | None = None) -> dict[int, Array]:
        timing = self._timing(columns)
        n_names = max((i + 1 for i, name in enumerate(self.header.names) if name), default=0)
        return self.read(Body(self.layout, timing + wanted, bool(timing), n_names, kinds))

    def _timing(self, columns: Columns) -> list[int]:
        return [] if self.options.time_column is False else (columns.times + columns.counters)[:1]

    def _placed(self, signal: Array, stamps: Array | None, columns: Columns) -> tuple[Array, float]:
        """The signal with NaN for dropped samples, and its rate."""
        stated, given = sorted(set(self.header.rates)), self.options.fs
        if len(stated) > 1 and not given and not columns.times:
            raise ValueError(f"it states several sampling rates, {stated}; pass fs=.")
        rate = stated[0] if len(stated) == 1 else None
        if stamps is not None and columns.times:
            is_clock = self.layout.kinds[columns.times[0]] == "clock"
            unit = 1.0 if is_clock else SECONDS.get(folded(self.header.units[columns.times[0]]))
            return place_samples(signal, stamps, unit, rate, given)
        rate = agreed_rate(rate, given)
        return signal if stamps is None else place_counted(signal, stamps, rate), rate

    def _of_columns(self, values: dict[int, Array], columns: Columns, wanted: list[int]) -> Record:
        stamps = next((values[i] for i in self._timing(columns)), None)
        signal, rate = self._placed(np.array([values[i] for i in wanted]), stamps, columns)
        picked = [self.header.names[i] for i in wanted], [self.header.units[i] for i in wanted]
        start = self.header.start or first_time(self.layout, columns.times)
        return build_record(list(signal), [rate] * len(wanted), *picked, None, start=start)

    def _wide(self) -> Record:
        columns = find_columns(self.layout, self.header, self.options)
        wanted = self._chosen(columns, self.options.leads)
        return self._of_columns(self._values(columns, wanted), columns, wanted)

    def _of_one_kind(self, column: int) -> "Table":
        """The table as the first rows of its first lead show it, where the other kinds' columns are empty."""
        cells = sample_cells(self.layout, column)
        first = next((kind for kind in cells if is_ecg(kind)), max(sorted(set(cells)), key=cells.count))
        layout = replace(self.layout, sample=[row for row, kind in zip(self.layout.sample, cells) if kind == first])
        kinds = [kind if any(sample_cells(layout, i)) else "missing" for i, kind in enumerate(layout.kinds)]
        kinds[column] = "text"
        return replace(self, layout=replace(layout, kinds=kinds))

    def _unit_in_rows(self) -> str:
        """A voltage that stands in a column of its own."""
        texts = (set(sample_cells(self.layout, i)) for i, kind in enumerate(self.layout.kinds) if kind == "text")
        return next((cells.pop() for cells in texts if len(cells) == 1 and millivolts(min(cells))), "")

    def _long(self, column: int) -> Record:
        table, leads = self._of_one_kind(column), self.options.leads
        columns = find_columns(table.layout, self.header, self.options)
        is_plain = len(columns.channels) == 1
        # With several columns of values, ``leads`` chooses among them, and the kinds only say which rows are ECG.
        wanted = columns.channels if is_plain else table._chosen(columns, leads)
        kinds = RowKinds(column, (lambda _: True) if is_plain and leads is not None else _may_be_ecg)
        values = table._values(columns, wanted, kinds)
        names, units = zip(*map(name_and_unit, kinds.names))
        units = tuple(unit or self.header.units[wanted[0]] or table._unit_in_rows() for unit in units)
        if len(names) == 1 and (leads is not None or not is_plain):  # every row is of one kind, so the table is wide
            is_named = isinstance(leads, str) and leads.casefold() == names[0].casefold()
            return table._of_columns(values, columns, wanted if is_named else table._chosen(columns, leads))
        chosen = choose(names, units, leads if is_plain else None, all_ecg=not any(map(is_ecg, names)))
        parts = [{i: cells[values[column] == kind] for i, cells in values.items()} for kind in chosen]
        if strays := [names[kind] for kind, part in zip(chosen, parts) if len(part[column]) < _FEWEST_ROWS]:
            raise ValueError(f"hardly a row is of the kind {strays[0]!r}; correct it, or choose with leads=.")
        if len(wanted) > 1:
            if len(parts) > 1:
                raise ValueError("its leads differ both by row and by column; choose one column with leads=.")
            return table._of_columns(parts[0], columns, wanted)
        stamps = [next((part[i] for i in table._timing(columns)), None) for part in parts]
        placed = [table._placed(part[wanted[0]][None], times, columns) for part, times in zip(parts, stamps)]
        rates = common_rates([rate for _, rate in placed])
        rows = side_by_side([signal[0] for signal, _ in placed], rates, stamps)
        start = self.header.start or first_time(table.layout, columns.times)
        return build_record(rows, rates, [names[i] for i in chosen], [units[i] for i in chosen], None, start=start)


def _may_be_ecg(kind: str) -> bool:
    return not is_other(kind)
