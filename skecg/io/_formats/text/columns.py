"""What each column of a table is: time, a count of samples, the kind of each row, or a channel."""

from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import numpy as np

from skecg._core.record import lead_indices
from skecg.dsp._types import Array
from skecg.io._channels import Options
from skecg.io._formats.text.cells import BadCell, Clock, bare, stated_time, to_numbers
from skecg.io._formats.text.header import Header
from skecg.io._formats.text.layout import Layout
from skecg.io._limits import MOST_UNNAMED_LEADS
from skecg.io._long_tables import is_kind_name, names_kinds
from skecg.io._names import SECONDS, folded, is_ecg, millivolts
from skecg.io._timestamps import clock_start, is_counter_name, is_ramp, is_time_name

_FEWEST_RAMP_ROWS = 50  # for a steady rise to outweigh a name or unit that says ECG


class Columns(NamedTuple):
    """Indices of columns."""

    times: list[int]  # the steadiest first
    counters: list[int]
    channels: list[int]


def sample_cells(layout: Layout, column: int) -> list[str]:
    """The column's cell in each of the first rows."""
    return [bare(row[column]) if column < len(row) else "" for row in layout.sample]


def _sample_values(layout: Layout, column: int) -> Array:
    cells = [row[column] for row in layout.sample if column < len(row)]
    try:
        return Clock()(cells) if layout.kinds[column] == "clock" else to_numbers(cells, layout.decimal or ".")
    except BadCell as error:
        return _sample_values(replace(layout, sample=layout.sample[: error.index]), column)


def _timing_columns(layout: Layout, header: Header) -> tuple[list[int], list[int]]:
    times, counters = [], []
    readable = [i for i, kind in enumerate(layout.kinds) if kind in ("number", "clock")]
    for i in readable:
        name, values = header.names[i], _sample_values(layout, i)
        steps = np.diff(values)[~np.isnan(np.diff(values))]
        ramp = len(values) >= _FEWEST_RAMP_ROWS and is_ramp(values)
        may_be_ecg = (is_ecg(name) or bool(millivolts(header.units[i]))) and not ramp
        rising = len(steps) > 1 and np.mean(steps > 0) > 0.9 and not may_be_ecg
        timed = layout.kinds[i] == "clock" or is_time_name(name) or (folded(header.units[i]) in SECONDS and rising)
        if len(readable) == 1 and not timed:
            break
        if timed and not (is_ecg(name) and may_be_ecg and not is_time_name(name)):
            times.append((np.std(steps) / (abs(np.mean(steps)) or 1e-300) if steps.any() else np.inf, i))
        elif len(steps) and np.median(steps) == 1 and (rising or is_counter_name(name)):
            counters.append(i)
        elif (rising or (not name and len(steps) > 16 and steps.min() >= 0 < steps.max())) and i == readable[0]:
            times.append((np.inf, i))
        elif is_counter_name(name) and len(steps) and np.mean(steps >= 0) > 0.9:
            counters.append(i)
        elif ramp and is_ecg(name):
            times.append((np.inf, i))
    return [i for _, i in sorted(times, key=lambda pair: (round(pair[0], 3), not header.units[pair[1]]))], counters


def too_wide(count: int) -> ValueError:
    """The refusal of a table whose columns cannot be leads."""
    return ValueError(
        f"it has {count:,} columns, so each row is probably a record, or a lead. Load it with numpy.loadtxt or "
        "pandas.read_csv, and pass the array, without any column of labels, to skecg as a batch or to skecg.Record."
    )


def find_columns(layout: Layout, header: Header, options: Options) -> Columns:
    """Refuses a table that has no channel, or far too many."""
    times, counters = _timing_columns(layout, header)
    if options.time_column is not None and options.time_column is not False:
        times = lead_indices(header.names, options.time_column) + times
    channels = [i for i, kind in enumerate(layout.kinds) if kind == "number" and i not in times + counters]
    if not channels:
        raise ValueError("it holds no samples: no column but time is made of plain numbers, such as -1.5.")
    described = any(is_ecg(header.names[i]) or millivolts(header.units[i]) for i in channels)
    if len(channels) > MOST_UNNAMED_LEADS and not described and options.leads is None:
        raise too_wide(len(layout.kinds))
    return Columns(times, counters, channels)


def kind_column(layout: Layout, header: Header) -> int | None:
    """The column that says what each row of a long table holds."""
    candidates = [
        column
        for column, (kind, name) in enumerate(zip(layout.kinds, header.names))
        if kind == "text" or (kind == "number" and is_kind_name(name) and layout.kinds.count("number") > 1)
    ]
    found = [column for column in candidates if names_kinds(header.names[column], sample_cells(layout, column))]
    # "ECG" in every row may stand beside a column that names the leads.
    return max(found, key=lambda column: len(set(sample_cells(layout, column))), default=None)


def first_time(layout: Layout, times: list[int]) -> datetime | None:
    """From the first row's date and time, or its Unix timestamp."""
    for column in sorted(times, key=lambda i: layout.kinds[i] != "clock"):
        cell, first = sample_cells(layout, column)[0], _sample_values(layout, column)[:1]
        if start := stated_time(cell) if layout.kinds[column] == "clock" else len(first) and clock_start(first[0]):
            return start
    return None
