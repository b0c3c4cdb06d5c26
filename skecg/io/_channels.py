"""What every reader shares: its arguments, the rate, clock time, and building the Record."""

import importlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from skecg._core.record import Record
from skecg.dsp._resample import resample_with_gaps
from skecg.dsp._types import Array
from skecg.io._limits import HIGHEST_FS, LOWEST_FS, check_room, check_samples_from
from skecg.io._names import choose, folded, millivolts

# Stands for a date that is not known, as in EDF+.
NO_DATE = date(1985, 1, 1)
# Samples of a slower channel on either side of a part, which its resampling needs.
RESAMPLING_MARGIN = 32
RATE_TOLERANCE = 0.02  # share by which the user's rate may correct the file's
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


def compact_time(text: str) -> datetime | None:
    """A time as DICOM and HL7 write it, YYYYMMDDHHMMSS.F, which may stop at the hour or minute. A zone is dropped."""
    match = re.fullmatch(r"((?:\d\d){5,7})(\.\d{1,6})?\d*([-+]\d{4})?", text.strip())
    return parsed_time(match[1].ljust(14, "0") + (match[2] or ".0"), "%Y%m%d%H%M%S.%f") if match else None


def agreed_rate(stated: float | None, given: float | None) -> float:
    """The file's rate or the user's; never a guess."""
    if stated is not None and not LOWEST_FS <= stated <= HIGHEST_FS:
        raise ValueError(f"it states a sampling rate of {stated:g} Hz; the header is probably corrupt.")
    if stated and given and abs(given / stated - 1) > RATE_TOLERANCE:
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


class Piece(NamedTuple):
    """A stretch of one lead. A printout's layout gives each few leads their own few seconds."""

    name: str
    onset: float  # in seconds
    rate: float
    samples: Array
    unit: str


def record_of_pieces(pieces: Sequence[Piece], start: datetime | None, file_size: int, options: Options) -> Record:
    """Each lead is NaN outside its pieces. Where they overlap the longest stands, and it sets the rate and unit."""
    longest_first = sorted(pieces, key=lambda piece: -len(piece.samples) / agreed_rate(piece.rate, None))
    leads = [next(p for p in longest_first if p.name == name) for name in dict.fromkeys(p.name for p in pieces)]
    names, units = [lead.name for lead in leads], [lead.unit for lead in leads]
    leads = [leads[i] for i in choose(names, units, options.leads, all_ecg=True)]
    used = [p for p in longest_first if any((p.name, p.rate, p.unit) == (q.name, q.rate, q.unit) for q in leads)]
    origin = min(piece.onset for piece in used)
    seconds = max((round((p.onset - origin) * p.rate) + len(p.samples)) / p.rate for p in used)
    check_samples_from(seconds * sum(lead.rate for lead in leads), file_size)
    rows = {lead.name: np.full(round(seconds * lead.rate), np.nan) for lead in leads}
    for piece in reversed(used):
        rows[piece.name][round((piece.onset - origin) * piece.rate) :][: len(piece.samples)] = piece.samples
    names, rates, units = ([getattr(lead, field) for lead in leads] for field in ("name", "rate", "unit"))
    start = start and start + timedelta(seconds=origin)
    return build_record([rows[name] for name in names], rates, names, units, options.fs, start=start)


def part_of(record: Record, first: int, stop: int, **facts: Any) -> Record:
    """Samples ``first`` to ``stop``, for a reader that had to read a little more than it was asked for."""
    is_all = (first, stop) == (0, record.signal.shape[1])
    return replace(record, signal=record.signal if is_all else record.signal[:, first:stop].copy(), **facts)


def header_text(text: str, length: int) -> str:
    """A name as one line of ASCII, which is all that WFDB and EDF headers hold."""
    return re.sub(r"[^ -~]", "_", re.sub("[µμ]", "u", text))[:length].strip() or "_"
