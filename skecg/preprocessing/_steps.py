"""Steps that bring records of mixed rates, lengths and sizes to one form."""

import warnings
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skecg._core.checks import check_choice, check_fs, check_number
from skecg._core.record import Record, lead_indices
from skecg._core.signals import Signals, as_signals
from skecg.base import _MirroredOutput
from skecg.dsp._types import Array


class _Step(_MirroredOutput):
    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters and ``X``; ``y`` is ignored."""
        self.n_features_in_ = self._checked(X).records[0].shape[1]
        return self

    def _checked(self, X: Any) -> Signals:
        raise NotImplementedError

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.three_d_array = True
        tags.requires_fit = False
        return tags


def _ordered_alike(signals: Signals, leads: tuple[str, ...]) -> list[list[int]]:
    """For each record, where ``leads`` are in it: by name, or by position where there is one lead or no name."""
    orders = []
    for index, (own, given) in enumerate(zip(signals.lead_names(), signals.names or [None] * len(signals.records))):
        if len(own) != len(leads):
            raise ValueError(f"Record {index} has {len(own)} lead(s), not {len(leads)}; pick the same from each.")
        by_position = own == leads or len(own) == 1 or given is None or leads[0] == "lead 1"
        orders.append(
            list(range(len(own))) if by_position else lead_indices(own, leads, f"In record {index}, the step")
        )
    return orders


class Resampler(_Step):
    """Brings each record to the rate ``fs``, band-limited, with its gaps and annotations in step.

    Parameters
    ----------
    fs : float
        The new sampling rate in Hz, which the later steps take too.
    input_fs : float, optional
        The rate of input that is not a Record. Each Record brings its own.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> [record.signal.shape for record in Resampler(fs=100).transform([simulate_ecg(2, fs=fs) for fs in (128, 500)])]
    [(1, 200), (1, 200)]
    """

    def __init__(self, *, fs: float, input_fs: float | None = None) -> None:
        self.fs = fs
        self.input_fs = input_fs

    def transform(self, X: Any) -> Any:
        """The records at the new rate, in the form of ``X``; a Series or DataFrame comes back as an array."""
        signals = self._checked(X)
        if isinstance(X, Record):
            return X.resample(self.fs)
        if signals.names:
            return [self._one(item, x) for item, x in zip(X, signals.records)]
        resampled = np.array([Record(x, check_fs(self.input_fs)).resample(self.fs).signal for x in signals.records])
        return resampled.reshape(*np.shape(X)[:-1], -1)

    def _one(self, item: Any, x: Array) -> Any:
        if isinstance(item, Record):
            return item.resample(self.fs)
        return Record(x, check_fs(self.input_fs)).resample(self.fs).signal.reshape(*np.shape(item)[:-1], -1)

    def _checked(self, X: Any) -> Signals:
        check_fs(self.fs)
        signals = as_signals(X)
        if self.input_fs is not None:
            check_number("input_fs", self.input_fs)
        elif not all(signals.names or [None]):
            raise ValueError("An array does not know its sampling rate; pass input_fs= in Hz, or pass Records.")
        return signals


class FixedLength(_Step):
    """Cuts or pads each record to one length, and stacks them into one array.

    The array has the shape (n_records, n_leads, n_times), or (n_records, n_times) for single leads. Named leads are
    put in the order of the first record that ``fit`` saw. Gaps stay NaN; :class:`LeadScaler` can fill them. An array
    holds no auxiliary channels, so a step that needs them must come earlier.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    duration : float
        Seconds to keep.
    keep : {"start", "middle", "end"}
        Which part of a longer record is kept, and where a shorter one stands.
    padding : {"zeros", "edge", "reflect", "wrap", "nan"}
        What fills the rest of a shorter record.

    Examples
    --------
    >>> FixedLength(fs=2, duration=2).transform([np.ones(2), np.arange(6)])
    array([[1., 1., 0., 0.],
           [0., 1., 2., 3.]])
    """

    def __init__(self, *, fs: float, duration: float = 10.0, keep: str = "start", padding: str = "zeros") -> None:
        self.fs = fs
        self.duration = duration
        self.keep = keep
        self.padding = padding

    def fit(self, X: Any, y: Any = None) -> Self:
        """Note the order of the leads, as ``leads_``; ``y`` is ignored."""
        self.leads_ = self._checked(X).lead_names()[0]
        return super().fit(X)

    def transform(self, X: Any) -> Array:
        """One array; of one record, without the first axis."""
        signals = self._checked(X)
        orders = _ordered_alike(signals, getattr(self, "leads_", signals.lead_names()[0]))
        array = np.array([self._fitted(record[order]) for record, order in zip(signals.records, orders)])
        array = array[:, 0] if array.shape[1] == 1 and np.ndim(X if hasattr(X, "ndim") else 0) < 3 else array
        return array[0] if signals.single else array

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """A name for each sample."""
        return np.array([f"x{i}" for i in range(self._length())], dtype=object)

    def _length(self) -> int:
        return max(1, round(self.duration * self.fs))

    def _fitted(self, record: Array) -> Array:
        spare = record.shape[1] - self._length()
        first = {"start": 0, "middle": abs(spare) // 2, "end": abs(spare)}[self.keep]
        if spare >= 0:
            return record[:, first : first + self._length()]
        widths: Any = ((0, 0), (first, -spare - first))
        if self.padding in ("zeros", "nan"):
            return np.pad(record, widths, constant_values=0 if self.padding == "zeros" else np.nan)
        mode: Any = self.padding
        return np.pad(record, widths, mode)

    def _checked(self, X: Any) -> Signals:
        check_number("duration", self.duration)
        check_choice("keep", self.keep, ("start", "middle", "end"))
        check_choice("padding", self.padding, ("zeros", "edge", "reflect", "wrap", "nan"))
        return as_signals(X, check_fs(self.fs))


class LeadScaler(_Step):
    """Centres each lead of each record, and divides it by a size. A flat lead becomes zeros.

    Parameters
    ----------
    fs : float, optional
        Scaling needs no rate; if one is given, Records must have it.
    method : {"standard", "robust", "peak"}
        Mean and standard deviation; median and the span from the 1st to the 99th percentile, which a brief artefact
        does not change; or median and largest deflection.
    scope : {"lead", "record", "fit"}
        Whose size: each lead's own; the mean over a record's leads, which keeps their balance and so the heart's
        axis; or each lead's median over the records that ``fit`` saw, which keeps amplitudes comparable.
    gaps : float, optional
        What stands in a gap afterwards; by default NaN. Most models need 0.

    Attributes
    ----------
    scale_ : array of shape (n_leads,)
        With ``scope="fit"``.

    Examples
    --------
    >>> LeadScaler(gaps=0).transform([1.0, np.nan, 3.0])
    array([-1.,  0.,  1.])
    """

    def __init__(
        self, *, fs: float | None = None, method: str = "standard", scope: str = "lead", gaps: float | None = None
    ) -> None:
        self.fs = fs
        self.method = method
        self.scope = scope
        self.gaps = gaps

    def fit(self, X: Any, y: Any = None) -> Self:
        """With ``scope="fit"``, learn each lead's size; ``y`` is ignored."""
        if self.scope == "fit":
            signals = self._checked(X)
            self.leads_ = signals.lead_names()[0]
            pairs = zip(signals.records, _ordered_alike(signals, self.leads_))
            sizes = np.ma.masked_equal([self._centred(record[order])[1] for record, order in pairs], 0)
            self.scale_ = np.ma.median(sizes, axis=0).filled(0)
        return super().fit(X)

    def transform(self, X: Any) -> Any:
        """The scaled signals, in the form of ``X``. A Record loses its unit."""
        signals, scaled = self._checked(X), []
        if self.scope == "fit":
            check_is_fitted(self, "scale_")
            orders = _ordered_alike(signals, self.leads_)
        for index, record in enumerate(signals.records):
            centred, size = self._centred(record)
            if self.scope == "fit":
                size[orders[index]] = self.scale_
            elif self.scope == "record" and size.any():
                size[:] = size[size > 0].mean()
            x = centred / np.where(size > 0, size, 1)[:, None]
            scaled.append((x if self.gaps is None else np.where(np.isnan(x), self.gaps, x)).astype(record.dtype))
        result = signals.mirror(scaled)
        items = [
            replace(x, units=None) if isinstance(x, Record) else x
            for x in (result if isinstance(result, list) else [result])
        ]
        return items if isinstance(result, list) else items[0]

    def _centred(self, record: Array) -> tuple[Array, Array]:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a lead may be all gap
            x = record - np.nanmedian(record, axis=1, keepdims=True).astype(np.float64)
            if self.method == "standard":
                x -= np.nanmean(x, axis=1, keepdims=True)
                size = np.nanstd(x, axis=1)
            else:
                size = np.nanmax(np.abs(x), axis=1)
                if self.method == "robust":
                    span = np.ptp(np.nanpercentile(x, [1, 99], axis=1), axis=0)
                    size = np.where(span > 0, span, size)
        return x, np.nan_to_num(size)

    def _checked(self, X: Any) -> Signals:
        check_choice("method", self.method, ("standard", "robust", "peak"))
        check_choice("scope", self.scope, ("lead", "record", "fit"))
        if self.gaps is not None:
            check_number("gaps", self.gaps, -np.inf)
        return as_signals(X, None if self.fs is None else check_fs(self.fs))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = self.scope == "fit"
        return tags
