"""ISHNE 1.0, the exchange format of Holter systems (Badilini, 1998). The patient's fields are skipped."""

import struct
import warnings
from datetime import datetime
from pathlib import Path

import numpy as np

from skecg._core.record import Record
from skecg.io._channels import NO_DATE, Options, build_record
from skecg.io._limits import check_room
from skecg.io._names import choose

_HEADER_BYTES = 522  # with the magic number and the checksum
_MOST_LEADS = 12
_LEAD_FAULT = -32768  # the sample value that marks a lead as off
_LEADS = (
    "",
    "",
    "X",
    "Y",
    "Z",
    "I",
    "II",
    "III",
    "aVR",
    "aVL",
    "aVF",
    "V1",
    "V2",
    "V3",
    "V4",
    "V5",
    "V6",
    "ES",
    "AS",
    "AI",
)


def _start(head: bytes) -> datetime | None:
    (day, month, year), clock = struct.unpack_from("<3h", head, 138), struct.unpack_from("<3h", head, 150)
    for date in ((year, month, day), (NO_DATE.year, NO_DATE.month, NO_DATE.day)):
        try:
            return datetime(*date, *clock)
        except ValueError:
            continue
    return None


def read_ishne(path: Path, options: Options) -> Record:
    with path.open("rb") as file:
        head = file.read(_HEADER_BYTES)
    if len(head) < _HEADER_BYTES:
        raise ValueError("its header is truncated.")
    claimed, _, offset = struct.unpack_from("<3i", head, 14)
    (count,), (rate,) = struct.unpack_from("<h", head, 156), struct.unpack_from("<h", head, 272)
    if not 0 < count <= _MOST_LEADS or not _HEADER_BYTES <= offset <= path.stat().st_size:
        raise ValueError(f"it claims {count} leads from byte {offset:,}; the header is probably corrupt.")
    codes, nanovolts = struct.unpack_from(f"<{count}h", head, 158), struct.unpack_from(f"<{count}h", head, 206)
    length = (path.stat().st_size - offset) // (2 * count)
    # Writers disagree on whether the count is of one lead's samples or of all.
    if claimed not in (length, length * count):
        warnings.warn(
            f"{path.name} claims {claimed:,} samples, and holds {length:,} a lead, which are read.", stacklevel=2
        )
    names = [(_LEADS[code] if 0 <= code < len(_LEADS) else "") or f"lead {i + 1}" for i, code in enumerate(codes)]
    units = ["nV" if size > 0 else "" for size in nanovolts]
    chosen = choose(names, units, options.leads, all_ecg=True)
    check_room(length * len(chosen))
    digital = np.fromfile(path, "<i2", length * count, offset=offset).reshape(length, count).T
    rows = [np.where(digital[i] == _LEAD_FAULT, np.nan, digital[i] * float(max(1, nanovolts[i]))) for i in chosen]
    picked = [names[i] for i in chosen], [units[i] for i in chosen]
    return build_record(rows, [rate] * len(rows), *picked, options.fs, start=_start(head))
