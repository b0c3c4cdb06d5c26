"""The one place that checks input, takes it apart into gap-free leads and puts results back in its form."""

import math
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skecg._core.checks import is_same_rate
from skecg._core.record import Record, check_orientation, numbered_leads
from skecg.dsp._machinery.compiling import kernel_ready
from skecg.dsp._spans import bridged, joined_spans, runs
from skecg.dsp._types import Array

# A dropped sample or packet is bridged, so that filters keep their state; a longer gap starts a new segment.
BRIDGED_SECONDS = 0.1
SHORTEST_SEGMENT = 16
_SHORTEST_BEAT_SECONDS = 0.5  # from the P wave to the end of the T wave


@dataclass(frozen=True)
class Signals:
    """Checked input: ``records`` of shape (n_leads, n_times), which may be views of the user's data.

    Estimators take it as ``X`` too.
    """

    records: list[Array]
    single: bool
    mirror: Callable[[Any], Any]
    # Of each record that is a Record.
    names: list[tuple[str, ...] | None] | None = None
    # Of an array, all its leads as (n_rows, n_times); ``mirror`` takes such an array too.
    rows: Array | None = None
    # Of each record, if any is a Record.
    channels: list[Mapping[str, Record]] | None = None

    def auxiliary(self) -> list[Mapping[str, Record]]:
        """Each record's auxiliary channels."""
        return self.channels or [{}] * len(self.records)

    def lead_names(self) -> list[tuple[str, ...]]:
        """Each record's; those of an array are numbered, as a Record's are by default."""
        given = self.names or [None] * len(self.records)
        return [own or numbered_leads(len(record)) for own, record in zip(given, self.records)]

    def per_record(self, results: list[Any]) -> Any:
        """One result for one record, and a list for a batch."""
        return results[0] if self.single else results


def is_pandas(value: Any, kind: str) -> bool:
    """``isinstance(value, pandas.<kind>)`` without importing pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, getattr(pandas, kind))


def _as_float(X: Any, name: str) -> Array:
    if hasattr(X, "tocsr"):
        raise TypeError(f"{name} is a sparse matrix, and sparse input is not supported; use {name}.toarray().")
    if isinstance(X, str | bytes) or hasattr(X, "__fspath__"):
        raise TypeError(f"{name} is text or a path, not a signal; open files with skecg.read.")
    array = np.asarray(X)
    if array.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {name} must hold real samples.")
    if array.dtype.kind in "mM":
        raise ValueError(f"{name} holds times, not samples; pass the ECG column.")
    if array.dtype.kind == "O" and (is_pandas(X, "Series") or is_pandas(X, "DataFrame")):
        array = X.to_numpy(na_value=np.nan)
    try:
        array = array.astype(np.float32 if array.dtype == np.float32 else np.float64, copy=False)
    except ValueError as error:
        raise ValueError(f"{name} must hold numbers only: {error}.") from error
    if np.ma.isMaskedArray(X):
        array = np.where(np.ma.getmaskarray(X), np.nan, array)
    if not 1 <= array.ndim <= 3:
        raise ValueError(
            f"{name} has {array.ndim} axes; pass (n_times,), (n_records, n_times) or (n_records, n_leads, n_times)."
        )
    if array.size == 0:
        raise ValueError(f"{name} is empty: 0 feature(s) (shape={array.shape}) while a minimum of 1 is required.")
    check_orientation(array.shape)
    with np.errstate(all="ignore"):
        suspect = not np.isfinite(array.sum())  # one quick pass settles it for most input
    if suspect and np.isinf(array).any():
        raise ValueError(f"{name} holds infinite values; replace them with NaN to mark a gap.")
    return array


def _is_collection(X: Any) -> bool:
    """Whether ``X`` holds records one by one, as opposed to numbers."""
    if isinstance(X, list | tuple) or (getattr(X, "ndim", 0) == 1 and X.dtype.kind == "O"):
        first: Any = next(iter(X), None)
        return isinstance(first, Record | list | tuple) or np.ndim(first) > 0
    return False


def as_signals(X: Any, fs: float | None = None, name: str = "X") -> Signals:
    """Check ``X``; a Record in it must have the rate ``fs``."""
    if isinstance(X, Signals):
        return X
    if isinstance(X, Record):
        if fs is not None and not is_same_rate(X.fs, fs):
            raise ValueError(f"The record is sampled at {X.fs:g} Hz, but fs={fs:g}; set fs={X.fs:g} or resample it.")
        samples = [_as_float(X.signal, name)]
        return Signals(samples, True, lambda out: replace(X, signal=out[0]), [X.leads], channels=[X.auxiliary])
    if _is_collection(X):
        parts = [_one_record(item, fs, f"{name}[{i}]") for i, item in enumerate(X)]
        check_orientation((len(parts), max(part.records[0].shape[1] for part in parts)))
        records = [part.records[0] for part in parts]
        names = [part.names[0] if part.names else None for part in parts]
        channels = [part.auxiliary()[0] for part in parts]
        return Signals(records, False, lambda out: [p.mirror([x]) for p, x in zip(parts, out)], names, None, channels)

    array = _as_float(X, name)

    def mirror(out: list[Array] | Array) -> Any:
        result = (out[0] if len(out) == 1 else np.asarray(out)).reshape(array.shape)
        if is_pandas(X, "Series"):
            return type(X)(result, index=X.index, name=X.name)
        return type(X)(result, index=X.index, columns=X.columns) if is_pandas(X, "DataFrame") else result

    n_records = len(array) if array.ndim > 1 else 1
    rows = array.reshape(-1, array.shape[-1])
    return Signals(list(rows.reshape(n_records, -1, array.shape[-1])), array.ndim == 1, mirror, rows=rows)


def _one_record(item: Any, fs: float | None, name: str) -> Signals:
    """An item of a list is one record, so two axes there mean leads and time."""
    if isinstance(item, Record):
        return as_signals(item, fs, name)
    array = _as_float(item, name)
    if array.ndim == 3:
        raise ValueError(f"{name} has shape {array.shape}; each record in a list is (n_times,) or (n_leads, n_times).")
    return as_signals(item, fs, name) if array.ndim == 1 else Signals([array], True, lambda out: out[0])


def warn_if_too_short(signals: Signals, fs: float, human_fs: float) -> None:
    """Such input is usually a packet of a live signal, for which an offline call gives no beats and a worse signal."""
    length = max(record.shape[1] for record in signals.records)
    if length < _SHORTEST_BEAT_SECONDS * human_fs:
        warnings.warn(
            f"The signal lasts only {length / fs:.2g} s, which is too short to hold a beat. If it is a packet of a "
            "live signal, push it to a skecg.Stream; otherwise check fs, and that time is the last axis.",
            stacklevel=4,
        )


def paired(first: Signals, second: Signals, names: str = "X and y") -> None:
    """Both must hold the same records, sample for sample."""
    if len(first.records) != len(second.records):
        raise ValueError(
            f"{names} must have the same shape, but hold {len(first.records)} and {len(second.records)} records."
        )
    for i, (a, b) in enumerate(zip(first.records, second.records)):
        if a.shape != b.shape:
            raise ValueError(
                f"{names} must have the same shape, but record {i} is {a.shape} in one and {b.shape} in the other."
            )


def as_clean_signals(y: Any, noisy: Signals, fs: float | None) -> Signals | None:
    """``y`` as clean signals, or None where it holds labels or annotations meant for a later step."""
    items = list(y) if _is_collection(y) else [y]
    if y is None or any(hasattr(item, "beats") or (isinstance(item, tuple) and len(item) == 2) for item in items):
        return None
    if not all(isinstance(item, Record) for item in items):
        try:
            arrays = [np.asarray(item) for item in items]
        except ValueError:
            return None
        if any(array.dtype.kind not in "fiu" or array.size == 0 for array in arrays):
            return None
        fits = sum(array.size for array in arrays) == sum(record.size for record in noisy.records)
        whole = all(np.array_equal(array, np.round(array)) for array in arrays)
        is_mask = whole and all(np.ptp(array) < 16 for array in arrays)
        one_a_record = len(arrays) == 1 and len(arrays[0].ravel()) == len(noisy.records)
        if is_mask or one_a_record or (whole and not fits):
            return None
    clean = as_signals(y, fs, "y")
    paired(noisy, clean)
    return clean


def has_gaps(x: Array) -> bool:
    """Whether ``x`` holds NaN."""
    return math.isnan(x.max())


def segments(rows: Sequence[Array] | Array, fs: float) -> list[tuple[slice, list[Array]]]:
    """Stretches in which none of ``rows`` has a long gap, as float64 with short gaps bridged.

    Stretches in which the first row is flat or very short are left out.
    """
    gaps = [np.isnan(row) for row in rows if has_gaps(row)]
    spans = [slice(0, len(rows[0]))]
    if gaps:
        present = runs(~np.logical_or.reduce(gaps))
        spans = [slice(*span) for span in joined_spans(present, max(1, BRIDGED_SECONDS * fs)).tolist()]
    pieces = [(span, [row[span] for row in rows]) for span in spans if span.stop - span.start >= SHORTEST_SEGMENT]
    ready = [(span, [bridged(x) if gaps else kernel_ready(x) for x in xs]) for span, xs in pieces]
    return [(span, xs) for span, xs in ready if xs[0][0] != xs[0][-1] or xs[0].min() < xs[0].max()]


def map_segments(function: Callable[..., Array], rows: Sequence[Array], fs: float) -> Array:
    """The first of ``rows`` with each segment replaced by ``function`` of it and of the other rows; gaps stay.

    Where ``function`` returns its input, the result may be that row itself.
    """
    return replace_segments(lambda span, *piece: function(*piece), rows, fs)


def replace_segments(function: Callable[..., Array], rows: Sequence[Array], fs: float) -> Array:
    """As ``map_segments``, for a function that takes the segment's slice first."""
    x = rows[0]
    pieces = segments(rows, fs)
    if len(pieces) == 1 and np.may_share_memory(pieces[0][1][0], x) and len(pieces[0][1][0]) == len(x):
        result = function(pieces[0][0], *pieces[0][1])
        return result.astype(x.dtype, copy=False)
    out = x.copy()
    for span, piece in pieces:
        np.copyto(out[span], function(span, *piece), where=~np.isnan(x[span]), casting="same_kind")
    return out


def records_in(X: Any) -> bool:
    """Whether ``X`` is a list of Records."""
    return isinstance(X, list | tuple) and len(X) > 0 and isinstance(X[0], Record)


def without_annotations(y: Any) -> Any:
    """Annotated records as plain ones, for where ``y`` can only mean clean signals."""
    if records_in(y):
        return list(map(without_annotations, y))
    return Record(y.signal, y.fs, y.leads, y.units) if isinstance(y, Record) else y
