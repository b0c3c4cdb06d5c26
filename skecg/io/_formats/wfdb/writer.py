"""Writing a WFDB record."""

import re
from pathlib import Path

import numpy as np

from skecg._core.on_demand import blocks, extremes
from skecg._core.record import Record
from skecg.io._channels import NO_DATE, header_text
from skecg.io._formats.wfdb.annotations import EVENTS_SUFFIX, write_events

_FULL_SCALE = 32_000


def _record_name(path: Path) -> str:
    if not re.fullmatch(r"[-\w]+", path.stem, re.ASCII):
        raise ValueError(f"WFDB allows only letters, digits, - and _ in a record's name, not {path.stem!r}.")
    return path.stem


def write_wfdb(path: Path, record: Record) -> None:
    """Sixteen bits over each lead's own range."""
    import wfdb

    (low, high), count = extremes(record.signal), len(record.leads)
    # The baseline must fit in 32 bits, even for a small signal on a large offset.
    span = np.maximum(high - low, 1e-4 * np.maximum(abs(low), abs(high)))
    gain = np.array([float(f"{2 * _FULL_SCALE / (size or 1):.4g}") for size in span])
    baseline = -np.round((low + high) / 2 * gain)
    name, sums, firsts = _record_name(path), np.zeros(count, dtype=np.int64), list[int]()
    with path.with_suffix(".dat").open("wb") as file:
        for _, x in blocks(record.signal):
            digital = np.nan_to_num(np.round(x.T * gain + baseline), nan=-32768).astype("<i2", order="C")
            digital.tofile(file)
            sums, firsts = sums + digital.sum(axis=0, dtype=np.int64), firsts or digital[0].tolist()
    names = [header_text(lead, 80) for lead in record.leads]
    wfdb.Record(
        record_name=name,
        n_sig=count,
        fs=record.fs,
        sig_len=record.signal.shape[1],
        base_time=record.start and record.start.time(),
        base_date=record.start.date() if record.start and record.start.date() != NO_DATE else None,
        file_name=[f"{name}.dat"] * count,
        fmt=["16"] * count,
        adc_gain=gain.tolist(),
        baseline=[int(value) for value in baseline],
        units=[header_text(record.units or "NU", 40).replace(" ", "_")] * count,
        adc_res=[16] * count,
        adc_zero=[0] * count,
        init_value=firsts,
        checksum=(sums % 65536).tolist(),
        block_size=[0] * count,
        sig_name=[lead if names.count(lead) == 1 else f"{lead} {i + 1}" for i, lead in enumerate(names)],
    ).wrheader(write_dir=str(path.parent))
    if record.events:
        write_events(path.with_suffix(EVENTS_SUFFIX), record.events, record.fs)
