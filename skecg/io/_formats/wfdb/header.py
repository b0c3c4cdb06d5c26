"""The header of a WFDB record. Its comments, which may describe the patient, are not read."""

import re
import warnings
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from skecg.io._channels import NO_DATE, parsed_time
from skecg.io._limits import check_size

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_FORMAT = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?")
_GAIN = re.compile(rf"({_NUMBER})(?:\(({_NUMBER})\))?(?:/(.*))?")
# The specification's values for fields that are left out or zero.
_DEFAULT_GAIN = 200.0  # steps a unit
_DEFAULT_UNIT = "mV"
DEFAULT_FS = 250.0


class MissingFile(FileNotFoundError, ValueError):
    """A header names a file that is not there, so one of the two is at fault."""


@dataclass(frozen=True)
class Channel:
    """One signal line."""

    file: str
    format: int
    per_frame: int
    skew: int
    offset: int
    gain: float
    baseline: float
    unit: str
    first_value: int
    checksum: int
    name: str


@dataclass(frozen=True)
class Header:
    """``length`` is in frames, and 0 where it is not stated. A record has ``channels`` or ``segments``."""

    path: Path
    fs: float | None
    length: int
    start: datetime | None
    channels: list[Channel]
    segments: list[tuple[str, int]]

    def beside(self, name: str) -> Path:
        """A file that the header names. It must lie in the header's folder, whatever folder is written before it."""
        file = self.path.with_name(re.split(r"[/\\]", name)[-1] or "?")
        if file.is_file():
            return file
        renamed = self.path.with_suffix(file.suffix)
        if len({channel.file for channel in self.channels}) == 1 and renamed != self.path and renamed.is_file():
            warnings.warn(f"{self.path.name} names {file.name}, which is absent; {renamed.name} is read.", stacklevel=2)
            return renamed
        raise MissingFile(f"{self.path.name} needs {file.name}, which is not beside it.")


def _channel(line: str, index: int) -> Channel:
    file, *fields = line.split()
    layout = _FORMAT.fullmatch(fields.pop(0)) if fields else None
    scale = _GAIN.fullmatch(fields.pop(0) if fields else "0")
    if not layout or not scale:
        raise ValueError(f"the format or gain of its signal {index} cannot be read; the header is corrupt.")
    numbers: list[float] = []  # resolution, zero, first value, checksum and block size
    while fields and len(numbers) < 5 and re.fullmatch(_NUMBER, fields[0]):
        numbers.append(float(fields.pop(0)))
    zero = numbers[1] if len(numbers) > 1 else 0
    return Channel(
        file=file,
        format=int(layout[1]),
        per_frame=int(layout[2] or 1) or 1,
        skew=int(layout[3] or 0),
        offset=int(layout[4] or 0),
        gain=float(scale[1]) or _DEFAULT_GAIN,
        baseline=float(scale[2] or zero),
        unit=scale[3] or _DEFAULT_UNIT,
        first_value=int(numbers[2] if len(numbers) > 2 else zero),
        checksum=int(numbers[3]) if len(numbers) > 3 else 0,
        name=" ".join(fields) or f"signal {index}",
    )


def _start(fields: list[str], name: str) -> datetime | None:
    clocks = [field for field in fields if ":" in field]
    dates = [field for field in fields if ":" not in field and field.strip("0/")]
    clock = parsed_time(clocks[0], "%H:%M:%S.%f", "%H:%M:%S", "%M:%S.%f", "%M:%S") if clocks else None
    day = parsed_time(dates[0], "%d/%m/%Y", "%d-%b-%Y", "%Y-%m-%d") if dates else None
    if (clocks and not clock) or (dates and not day):
        warnings.warn(f"The start {' '.join(fields)!r} in {name} cannot be read in full.", stacklevel=2)
    if not clock or (not day and clock.time() == datetime.min.time()):
        return None
    return datetime.combine(day.date() if day else NO_DATE, clock.time())


def read_header(path: Path) -> Header:
    """The record's name is not used, so any name will do."""
    data = path.read_bytes()
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    lines = [line for line in map(str.strip, re.split(r"[\r\n]", text)) if line.strip("\x1a\0") and line[0] != "#"]
    name, count, *fields = [*lines[0].split(), ""] if lines else ("", "")
    fields = [field for field in fields if field]
    rate = re.fullmatch(rf"({_NUMBER})(/.*)?", fields[0].replace(",", ".")) if fields else None
    if not count.isdecimal() or (fields and not rate) or (len(fields) > 1 and not fields[1].isdecimal()):
        raise ValueError(f"the first line of {path.name} is not a WFDB record line.")
    length = int(fields[1]) if len(fields) > 1 else 0
    check_size(int(count), int(count) * length)
    segmented = re.search(r"/(\d+)$", name) if len(lines) > 1 and re.fullmatch(r"\S+\s+\d+", lines[1]) else None
    announced = int(segmented[1] if segmented else count)
    if len(lines) <= announced:
        raise ValueError(f"its header announces {announced} signals or segments but describes {len(lines) - 1}.")
    rows = lines[1 : announced + 1]
    segments = [(row.split()[0], int(row.split()[1])) for row in rows] if segmented else []
    channels = [] if segmented else [_channel(row, index) for index, row in enumerate(rows)]
    return Header(path, float(rate[1]) if rate else None, length, _start(fields[2:], path.name), channels, segments)
