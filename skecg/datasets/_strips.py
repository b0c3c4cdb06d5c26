"""Databases of short strips, each with one label."""

import csv
import warnings
from bisect import bisect_left
from functools import lru_cache
from pathlib import Path

import numpy as np

from skecg._core.checks import check_choice
from skecg._core.record import DiagnosedRecord
from skecg.datasets._fetch import (
    GRADED_STRIPS,
    STRIP_LABELS,
    STRIPS,
    check_name,
    folders,
    held_in,
    in_split,
    list_records,
    listing,
    locate,
)
from skecg.dsp._types import Array
from skecg.io import read

_HAND_HELD = "challenge-2017"
_GRADED = "challenge-2011"
_TWELVE_LEADS = "ecg-arrhythmia"
_HAND_HELD_RHYTHMS = {"N": "normal", "A": "atrial_fibrillation", "O": "other", "~": "noisy"}
_CONDITIONS = "ConditionNames_SNOMED-CT.csv"
# By SNOMED CT code, since the database's "AF" is flutter. Where a strip has several, the first here is its rhythm.
_RHYTHM_OF_CODE = {
    "164889003": "atrial_fibrillation",
    "164890007": "atrial_flutter",
    **dict.fromkeys(("426761007", "713422000", "233896004", "233897008"), "supraventricular_tachycardia"),
    "426177001": "sinus_bradycardia",
    "427084000": "sinus_tachycardia",
    "427393009": "sinus_irregularity",
    "426783006": "sinus_rhythm",
}


@lru_cache(maxsize=4)
def _column_by(path: Path, key: int, value: int) -> dict[str, str]:
    """A table as a dict; of rows that share a key, the first."""
    rows = csv.reader(path.read_text("utf-8-sig").splitlines())
    return {row[key].strip(): row[value].strip() for row in reversed(list(rows)) if len(row) > max(key, value)}


def load_challenge2017(name: str | int, *, download: bool = True) -> DiagnosedRecord:
    """A hand-held strip of the PhysioNet/CinC Challenge 2017 (Clifford et al., 2017).

    Parameters
    ----------
    name : str or int
        Such as ``"A00001"`` or 1; see :func:`list_records`.
    download : bool
        As in :func:`load_mitdb`. The first download is the archive of all 8,528 strips, about 100 MB.

    Returns
    -------
    DiagnosedRecord
        One lead of 9 to 61 s at 300 Hz, in mV, filtered by the device and at times upside down. Its ``rhythm`` is
        ``"normal"``, ``"atrial_fibrillation"``, ``"other"`` or ``"noisy"``, from the final labels.
    """
    name = check_name(_HAND_HELD, f"A{name:0>5}" if str(name).isdigit() else name)
    header = f"{STRIPS}/{name}.hea"
    folder = locate(_HAND_HELD, [STRIP_LABELS, header, f"{STRIPS}/{name}.mat"], download)
    code = _column_by(folder / STRIP_LABELS, 0, 1).get(name)
    if code not in _HAND_HELD_RHYTHMS:
        raise ValueError(f"{folder / STRIP_LABELS} has no label for {name}.")
    rhythm = _HAND_HELD_RHYTHMS[code]
    return DiagnosedRecord(**vars(read(folder / header)), rhythm=rhythm, diagnoses=(rhythm,), codes=(code,))


def load_challenge2011(name: str | int, *, download: bool = True) -> DiagnosedRecord:
    """A twelve-lead strip of the PhysioNet/CinC Challenge 2011, graded for quality (Silva, Moody and Celi, 2011).

    Parameters
    ----------
    name : str or int
        A record of set A, such as ``"1002603"``; see :func:`list_records`.
    download : bool
        As in :func:`load_mitdb`.

    Returns
    -------
    DiagnosedRecord
        Ten seconds at 500 Hz, in mV. Its rhythm was not diagnosed, so ``rhythm`` holds the graders' judgement:
        ``"acceptable"``, ``"unacceptable"``, or ``"indeterminate"`` where they could not agree.
    """
    name = check_name(_GRADED, name)
    lists = {grade: f"{GRADED_STRIPS}/RECORDS-{grade}" for grade in ("acceptable", "unacceptable")}
    header = f"{GRADED_STRIPS}/{name}.hea"
    folder = locate(_GRADED, [*lists.values(), header, f"{GRADED_STRIPS}/{name}.dat"], download)
    grade = next((key for key, file in lists.items() if name in (folder / file).read_text().split()), "indeterminate")
    return DiagnosedRecord(**vars(read(folder / header)), rhythm=grade, diagnoses=(grade,))


def _twelve_lead_folder(name: str, download: bool) -> str:
    """The subfolder of a strip, which its number does not tell."""
    for folder in folders(_TWELVE_LEADS):
        for header in folder.glob(f"WFDBRecords/*/*/{name}.hea"):
            return f"{header.parent.relative_to(folder).as_posix()}/"
    if not download:
        raise FileNotFoundError(f"{name} of {_TWELVE_LEADS} is not in {folders(_TWELVE_LEADS)[0]}, nor in the cache.")
    subfolders = listing(_TWELVE_LEADS)
    at = bisect_left(subfolders, name, key=lambda folder: max(listing(_TWELVE_LEADS, f"{folder}RECORDS")))
    if at == len(subfolders) or name not in listing(_TWELVE_LEADS, f"{subfolders[at]}RECORDS"):
        raise ValueError(f"name={name!r} is not a record of {_TWELVE_LEADS}; its numbers have gaps.")
    return subfolders[at]


def load_ecg_arrhythmia(name: str | int, *, download: bool = True) -> DiagnosedRecord:
    """A 10 s, twelve-lead strip from Chapman University and Shaoxing People's Hospital (Zheng et al., 2020).

    Parameters
    ----------
    name : str or int
        Such as ``"JS00001"`` or 1; see :func:`list_records`.
    download : bool
        As in :func:`load_mitdb`.

    Returns
    -------
    DiagnosedRecord
        At 500 Hz, in mV, with SNOMED CT ``codes``; a code that the database does not name stands for itself in
        ``diagnoses``. Its ``rhythm`` is ``"sinus_rhythm"``, ``"sinus_bradycardia"``, ``"sinus_tachycardia"``,
        ``"sinus_irregularity"``, ``"atrial_fibrillation"``, ``"atrial_flutter"``,
        ``"supraventricular_tachycardia"`` or ``"other"``.
    """
    name = check_name(_TWELVE_LEADS, f"JS{name:0>5}" if str(name).isdigit() else name)
    stem = _twelve_lead_folder(name, download) + name
    folder = locate(_TWELVE_LEADS, [_CONDITIONS, f"{stem}.hea", f"{stem}.mat"], download)
    header, names = folder / f"{stem}.hea", _column_by(folder / _CONDITIONS, 2, 1)
    comments = (line.lstrip("# ") for line in header.read_text().splitlines())
    codes = tuple(code.strip() for line in comments if line.startswith("Dx:") for code in line[3:].split(","))
    return DiagnosedRecord(
        **vars(read(header)),
        rhythm=next((rhythm for code, rhythm in _RHYTHM_OF_CODE.items() if code in codes), "other"),
        diagnoses=tuple(names.get(code, code) for code in codes),
        codes=codes,
    )


def load_rhythm_set(
    database: str, *, split: str = "train", download: bool = True
) -> tuple[list[DiagnosedRecord], Array]:
    """Strips and their rhythms, as ``X`` and ``y`` for a Pipeline.

    Parameters
    ----------
    database : {"challenge-2017", "ecg-arrhythmia"}
        See :func:`load_challenge2017` and :func:`load_ecg_arrhythmia`.
    split : {"train", "test", "all"}
        The shipped models never saw the test side.
    download : bool
        If the folder ``SKECG_DATA`` holds any of the database, that part is used. Otherwise the whole is fetched,
        which is 5 GB for the twelve leads; or, with False, what the cache holds is used.

    Returns
    -------
    X : list of DiagnosedRecord
        A strip that cannot be read is left out, with a warning.
    y : array of str
    """
    loaders = {_HAND_HELD: load_challenge2017, _TWELVE_LEADS: load_ecg_arrhythmia}
    load = loaders[check_choice("database", database, loaders)]
    own = {name for folder in folders(database)[:-1] for name in held_in(folder, database)}
    records = []
    for name in in_split(database, own, split) if own else list_records(database, split=split, download=download):
        try:
            records.append(load(name, download=download))
        except ValueError as error:
            warnings.warn(f"{name} is left out. {error}", stacklevel=2)
    if not records:
        raise FileNotFoundError(f"No strip of {database} with split={split!r} is in {folders(database)[0]}.")
    return records, np.array([record.rhythm for record in records])
