"""Beats, their classes and episodes, as CSV, WFDB annotations or EDF+ annotations."""

import csv
import os
from datetime import datetime
from itertools import chain, repeat
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from skecg._core.annotations import Episode, check_labels, check_peaks
from skecg._core.atomic import check_target, staged
from skecg._core.checks import check_fs
from skecg._core.record import CLASS_OF_SYMBOL
from skecg.dsp._types import Array
from skecg.io._channels import RATE_TOLERANCE, Options
from skecg.io._formats.edf import holds_only_annotations, read_edf_events
from skecg.io._formats.edf_writer import write_edf_events
from skecg.io._formats.text.reader import open_text
from skecg.io._formats.wfdb.annotations import Note, read_notes, write_notes
from skecg.io._formats.wfdb.reader import wfdb_rates
from skecg.io._identify import SUFFIXES

if TYPE_CHECKING:
    import pandas as pd

# PhysioNet's names. WFDB has one rhythm at a time, so where episodes overlap the first here stands.
_RHYTHMS = {"ventricular_fibrillation": "VF", "ventricular_run": "VT", "pause": "PAUSE", "paced": "P"}
_RHYTHMS |= {"atrial_fibrillation": "AFIB", "atrial_flutter": "AFL", "supraventricular_run": "SVTA"}
_RHYTHMS |= {"bigeminy": "B", "trigeminy": "T"}


def _rhythm_notes(episodes: list[Episode]) -> list[Note]:
    rank = {name: index for index, name in enumerate(_RHYTHMS)}
    edges = sorted(
        [(start, 1, name) for name, start, _ in episodes] + [(stop + 1, -1, name) for name, _, stop in episodes]
    )
    under_way: dict[str, int] = {}
    texts = {0: "(N"}
    for sample, step, name in edges:
        under_way[name] = under_way.get(name, 0) + step
        first = min(
            (n for n, count in under_way.items() if count > 0), key=lambda n: rank.get(n, len(rank)), default="N"
        )
        texts[sample] = f"({_RHYTHMS.get(first, first.upper())}"
    changes = list(texts.items())
    return [Note(at, "+", text) for (at, text), (_, last) in zip(changes, [(0, ""), *changes]) if text != last]


def write_beats(
    path: str | os.PathLike[str],
    peaks: Any,
    fs: float,
    labels: Any = None,
    *,
    episodes: Any = None,
    start: datetime | None = None,
    overwrite: bool = False,
) -> None:
    """Write beats as CSV, as EDF+ annotations, or as WFDB annotations for a suffix such as ``.qrs`` or ``.atr``.

    Parameters
    ----------
    path : path
        A ``.csv`` gets the columns ``sample``, ``time_s`` and, with labels, ``label``.
    peaks : array of int
        Sample indices.
    fs : float
        Sampling rate in Hz.
    labels : array of str, optional
        AAMI classes. WFDB needs a symbol, so unlabelled beats are written as N, as PhysioNet's detectors do.
    episodes : DataFrame, optional
        As ``Analysis.episodes``, for WFDB or EDF+. WFDB has one rhythm at a time, and ``(N`` outside episodes.
    start : datetime, optional
        The record's start, by which viewers align EDF+ annotations with it.
    overwrite : bool
        Replace an existing file.
    """
    path, peaks, fs = Path(path).expanduser(), check_peaks(peaks), check_fs(fs)
    classes = check_labels(["N"] * len(peaks) if labels is None else labels, len(peaks)).tolist()
    if path.suffix not in (".csv", ".edf") and (
        path.suffix.lower() in (*SUFFIXES, ".dat") or not path.suffix[1:].isalpha()
    ):
        raise ValueError(
            f"Cannot write beats to {path.name!r}; end it in .csv, .edf or an annotator's name such as .qrs."
        )
    if episodes is not None and path.suffix == ".csv":
        raise ValueError("A CSV file has a row for each beat and no place for episodes; write .edf or .qrs.")
    spans = [] if episodes is None else [(str(r.rhythm), int(r.start), int(r.stop)) for r in episodes.itertuples()]
    check_target(path, overwrite)
    if path.suffix == ".edf" and path.exists() and not holds_only_annotations(path):
        raise ValueError(f"{path} may hold a recording, and is never replaced by beats; write somewhere else.")
    with staged(path) as partial:
        if path.suffix == ".csv":
            ends = repeat("") if labels is None else (f",{label}" for label in chain(["label"], classes))
            starts = chain(["sample,time_s"], (f"{peak},{peak / fs:.6f}" for peak in map(int, peaks)))
            with partial.open("w") as file:  # line by line, since weeks hold a million beats
                file.writelines(f"{first}{end}\n" for first, end in zip(starts, ends))
        elif path.suffix == ".edf":
            texts = ["beat"] * len(peaks) if labels is None else classes
            events = [(round(peak / fs, 6), 0.0, text) for peak, text in zip(peaks.tolist(), texts)]
            events += [(round(a / fs, 6), round((b - a) / fs, 6), name.replace("_", " ")) for name, a, b in spans]
            write_edf_events(partial, events, start)
        else:
            rhythms = [] if episodes is None else _rhythm_notes(spans)
            write_notes(partial, [*rhythms, *map(Note, peaks.tolist(), classes)], fs)


def _from_csv(path: Path, fs: float | None) -> tuple[Array, list[str] | None, list[Episode] | None]:
    with open_text(path, Options()) as file:
        lines = [line for line in file if line.strip(",;\t \n")]
    separator = next((mark for mark in "\t;" if lines and mark in lines[0]), ",")
    names, *rows = [[cell.strip() for cell in row] for row in csv.reader(lines, delimiter=separator)] or [[]]
    columns = {name.lower(): [row[i] if i < len(row) else "" for row in rows] for i, name in enumerate(names)}
    if not columns.keys() & {"sample", "time_s"}:
        raise ValueError("it needs a column 'sample' or 'time_s'.")
    samples, times = (
        np.array([cell.replace(",", ".") or "nan" for cell in columns.get(name, [""] * len(rows))], dtype=float)
        for name in ("sample", "time_s")
    )
    if np.isnan(samples).any():  # a beat added by its time alone
        samples = np.where(np.isnan(samples), np.round(times * _needed(fs)), samples)
    if fs and np.any(wrong := np.abs(samples - times * fs) > 1 + 1e-3 * fs):
        raise ValueError(
            f"in row {np.argmax(wrong) + 2}, sample and time_s disagree at {fs:g} Hz; correct both, or empty one."
        )
    labels = [label.upper() if label in tuple("svq") else label for label in columns.get("label", [""] * len(rows))]
    rhythms, stops = (columns.get(name, [""] * len(rows)) for name in ("rhythm", "stop"))
    is_reviewed = columns.keys() >= {"rhythm", "stop"}
    is_beat = [not (is_reviewed and rhythm) for rhythm in rhythms]
    episodes = [(rhythms[i], int(samples[i]), int(stops[i])) for i in np.flatnonzero(np.logical_not(is_beat))]
    labels = [label for label, kept in zip(labels, is_beat) if kept]
    return samples[is_beat], labels if "label" in columns else None, episodes if is_reviewed else None


def _needed(fs: float | None) -> float:
    if fs is None:
        raise ValueError("it gives times in seconds; pass fs= in Hz.")
    return fs


def read_beats(path: str | os.PathLike[str], fs: float | None = None) -> "pd.DataFrame":
    """Read what :func:`write_beats` wrote, also after a spreadsheet or a viewer has corrected it.

    Parameters
    ----------
    path : path
        CSV with a column ``sample`` or ``time_s``, EDF+ or WFDB annotations. Beats may stand in any order, and
        annotations that are not beats are passed over.
    fs : float, optional
        The record's rate in Hz. It is needed where the file gives seconds; WFDB annotations that state another rate
        are brought to this one. Those that state none count the frames of the header beside them, and are brought to
        this rate, or else to that of the record's ECG.

    Returns
    -------
    DataFrame
        Each beat's ``sample`` and, if the file has classes, its AAMI ``label``. ``analyze`` takes it as ``peaks``.
        The episodes that the review page saved go with it, in ``attrs["episodes"]``.
    """
    import pandas as pd

    path, fs = Path(path).expanduser(), None if fs is None else check_fs(fs)
    episodes = None
    try:
        if path.suffix.lower() in (".csv", ".tsv", ".txt"):
            samples, symbols, episodes = _from_csv(path, fs)
        elif path.suffix.lower() in (".edf", ".bdf"):
            events = [(at, text) for at, _, text in read_edf_events(path) if text in (*CLASS_OF_SYMBOL, "beat")]
            samples, symbols = np.round([at * _needed(fs) for at, _ in events]), [text for _, text in events]
            symbols = None if set(symbols) == {"beat"} else [text.replace("beat", "Q") for text in symbols]
        else:
            notes, rate = read_notes(path)
            if rate is None and (header := path.with_suffix(".hea")).is_file():  # they count the record's frames
                rate, own = wfdb_rates(header)
                fs = own if fs is None or abs(fs / own - 1) <= RATE_TOLERANCE else fs
            notes = [note for note in notes if note.symbol in CLASS_OF_SYMBOL]
            samples = np.round([note.sample * (fs / rate if fs and rate else 1) for note in notes])
            symbols = [note.symbol for note in notes]
        order = np.argsort(samples, kind="stable")
        table = {"sample": check_peaks(samples[order], name="its beats")}
        beats = pd.DataFrame(table if symbols is None else table | {"label": check_labels(symbols, len(order))[order]})
        if episodes is not None:
            beats.attrs["episodes"] = episodes
        return beats
    except (ValueError, ArithmeticError, csv.Error) as error:
        raise ValueError(f"Cannot read beats from {path.name}: {error}") from error
