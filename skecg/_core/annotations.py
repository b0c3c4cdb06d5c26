"""Checks of beat positions and labels."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skecg._core.record import BEAT_CLASSES, CLASS_OF_SYMBOL, AnnotatedRecord
from skecg._core.signals import Signals, is_pandas
from skecg.dsp._spans import joined_spans, overlapping
from skecg.dsp._types import Array

# The models give the first three, and the others follow from the beats and their classes.
PREDICTED_RHYTHMS = ("atrial_fibrillation", "atrial_flutter", "ventricular_fibrillation")
RHYTHMS: tuple[str, ...] = (
    *PREDICTED_RHYTHMS,
    "ventricular_run",
    "supraventricular_run",
    "bigeminy",
    "trigeminy",
    "paced",
    "pause",
)
RHYTHMS += ("bradycardia", "tachycardia")
UNREADABLE = "unreadable"  # a stretch of which nothing is known, given among the episodes
DENIED = "no_"  # before a rhythm's name, for an episode that the user has removed
Episode = tuple[str, int, int]  # its rhythm, and its first and last sample
_CLASS_OF = CLASS_OF_SYMBOL | {name: name for name in BEAT_CLASSES}


@dataclass(frozen=True)
class Annotations:
    """One record's beats, their classes where given, the spans in which beats are not marked, and labels as given.

    ``episodes`` is None unless the user has reviewed the rhythms too.
    """

    peaks: Array
    labels: Array | None = None
    unmarked: tuple[tuple[int, int], ...] = ()
    symbols: Array | None = None
    episodes: tuple[Episode, ...] | None = None

    def between(self, first: int, stop: int) -> "Annotations":
        """Those of a part of the record, counted from its start."""
        own = slice(*np.searchsorted(self.peaks, [first, stop]))
        labels, symbols = (None if values is None else values[own] for values in (self.labels, self.symbols))
        episodes = self.episodes and tuple(
            (rhythm, max(start, first) - first, min(last, stop - 1) - first)
            for rhythm, start, last in self.episodes
            if start < stop and last >= first
        )
        return Annotations(self.peaks[own] - first, labels, symbols=symbols, episodes=episodes)


def given_spans(given: Annotations | None, rhythm: str) -> Array:
    """(first, last) sample of the user's episodes of one rhythm, sorted and joined."""
    spans = sorted(episode[1:] for episode in (given and given.episodes) or () if episode[0] == rhythm)
    return joined_spans(np.array(spans, dtype=np.int64).reshape(-1, 2), 0)


def with_episodes(beats: Annotations, episodes: Any, length: float = np.inf) -> Annotations:
    """The beats with the user's episodes, from a table or from rows. Those in an unreadable stretch become Q."""
    if is_pandas(episodes, "DataFrame"):
        if missing := [name for name in ("rhythm", "start", "stop") if name not in episodes]:
            raise ValueError(f"episodes lacks the columns {missing}; give a table like Analysis.episodes.")
        episodes = zip(episodes.rhythm, episodes.start, episodes.stop)
    rows = tuple((str(rhythm), int(start), int(stop)) for rhythm, start, stop in episodes)
    for rhythm, start, stop in rows:
        if not 0 <= start <= stop <= length:
            raise ValueError(
                f"An episode of {rhythm!r} runs from sample {start} to {stop}, which is not in the record."
            )
        if rhythm.removeprefix(DENIED) not in (*RHYTHMS, UNREADABLE):
            raise ValueError(f"{rhythm!r} is not a rhythm; use {', '.join(RHYTHMS)} or {UNREADABLE}.")
    beats = replace(beats, episodes=rows)
    if beats.labels is None:
        return beats
    lost = overlapping(given_spans(beats, UNREADABLE), beats.peaks, beats.peaks)
    return replace(beats, labels=np.where(lost, "Q", beats.labels))


def check_peaks(peaks: Any, length: float = np.inf, name: str = "peaks") -> Array:
    """Strictly increasing sample indices inside a record of ``length`` samples.

    One sample past the end, where some of PhysioNet's files mark a beat, counts as the last.
    """
    array = np.asarray(peaks)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "fiu"):
        raise ValueError(
            f"{name} must be a flat list of sample indices, not {array.dtype} values of shape {array.shape}."
        )
    if not np.all(np.isfinite(array.astype(float))) or np.any(array != np.round(array.astype(float))):
        raise ValueError(f"{name} must be whole sample indices; multiply times in seconds by fs and round them.")
    array = array.astype(np.int64)
    if np.any(np.diff(array) <= 0):
        raise ValueError(f"{name} must be strictly increasing sample indices; sort them and drop repeats.")
    if array.size and array[-1] == length and length - 1 not in array[-2:]:
        array[-1] -= 1
    if array.size and (array[0] < 0 or array[-1] >= length):
        raise ValueError(f"{name} run from sample {array[0]} to {array[-1]}, outside the record's {length} samples.")
    return array


def joined_letters(letters: Array) -> str:
    """An array of letters as one string. ``str.join`` would first make an object of each, 100 MB for two weeks."""
    return letters.astype("S1").tobytes().decode()


def check_labels(labels: Any, count: int) -> Array:
    """AAMI classes for ``count`` beats, from classes or PhysioNet's symbols."""
    labels = [str(label) for label in labels]
    if len(labels) != count:
        raise ValueError(f"There are {len(labels)} labels for {count} beats; give one for each.")
    if unknown := sorted(set(labels) - set(_CLASS_OF)):
        raise ValueError(
            f"The labels {unknown[:5]} are not beat classes; use N, S, V, F, Q or PhysioNet's beat symbols."
        )
    return np.array([_CLASS_OF[label] for label in labels], dtype="U1")


def labelled_only(y: Any) -> Any:
    """One record's annotations, or a list of them, without the beats whose label is None, NaN or empty."""

    def known(labels: Any) -> Array:
        return np.array([isinstance(label, str) and bool(label.strip()) for label in labels], dtype=bool)

    if is_pandas(y, "DataFrame") and "label" in y:
        return y[known(y["label"])]
    if isinstance(y, tuple) and len(y) == 2 and np.ndim(y[0]) == 1 and len(y[0]) == len(y[1]):
        return np.asarray(y[0])[known(y[1])], np.asarray(y[1], dtype=object)[known(y[1])]
    return list(map(labelled_only, y)) if isinstance(y, list) else y


def one_annotation(item: Any, length: float = np.inf, name: str = "y") -> Annotations:
    """From an AnnotatedRecord, a (peaks, labels) pair, a table with ``sample`` and ``label``, or peaks alone."""
    if isinstance(item, Annotations):
        if item.episodes is None:
            return item
        return with_episodes(replace(item, peaks=check_peaks(item.peaks, length, name)), item.episodes, length)
    if isinstance(item, AnnotatedRecord):
        return Annotations(check_peaks(item.beats, length, name), item.labels, item.flutter, item.symbols)
    if is_pandas(item, "DataFrame"):
        if "sample" not in item:
            raise ValueError(f"A table given as {name} needs a column 'sample', and 'label' for classes.")
        beats = one_annotation((item["sample"], item["label"]) if "label" in item else item["sample"], length, name)
        return with_episodes(beats, item.attrs["episodes"], length) if "episodes" in item.attrs else beats
    if isinstance(item, tuple) and len(item) == 2 and np.ndim(item[0]) == 1:
        peaks = check_peaks(item[0], length, name)
        return Annotations(peaks, check_labels(item[1], len(peaks)), symbols=np.array(list(item[1]), dtype=str))
    return Annotations(check_peaks(item, length, name))


def as_annotations(y: Any, signals: Signals, name: str = "y") -> list[Annotations]:
    """One set of annotations for each record of ``signals``."""
    if y is None:
        raise ValueError(f"This requires {name} to be passed, but the target {name} is None; give each record's beats.")
    items = [y] if signals.single or isinstance(y, AnnotatedRecord) else list(y)
    if len(items) != len(signals.records):
        raise ValueError(
            f"{name} has {len(items)} entries for {len(signals.records)} records; give one for each record."
        )
    return [one_annotation(item, record.shape[1], name) for item, record in zip(items, signals.records)]
