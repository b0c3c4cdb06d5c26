"""WFDB records and annotations."""

import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from skecg._core.record import Record
from skecg.dsp._types import Array
from skecg.io._channels import Options, build_record, check_size, choose

_BITS = {"8": 8, "80": 8, "16": 16, "61": 16, "160": 16, "212": 12, "310": 32 / 3, "311": 32 / 3, "24": 24, "32": 32}
_FULL_SCALE = 32_000


def _check_files(header: Any, folder: Path) -> list[Path]:
    """The signal files of a single-segment header, each long enough for what the header claims."""
    bits: dict[str, float] = {}
    for name, fmt, per_frame in zip(header.file_name or (), header.fmt or (), header.samps_per_frame or ()):
        bits[name] = bits.get(name, 0) + _BITS.get(fmt, 0) * per_frame
    check_size(header.n_sig, (header.sig_len or 0) * sum(header.samps_per_frame or ()))
    if len(header.file_name or ()) != header.n_sig:
        raise ValueError(f"its header announces {header.n_sig} signals but describes {len(header.file_name or ())}.")
    bits.pop("~", None)
    for name, per_frame in bits.items():
        needed = int((header.sig_len or 0) * per_frame / 8) + (header.byte_offset[header.file_name.index(name)] or 0)
        if (size := (folder / name).stat().st_size) < needed:
            raise ValueError(f"{name} is truncated: the header needs {needed:,} bytes, and it has {size:,}.")
    return [folder / name for name in bits]


def _warn_of_checksums(record: Any, header: Any, chosen: list[int]) -> None:
    for digital, index in zip(record.e_d_signal, chosen):
        stated = header.checksum[index]
        if stated and not header.skew[index] and (int(digital.sum()) - stated) % 65536:
            warnings.warn(
                f"{header.file_name[index]} does not match its header's checksum; it may be corrupt.", stacklevel=2
            )


def read_wfdb(path: Path, options: Options) -> Record:
    """``path`` is the header."""
    import wfdb

    base = str(path.resolve().with_suffix(""))
    header = wfdb.rdheader(base)
    check_size(header.n_sig, header.n_sig * (header.sig_len or 0))
    parts, files = [header], [path]
    if multi := isinstance(header, wfdb.MultiRecord):
        check_size(header.n_sig, header.n_sig * int(sum(header.seg_len)))
        parts = [part for part in wfdb.rdheader(base, rd_segments=True).segments if part is not None]
        files += [path.with_name(f"{part.record_name}.hea") for part in parts]
    files += [file for part in parts for file in _check_files(part, path.parent)]
    if not header.n_sig or header.sig_len == 0:
        raise ValueError("it holds no samples.")
    names = [name or f"signal {i}" for i, name in enumerate(parts[0].sig_name)]
    chosen = choose(names, parts[0].units, options.leads)
    record = wfdb.rdrecord(base, channels=chosen, physical=multi, smooth_frames=False)
    if not multi:
        _warn_of_checksums(record, header, chosen)
        record.dac(expanded=True, inplace=True)
    rates = [header.fs * count for count in record.samps_per_frame]
    units = record.units or [None] * len(chosen)
    return replace(
        build_record(record.e_p_signal, rates, [names[i] for i in chosen], units, options.fs), sources=tuple(files)
    )


def _record_name(path: Path) -> str:
    if not re.fullmatch(r"[-\w]+", path.stem, re.ASCII):
        raise ValueError(f"WFDB allows only letters, digits, - and _ in a record's name, not {path.stem!r}.")
    return path.stem


def header_text(text: str, length: int) -> str:
    """A name as one line of ASCII, which is all that WFDB and EDF headers hold."""
    return re.sub(r"[^ -~]", "_", text)[:length].strip() or "_"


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
        ["mV" if record.units == "mV" else "NU"] * len(x),
        [name if names.count(name) == 1 else f"{name} {i + 1}" for i, name in enumerate(names)],
        d_signal=digital,
        fmt=["16"] * len(x),
        adc_gain=gain.tolist(),
        baseline=[int(value) for value in baseline],
        write_dir=str(path.parent),
    )


def write_annotations(path: Path, peaks: Array, labels: Array, fs: float) -> None:
    """The AAMI letters are PhysioNet symbols too."""
    import wfdb

    name = _record_name(path)
    if not len(peaks):
        path.write_bytes(b"\0\0")  # only the end mark; wfdb reads that, but will not write it
        return
    wfdb.wrann(name, path.suffix[1:], peaks, labels.tolist(), fs=fs, write_dir=str(path.parent))
