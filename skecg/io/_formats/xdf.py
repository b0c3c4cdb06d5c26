"""XDF, the recordings of Lab Streaming Layer.

The reader is skecg's own, so that the XML inside expands no entities and no claimed size is taken on trust.
"""

import struct
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from skecg._core.record import Event, Record, events_between
from skecg.dsp._spans import runs
from skecg.dsp._types import Array
from skecg.io._channels import Options, agreed_rate, build_record
from skecg.io._formats.xml import parse_xml
from skecg.io._limits import check_size
from skecg.io._names import choose, is_ecg
from skecg.io._timestamps import place_samples

# The tags of chunks.
_STREAM_HEADER = 2
_SAMPLES = 3
_CLOCK_OFFSET = 4
_TYPES = {"int8": "i1", "int16": "<i2", "int32": "<i4", "int64": "<i8", "float32": "<f4", "double64": "<f8"}


@dataclass
class _Stream:
    info: Element
    chunks: list[memoryview] = field(default_factory=list)
    offsets: list[tuple[float, float]] = field(default_factory=list)  # each with the time when it was measured

    def text(self, tag: str) -> str:
        return (self.info.findtext(tag) or "").strip()

    def channels(self) -> list[tuple[str, str]]:
        """Each one's name and unit. One without a name that says so is ECG if its type or its stream's is."""
        check_size(count := int(self.text("channel_count")), 0)
        described = self.info.findall("desc/channels/channel")[:count]
        found = []
        for index, channel in enumerate(described + [Element("channel")] * (count - len(described))):
            name, unit, kind = ((channel.findtext(tag) or "").strip() for tag in ("label", "unit", "type"))
            kind = kind or self.text("type")
            name = name if is_ecg(name) else f"{kind} {name or (index + 1 if count > 1 else '')}".strip()
            found.append((name, unit))
        return found

    def samples(self) -> tuple[Array, list[bytes]]:
        """Each sample's time, NaN where it has none, and its bytes; of a stream of text, the first channel's."""
        count, is_text = int(self.text("channel_count")), self.text("channel_format") == "string"
        size = 0 if is_text else count * np.dtype(_TYPES[self.text("channel_format")]).itemsize
        times, values = [], []
        for chunk in self.chunks:
            n_samples, at = _length(chunk, 0)
            for _ in range(n_samples):
                times.append(struct.unpack_from("<d", chunk, at + 1)[0] if chunk[at] else np.nan)
                at += 9 if chunk[at] else 1
                for channel in range(count if is_text else 1):
                    size, at = _length(chunk, at) if is_text else (size, at)
                    values += [bytes(chunk[at : at + size])] * (channel == 0)
                    at += size
            if at != len(chunk):
                raise ValueError("a chunk of its samples is corrupt.")
        return self._on_recorders_clock(np.array(times)), values

    def _on_recorders_clock(self, times: Array) -> Array:
        """The clocks of two computers drift apart. Medians fit the line, since a busy network spoils some offsets."""
        if not self.offsets:
            return times
        measured, offsets = np.array(self.offsets).T
        if np.any(np.diff(measured) < 0):
            warnings.warn("The clock of a stream was set back, so its times may be wrong.", stacklevel=2)
        half = len(measured) // 2
        spans, changes = (values[len(values) - half :] - values[:half] for values in (measured, offsets))
        drift = np.median(changes / spans) if half > 1 and spans.min() > 0 else 0.0
        return times + drift * times + np.median(offsets - drift * measured)


def _length(data: memoryview, at: int) -> tuple[int, int]:
    """A number that is preceded by its own size, and where the next field starts."""
    if data[at] not in (1, 4, 8):
        raise ValueError("it is corrupt: a length cannot be read.")
    return int.from_bytes(data[at + 1 : at + 1 + data[at]], "little"), at + 1 + data[at]


def _chunks(path: Path) -> Iterator[tuple[int, bytes, memoryview]]:
    """Each chunk's tag, stream and content."""
    data, at = memoryview(path.read_bytes()), 4
    while at < len(data):
        size, at = _length(data, at)
        if at + size > len(data):
            warnings.warn(f"{path.name} stops inside a chunk; what came before it is read.", stacklevel=2)
            return
        yield int.from_bytes(data[at : at + 2], "little"), bytes(data[at + 2 : at + 6]), data[at + 6 : at + size]
        at += size


def _samples_at(moments: Array, stamps: Array, present: Array, rate: float) -> Array:
    """The sample at each of ``moments``, by a line through the stamps of each unbroken stretch.

    A device seldom keeps its nominal rate, so time alone would not say which sample a marker belongs to.
    """
    samples, times = [], []
    for first, stop in runs(present).tolist():
        known = first + np.flatnonzero(~np.isnan(stamps[first:stop]))
        if len(known):
            step = np.polyfit(known - first, stamps[known], 1)[0] if len(known) > 1 else 1 / rate
            samples += [first, stop - 1]
            times += [stamps[known].mean() + step * (at - known.mean()) for at in (first, stop - 1)]
    if not samples:
        return np.full(len(moments), np.nan)
    inside = np.clip(moments, times[0], times[-1])
    return np.interp(inside, times, samples) + (moments - inside) * rate


def read_xdf(path: Path, options: Options) -> Record:
    """The stream with ECG in it, or the one that ``options.variable`` names. Streams of text become events."""
    streams: dict[bytes, _Stream] = {}
    for tag, key, content in _chunks(path):
        if tag == _STREAM_HEADER:
            streams[key] = _Stream(parse_xml(bytes(content)))
        elif tag == _SAMPLES:
            streams[key].chunks.append(content)
        elif tag == _CLOCK_OFFSET:
            streams[key].offsets.append(struct.unpack("<2d", content))
    signals = [s for s in streams.values() if s.text("channel_format") in _TYPES and s.chunks]
    if options.variable is None:
        found = [s for s in signals if any(is_ecg(name) for name, _ in s.channels())] or signals
    else:
        found = [s for s in signals if options.variable in (s.text("name"), str(signals.index(s)))]
    if len(found) != 1:
        types = [s.text("type") for s in signals]
        raise ValueError(
            f"its streams are of the types {types}; give one's name or position as variable=."
            if signals
            else "it holds no samples."
        )
    (stream,) = found
    (names, units), (times, values) = zip(*stream.channels()), stream.samples()
    chosen = choose(names, units, options.leads)
    rows = np.frombuffer(b"".join(values), _TYPES[stream.text("channel_format")]).reshape(len(times), -1).T[chosen]
    rate = float(stream.text("nominal_srate")) or None
    present = np.ones(len(times), dtype=bool)
    if options.time_column is not False:
        # The stamps go along, and so does whether each sample has one.
        placed, rate = place_samples(
            np.vstack([rows, np.nan_to_num(times), ~np.isnan(times)]), times, 1.0, rate, options.fs
        )
        rows, times, present = placed[:-2], np.where(placed[-1] == 1, placed[-2], np.nan), ~np.isnan(placed[-1])
    rate, events = agreed_rate(rate, options.fs), list[Event]()
    for markers in (s for s in streams.values() if s.text("channel_format") == "string"):
        moments, texts = markers.samples()
        onsets = np.round(_samples_at(moments, times, present, rate) / rate, 6).tolist()
        events += [(at, 0, text.decode(errors="replace")) for at, text in zip(onsets, texts)]
    picked = [names[i] for i in chosen], [units[i] for i in chosen]
    return build_record(
        list(rows), [rate] * len(rows), *picked, None, events=events_between(events, 0, rows.shape[1] / rate)
    )
