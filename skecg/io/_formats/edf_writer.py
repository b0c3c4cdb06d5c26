"""Writing EDF+, a block at a time."""

import re
import warnings
from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path

import numpy as np

from skecg._core.on_demand import blocks, extremes
from skecg._core.record import Event, Record
from skecg.dsp._spans import runs
from skecg.dsp._types import Array
from skecg.io._channels import NO_DATE, header_text
from skecg.io._formats.edf import GAP, PADDING, SIGNAL_FIELDS

_LOWEST = -32768  # the digital range of 16 bits
_HIGHEST = 32767
_EVENTS_A_RECORD = 1500  # keeps a data record within the 61,440 bytes that EDF+ allows
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"


def _seconds(value: float, sign: str = "") -> str:
    return f"{value:{sign}.9f}".rstrip("0").rstrip(".")


class _Notes:
    """The annotation signal: each data record's own time, and its share of the events, in order."""

    def __init__(self, events: Iterable[Event], start: datetime | None, n_records: int, duration: float) -> None:
        # The header's clock has whole seconds, and the first data record's time holds the rest.
        self._late, self._duration = start.microsecond / 1e6 if start else 0.0, duration
        notes = [self._note(*event) for event in sorted(events, key=lambda event: event[0])]
        each = -(-len(notes) // n_records)
        self._shares = [b"".join(notes[at : at + each]) for at in range(0, len(notes), each or 1)]
        longest_time = len(f"+{n_records * duration + 1:.9f}") + 3
        self.count = -(-(longest_time + max(map(len, self._shares), default=0)) // 2)

    def _note(self, onset: float, length: float, text: str) -> bytes:
        text = re.sub(r"[\0-\x1f]", " ", text)  # control characters would end it
        lasts = "\x15" + _seconds(length) if length else ""
        return f"{_seconds(onset + self._late, '+')}{lasts}\x14{text}\x14\0".encode(errors="replace")

    def rows(self, first: int, count: int) -> Array:
        """Those of ``count`` data records, as 16-bit samples."""
        rows = (
            self._note(index * self._duration, 0, "") + b"".join(self._shares[index : index + 1])
            for index in range(first, first + count)
        )
        return np.frombuffer(b"".join(row.ljust(2 * self.count, b"\0") for row in rows), "<i2").reshape(count, -1)


def _header(start: datetime | None, n_records: int, duration: str, signals: list[list[object]], notes: _Notes) -> bytes:
    """Each of ``signals`` has a value for each of ``SIGNAL_FIELDS``."""
    known = start is not None and 1985 <= start.year <= 2084 and start.date() != NO_DATE
    if start and not known and start.date() != NO_DATE:
        warnings.warn(f"EDF holds dates from 1985 to 2084, so {start.date()} is left out.", stacklevel=2)
    day = start.date() if start and known else NO_DATE
    named = f"{day.day:02}-{_MONTHS.split()[day.month - 1]}-{day.year}" if known else "X"
    signals = [*signals, ["EDF Annotations", "", "", _LOWEST, _HIGHEST, _LOWEST, _HIGHEST, "", notes.count]]
    fields = [("0", 8), ("X X X X", 80), (f"Startdate {named} X X X", 80), (f"{day:%d.%m.%y}", 8)]
    fields += [(f"{start:%H.%M.%S}" if start else "00.00.00", 8), (str(256 * (len(signals) + 1)), 8), ("EDF+C", 44)]
    fields += [(str(n_records), 8), (duration, 8), (str(len(signals)), 4)]
    fields += [(str(signal[i]), size) for i, size in enumerate(SIGNAL_FIELDS.values()) for signal in signals]
    if too_long := [text for text, size in fields if len(text) > size]:
        raise ValueError(f"EDF's header has no room for {too_long[0]}; write WFDB.")
    return "".join(text.ljust(size) for text, size in fields).encode() + b" " * 32 * len(signals)


def write_edf_events(path: Path, events: Iterable[Event], start: datetime | None) -> None:
    """An EDF+ file of annotations alone, which viewers lay over a recording."""
    events = list(events) or [(0, 0, "no beats")]
    n_records = -(-len(events) // _EVENTS_A_RECORD)
    notes = _Notes(events, start, n_records, 0)
    path.write_bytes(_header(start, n_records, "0", [], notes) + notes.rows(0, n_records).tobytes())


def _limits(low: float, high: float, name: str) -> tuple[str, str]:
    """A range around the lead's, in the header's eight characters: too few for it to be tiny or huge."""
    size = max(abs(low), abs(high))
    if size and not 1e-3 <= size < 1e7 - 1:
        raise ValueError(f"EDF cannot hold values of size {size:.1g} with precision; rescale {name!r} or write WFDB.")
    digits = max(0, min(3, 6 - len(str(int(size + 1)))))
    low, high = np.floor(low * 10**digits), np.ceil(high * 10**digits)
    return f"{low / 10**digits:.{digits}f}", f"{(high + (low == high)) / 10**digits:.{digits}f}"


def _gaps(record: Record, rate: float) -> Iterator[Event]:
    for start, x in blocks(record.signal):
        for index, lead in enumerate(np.isnan(x)):
            yield from (((start + a) / rate, (b - a) / rate, f"{GAP}{index}") for a, b in runs(lead).tolist())


def write_edf(path: Path, record: Record) -> None:
    """Sixteen bits over each lead's own range, in data records of about a second."""
    each, length = max(1, round(record.fs)), record.signal.shape[1]
    duration, n_records = _seconds(float(f"{each / record.fs:.6f}"[:8])), -(-length // each)
    rate, padding = each / float(duration), -length % each
    events = [*record.events, *_gaps(record, rate), *[(length / rate, padding / rate, PADDING)] * bool(padding)]
    notes = _Notes(events, record.start, n_records, float(duration))
    limits = [_limits(*lead) for lead in zip(*extremes(record.signal), record.leads)]
    unit, (low, high) = header_text(record.units, 8) if record.units else "", np.array(limits, float).T[..., None]
    signals: list[list[object]] = [
        [header_text(name, 16), "", unit, *own, _LOWEST, _HIGHEST, "", each] for name, own in zip(record.leads, limits)
    ]
    with path.open("wb") as file:
        file.write(_header(record.start, n_records, duration, signals, notes))
        for start, x in blocks(record.signal, each):
            digital = np.round((x - low) * ((_HIGHEST - _LOWEST) / (high - low)) + _LOWEST)
            for lead in digital:  # a viewer shows a gap as a level line
                if (missing := np.isnan(lead)).any():
                    lead[missing] = 0 if missing.all() else np.nanmedian(lead)
            rows = np.pad(digital, ((0, 0), (0, -x.shape[1] % each)), mode="edge").reshape(len(x), -1, each)
            np.hstack([*rows.astype("<i2"), notes.rows(start // each, rows.shape[1])]).astype("<i2").tofile(file)
