"""A recording, with or without annotations."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from skecg._compat.fields import LoadsEarlierPickles
from skecg._core.checks import check_fs, check_number
from skecg.dsp._resample import resample_with_gaps
from skecg.dsp._types import Array

if TYPE_CHECKING:
    import pandas as pd

Event = tuple[float, float, str]
_DURATION_TOLERANCE = 0.05  # share by which an auxiliary channel's may differ from the ECG's, beyond a second
_MOST_LISTED = 24  # names in a message
BEAT_CLASSES = ("N", "S", "V", "F", "Q")
_SYMBOLS = dict(zip(BEAT_CLASSES, ("NLRejB", "AaJSn", "VEr", "F", "/fQ?")))
CLASS_OF_SYMBOL = {symbol: name for name, symbols in _SYMBOLS.items() for symbol in symbols}


def check_orientation(shape: tuple[int, ...]) -> None:
    """Refuse what is plainly (n_times, n_leads): hundreds of rows, each of a few samples."""
    if len(shape) >= 2 and shape[-1] <= 16 and shape[-2] > 256:
        raise ValueError(f"The signal has shape {shape}, but time must be the last axis; transpose it (x.T).")


@dataclass(frozen=True, eq=False)
class Record(LoadsEarlierPickles):
    """One recording of one or more leads.

    Parameters
    ----------
    signal : array of shape (n_leads, n_times) or (n_times,)
        The samples, with NaN in gaps. It is stored with two axes.
    fs : float
        Sampling rate in Hz.
    leads : sequence of str, optional
        Lead names; ``"lead 1"``, ``"lead 2"`` and so on by default.
    units : str, optional
        ``"mV"`` for voltages, None where they are not known.
    name : str, optional
        What to call the record in reports.
    sources : tuple of Path, optional
        The files that it was read from, which :func:`skecg.io.write` refuses to replace.
    start : datetime, optional
        The clock time of the first sample. Where a file gives the time but no date, the date is 1 January 1985, as
        in EDF+.
    events : sequence of (float, float, str), optional
        Onset and duration in seconds, and the text, of each mark that the recorder or its user made.
    auxiliary : dict of Record, optional
        Channels that are not ECG, such as an accelerometer, by name. Each has its own rate and starts with the ECG.
        Every step passes them on unchanged, and :class:`~skecg.denoising.AdaptiveFilter` can take them as a reference.

    Examples
    --------
    >>> Record([0.0, 0.5, 1.0, 0.5], fs=2).duration
    2.0
    """

    signal: Array = field(repr=False)
    fs: float
    leads: tuple[str, ...] = ()
    units: str | None = None
    name: str = ""
    sources: tuple[Path, ...] = field(default=(), repr=False)
    start: datetime | None = field(default=None, repr=False, kw_only=True)
    events: tuple[Event, ...] = field(default=(), repr=False, kw_only=True)
    auxiliary: Mapping[str, Record] = field(default_factory=dict, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        signal = np.atleast_2d(np.asarray(self.signal))
        if signal.ndim != 2:
            raise ValueError(f"signal has shape {signal.shape}; a Record holds (n_leads, n_times).")
        check_orientation(signal.shape)
        names = [self.leads] if isinstance(self.leads, str) else self.leads
        leads = tuple(map(str, names)) or numbered_leads(len(signal))
        if len(leads) != len(signal):
            raise ValueError(f"leads has {len(leads)} names for {len(signal)} rows of signal; give one for each.")
        if not isinstance(self.start, datetime | None):
            raise ValueError(f"start={self.start!r} must be a datetime.datetime or None.")
        events = tuple((float(onset), float(duration), str(text)) for onset, duration, text in self.events)
        checked = {"signal": signal, "leads": leads, "fs": check_fs(self.fs), "events": events}
        for name, value in (checked | {"auxiliary": _checked_auxiliary(self.auxiliary)}).items():
            object.__setattr__(self, name, value)

    @property
    def duration(self) -> float:
        """Length in seconds."""
        return self.signal.shape[1] / self.fs

    def pick(self, leads: Any) -> Self:
        """The same record with only the given leads, each a name or an index."""
        rows = lead_indices(self.leads, leads)
        return replace(self, signal=self.signal[rows], leads=tuple(self.leads[row] for row in rows))

    def crop(self, start: float = 0.0, stop: float | None = None) -> Self:
        """The part from ``start`` up to ``stop``, in seconds, with all that goes with it in step.

        Examples
        --------
        >>> Record(np.arange(10.0), fs=2).crop(1, 2.5).signal
        array([[2., 3., 4.]])
        """
        first, last = sample_span(start, stop, self.fs, self.signal.shape[1])
        return replace(
            self,
            signal=self.signal[:, first:last].copy(),
            start=self.start and self.start + timedelta(seconds=first / self.fs),
            events=events_between(self.events, first / self.fs, last / self.fs),
            auxiliary=auxiliary_between(self.auxiliary, first / self.fs, last / self.fs),
            **self._moved_marks(first, 1.0, last - first),
        )

    def resample(self, fs: float) -> Self:
        """The same record at the rate ``fs``, band-limited, with gaps and annotations in step.

        Examples
        --------
        >>> Record(np.zeros(3600), fs=360).resample(250).signal.shape
        (1, 2500)
        """
        ratio = check_fs(fs) / self.fs
        length = max(1, round(self.signal.shape[1] * ratio))
        dtype = np.float32 if self.signal.dtype == np.float32 else np.float64
        signal = np.array([resample_with_gaps(x, self.fs, fs, length) for x in self.signal], dtype=dtype)
        return replace(self, signal=signal, fs=fs, **self._moved_marks(0, ratio, length))

    def _moved_marks(self, first: int, ratio: float, length: int) -> dict[str, Any]:
        """The fields that hold sample indices, for a signal of ``length`` that starts at ``first``."""
        return {}


def _checked_auxiliary(auxiliary: Any) -> dict[str, Record]:
    channels = {} if auxiliary is None else auxiliary
    if not isinstance(channels, Mapping) or not all(
        isinstance(name, str) and isinstance(channel, Record) for name, channel in channels.items()
    ):
        raise ValueError('auxiliary must give a Record for each name, as in {"acc": Record(samples, fs=50)}.')
    return dict(channels)


def check_same_duration(name: str, channel: Record, seconds: float) -> None:
    """A channel that lasts much longer or shorter than the ECG has the wrong rate, or is from another recording."""
    if abs(channel.duration - seconds) > 1 + _DURATION_TOLERANCE * seconds:
        raise ValueError(
            f"{name} lasts {channel.duration:.1f} s at {channel.fs:g} Hz, and the ECG {seconds:.1f} s; check its rate, "
            "or crop both to the time that they share."
        )


def auxiliary_between(auxiliary: Mapping[str, Record], begin: float, end: float) -> dict[str, Record]:
    """What of the channels lies in that part, to the nearest of their samples; one NaN where a channel has ended."""
    return {
        name: channel.crop(begin, max(end, begin + 2 / channel.fs))
        if round(begin * channel.fs) < channel.signal.shape[1]
        else Record(np.full((len(channel.signal), 1), np.nan), channel.fs, channel.leads, channel.units)
        for name, channel in auxiliary.items()
    }


def events_between(events: Iterable[Event], begin: float, end: float) -> tuple[Event, ...]:
    """What of the events lies in that part, timed from its beginning."""
    return tuple(
        (max(onset, begin) - begin, min(onset + length, end) - max(onset, begin), text)
        for onset, length, text in events
        if onset < end and (onset >= begin or onset + length > begin)
    )


def sample_span(start: float, stop: float | None, fs: float, length: int) -> tuple[int, int]:
    """The first sample and the one past the last of a part given in seconds; ``stop`` may lie beyond the end."""
    first = round(check_number("start", start, closed=True) * fs)
    last = length if stop is None else min(length, round(check_number("stop", stop, start) * fs))
    if first >= last:
        raise ValueError(f"start={start:g} s and stop={stop} leave no sample of the record's {length / fs:g} s.")
    return first, last


def numbered_leads(count: int) -> tuple[str, ...]:
    """Names for leads that have none."""
    return tuple(f"lead {i + 1}" for i in range(count))


def listed(names: Sequence[str]) -> str:
    """Names for a message: the first few, and how many more there are."""
    more = len(names) - _MOST_LISTED
    return str(list(names[:_MOST_LISTED])) + f" and {more:,} more" * (more > 0)


def lead_indices(names: tuple[str, ...] | list[str], wanted: Any, argument: str = "leads") -> list[int]:
    """Positions in ``names`` of one lead or several, each a name in any case or an index."""
    folded = [name.casefold() for name in names]
    rows = []
    for lead in [wanted] if isinstance(wanted, str | int | np.integer) else wanted:
        if isinstance(lead, str) and folded.count(lead.casefold()) == 1:
            rows.append(folded.index(lead.casefold()))
        elif isinstance(lead, int | np.integer) and 0 <= lead < len(names):
            rows.append(int(lead))
        else:
            raise ValueError(
                f"{argument} asks for {lead!r}, which is not exactly one of {listed(names)} or an index into them."
            )
    if not rows:
        raise ValueError(f"{argument} is empty; choose from {listed(names)}.")
    return rows


@dataclass(frozen=True, eq=False, kw_only=True)
class AnnotatedRecord(Record):
    """A :class:`~skecg.Record` with the reference annotations of a database or of the simulator.

    Parameters
    ----------
    beats : array of shape (n_beats,)
        Sample index of each beat.
    symbols : array of shape (n_beats,)
        PhysioNet's symbol for each beat.
    rhythms : tuple of (int, int, str)
        Start sample, stop sample and PhysioNet's name of each rhythm, such as ``"AFIB"``.
    flutter : tuple of (int, int)
        Spans of ventricular flutter, where beats are not marked.
    waves : DataFrame or None
        One row a wave: ``lead``, ``wave`` (``"p"``, ``"qrs"`` or ``"t"``), ``onset``, ``peak`` and ``offset``.
    """

    beats: Array = field(repr=False)
    symbols: Array = field(repr=False)
    rhythms: tuple[tuple[int, int, str], ...] = field(default=(), repr=False)
    flutter: tuple[tuple[int, int], ...] = field(default=(), repr=False)
    waves: pd.DataFrame | None = field(default=None, repr=False)

    @property
    def labels(self) -> Array:
        """The AAMI class of each beat: N, S, V, F or Q."""
        return np.array([CLASS_OF_SYMBOL[symbol] for symbol in self.symbols], dtype="U1")

    def _moved_marks(self, first: int, ratio: float, length: int) -> dict[str, Any]:
        def moved(positions: Any) -> Any:
            return np.round((positions - first) * ratio)

        def spans(rows: tuple[Any, ...]) -> tuple[Any, ...]:
            clipped = [(*np.clip(moved(np.array(row[:2])), 0, length).astype(int).tolist(), *row[2:]) for row in rows]
            return tuple(row for row in clipped if row[0] < row[1])

        inside = (self.beats >= first) & ((self.beats - first) * ratio < length)
        beats, kept = np.unique(np.minimum(moved(self.beats[inside]), length - 1).astype(np.int64), return_index=True)
        waves = self.waves
        if waves is not None:
            points = moved(waves[["onset", "peak", "offset"]].astype(float))
            points = points.where((points >= 0) & (points < length)).astype("Int64")
            waves = waves.assign(**points)[points.peak.notna()].reset_index(drop=True)
        marks = {"beats": beats, "symbols": self.symbols[inside][kept], "waves": waves}
        return marks | {"rhythms": spans(self.rhythms), "flutter": spans(self.flutter)}


@dataclass(frozen=True, eq=False, kw_only=True)
class DiagnosedRecord(Record):
    """A short :class:`~skecg.Record` with what a database's experts said of it as a whole.

    Parameters
    ----------
    rhythm : str
        Its one label, such as ``"atrial_fibrillation"``.
    diagnoses : tuple of str
        Every finding, in the database's words.
    codes : tuple of str
        The database's code for each finding.
    """

    rhythm: str
    diagnoses: tuple[str, ...] = ()
    codes: tuple[str, ...] = field(default=(), repr=False)
