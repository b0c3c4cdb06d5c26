"""A recording, with or without annotations."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from skecg._core.checks import check_fs
from skecg.dsp._types import Array

if TYPE_CHECKING:
    import pandas as pd

BEAT_CLASSES = ("N", "S", "V", "F", "Q")
_SYMBOLS = dict(zip(BEAT_CLASSES, ("NLRejB", "AaJSn", "VEr", "F", "/fQ?")))
CLASS_OF_SYMBOL = {symbol: name for name, symbols in _SYMBOLS.items() for symbol in symbols}


def check_orientation(shape: tuple[int, ...]) -> None:
    """Refuse what is plainly (n_times, n_leads): hundreds of rows, each of a few samples."""
    if len(shape) >= 2 and shape[-1] <= 16 and shape[-2] > 256:
        raise ValueError(f"The signal has shape {shape}, but time must be the last axis; transpose it (x.T).")


@dataclass(frozen=True, eq=False)
class Record:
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

    def __post_init__(self) -> None:
        signal = np.atleast_2d(np.asarray(self.signal))
        if signal.ndim != 2:
            raise ValueError(f"signal has shape {signal.shape}; a Record holds (n_leads, n_times).")
        check_orientation(signal.shape)
        names = [self.leads] if isinstance(self.leads, str) else self.leads
        leads = tuple(map(str, names)) or tuple(f"lead {i + 1}" for i in range(len(signal)))
        if len(leads) != len(signal):
            raise ValueError(f"leads has {len(leads)} names for {len(signal)} rows of signal; give one for each.")
        for name, value in (("signal", signal), ("leads", leads), ("fs", check_fs(self.fs))):
            object.__setattr__(self, name, value)

    @property
    def duration(self) -> float:
        """Length in seconds."""
        return self.signal.shape[1] / self.fs

    def pick(self, leads: Any) -> Self:
        """The same record with only the given leads, each a name or an index."""
        rows = lead_indices(self.leads, leads)
        return replace(self, signal=self.signal[rows], leads=tuple(self.leads[row] for row in rows))


def lead_indices(names: tuple[str, ...] | list[str], wanted: Any) -> list[int]:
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
                f"leads asks for {lead!r}, which is not exactly one of {list(names)} or an index into them."
            )
    if not rows:
        raise ValueError(f"leads is empty; choose from {list(names)}.")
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
