"""The MIT-BIH Arrhythmia, MIT-BIH Noise Stress Test and Lobachevsky University databases."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from skecg._checks import check_choice
from skecg._record import CLASS_OF_SYMBOL, AnnotatedRecord, Record
from skecg._types import Array
from skecg.datasets._fetch import locate
from skecg.io import read


def _names(*numbers: int) -> tuple[str, ...]:
    return tuple(map(str, numbers))


# fmt: off
DS1 = _names(101, 106, 108, 109, 112, 114, 115, 116, 118, 119, 122,
             124, 201, 203, 205, 207, 208, 209, 215, 220, 223, 230)
DS2 = _names(100, 103, 105, 111, 113, 117, 121, 123, 200, 202, 210,
             212, 213, 214, 219, 221, 222, 228, 231, 232, 233, 234)
# fmt: on
PACED = _names(102, 104, 107, 217)
LUDB_TRAIN = _names(*range(1, 201, 2))
LUDB_TEST = _names(*range(2, 201, 2))
NOISE_STRESS = tuple(f"{name}e{level}" for name in (118, 119) for level in ("24", "18", "12", "06", "00", "_6"))
RECORDED_NOISES = ("bw", "ma", "em")
NOISE_FS = 360

_LUDB_LEADS = ("i", "ii", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6")
_NOISE_SPLITS = {"train": slice(20 * 60 * NOISE_FS), "test": slice(20 * 60 * NOISE_FS, None), "all": slice(None)}


def _locate(database: str, name: str, extensions: tuple[str, ...], download: bool) -> Path:
    return locate(database, [f"{name}.{extension}" for extension in ("hea", "dat", *extensions)], download) / name


def _fields(path: Path) -> dict[str, Any]:
    return vars(read(path.with_suffix(".hea")))


def _with_beats(path: Path) -> AnnotatedRecord:
    import wfdb

    fields = _fields(path)
    length = fields["signal"].shape[1]
    notes = wfdb.rdann(str(path), "atr")
    symbols = np.array(notes.symbol)
    is_beat = np.isin(symbols, list(CLASS_OF_SYMBOL))
    changes = [(int(at), text.strip("(\0")) for at, text in zip(notes.sample, notes.aux_note) if text.startswith("(")]
    stops = [*(at for at, _ in changes[1:]), length]
    return AnnotatedRecord(
        **fields,
        beats=notes.sample[is_beat],
        symbols=symbols[is_beat],
        rhythms=tuple((start, stop, name) for (start, name), stop in zip(changes, stops)),
        flutter=tuple(zip(notes.sample[symbols == "["].tolist(), [*notes.sample[symbols == "]"].tolist(), length])),
    )


def load_mitdb(name: str | int, *, download: bool = True) -> AnnotatedRecord:
    """One of the 48 half-hour, two-lead records of the MIT-BIH Arrhythmia Database (Moody and Mark, 2001).

    Parameters
    ----------
    name : str or int
        A name from ``DS1``, ``DS2`` (the patient split of de Chazal et al., 2004) or ``PACED``.
    download : bool
        Fetch from PhysioNet what is neither in the folder ``SKECG_DATA`` nor in the user's cache.

    Returns
    -------
    AnnotatedRecord
        At 360 Hz, in mV. The first lead is MLII, except in 114 (the second) and in 102 and 104 (absent).
    """
    check_choice("name", str(name), sorted(DS1 + DS2 + PACED))
    return _with_beats(_locate("mitdb", str(name), ("atr",), download))


def load_nstdb(name: str, *, download: bool = True) -> AnnotatedRecord:
    """A record of the MIT-BIH Noise Stress Test Database (Moody, Muldrow and Mark, 1984).

    Parameters
    ----------
    name : str
        A name from ``NOISE_STRESS``: record 118 or 119 with electrode motion added, such as ``"119e06"``.
    download : bool
        As in :func:`load_mitdb`.
    """
    return _with_beats(_locate("nstdb", check_choice("name", name, NOISE_STRESS), ("atr",), download))


@lru_cache(maxsize=len(RECORDED_NOISES))
def _noise_signal(path: Path) -> Array:
    signal = _fields(path)["signal"]
    signal.flags.writeable = False
    return signal


def load_noise(kind: str, *, split: str = "all", download: bool = True) -> Record:
    """Two channels of recorded noise at 360 Hz, from the MIT-BIH Noise Stress Test Database.

    Parameters
    ----------
    kind : {"bw", "ma", "em"}
        Baseline wander, muscle artefact or electrode motion.
    split : {"all", "train", "test"}
        All of it, the first 20 minutes or the last 10.
    download : bool
        As in :func:`load_mitdb`.
    """
    part = _NOISE_SPLITS[check_choice("split", split, _NOISE_SPLITS)]
    path = _locate("nstdb", check_choice("kind", kind, RECORDED_NOISES), (), download)
    return Record(_noise_signal(path)[:, part], NOISE_FS, ("noise1", "noise2"), "mV", kind)


def load_ludb(name: str | int, *, download: bool = True) -> AnnotatedRecord:
    """A 10 s, twelve-lead strip of the Lobachevsky University Database (Kalyakulina et al., 2020).

    Parameters
    ----------
    name : str or int
        1 to 200. ``LUDB_TRAIN`` lists the odd numbers and ``LUDB_TEST`` the even ones.
    download : bool
        As in :func:`load_mitdb`.

    Returns
    -------
    AnnotatedRecord
        At 500 Hz, with each lead's ``waves`` and the ``beats`` of lead II. The first and last beats are not marked,
        beats have no class (``"?"``), and the database scales every lead to a range of 1 mV.
    """
    import pandas as pd
    import wfdb

    if str(name) not in LUDB_TRAIN + LUDB_TEST:
        raise ValueError(f"name={name!r} is not a record of LUDB; they are numbered 1 to 200.")
    path = _locate("ludb", f"data/{name}", _LUDB_LEADS, download)
    kinds = {"p": "p", "N": "qrs", "t": "t"}
    rows = []
    for lead in _LUDB_LEADS:
        notes = wfdb.rdann(str(path), lead)
        marks = [(None, ""), *zip(notes.sample, notes.symbol), (None, "")]
        for (onset, opening), (peak, symbol), (offset, closing) in zip(marks, marks[1:], marks[2:]):
            if symbol in kinds:
                rows.append(
                    (lead, kinds[symbol], onset if opening == "(" else None, peak, offset if closing == ")" else None)
                )
    waves = pd.DataFrame(rows, columns=["lead", "wave", "onset", "peak", "offset"])
    waves = waves.astype(dict.fromkeys(["onset", "peak", "offset"], "Int64"))
    beats = waves.peak[(waves.lead == "ii") & (waves.wave == "qrs")].to_numpy(np.int64)
    return AnnotatedRecord(**_fields(path), beats=beats, symbols=np.full(len(beats), "?"), waves=waves)
