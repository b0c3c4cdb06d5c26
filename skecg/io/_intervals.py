"""Files of RR intervals alone, as chest straps' apps and HRV programs write them."""

import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from skecg._core.atomic import check_target, staged
from skecg._core.checks import check_choice, check_intervals
from skecg._core.record import lead_indices
from skecg.dsp._types import Array
from skecg.io._channels import Options
from skecg.io._formats.text.cells import BadCell, Clock, bare, split_lines, to_numbers
from skecg.io._formats.text.layout import find_layout, is_comment
from skecg.io._formats.text.reader import open_text
from skecg.io._names import is_ecg

_UNIT_SECONDS = {"s": 1.0, "ms": 1e-3}
_INTERVAL_NAME = re.compile(r"(?<![a-z])(r-?r|rri|ibi|nn|nni|ppi?|intervals?)(?![a-z])", re.IGNORECASE)
_HEAD_LINES = 3000  # by which the layout is found
_USUAL_SECONDS = (0.25, 3.0)  # a median in this range, in seconds or in milliseconds, tells a file's unit
_LONGEST_MEDIAN_SECONDS = 20.0
_STAMP_SLACK_SECONDS = 2.0  # a strap sends intervals in packets, so a stamp may be so late without a loss
# The steps of an ECG gather in its QRS complexes, and those of intervals do not.
_ECG_KURTOSIS = 6.0
_ECG_STEP_CORRELATION = 0.15


class NotIntervals(ValueError):
    """The file is not plainly one of intervals, and may be a recording."""


class _Column(NamedTuple):
    name: str
    values: Array


def _columns(path: Path, options: Options) -> list[_Column]:
    """Those of numbers or clock times. The head is judged first, since the file may be a recording of gigabytes."""
    with open_text(path, options) as file:
        lines = [line.rstrip("\n") for _, line in zip(range(_HEAD_LINES), file)]
        if "[HRData]" in lines:
            raise ValueError("it is a Polar HRM file; export its intervals as text.")
        layout = find_layout(lines, options)
        above = [line.lstrip("#%/ ") for line in lines[: layout.first_row] if line.strip()]
        names = [bare(cell) for cell in next(split_lines(above[-1:], layout.separator), [])]
        if len(layout.kinds) == 1:
            names = above[-1:]
        names = (names if len(names) >= len(layout.kinds) else []) + [""] * len(layout.kinds)
        if options.leads is None and any(map(is_ecg, names)) and not any(map(_INTERVAL_NAME.search, names)):
            raise NotIntervals("it holds an ECG, and no column of intervals; open it with skecg.read.")
        lines += [line.rstrip("\n") for line in file]
    numbered = [
        (i, line) for i, line in enumerate(lines) if i >= layout.first_row and line.strip() and not is_comment(line)
    ]
    rows, columns = list(split_lines((line for _, line in numbered), layout.separator)), []
    for index, kind in enumerate(layout.kinds):
        cells = [row[index] if index < len(row) else "" for row in rows]
        try:
            if kind in ("number", "clock"):
                values = Clock()(cells) if kind == "clock" else to_numbers(cells, layout.decimal or ".")
                columns.append(_Column(names[index], values))
        except BadCell as error:
            line, cell = numbered[error.index][0] + 1, cells[error.index]
            raise ValueError(f"line {line} has {cell[:30]!r} where a number belongs.") from None
    return columns


def _rises(values: Array) -> bool:
    steps = np.diff(values[~np.isnan(values)])
    return bool(len(steps) > 1 and steps.min() >= 0 and np.mean(steps > 0) > 0.3)


def _looks_like_ecg(values: Array) -> bool:
    steps = np.diff(values[~np.isnan(values)])
    if len(steps) < 200 or not steps.any():
        return False
    steps = steps / steps.std()
    return bool(np.mean(steps**4) > _ECG_KURTOSIS and np.mean(steps[1:] * steps[:-1]) > _ECG_STEP_CORRELATION)


def _interval_column(columns: list[_Column], wanted: str | int | None, told: bool) -> _Column:
    """``told`` says that the user vouches for the file."""
    names = [column.name for column in columns]
    if wanted is not None:
        return columns[lead_indices(names, wanted, "column")[0]]
    candidates = [column for column in columns if not _rises(column.values)]
    named = [column for column in candidates if _INTERVAL_NAME.search(column.name)]
    if len(named) > 1:
        raise ValueError(f"several columns may hold the intervals, {[c.name for c in named][:8]}; pass column=.")
    if named and not any(map(is_ecg, names)):
        return named[0]
    if len(candidates) != 1:
        raise NotIntervals(f"no single column of {names[:8]} is plainly the intervals; pass column=.")
    (column,) = candidates
    if not told and (column.name or np.any(column.values < 0) or _looks_like_ecg(column.values)):
        raise NotIntervals("its numbers may be samples or heart rates; if they are intervals, pass units='s' or 'ms'.")
    return column


def _unit(column: _Column, units: str | None) -> str:
    median = float(np.median(column.values[column.values > 0]))
    stated = re.search(r"(?<![a-z])(ms|msec|milliseconds?|s|sec|seconds?)(?![a-z])", column.name, re.IGNORECASE)
    if units := units or (stated and ("ms" if stated[1].lower().startswith("m") else "s")):
        if median * _UNIT_SECONDS[units] > _LONGEST_MEDIAN_SECONDS or median * _UNIT_SECONDS[units] < 0.02:
            raise ValueError(f"its median interval would be {median:g} {units}, which no heart has; check units=.")
        return units
    for unit, seconds in _UNIT_SECONDS.items():
        if _USUAL_SECONDS[0] <= median * seconds <= _USUAL_SECONDS[1]:
            return unit
    raise NotIntervals(f"its median of {median:g} is no person's interval; for an animal, pass units='s' or 'ms'.")


def _with_losses(seconds: Array, stamps: Array, told: bool) -> Array:
    """``seconds``, with a NaN for each interval that the time stamps show to be lost."""
    usual, elapsed = np.nanmedian(seconds), np.nanmean(np.diff(stamps))
    # The stamps' own unit is the one in which they advance about as fast as the intervals.
    unit = min((1.0, 1e-3, 1e-6, 1e-9), key=lambda unit: abs(np.log(elapsed * unit / usual)))
    if np.all(np.diff(stamps) == 1):  # it only numbers the beats
        return seconds
    if not 0.8 < elapsed * unit / np.nanmean(seconds) < 20:
        if told:
            return seconds
        raise NotIntervals("its time column does not advance by the intervals; if they are such, pass units=.")
    lag = np.fmax.accumulate(stamps * unit - np.cumsum(np.nan_to_num(seconds, nan=usual)))
    lost = np.nan_to_num(np.diff(lag))
    exact = np.nanmedian(np.abs(np.diff(stamps) * unit - seconds[1:])) < 0.02 * usual
    counts = np.where(lost > (usual / 2 if exact else _STAMP_SLACK_SECONDS), np.round(lost / usual), 0).astype(int)
    return np.insert(seconds, np.repeat(np.arange(1, len(seconds)), counts), np.nan)


def intervals_in(path: Path, options: Options, units: str | None = None) -> Array:
    """As :func:`read_intervals`, with the column in ``options.leads``. A doubt is raised as ``NotIntervals``."""
    columns = _columns(path, options)
    told = units is not None or options.leads is not None
    column = _interval_column(columns, options.leads, told)
    if np.any(column.values < 0) or np.isinf(column.values).any() or not np.any(column.values > 0):
        raise ValueError("its intervals must be positive, with 0, NaN or an empty cell for one that is missing.")
    seconds = np.where(column.values > 0, column.values * _UNIT_SECONDS[_unit(column, units)], np.nan)
    stamps = next((other.values for other in columns if other is not column and _rises(other.values)), None)
    return seconds if stamps is None else _with_losses(seconds, stamps, told or bool(column.name))


def read_intervals(
    path: str | os.PathLike[str],
    *,
    units: str | None = None,
    column: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Array:
    """Read RR intervals from a text file, with one interval a line or a column of them.

    Parameters
    ----------
    path : path
        The file may have a header and other columns, and any usual separator.
    units : {"s", "ms"}, optional
        By default the column's name says, or else the size of the numbers. An animal's intervals need it.
    column : str or int, optional
        Its name, or its position among the columns of numbers and times. By default it is the only column that is not
        time, or the one with a name such as RR or IBI.
    decimal, encoding : str, optional
        As in :func:`skecg.read`.

    Returns
    -------
    array of shape (n,)
        In seconds. An interval that is 0 or empty is NaN. Where a column of times shows that beats were lost, a NaN
        stands for each, so that the later ones keep their time.
    """
    path = Path(path).expanduser()
    check_choice("units", units, (None, *_UNIT_SECONDS))
    try:
        return intervals_in(path, Options(leads=column, decimal=decimal, encoding=encoding), units)
    except ValueError as error:
        raise ValueError(f"Cannot read intervals from {path.name}: {error}") from error


def write_intervals(
    path: str | os.PathLike[str], intervals: Any, *, units: str = "ms", overwrite: bool = False
) -> None:
    """Write RR intervals as text, with one number a line and no header, which HRV programs import.

    Parameters
    ----------
    path : path
        Where to write.
    intervals : array of shape (n,)
        In seconds. NaN is written as ``nan``; for a program that needs an unbroken series, see
        :func:`skecg.features.correct_intervals`.
    units : {"ms", "s"}
        The unit of the file.
    overwrite : bool
        Replace an existing file.
    """
    path, seconds = Path(path).expanduser(), check_intervals(intervals)
    check_choice("units", units, _UNIT_SECONDS)
    check_target(path, overwrite)
    digits = 3 if units == "ms" else 6
    with staged(path) as partial, partial.open("w", encoding="ascii") as file:
        file.writelines(f"{value:.{digits}f}\n" for value in (seconds / _UNIT_SECONDS[units]).tolist())
