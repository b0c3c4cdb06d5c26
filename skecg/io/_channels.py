"""What every reader shares: its arguments, the rate, clock time, and building the Record."""

import importlib
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import numpy as np

from skecg._core.record import Record
from skecg.dsp._resample import resample_with_gaps
from skecg.dsp._types import Array
from skecg.io._limits import HIGHEST_FS, LOWEST_FS, check_room, check_samples_from
from skecg.io._names import choose, folded, millivolts

# Stands for a date that is not known, as in EDF+.
NO_DATE = date(1985, 1, 1)
_NO_UNITS = ("", "nu", "adu", "au", "a.u.", "count", "counts", "raw", "lsb", "no_units", "nounits", "none", "unknown")


@dataclass(frozen=True)
class Options:
    """The arguments of ``read``."""

    fs: float | None = None
    leads: Any = None
    time_column: str | int | bool | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    variable: str | None = None
    start: float = 0.0
    stop: float | None = None


def optional(module: str, what: str) -> Any:
    """A library of the extra ``formats``."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"Reading {what} needs {module.partition('.')[0]}; install skecg with its 'formats' extra."
        ) from error


def parsed_time(text: str | None, *patterns: str) -> datetime | None:
    """By the first of ``strptime``'s patterns that fits. A start time is never worth refusing a file for."""
    for pattern in patterns:
        try:
            return datetime.strptime((text or "").strip(), pattern)
        except ValueError:
            continue
    return None


def agreed_rate(stated: float | None, given: float | None) -> float:
    """The file's rate or the user's; never a guess."""
    if stated is not None and not LOWEST_FS <= stated <= HIGHEST_FS:
        raise ValueError(f"it states a sampling rate of {stated:g} Hz; the header is probably corrupt.")
    if stated and given and abs(given / stated - 1) > 0.02:
        raise ValueError(f"it is sampled at {stated:g} Hz, but fs={given:g} was given; leave fs out.")
    if not (rate := given or stated):
        raise ValueError("it does not state its sampling rate; pass fs= in Hz.")
    return rate


def _shared_unit(units: Sequence[str | None]) -> str | None:
    if all(map(millivolts, units)):
        return "mV"
    return units[0] if len(set(units)) == 1 and folded(units[0] or "") not in _NO_UNITS else None


def build_record(
    rows: Sequence[Array],
    rates: Sequence[float],
    names: Sequence[str],
    units: Sequence[str | None],
    fs: float | None,
    **facts: Any,
) -> Record:
    """A Record with voltages in mV. Slower channels are brought to the rate of the fastest."""
    if not len(rows) or not all(map(len, rows)):
        raise ValueError("it holds no samples.")
    fastest = max(agreed_rate(rate, None) for rate in rates)
    rate, length = agreed_rate(fastest, fs), len(rows[list(rates).index(fastest)])
    check_samples_from(len(rows) * length, sum(map(len, rows)))
    check_room(len(rows) * length)
    signal = np.empty((len(rows), length))
    for out, row, own_rate, unit in zip(signal, rows, rates, units):
        if own_rate != fastest:
            row = resample_with_gaps(row, own_rate, fastest, length)
        elif len(row) != length:
            raise ValueError(f"its channels share a rate, but hold {length:,} and {len(row):,} samples.")
        np.multiply(row, millivolts(unit) or 1.0, out=out, dtype=np.float64)
        if np.isinf(out).any():
            raise ValueError("it holds infinite values, so it is probably corrupt.")
    leads = tuple(name or f"lead {i + 1}" for i, name in enumerate(names))
    return Record(signal, rate, leads, _shared_unit(units), **facts)


def record_of_leads(
    rows: Sequence[Array],
    rate: float,
    names: Sequence[str],
    units: Sequence[str | None],
    options: Options,
    **facts: Any,
) -> Record:
    """For the formats of ECG carts and Holters, where a channel is a lead unless its name says otherwise."""
    chosen = choose(names, units, options.leads, all_ecg=True)
    picked = ([column[i] for i in chosen] for column in (rows, [rate] * len(rows), names, units))
    return build_record(*picked, options.fs, **facts)  # type: ignore[arg-type, call-arg]


def header_text(text: str, length: int) -> str:
    """A name as one line of ASCII, which is all that WFDB and EDF headers hold."""
    return re.sub(r"[^ -~]", "_", re.sub("[µμ]", "u", text))[:length].strip() or "_"
