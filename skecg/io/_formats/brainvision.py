"""BrainVision: a header, a file of samples and one of markers."""

import re
import warnings
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from skecg._core.record import Record
from skecg.dsp._types import Array
from skecg.io._channels import Options, agreed_rate, build_record, parsed_time
from skecg.io._formats.wfdb.header import MissingFile
from skecg.io._limits import check_room, check_size
from skecg.io._names import choose
from skecg.io._timestamps import with_gaps

_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_DEFAULT_UNIT = "µV"


class _Marker(NamedTuple):
    kind: str
    text: str
    sample: int
    length: int  # in samples
    clock: datetime | None


def _settings(path: Path) -> dict[str, str]:
    """The keys of all sections, which do not repeat, up to the free text at the end."""
    data = path.read_bytes().partition(b"[Comment]")[0]
    text = data.decode("utf-8" if re.search(rb"Codepage\s*=\s*UTF-8", data, re.I) else "cp1252", "replace")
    text = re.sub(r"\[Coordinates\][^\[]*", "", text)  # it has the channels' keys again
    return {key.lower(): value.strip() for key, value in re.findall(r"^(\w+) *=(.*)", text, re.MULTILINE)}


def _fields(value: str, count: int) -> list[str]:
    return [field.replace("\\1", ",").strip() for field in (value.split(",") + [""] * count)[:count]]


def _beside(header: Path, named: str, suffix: str) -> Path | None:
    """The file that the header names, in its own folder; or its namesake, since files are often renamed by hand."""
    name = re.split(r"[/\\]", named.replace("$b", header.stem))[-1] or "?"
    return next((file for file in (header.with_name(name), header.with_suffix(suffix)) if file.is_file()), None)


def _markers(path: Path | None) -> list[_Marker]:
    found = []
    for key, value in _settings(path).items() if path else ():
        if re.fullmatch(r"mk\d+", key):
            kind, text, position, length, _, clock = _fields(value, 6)
            found.append(_Marker(kind, text, int(position) - 1, int(length or 1), parsed_time(clock, "%Y%m%d%H%M%S%f")))
    return found


def _samples(path: Path, settings: dict[str, str], count: int) -> Array:
    """Shape (n_channels, n_times)."""
    by_channel = settings.get("dataorientation", "").upper() == "VECTORIZED"
    if settings.get("dataformat", "").upper() != "BINARY":
        lines = path.read_text("latin-1").replace(settings.get("decimalsymbol", "."), ".").splitlines()
        rows = [line.split() for line in lines[int(settings.get("skiplines", 0)) :] if line.strip()]
        table = np.array([row[int(settings.get("skipcolumns", 0)) :] for row in rows], dtype=float)
        if table.ndim != 2 or table.shape[not by_channel] != count:
            raise ValueError(f"{path.name} does not hold {count} channels.")
        return table if by_channel else table.T
    if (kind := _TYPES.get(settings.get("binaryformat", "INT_16").upper())) is None:
        raise ValueError(f"its samples are {settings['binaryformat']}, which BrainVision does not define.")
    dtype = np.dtype((">" if settings.get("usebigendianorder", "").upper() == "YES" else "<") + kind)
    length, rest = divmod(path.stat().st_size, count * dtype.itemsize)
    if not length or (by_channel and (rest or int(settings.get("datapoints", length)) != length)):
        raise ValueError(f"{path.name} is truncated.")
    if rest:
        warnings.warn(f"{path.name} stops inside a sample; what came before it is read.", stacklevel=2)
    stored = np.memmap(path, dtype, "r", shape=(count, length) if by_channel else (length, count))
    return stored if by_channel else stored.T


def _pauses(markers: list[_Marker], rate: float) -> tuple[Array, Array]:
    """The samples at which the recording was taken up again, and how many are missing before each."""
    segments = [marker for marker in markers if marker.kind == "New Segment"]
    clocks = [marker.clock for marker in segments if marker.clock]
    if len(clocks) < len(segments) > 1:
        warnings.warn("The recording was paused for an unknown time at each event 'New Segment'.", stacklevel=2)
        return np.empty(0, dtype=np.int64), np.empty(0)
    firsts = np.array([marker.sample for marker in segments], dtype=np.int64)
    seconds = np.diff([(clock - clocks[0]).total_seconds() for clock in clocks])
    return firsts[1:], np.maximum(0, np.round(seconds * rate) - np.diff(firsts))


def read_brainvision(path: Path, options: Options) -> Record:
    """``path`` is the header."""
    settings = _settings(path)
    if "numberofchannels" not in settings or settings.get("datatype", "TIMEDOMAIN").upper() != "TIMEDOMAIN":
        raise ValueError("it is not the header of a BrainVision recording in the time domain.")
    check_size(count := int(settings["numberofchannels"]), 0)
    names, _, steps, units = zip(*(_fields(settings[f"ch{i + 1}"], 4) for i in range(count)))
    units = tuple(unit or _DEFAULT_UNIT for unit in units)
    chosen = choose(names, units, options.leads)
    rate = agreed_rate(1e6 / float(settings["samplinginterval"]), options.fs)
    if (data := _beside(path, settings["datafile"], ".eeg")) is None:
        raise MissingFile(f"{path.name} needs {settings['datafile']}, which is not beside it.")
    stored = _samples(data, settings, count)
    check_room(len(chosen) * stored.shape[1])
    signal = stored[chosen] * np.array([[float(steps[i] or 1)] for i in chosen])

    marker_file = _beside(path, settings.get("markerfile", ""), ".vmrk")
    markers = [marker for marker in _markers(marker_file) if 0 <= marker.sample < signal.shape[1]]
    before, missing = _pauses([] if options.time_column is False else markers, rate)
    events = [
        ((m.sample + missing[before <= m.sample].sum()) / rate, m.length / rate * (m.length > 1), m.text or m.kind)
        for m in markers
        if m.sample or m.kind != "New Segment"
    ]
    return build_record(
        list(with_gaps(signal, before, missing, rate)),
        [rate] * len(chosen),
        [names[i] for i in chosen],
        [units[i] for i in chosen],
        None,
        start=next((marker.clock for marker in markers if not marker.sample), None),
        events=events,
        sources=(data, *filter(None, [marker_file])),
    )
