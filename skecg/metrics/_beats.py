"""Detected beats and their classes against reference annotations, after ANSI/AAMI EC57."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import numpy as np

from skecg._core.annotations import Annotations, one_annotation
from skecg._core.checks import check_choice, check_fs, check_number
from skecg._core.record import BEAT_CLASSES, Record
from skecg._core.signals import is_pandas
from skecg.dsp._types import Array

if TYPE_CHECKING:
    import pandas as pd


_CONVENTIONS = ("de_chazal", "bxb")


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else np.nan


@dataclass(frozen=True)
class BeatScores:
    """Counts of matched, extra and missed beats, and the timing errors of the matched ones in seconds."""

    true_positives: int
    false_positives: int
    false_negatives: int
    timing_bias: float
    timing_sd: float

    @property
    def sensitivity(self) -> float:
        """Share of the reference beats that were found."""
        return _ratio(self.true_positives, self.true_positives + self.false_negatives)

    @property
    def positive_predictivity(self) -> float:
        """Share of the found beats that are real."""
        return _ratio(self.true_positives, self.true_positives + self.false_positives)

    @property
    def f1(self) -> float:
        """Harmonic mean of the two, from 0 to 1; it is 1 where there are no beats and none were found."""
        errors = self.false_positives + self.false_negatives
        return 2 * self.true_positives / (2 * self.true_positives + errors) if errors else 1.0


def match_beats(reference: Any, found: Any, *, fs: float, tolerance: float = 0.15) -> Array:
    """Pair beats one to one within ``tolerance`` seconds, making as many pairs as possible, and the nearest.

    Returns
    -------
    array of shape (n_pairs, 2)
        Positions in ``reference`` and in ``found``.

    Examples
    --------
    >>> match_beats([100, 500, 900], [104, 700, 890], fs=360).tolist()
    [[0, 0], [2, 2]]
    """
    window = check_number("tolerance", tolerance) * check_fs(fs)
    true, said = one_annotation(reference, name="reference").peaks, one_annotation(found, name="found").peaks
    firsts, stops = np.searchsorted(said, true - window), np.searchsorted(said, true + window, side="right")
    a_pair, places = int(window + 1) * (len(true) + 1), said.tolist()  # one more pair outweighs all distances
    # best[j] is the best pairing so far among the first j beats found: its worth, and its pairs as a linked list.
    best: list[tuple[int, Any]] = [(0, None)]
    for i, (peak, first, stop) in enumerate(zip(true.tolist(), firsts.tolist(), stops.tolist())):
        best += best[-1:] * (stop + 1 - len(best))
        for j, (worth, earlier) in enumerate(best[first:stop], first):
            paired = worth + a_pair - abs(places[j] - peak), (i, j, earlier)
            best[j + 1] = max(best[j + 1], best[j], paired, key=itemgetter(0))
    pairs, link = [], best[-1][1]
    while link:
        *pair, link = link
        pairs.append(pair)
    return np.array(pairs[::-1], dtype=np.int64).reshape(-1, 2)


def _annotation_pairs(reference: Any, found: Any) -> list[tuple[Annotations, Annotations]]:
    def is_batch(value: Any) -> bool:
        nested = (Annotations, Record, tuple, list, np.ndarray)
        listed = isinstance(value, list) or (
            isinstance(value, np.ndarray) and (value.ndim > 1 or value.dtype == object)
        )
        return listed and len(value) > 0 and (isinstance(value[0], nested) or is_pandas(value[0], "DataFrame"))

    true, said = (list(value) if is_batch(value) else [value] for value in (reference, found))
    if len(true) != len(said):
        raise ValueError(
            f"There are annotations for {len(true)} records but results for {len(said)}; give one for each."
        )
    return [(one_annotation(a, name="reference"), one_annotation(b, name="found")) for a, b in zip(true, said)]


def _scored(beats: Annotations, spans: Sequence[tuple[float, float]]) -> Array:
    keep = np.ones(len(beats.peaks), dtype=bool)
    for start, stop in spans:
        keep &= (beats.peaks < start) | (beats.peaks > stop)
    return keep


def beat_scores(
    reference: Any,
    found: Any,
    *,
    fs: float,
    tolerance: float = 0.15,
    skip_start: float = 0.0,
    skip_flutter: bool = True,
) -> BeatScores:
    """Sensitivity, positive predictivity, F1 and timing error, pooled over all beats.

    Parameters
    ----------
    reference : sample indices or AnnotatedRecord, or a list of them
        The true beats.
    found : sample indices, or a list of them
        The detected beats.
    fs : float
        Sampling rate in Hz.
    tolerance : float
        Largest distance of a match, in seconds.
    skip_start : float
        Seconds to leave out at the start; EC57 leaves out 300.
    skip_flutter : bool
        Leave out the spans of ventricular flutter that an AnnotatedRecord lists.

    Examples
    --------
    >>> beat_scores([100, 500, 900], [104, 890], fs=360).f1
    0.8
    """
    start = check_number("skip_start", skip_start, closed=True) * check_fs(fs)
    errors, n_true, n_said = [], 0, 0
    for true, said in _annotation_pairs(reference, found):
        spans = [(-1.0, start - 0.5), *(true.unmarked if skip_flutter else ())]
        a, b = true.peaks[_scored(true, spans)], said.peaks[_scored(said, spans)]
        pairs = match_beats(a, b, fs=fs, tolerance=tolerance)
        errors.append((b[pairs[:, 1]] - a[pairs[:, 0]]) / fs)
        n_true, n_said = n_true + len(a), n_said + len(b)
    error = np.concatenate(errors)
    timing = (float(error.mean()), float(error.std())) if len(error) else (np.nan, np.nan)
    return BeatScores(len(error), n_said - len(error), n_true - len(error), *timing)


def beat_confusion(
    reference: Any, predicted: Any, *, fs: float, tolerance: float = 0.15, convention: str = "de_chazal"
) -> pd.DataFrame:
    """Counts of true classes (rows) against predicted ones (columns), with missed and extra beats.

    Parameters
    ----------
    reference, predicted : annotations, or lists of them
        Each an AnnotatedRecord, a (peaks, labels) pair or a table with ``sample`` and ``label``.
    fs : float
        Sampling rate in Hz.
    tolerance : float
        Largest distance of a match, in seconds.
    convention : {"de_chazal", "bxb"}
        Junctional and atrial escape beats, ``j`` and ``e``, are N in de Chazal et al. (2004) and most papers since,
        and S in WFDB's ``bxb``. It matters only where the labels are PhysioNet's symbols.
    """
    import pandas as pd

    escapes = ["j", "e"] if check_choice("convention", convention, _CONVENTIONS) == "bxb" else []
    counts = np.zeros((len(BEAT_CLASSES) + 1,) * 2, dtype=np.int64)
    for true, said in _annotation_pairs(reference, predicted):
        sides = []
        for beats in (true, said):
            if beats.labels is None:
                raise ValueError("beat_confusion needs each beat's class; pass (peaks, labels) or an AnnotatedRecord.")
            keep = _scored(beats, true.unmarked)
            labels = (
                beats.labels if beats.symbols is None else np.where(np.isin(beats.symbols, escapes), "S", beats.labels)
            )
            sides.append((beats.peaks[keep], np.array([BEAT_CLASSES.index(c) for c in labels[keep]], dtype=int)))
        (a, rows), (b, columns) = sides
        i, j = match_beats(a, b, fs=fs, tolerance=tolerance).T
        np.add.at(counts, (rows[i], columns[j]), 1)
        np.add.at(counts[:, -1], np.delete(rows, i), 1)
        np.add.at(counts[-1], np.delete(columns, j), 1)
    return pd.DataFrame(counts, index=[*BEAT_CLASSES, "extra"], columns=[*BEAT_CLASSES, "missed"])


def class_scores(confusion: pd.DataFrame, *, convention: str = "de_chazal") -> pd.DataFrame:
    """Sensitivity, positive predictivity and F1 of N, S, V and F, from :func:`beat_confusion`.

    Reference beats of class Q are left out, as in EC57. Missed and extra beats count as errors. With
    ``convention="bxb"``, a fusion beat that is called V is no false V, as in WFDB's ``bxb``.
    """
    import pandas as pd

    table, classes = confusion.drop(index="Q"), list(BEAT_CLASSES[:4])
    hits = pd.Series([table.loc[name, name] for name in classes], index=classes)
    true, said = table.sum(axis=1)[classes], table.sum(axis=0)[classes]
    if check_choice("convention", convention, _CONVENTIONS) == "bxb":
        said["V"] -= table.loc["F", "V"]
    return pd.DataFrame(
        {
            "beats": true,
            "sensitivity": hits / true,
            "positive_predictivity": hits / said,
            "f1": 2 * hits / (true + said),
        }
    )
