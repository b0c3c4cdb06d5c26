"""Databases whose beats, rhythms or waves are marked along time, and recorded noise."""

from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from skecg._core.checks import check_choice
from skecg._core.record import CLASS_OF_SYMBOL, AnnotatedRecord, Record
from skecg.datasets._catalogue import DS1, DS2, LUDB_TEST, LUDB_TRAIN, NOISE_STRESS, PACED
from skecg.datasets._fetch import check_name, locate
from skecg.dsp._types import Array
from skecg.io import read
from skecg.io._formats.wfdb.annotations import read_notes
from skecg.io._formats.wfdb.header import read_header

RECORDED_NOISES = ("bw", "ma", "em")
NOISE_FS = 360

_LUDB_LEADS = ("i", "ii", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6")
_NOISE_SPLITS = {"train": slice(20 * 60 * NOISE_FS), "test": slice(20 * 60 * NOISE_FS, None), "all": slice(None)}


def _locate(database: str, name: str, extensions: tuple[str, ...], download: bool) -> Path:
    return locate(database, [f"{name}.{extension}" for extension in ("hea", "dat", *extensions)], download) / name


def _fields(path: Path) -> dict[str, Any]:
    header = path.with_suffix(".hea")
    return vars(read(header, leads=range(len(read_header(header).channels))))


def _with_beats(path: Path, extension: str = "atr", fields: dict[str, Any] | None = None) -> AnnotatedRecord:
    fields = fields or _fields(path)
    length = fields["signal"].shape[1]
    notes = read_notes(path.with_suffix(f".{extension}"))[0]
    samples, symbols = (
        np.array([n.sample for n in notes], dtype=np.int64),
        np.array([n.symbol for n in notes], dtype="U1"),
    )
    is_beat = np.isin(symbols, list(CLASS_OF_SYMBOL)) & (samples < length)
    changes = [(note.sample, note.text[1:]) for note in notes if note.text.startswith("(")]
    stops = [*(at for at, _ in changes[1:]), length]
    return AnnotatedRecord(
        **fields,
        beats=samples[is_beat],
        symbols=symbols[is_beat],
        rhythms=tuple((start, stop, name) for (start, name), stop in zip(changes, stops)),
        flutter=tuple(zip(samples[symbols == "["].tolist(), [*samples[symbols == "]"].tolist(), length])),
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

    if str(name) not in LUDB_TRAIN + LUDB_TEST:
        raise ValueError(f"name={name!r} is not a record of LUDB; they are numbered 1 to 200.")
    path = _locate("ludb", f"data/{name}", _LUDB_LEADS, download)
    kinds = {"p": "p", "N": "qrs", "t": "t"}
    rows = []
    for lead in _LUDB_LEADS:
        notes = read_notes(path.with_suffix(f".{lead}"))[0]
        marks = [(None, ""), *((note.sample, note.symbol) for note in notes), (None, "")]
        for (onset, opening), (peak, symbol), (offset, closing) in zip(marks, marks[1:], marks[2:]):
            if symbol in kinds:
                rows.append(
                    (lead, kinds[symbol], onset if opening == "(" else None, peak, offset if closing == ")" else None)
                )
    waves = pd.DataFrame(rows, columns=["lead", "wave", "onset", "peak", "offset"])
    waves = waves.astype(dict.fromkeys(["onset", "peak", "offset"], "Int64"))
    beats = waves.peak[(waves.lead == "ii") & (waves.wave == "qrs")].to_numpy(np.int64)
    return AnnotatedRecord(**_fields(path), beats=beats, symbols=np.full(len(beats), "?"), waves=waves)


def load_svdb(name: str | int, *, download: bool = True) -> AnnotatedRecord:
    """A half-hour, two-lead record of the MIT-BIH Supraventricular Arrhythmia Database (Greenwald, 1990).

    Parameters
    ----------
    name : str or int
        From 800 to 894; see :func:`list_records`.
    download : bool
        As in :func:`load_mitdb`.

    Returns
    -------
    AnnotatedRecord
        At 128 Hz, in mV, with beats and their classes.
    """
    return _with_beats(_locate("svdb", check_name("svdb", name), ("atr",), download))


def load_vfdb(name: str | int, *, download: bool = True) -> AnnotatedRecord:
    """A 35-minute, two-lead record of the MIT-BIH Malignant Ventricular Ectopy Database (Greenwald, 1986).

    Parameters
    ----------
    name : str or int
        From 418 to 615; see :func:`list_records`.
    download : bool
        As in :func:`load_mitdb`.

    Returns
    -------
    AnnotatedRecord
        At 250 Hz, in mV, with ``rhythms`` but no beats. ``"VF"`` and ``"VFIB"`` are both ventricular fibrillation.
    """
    return _with_beats(_locate("vfdb", check_name("vfdb", name), ("atr",), download))


def load_stdb(name: str | int, *, download: bool = True) -> AnnotatedRecord:
    """A record of the MIT-BIH ST Change Database (Albrecht, 1983); most are exercise tests.

    Parameters
    ----------
    name : str or int
        From 300 to 327; see :func:`list_records`.
    download : bool
        As in :func:`load_mitdb`.

    Returns
    -------
    AnnotatedRecord
        At 360 Hz, in mV, with beats.
    """
    return _with_beats(_locate("stdb", check_name("stdb", name), ("atr",), download))


def load_ltafdb(name: str | int, *, signal: bool = False, download: bool = True) -> AnnotatedRecord:
    """The beats and rhythms of a day-long record of the Long Term AF Database (Petrutiu, Sahakian and Swiryn, 2007).

    Parameters
    ----------
    name : str or int
        Such as ``"00"`` or 101; see :func:`list_records`.
    signal : bool
        Also load the samples, about 40 MB. By default the signal is one long gap, which takes no memory.
    download : bool
        As in :func:`load_mitdb`.

    Returns
    -------
    AnnotatedRecord
        Two leads at 128 Hz.
    """
    name = check_name("ltafdb", str(name).zfill(2))
    if signal:
        return _with_beats(_locate("ltafdb", name, ("atr",), download))
    path = locate("ltafdb", [f"{name}.hea", f"{name}.atr"], download) / name
    header = read_header(path.with_suffix(".hea"))
    leads = [channel.name for channel in header.channels]
    fields = {"signal": np.broadcast_to(np.nan, (len(leads), header.length)), "fs": header.fs, "leads": leads}
    return _with_beats(path, fields=fields | {"name": name, "start": header.start})


def load_physiozoo(name: str, *, download: bool = True) -> AnnotatedRecord:
    """One lead of a dog, rabbit or mouse in sinus rhythm, from PhysioZoo (Behar et al., 2018), with its beats.

    Parameters
    ----------
    name : str
        Such as ``"Dog_01"`` or ``"Mouse_24"``; see :func:`list_records`.
    download : bool
        As in :func:`load_mitdb`.
    """
    species = check_name("physiozoo", name).split("_")[0].lower()
    files = [f"{name}.{extension}" for extension in ("hea", "dat", "qrs")]
    return _with_beats(locate("physiozoo", files, download, f"wfdb_format/{species}/{name}/") / name, "qrs")
