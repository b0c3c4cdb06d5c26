"""EDF, EDF+ and BDF. The patient and recording fields of the header are never read.

The reader is skecg's own, because recorders break the header's rules in ways that libraries refuse.
"""

import re
import warnings
from collections.abc import Iterable
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import chain
from pathlib import Path

import numpy as np

from skecg._core.record import Event, Record, events_between, sample_span
from skecg.dsp._types import Array
from skecg.io._channels import NO_DATE, RESAMPLING_MARGIN, Options, agreed_rate, build_record, part_of
from skecg.io._formats.wfdb.samples import from_three_bytes
from skecg.io._limits import check_room, check_size
from skecg.io._names import choose
from skecg.io._timestamps import check_gaps

# EDF has neither missing values nor a short last record, so annotations mark both.
GAP = "skecg gap "
PADDING = "skecg padding"
SIGNAL_FIELDS = {"label": 16, "sensor": 80, "unit": 8, "low": 8, "high": 8, "digital_low": 8, "digital_high": 8}
SIGNAL_FIELDS |= {"filters": 80, "count": 8}
_ANNOTATION = re.compile(rb"([-+]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)")
_BYTES_A_READ = 1 << 24


def _text(field: bytes) -> str:
    field = field.replace(b"\x83\xca", b"u").replace(b"\xa6\xcc", b"u")  # the micro sign in Shift JIS and in GBK
    try:
        return field.decode().strip("\0 ")
    except UnicodeDecodeError:
        return field.decode("latin-1").strip("\0 ")


def _number(field: bytes) -> float:
    try:
        number = float(_text(field).replace(",", "."))
    except ValueError:
        number = np.nan
    if not np.isfinite(number):
        raise ValueError(f"its EDF header is corrupt or truncated: {_text(field)!r} stands where a number should.")
    return number


def _start(head: bytes) -> datetime | None:
    parts = [int(part) for field in (head[168:176], head[176:184]) for part in re.findall(rb"\d+", field)]
    try:
        day, month, year, hour, minute, second = parts
        start = datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)
    except ValueError:
        warnings.warn("The start date or time in the EDF header cannot be read.", stacklevel=2)
        return None
    return None if start == datetime.combine(NO_DATE, datetime.min.time()) else start


class _File:
    """The header, checked against the file's size, and access to each signal's bytes."""

    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            self.head = head = file.read(256)
            check_size(n_signals := int(_number(head[252:256])), 0)
            self.fields = {name: [file.read(size) for _ in range(n_signals)] for name, size in SIGNAL_FIELDS.items()}
        self.path, self.width, self._first = path, 3 if head[:1] == b"\xff" else 2, 256 * (n_signals + 1)
        self.counts = [int(_number(field)) for field in self.fields["count"]]
        self.labels, self.duration = [_text(field) for field in self.fields["label"]], _number(head[244:252])
        if min(self.counts, default=-1) < 0 or not any(self.counts):
            raise ValueError("it holds no samples.")
        self._size = self.width * sum(self.counts)
        self.n_records = self._count_records(int(_number(head[236:244])))

    def _count_records(self, claimed: int) -> int:
        check_size(0, max(claimed, 0) * sum(self.counts))
        present, rest = divmod(self.path.stat().st_size - self._first, self._size)
        if present < max(claimed, 1):
            raise ValueError(
                f"it is truncated or corrupt: the header claims {claimed:,} data records, and it holds {present:,}."
            )
        # A recorder that was cut off leaves its count at -1, 0 or 1. Whole records beyond any count are data too.
        count = present if claimed <= 1 or not rest else claimed
        if rest or claimed not in (present, -1):
            extra = (present - count) * self._size + rest
            warnings.warn(
                f"The header of {self.path.name} counts {claimed:,} data records; {count:,} are read, and {extra:,} "
                "bytes at the end are not.",
                stacklevel=2,
            )
        return count

    def raw(self, signal: int, first: int, stop: int) -> Array:
        """The signal's bytes in those data records, shape (n_records, n_bytes), without holding the others'."""
        begin, size = self.width * sum(self.counts[:signal]), self.width * self.counts[signal]
        out, step = np.empty((stop - first, size), dtype=np.uint8), max(1, _BYTES_A_READ // self._size)
        for at in range(first, stop, step):
            count = min(step, stop - at)
            block = np.fromfile(self.path, np.uint8, count * self._size, offset=self._first + at * self._size)
            out[at - first : at - first + count] = block.reshape(count, -1)[:, begin : begin + size]
        return out

    def samples(self, signal: int, first: int, stop: int) -> Array:
        """In the signal's unit, shape (n_records, samples in each)."""
        limits = ("low", "high", "digital_low", "digital_high")
        low, high, digital_low, digital_high = (_number(self.fields[name][signal]) for name in limits)
        if low == high or digital_low == digital_high:
            raise ValueError(
                f"the range of {self.labels[signal]!r} is empty in the header, so its samples have no scale."
            )
        raw = self.raw(signal, first, stop)
        digital = raw.view("<i2") if self.width == 2 else from_three_bytes(raw).reshape(len(raw), -1)
        return (digital - digital_low) * ((high - low) / (digital_high - digital_low)) + low

    def is_annotations(self, signal: int) -> bool:
        return self.labels[signal].endswith("DF Annotations")

    def annotations(self) -> tuple[Array, list[Event]]:
        """When each data record starts, and the events, in seconds from the header's start time."""
        starts, events = list[float](), []
        keepers = [i for i, count in enumerate(self.counts) if count and self.is_annotations(i)]
        for signal in keepers:
            parts = (self.raw(signal, at, min(self.n_records, at + 4096)) for at in range(0, self.n_records, 4096))
            for row in chain.from_iterable(parts):
                lists = _ANNOTATION.findall(row.tobytes())
                if signal == keepers[0] and lists:
                    starts.append(float(lists[0][0]))
                for onset, length, texts in lists:
                    events += [(float(onset), float(length or 0), _text(t)) for t in texts.split(b"\x14") if t]
        if self.head[195:197] != b"+D":
            return next(iter(starts), 0.0) + self.duration * np.arange(self.n_records), events
        if len(starts) != self.n_records:
            raise ValueError("it is discontinuous, but some data records do not say when they start.")
        return np.array(starts), events


def _first_samples(starts: Array, count: int, rate: float) -> Array:
    """Where each data record of ``count`` samples starts. They are placed once for all, so every part agrees."""
    firsts = np.round(starts * rate)
    if np.any(np.diff(firsts) < count - 1):
        raise ValueError("its data records overlap in time, so it is probably corrupt.")
    return firsts


def _row(file: _File, signal: int, starts: Array, begin: int, end: int) -> Array:
    """Samples ``begin`` to ``end`` of the signal, with NaN between data records that do not meet."""
    count = file.counts[signal]
    firsts = _first_samples(starts, count, count / file.duration)
    first, stop = int(np.searchsorted(firsts, begin - count, side="right")), int(np.searchsorted(firsts, end))
    missing = np.diff(np.concatenate([[begin - count], firsts[first:stop], [end]])) - count
    check_gaps(count * len(starts), np.maximum(0, missing), count / file.duration)
    check_room(end - begin)
    if first == stop:
        return np.full(end - begin, np.nan)
    blocks, places = file.samples(signal, first, stop), firsts[first:stop].astype(np.int64) - begin
    if missing.max() <= 0 and not missing[1:-1].any():
        return blocks.ravel()[-places[0] :][: end - begin]
    out = np.full(end - begin + 2 * count, np.nan)
    out[count + places[:, None] + np.arange(count)] = blocks
    return out[count:-count]


def holds_only_annotations(path: Path) -> bool:
    """Whether this is an EDF+ file without signals."""
    if path.suffix.lower() != ".edf":
        return False
    try:
        with warnings.catch_warnings(action="ignore"):
            file = _File(path)
    except (ValueError, OSError, ArithmeticError):
        return False
    return all(map(file.is_annotations, range(len(file.labels))))


def read_edf_events(path: Path) -> list[Event]:
    """All annotations, timed from the first data record; the file need hold no signal."""
    starts, events = _File(path).annotations()
    return [(onset - starts[0], length, text) for onset, length, text in events]


@lru_cache(maxsize=1)
def _timeline(path: Path, state: tuple[int, ...]) -> tuple[float, Array, list[Event], float]:
    """The first data record's time; and from then, when each starts, the events, and the end.

    It is kept for as long as the file's ``state`` stays, since a long file is read in many pieces.
    """
    with warnings.catch_warnings(action="ignore"):
        file = _File(path)
    starts, events = file.annotations()
    origin, starts = float(starts[0]), starts - starts[0]
    events = [(onset - origin, length, text) for onset, length, text in events]
    return origin, starts, events, min([starts[-1] + file.duration, *(at for at, _, text in events if text == PADDING)])


def _timeline_of(path: Path) -> tuple[float, Array, list[Event], float]:
    status = path.stat()
    find = _timeline if status.st_size > _BYTES_A_READ else _timeline.__wrapped__
    return find(path.resolve(), (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns))


def _users(events: list[Event]) -> list[Event]:
    return [event for event in events if not event[2].startswith((GAP, PADDING))]


def _channels(file: _File, options: Options) -> tuple[list[int], list[int], list[float]]:
    """The chosen channels' places among those with samples and among all signals, and their rates."""
    signals = [i for i, count in enumerate(file.counts) if count and not file.is_annotations(i)]
    if not signals or not file.duration > 0:
        raise ValueError("it holds no samples.")
    chosen = choose([file.labels[i] for i in signals], [_text(file.fields["unit"][i]) for i in signals], options.leads)
    return (
        chosen,
        [signals[i] for i in chosen],
        [agreed_rate(file.counts[signals[i]] / file.duration, None) for i in chosen],
    )


def edf_outline(path: Path, options: Options) -> tuple[int, Iterable[Event]]:
    """The record's length in samples, and its events. Pauses that ``read_edf`` would refuse are refused here too."""
    file = _File(path)
    (_, starts, events, end), rate = _timeline_of(path), max(_channels(file, options)[2])
    count = round(rate * file.duration)
    check_gaps(count * len(starts), np.maximum(0, np.diff(_first_samples(starts, count, rate)) - count), rate)
    return round(end * rate), _users(events)


def read_edf(path: Path, options: Options) -> Record:
    """Only the data records around ``options.start`` to ``options.stop`` are read."""
    file = _File(path)
    chosen, signals, rates = _channels(file, options)
    (origin, starts, events, end), fs = _timeline_of(path), agreed_rate(max(rates), options.fs)
    counts, length = [file.counts[signal] for signal in signals], round(end * max(rates))
    first, stop = sample_span(options.start, options.stop, fs, length)
    # The channels start together only at multiples of a data record's duration.
    margin = -(-RESAMPLING_MARGIN // min(counts)) * (len(set(counts)) > 1)
    since, until = max(0, first // max(counts) - margin), -(-stop // max(counts)) + margin
    check_room(min(until - since, len(starts)) * sum(counts))
    rows = []
    for index, signal, count, rate in zip(chosen, signals, counts, rates):
        begin = since * count
        rows.append(row := _row(file, signal, starts, begin, min(until * count, max(1, round(end * rate)))))
        for onset, seconds, _ in (event for event in events if event[2] == f"{GAP}{index}"):
            row[max(0, round(onset * rate) - begin) : max(0, round((onset + seconds) * rate) - begin)] = np.nan
    names, units = [file.labels[i] for i in signals], [_text(file.fields["unit"][i]) for i in signals]
    start, skipped = _start(file.head), since * max(counts)
    return part_of(
        build_record(rows, rates, names, units, options.fs),
        first - skipped,
        stop - skipped,
        start=start and start + timedelta(seconds=origin + first / fs),
        events=events_between(_users(events), first / fs, stop / fs),
    )
