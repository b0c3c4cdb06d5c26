"""EDF, EDF+ and BDF. The patient and recording fields of the header are never read."""

import re
from pathlib import Path

import numpy as np

from skecg._core.record import Record
from skecg.dsp._running import runs
from skecg.dsp._types import Array
from skecg.io._channels import Options, build_record, check_size, choose
from skecg.io._timestamps import check_gaps
from skecg.io._wfdb import header_text

# EDF has neither missing values nor a short last record, so annotations mark both.
_GAP, _PADDING = "skecg gap ", "skecg padding"


def _record_starts(path: Path) -> Array | None:
    """Check the header against the file's size. For a discontinuous file, return when each data record starts."""
    with path.open("rb") as file:
        head = file.read(256)
        try:
            claimed, n_signals = int(head[236:244]), int(head[252:256])
            check_size(n_signals, 0)
            fields = file.read(256 * n_signals)
            counts = [int(fields[216 * n_signals + 8 * i :][:8]) for i in range(n_signals)]
        except ValueError as error:
            raise ValueError("its EDF header is corrupt or truncated.") from error
        width, first = 3 if head[:1] == b"\xff" else 2, 256 * (n_signals + 1)
        check_size(n_signals, max(claimed, 0) * sum(counts))
        present, rest = divmod(path.stat().st_size - first, max(1, width * sum(counts)))
        if rest or claimed not in (present, -1):
            raise ValueError(
                f"it is truncated or corrupt: the header claims {claimed:,} data records, and it holds {present:,}."
            )
        if head[195:197] != b"+D":
            return None
        keeper = [b"DF Annotations" in fields[16 * i : 16 * i + 16] for i in range(n_signals)].index(True)
        starts = []
        for index in range(present):
            file.seek(first + width * (index * sum(counts) + sum(counts[:keeper])))
            starts.append(float(file.read(width * counts[keeper]).partition(b"\x14")[0]))
    return np.array(starts) - starts[0]


def _spread(row: Array, starts: Array, rate: float) -> Array:
    """The data records at their own times, with NaN between them."""
    blocks, first = row.reshape(len(starts), -1), np.round(starts * rate)
    if np.any(np.diff(first) < blocks.shape[1] - 1):
        raise ValueError("its data records overlap in time, so it is probably corrupt.")
    check_gaps(len(row), np.diff(first) - blocks.shape[1], rate)
    out = np.full(int(first[-1]) + blocks.shape[1], np.nan)
    out[first.astype(np.int64)[:, None] + np.arange(blocks.shape[1])] = blocks
    return out


def read_edf(path: Path, options: Options) -> Record:
    """Either format, told apart by the first byte."""
    import edfio

    starts = _record_starts(path)
    with path.open("rb") as file:
        reader = edfio.read_bdf if file.read(1) == b"\xff" else edfio.read_edf
    edf = reader(path, header_encoding="latin-1")
    names = [signal.label for signal in edf.signals]
    # Some writers put the UTF-8 micro sign in a field that should be ASCII.
    units = [signal.physical_dimension.replace("Â", "") for signal in edf.signals]
    chosen = choose(names, units, options.leads)
    rows, rates, notes = [], [], edf.annotations
    for index in chosen:
        signal = edf.signals[index]
        if signal.digital_min == signal.digital_max or signal.physical_min == signal.physical_max:
            raise ValueError(f"the range of {signal.label!r} is empty in the header, so its samples have no scale.")
        row, rate = np.array(signal.data), signal.sampling_frequency
        for note in notes:
            if note.text == _PADDING:
                row = row[: round(note.onset * rate)]
            elif re.fullmatch(rf"{_GAP}{index}", note.text):
                row[round(note.onset * rate) : round((note.onset + (note.duration or 0)) * rate)] = np.nan
        rows.append(row if starts is None else _spread(row, starts, rate))
        rates.append(rate)
    return build_record(rows, rates, [names[i] for i in chosen], [units[i] for i in chosen], options.fs)


def write_edf(path: Path, record: Record) -> None:
    """Sixteen bits over each lead's own range, in data records of about a second."""
    import edfio

    per_record, length = max(1, round(record.fs)), record.signal.shape[1]
    duration = float(f"{per_record / record.fs:.6f}"[:8])
    rate, padding = per_record / duration, -length % per_record
    signals, notes = [], [edfio.EdfAnnotation(length / rate, padding / rate, _PADDING)] if padding else []
    for index, (lead, name) in enumerate(zip(record.signal.astype(np.float64), record.leads)):
        gaps = np.isnan(lead)
        notes += [edfio.EdfAnnotation(a / rate, (b - a) / rate, f"{_GAP}{index}") for a, b in runs(gaps).tolist()]
        filled = np.pad(np.where(gaps, 0.0 if gaps.all() else np.nanmedian(lead), lead), (0, padding), mode="edge")
        # The header gives the range in eight characters: too few for it to be tiny or huge.
        size = np.abs(filled).max()
        if size and not 1e-3 <= size < 1e7:
            raise ValueError(
                f"EDF cannot hold values of size {size:.1g} with precision; rescale {name!r} or write WFDB."
            )
        low, high = np.floor(filled.min() * 1e3) / 1e3, np.ceil(filled.max() * 1e3) / 1e3
        unit = "mV" if record.units == "mV" else ""
        limits = (min(low, filled.min()), max(high + (low == high), filled.max()))
        signals.append(
            edfio.EdfSignal(filled, rate, label=header_text(name, 16), physical_dimension=unit, physical_range=limits)
        )
    edfio.Edf(signals, data_record_duration=duration, annotations=notes).write(path)
