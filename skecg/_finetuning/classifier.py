"""Corrects the shipped beat classifier with extra trees, which learn from a user's labelled beats."""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from tqdm.auto import tqdm

from skecg._core.annotations import UNREADABLE, Annotations, given_spans
from skecg._core.record import BEAT_CLASSES
from skecg._engine.beats.classes import class_probabilities, readable_probabilities
from skecg._engine.context import Cache, RecordContext
from skecg._engine.features.classifier_inputs import classifier_inputs
from skecg._engine.waves.resampled_lead import resampled_segments
from skecg._finetuning.holdout import PARTS, Outcome
from skecg.dsp._beats import beat_windows
from skecg.dsp._running import running_mean
from skecg.dsp._spans import overlapping
from skecg.dsp._types import Array
from skecg.metrics._beats import match_beats

# The nodes of all trees as arrays, which any release can read: ``roots``, ``feature``, ``threshold``, ``children`` and
# ``value``; and ``shares``, how much of each class's shipped probability they hand out anew.
Trees: TypeAlias = dict[str, Array]
_N_TREES = 100
_FEATURE_SHARE = 0.2  # that each split chooses from
_WINDOW_SAMPLES = (72, 104, 4)  # before and after a beat at 250 Hz, and the step between those shown
_PROBABILITY_COPIES = 3  # so that splits meet the shipped model's answer often among some 130 other columns
_TREES_SHARE = 0.7  # of a well-known class's probability, which the trees may hand out anew
_HALF_KNOWN_BEATS = 2  # with so many beats of a class, they may hand out half of that
_HALF_TRUSTED_ERRORS = 5  # where the shipped model gave a class wrongly so often, they get half of the rest too
_HALF_SCORED_BEATS = 20  # a class with so many beats counts half in the validation score
_SEEN_BEATS = 20  # on either side of a labelled beat; whoever corrected that one saw these too
_FAIR_SAMPLE_GAP = 0.25  # by which a class's share may differ between a fair sample of beats and their neighbours
_FEWEST_FAIR_LABELS = 30  # fewer cannot show that they are a fair sample, and trees grown on them alone do harm
_MOST_UNMARKED_SHARE = 0.1  # of the user's beats; with more found between them, they are only some of the beats
_MOST_BEATS_A_CLASS = 4000  # bounds the time and the size of the trees
_FEWEST_LABELS = 10
_BLOCK_ROWS = 4096  # through the trees at a time
_UNLABELLED = -1


class Beats(NamedTuple):
    """The beats of one record."""

    rows: Array  # (n_leads, n_beats, n_columns)
    shipped: Array  # (n_beats, 5) probabilities
    classes: Array  # an index into BEAT_CLASSES, or _UNLABELLED
    shown: Array  # likewise: the class that an analysis gives, which is Q where the signal is too noisy

    def of(self, chosen: Array) -> "Beats":
        return Beats(self.rows[:, chosen], self.shipped[chosen], self.classes[chosen], self.shown[chosen])


def _lead_rows(context: RecordContext, shipped: Array) -> Array:
    before, after, step = _WINDOW_SAMPLES
    windows = np.zeros((len(shipped), (before + after) // step))
    for segment in context.per_lead(resampled_segments):
        windows[segment.beat_indices] = beat_windows(segment.x, segment.peaks, before, after, step)
    answers = np.repeat(np.log(shipped + 1e-4), _PROBABILITY_COPIES, axis=1)
    return np.column_stack([*context.per_lead(classifier_inputs).values(), windows, answers]).astype(np.float32)


def beats_of(context: RecordContext) -> Beats:
    """Unlabelled. Each lead gives rows of its own, so records may differ in their leads."""
    shipped = context.over_leads(readable_probabilities)
    rows = np.array([_lead_rows(lead, shipped) for lead in context.leads_used()])
    return Beats(
        rows, shipped, np.full(len(shipped), _UNLABELLED), context.over_leads(class_probabilities).argmax(axis=1)
    )


def _among_detected(given: Array, found: Array, context: RecordContext) -> tuple[Array, Array]:
    """The marks of the user's beats, and those of the other beats that were found.

    Where the two are mixed, all take the detector's marks, moved to the user's on average. Otherwise the trees would
    tell a corrected beat from its neighbours by where its mark lies.
    """
    own, matched = match_beats(given, found, fs=context.human_fs).T
    others = np.delete(found, matched)
    if not len(own) or np.ptp(np.searchsorted(others, given)) <= _MOST_UNMARKED_SHARE * len(given):
        return given, others
    found = np.clip(found + round(np.median(given[own] - found[matched])), 0, context.signal.shape[1] - 1)
    marks = given.copy()
    marks[own] = found[matched]
    return marks, np.delete(found, matched)


def labelled_beats(context: RecordContext) -> Beats:
    """The user's beats may be a few of all. Their timing is then read among the beats that the detector finds."""
    given = context.cache.given
    assert given and given.labels is not None
    marks, others = _among_detected(given.peaks, context.detector.peaks(context.signal, Cache()), context)
    peaks = np.union1d(marks, others)
    beats = beats_of(context.with_beats(Annotations(peaks, episodes=given.episodes)))
    known = ~overlapping(given_spans(given, UNREADABLE), given.peaks, given.peaks)
    beats.classes[np.searchsorted(peaks, marks[known])] = list(map(BEAT_CLASSES.index, given.labels[known]))
    return beats


def _with_neighbours(records: Sequence[Beats]) -> list[Beats]:
    """The labelled beats; and if they were picked out, as corrections are, those around them with the shipped class.

    Corrections alone show no beat that was right, and trees grown on them would change every beat.
    """
    seen = [beats.of(running_mean(beats.classes != _UNLABELLED, _SEEN_BEATS) > 1e-9) for beats in records]
    true, said = (np.concatenate([getattr(beats, name) for beats in seen]) for name in ("classes", "shown"))
    known = true != _UNLABELLED
    shares = [np.bincount(some, minlength=len(BEAT_CLASSES)) / len(some) for some in (said[known], said)]
    is_typical = np.mean(said[known] != true[known]) < 0.5 and np.abs(shares[0] - shares[1]).max() < _FAIR_SAMPLE_GAP
    if is_typical and np.count_nonzero(known) >= _FEWEST_FAIR_LABELS:
        return [beats.of(beats.classes != _UNLABELLED) for beats in seen]
    return [b._replace(classes=np.where(b.classes == _UNLABELLED, b.shipped.argmax(axis=1), b.classes)) for b in seen]


def _shares(records: Sequence[Beats]) -> Array:
    """A class that the trees never saw keeps its shipped probability, unless the model gave it wrongly."""
    true = np.concatenate([beats.classes for beats in records])
    said = np.concatenate([beats.shipped.argmax(axis=1) for beats in records])
    counts, errors = (np.bincount(some, minlength=len(BEAT_CLASSES)) for some in (true, said[said != true]))
    shares = _TREES_SHARE * counts / (counts + _HALF_KNOWN_BEATS)
    return shares + (1 - shares) * errors / (errors + _HALF_TRUSTED_ERRORS)


def _grown(records: Sequence[Beats], rng: np.random.Generator) -> Trees:
    from sklearn.ensemble import ExtraTreesClassifier

    rows = np.concatenate([lead for beats in records for lead in beats.rows])
    classes = np.concatenate([np.tile(beats.classes, len(beats.rows)) for beats in records])
    some = np.hstack([rng.permutation(np.flatnonzero(classes == c))[:_MOST_BEATS_A_CLASS] for c in np.unique(classes)])
    forest = ExtraTreesClassifier(_N_TREES, max_features=_FEATURE_SHARE, random_state=int(rng.integers(1 << 31)))
    trees = [own.tree_ for own in forest.fit(rows[some], classes[some])]
    roots = np.cumsum([0, *(tree.node_count for tree in trees)])
    value = np.zeros((roots[-1], len(BEAT_CLASSES)), dtype=np.float32)
    value[:, forest.classes_] = np.concatenate([tree.value[:, 0] for tree in trees])
    children = [np.column_stack([t.children_left, t.children_right]) + root for t, root in zip(trees, roots)]
    return {
        "roots": roots[:-1],
        "feature": np.concatenate([tree.feature for tree in trees]).astype(np.int32),  # negative at a leaf
        "threshold": np.concatenate([tree.threshold for tree in trees]),
        "children": np.concatenate(children).astype(np.int32),
        "value": value,
        "shares": _shares(records),
    }


def tree_votes(trees: Trees, rows: Array) -> Array:
    """The trees' mean probability of each class, for each row."""
    splits = np.flatnonzero(trees["feature"] >= 0)
    if np.any(trees["children"][splits] <= splits[:, None]) or trees["feature"].max() >= rows.shape[1]:
        raise ValueError("The fine-tuned trees are damaged; fit the classifier again.")
    votes = np.empty((len(rows), len(BEAT_CLASSES)))
    for start in range(0, len(rows), _BLOCK_ROWS):
        block = rows[start : start + _BLOCK_ROWS]
        nodes = np.tile(trees["roots"], len(block))
        going = np.arange(len(nodes))
        while len(going := going[trees["feature"][nodes[going]] >= 0]):
            at = nodes[going]
            is_above = block[going // len(trees["roots"]), trees["feature"][at]] > trees["threshold"][at]
            nodes[going] = trees["children"][at, 1 * is_above]
        votes[start : start + _BLOCK_ROWS] = trees["value"][nodes.reshape(len(block), -1)].mean(axis=1)
    return votes


def corrected_probabilities(trees: Trees, beats: Beats) -> Array:
    """The shipped probabilities, blended with the trees' votes."""
    handed = beats.shipped * trees["shares"]
    votes = np.mean([tree_votes(trees, rows) for rows in beats.rows], axis=0)
    return beats.shipped - handed + handed.sum(axis=1, keepdims=True) * votes


def _mean_f1(true: Array, probabilities: Array) -> float:
    """A class of a few beats counts less, since a single beat can swing its F1 by more than the others gain."""
    said, (classes, counts) = probabilities.argmax(axis=1), np.unique(true, return_counts=True)
    scores = [2 * np.sum((true == c) & (said == c)) / np.sum([true == c, said == c]) for c in classes]
    return float(np.average(scores, weights=counts / (counts + _HALF_SCORED_BEATS)))


def _folds(labelled: Sequence[Beats], groups: Array) -> list[Array]:
    """Each beat's fold: by its group or, with fewer than five groups, by its place among its record's beats."""
    present = np.unique([group for group, beats in zip(groups, labelled) if len(beats.classes)])
    if len(present) >= PARTS:
        return [np.full(len(beats.classes), np.searchsorted(present, g) % PARTS) for g, beats in zip(groups, labelled)]
    return [np.arange(len(beats.classes)) * PARTS // max(1, len(beats.classes)) for beats in labelled]


def finetune_classifier(records: Sequence[Beats], groups: Array, rng: np.random.Generator) -> Outcome[Trees]:
    """Labels are few, so every fifth is set aside in turn. The score is the mean F1 of the classes among them."""
    if (count := sum(np.count_nonzero(beats.classes != _UNLABELLED) for beats in records)) < _FEWEST_LABELS:
        raise ValueError(f"Fine-tuning needs at least {_FEWEST_LABELS} labelled beats; y holds {count}.")
    labelled = _with_neighbours(records)
    classes, folds = np.concatenate([beats.classes for beats in labelled]), _folds(labelled, groups)
    corrected: list[Any] = [beats.shipped.copy() for beats in labelled]
    for fold in tqdm(range(PARTS), "Fine-tuning the classifier", unit="fold", leave=False, disable=None):
        kept = [beats.of(own != fold) for beats, own in zip(labelled, folds)]
        if 0 < sum(len(beats.classes) for beats in kept) < len(classes):
            trees = _grown(kept, rng)
            for probabilities, beats, own in zip(corrected, labelled, folds):
                probabilities[own == fold] = corrected_probabilities(trees, beats.of(own == fold))
    shipped_score = _mean_f1(classes, np.concatenate([beats.shipped for beats in labelled]))
    return Outcome(_grown(labelled, rng), shipped_score, _mean_f1(classes, np.concatenate(corrected)))
