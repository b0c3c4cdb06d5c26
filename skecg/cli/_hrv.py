"""What ``skecg hrv`` does with each file, be it a recording or a file of intervals."""

import csv
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skecg._core.atomic import staged
from skecg._core.rates import HUMAN_RATES, Rates
from skecg._core.record import Record
from skecg._engine.analysis.run import analyze_record
from skecg._engine.chunks import Progress
from skecg._engine.hrv.normal_intervals import USUAL_SCREEN, screened
from skecg._engine.hrv.rows import TIME_NAMES, checked_events, hrv_by_row, study_rows
from skecg._engine.hrv.spectrum import checked_bands
from skecg._engine.own_steps import OwnSteps
from skecg.cli._inputs import given_beats
from skecg.dsp._types import Array
from skecg.io._channels import Options
from skecg.io._formats.text.reader import open_text, read_text
from skecg.io._identify import reader_for
from skecg.io._intervals import NotIntervals, intervals_in
from skecg.io._on_demand import read_on_demand
from skecg.io._read import main_file

_RECORD_COLUMN = "record"


class Intervals(NamedTuple):
    """A file of intervals, as a batch takes it in place of a Record."""

    seconds: Array
    sources: tuple[Path, ...]
    start: float  # seconds into the file at which they begin


def read_either(units: str | None, path: Path, **reading: Any) -> Record | Intervals:
    """Intervals where the file is plainly that, or ``units`` says so of text; and otherwise a recording."""
    doubt: ValueError | None = None
    if (units or "fs" not in reading) and reader_for(main_file(path)) is read_text:
        options = Options(**{name: reading[name] for name in ("separator", "decimal", "encoding") if name in reading})
        try:
            return _part(intervals_in(path, options, units), path, reading.get("start", 0.0), reading.get("stop"))
        except ValueError as error:
            if units and not isinstance(error, NotIntervals):
                raise
            doubt = error
    try:
        return read_on_demand(path, **reading)
    except ValueError as error:
        if doubt is None:
            raise
        raise ValueError(f"{error} Nor is it a file of intervals: {doubt}") from error


def _ends(seconds: Array) -> Array:
    return np.cumsum(np.nan_to_num(seconds, nan=np.nanmedian(seconds)))


def _part(seconds: Array, path: Path, start: float, stop: float | None) -> Intervals:
    ends = _ends(seconds)
    begins = np.append(0, ends[:-1])
    inside = (begins >= start) & (ends <= (np.inf if stop is None else stop))
    if np.isnan(seconds[inside]).all():
        raise ValueError(f"start={start:g} s and stop={stop} leave no interval of its {ends[-1]:g} s.")
    return Intervals(seconds[inside], (path,), float(begins[inside][0] - start))


def read_events(path: Path) -> pd.DataFrame:
    """A table of events, whose names stay text."""
    with open_text(path.expanduser(), Options()) as file:
        lines = [line for line in file if line.strip(",;\t \n")]
    separator = next((mark for mark in "\t;" if lines and mark in lines[0]), ",")
    names, *rows = list(csv.reader(lines, delimiter=separator)) or [[]]
    if any(len(row) > len(names) for row in rows):
        raise ValueError(f"{path} has a row with more cells than its header.")
    table = pd.DataFrame([row + [""] * (len(names) - len(row)) for row in rows], columns=names, dtype=object)
    table = table.rename(columns=lambda name: name.strip().casefold()).map(str.strip)
    for name in table.columns.intersection(TIME_NAMES):
        table[name] = table[name].str.replace(",", ".").replace(["", "n/a"], "nan")
    checked_events(table)
    return table


def events_of(table: Any, name: str) -> Any:
    """The rows for the record of that name: all of them, unless it is a table with a column of records."""
    if not isinstance(table, pd.DataFrame) or _RECORD_COLUMN not in table:
        return table
    return table[table[_RECORD_COLUMN].isin([name, Path(name).name])]


@dataclass(frozen=True)
class HrvJob:
    """The command's options. ``events`` is None, True for the file's own, or the record's part of the user's table."""

    window: float | None
    step: float | None
    events: Any
    extended: bool
    breathing: bool
    rates: Rates
    progress: Progress
    steps: OwnSteps

    def __call__(self, source: Record | Intervals, output: Path, beats: Any = None) -> dict[str, Any]:
        if isinstance(self.events, pd.DataFrame) and self.events.empty:
            raise ValueError(f"the table of events has no row whose column {_RECORD_COLUMN!r} names this record.")
        if isinstance(source, Intervals):
            table = self._of_intervals(source)
        else:
            analysis = analyze_record(source, given_beats(beats, source), None, self.rates, self.progress, self.steps)
            table = analysis.hrv_table(
                window=self.window, step=self.step, events=self.events, extended=self.extended, breathing=self.breathing
            )
        with staged(output) as partial:
            partial.write_text(table.to_json(orient="records", double_precision=9), encoding="utf-8")
        return {"n_rows": len(table)}

    def _of_intervals(self, source: Intervals) -> pd.DataFrame:
        times = source.start + np.append(0, _ends(source.seconds))
        nn = np.append(np.nan, screened(1000 * source.seconds, USUAL_SCREEN))
        events = None if self.events is None else checked_events(self.events)
        rows = study_rows(times[-1], self.window, self.step, events)
        return hrv_by_row(times, nn, rows, checked_bands(None, self.rates == HUMAN_RATES), self.extended)


def rows_of(name: str, output: Path) -> list[dict[str, Any]]:
    """What a job stored, with the record's name in front."""
    return [{_RECORD_COLUMN: name} | row for row in json.loads(output.read_text(encoding="utf-8"))]
