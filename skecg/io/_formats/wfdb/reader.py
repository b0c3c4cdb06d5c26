"""Reading a WFDB record, whole or in part, in one segment or many."""

import warnings
from collections.abc import Iterable
from datetime import timedelta
from functools import cache
from pathlib import Path

import numpy as np

from skecg._core.record import Event, Record, events_between, sample_span
from skecg.dsp._types import Array
from skecg.io._channels import RESAMPLING_MARGIN, Options, agreed_rate, build_record, part_of
from skecg.io._formats.wfdb.annotations import EVENTS_SUFFIX, read_events
from skecg.io._formats.wfdb.header import DEFAULT_FS, Channel, Header, read_header
from skecg.io._formats.wfdb.samples import SignalFile
from skecg.io._limits import check_room, check_samples_from, check_size
from skecg.io._names import choose, is_ecg, millivolts

_ABSENT = "~"


class _Segment:
    """A header with its signal files."""

    def __init__(self, header: Header) -> None:
        if header.segments:
            raise ValueError(f"its segment {header.path.name} has segments of its own, which WFDB does not allow.")
        names = dict.fromkeys(channel.file for channel in header.channels if channel.file != _ABSENT)
        self.header = header
        self.files = [SignalFile(header, [c for c in header.channels if c.file == name]) for name in names]
        held = min((file.frames for file in self.files), default=0)
        longest = max((file.frames for file in self.files), default=header.length)
        self.length = min(header.length, longest) or held
        if held > self.length + (header.fs or DEFAULT_FS) + max((c.skew for c in header.channels), default=0):
            warnings.warn(
                f"{header.path.name} counts {self.length:,} frames, and its data hold {held:,}; the rest is not read.",
                stacklevel=2,
            )

    def read(self, wanted: list[Channel | None], first: int, stop: int) -> list[Array | None]:
        rows: dict[int, Array] = {}
        for file in self.files:
            own = [channel for channel in wanted if channel and channel.file == file.channels[0].file]
            rows |= zip(map(id, own), file.read(own, first, stop, self.length) if own else ())
        return [rows.get(id(channel)) for channel in wanted]


def segment_headers(header: Header) -> list[Path]:
    """The headers that are parts of this record, and no records of their own."""
    return [header.path.with_name(f"{Path(name).name}.hea") for name, _ in header.segments if name != _ABSENT]


def _parts(header: Header) -> tuple[list[Channel], list[tuple[_Segment | None, int]]]:
    """The record's channels, and each segment with its length; None stands for a gap."""
    if not header.segments:
        whole = _Segment(header)
        return header.channels, [(whole, whole.length)]
    load = cache(lambda name: _Segment(read_header(header.beside(f"{name}.hea"))))
    parts = [(None if name == _ABSENT else load(name), length) for name, length in header.segments]
    present = {segment for segment, _ in parts if segment}
    if not present:
        raise ValueError("it holds no samples.")
    for segment, length in parts:
        if (
            segment
            and length
            and (length > (segment.header.length or segment.length) or segment.header.fs != header.fs)
        ):
            raise ValueError(f"its segment {segment.header.path.name} is shorter than it says, or has another rate.")
    channels = next(segment for segment, _ in parts if segment).header.channels
    check_size(len(channels), len(channels) * sum(length for _, length in parts))
    return channels, parts


def _joined(
    parts: list[tuple[_Segment | None, int]], layout: list[Channel], chosen: list[int], first: int, stop: int
) -> list[Array]:
    """Each segment is brought to the layout's unit."""
    wanted, at = [layout[i] for i in chosen], 0
    stored = sum(segment.length for segment in {segment for segment, _ in parts if segment})
    check_samples_from((stop - first) * sum(channel.per_frame for channel in wanted), stored * len(wanted))
    rows = [np.full((stop - first) * channel.per_frame, np.nan) for channel in wanted]
    for segment, length in parts:
        begin, end = max(first, at), min(stop, at + length)
        if segment and begin < end:
            own = segment.header.channels
            if [c.name for c in own] == [c.name for c in layout] or parts[0][1]:  # with no layout segment, order counts
                found: list[Channel | None] = [own[i] for i in chosen]
            else:
                found = [next((c for c in own if c.name == channel.name), None) for channel in wanted]
            for row, channel, source, values in zip(rows, wanted, found, segment.read(found, begin - at, end - at)):
                if source and values is not None:
                    row[(begin - first) * channel.per_frame :][: len(values)] = values * _factor(source, channel)
        at += length
    return rows


def _factor(source: Channel, target: Channel) -> float:
    old, new = millivolts(source.unit), millivolts(target.unit)
    if source.per_frame != target.per_frame or (source.unit != target.unit and not (old and new)):
        raise ValueError(f"the segments of {target.name!r} differ in rate, or are in {source.unit} and {target.unit}.")
    return old / new if old and new else 1.0


def _frame_rate(header: Header, options: Options) -> float:
    return agreed_rate((options.fs or DEFAULT_FS) if header.fs is None else header.fs, None)


def _chosen(channels: list[Channel], options: Options) -> list[int]:
    return choose([channel.name for channel in channels], [channel.unit for channel in channels], options.leads)


def wfdb_rates(path: Path) -> tuple[float, float]:
    """A record's frames a second, and the rate of its ECG, from its headers alone."""
    header = described = read_header(path)
    if header.segments:
        described = read_header(segment_headers(header)[0])
    fs, channels = _frame_rate(header, Options()), described.channels
    ecg = [channel for channel in channels if is_ecg(channel.name)] or channels
    return fs, fs * max((channel.per_frame for channel in ecg), default=1)


def wfdb_outline(path: Path, options: Options) -> tuple[int, Iterable[Event]]:
    """The record's length in samples, and its events."""
    header, events = read_header(path), path.with_suffix(EVENTS_SUFFIX)
    channels, parts = _parts(header)
    length = sum(length for _, length in parts) * max(channels[i].per_frame for i in _chosen(channels, options))
    return length, read_events(events, _frame_rate(header, options)) if events.is_file() else ()


def read_wfdb(path: Path, options: Options) -> Record:
    """``path`` is the header. Only the frames around ``options.start`` to ``options.stop`` are read."""
    header = read_header(path)
    channels, parts = _parts(header)
    length = sum(length for _, length in parts)
    if not channels or not length:
        raise ValueError("it holds no samples.")
    chosen, frame_rate = _chosen(channels, options), _frame_rate(header, options)
    wanted = [channels[i] for i in chosen]
    counts = [channel.per_frame for channel in wanted]
    fs = agreed_rate(frame_rate * max(counts), options.fs)
    first, stop = sample_span(options.start, options.stop, fs, length * max(counts))
    margin = RESAMPLING_MARGIN * (len(set(counts)) > 1)
    since, until = max(0, first // max(counts) - margin), min(length, -(-stop // max(counts)) + margin)
    if header.segments:
        rows = _joined(parts, channels, chosen, since, until)
    else:
        check_room((until - since) * sum(counts))
        rows = [np.empty(0) if row is None else row for row in parts[0][0].read([*wanted], since, until)]  # type: ignore[union-attr]
    files = [file for s, _ in parts if s for file in (s.header.path, *(file.path for file in s.files))]
    events = path.with_suffix(EVENTS_SUFFIX)
    marks = read_events(events, frame_rate) if events.is_file() else ()
    names, units = [channel.name for channel in wanted], [channel.unit for channel in wanted]
    return part_of(
        build_record(rows, [frame_rate * count for count in counts], names, units, options.fs),
        first - since * max(counts),
        stop - since * max(counts),
        sources=(*files, *[events] * bool(marks)),
        start=header.start and header.start + timedelta(seconds=first / fs),
        events=events_between(marks, first / fs, stop / fs),
    )
