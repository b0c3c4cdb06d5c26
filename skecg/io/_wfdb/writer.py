"""Writing a WFDB record."""

import re
from pathlib import Path

import numpy as np

from skecg._core.record import Record
from skecg.io._channels import NO_DATE, header_text
from skecg.io._wfdb.annotations import EVENTS_SUFFIX, write_events

_FULL_SCALE = 32_000


def _record_name(path: Path) -> str:
    if not re.fullmatch(r"[-\w]+", path.stem, re.ASCII):
        raise ValueError(f"WFDB allows only letters, digits, - and _ in a record's name, not {path.stem!r}.")
    return path.stem


def write_wfdb(path: Path, record: Record) -> None:
    """Sixteen bits over each lead's own range."""
    import wfdb

    x = np.asarray(record.signal, dtype=np.float64)
    low, high = np.nan_to_num(np.fmin.reduce(x, axis=1)), np.nan_to_num(np.fmax.reduce(x, axis=1))
    # The baseline must fit in 32 bits, even for a small signal on a large offset.
    span = np.maximum(high - low, 1e-4 * np.maximum(abs(low), abs(high)))
    gain = np.array([float(f"{2 * _FULL_SCALE / (size or 1):.4g}") for size in span])
    baseline = -np.round((low + high) / 2 * gain)
    digital = np.nan_to_num(np.round(x.T * gain + baseline), nan=-32768).astype(np.int16)
    names = [header_text(name, 80) for name in record.leads]
    wfdb.wrsamp(
        _record_name(path),
        record.fs,
        [header_text(record.units or "NU", 40).replace(" ", "_")] * len(x),
        [name if names.count(name) == 1 else f"{name} {i + 1}" for i, name in enumerate(names)],
        d_signal=digital,
        fmt=["16"] * len(x),
        adc_gain=gain.tolist(),
        baseline=[int(value) for value in baseline],
        base_time=record.start and record.start.time(),
        base_date=record.start.date() if record.start and record.start.date() != NO_DATE else None,
        write_dir=str(path.parent),
    )
    if record.events:
        write_events(path.with_suffix(EVENTS_SUFFIX), record.events, record.fs)
