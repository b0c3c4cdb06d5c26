"""The data that fine-tuning sets aside."""

from collections.abc import Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from skecg._core.signals import segments
from skecg.dsp._types import Array

_Model = TypeVar("_Model")
_EXCERPT_SECONDS = 30.0
_SHORTEST_EXCERPT_SECONDS = 4.0
_LEAST_SECONDS = 40.0  # of all leads together
PARTS = 5  # of which one is set aside
_FEWEST_GROUPS = 10  # for whole ones to be set aside; a single one may have no noise to show a gain in
_FEWEST_EXCERPTS = 20  # little data is cut into shorter ones
_MOST_CHECKED_EXCERPTS = 60  # bounds the time that the check takes


class Excerpt(NamedTuple):
    """A gap-free stretch of one lead, and of what goes with it."""

    record: int
    start: int
    rows: list[Array]


class Outcome(NamedTuple, Generic[_Model]):
    """A fine-tuned model, and the scores of the shipped model and of it on the data set aside."""

    model: _Model
    shipped_score: float
    finetuned_score: float


def record_groups(groups: Any, n_records: int) -> Array:
    """A number for each record's group; without ``groups`` each record is its own."""
    if groups is None:
        return np.arange(n_records)
    if np.shape(groups) != (n_records,):
        raise ValueError(f"groups has shape {np.shape(groups)} for {n_records} records; give one entry for each.")
    return np.unique(groups, return_inverse=True)[1]


def excerpts_of(sources: Sequence[list[Array]], fs: float, human_fs: float) -> list[Excerpt]:
    """In order of record and time. Each of ``sources`` is a list of records, and gives one of an excerpt's rows."""
    found, total = [], sum(record.shape[1] for record in sources[0])
    size = np.clip(total / _FEWEST_EXCERPTS, 2 * _SHORTEST_EXCERPT_SECONDS * human_fs, _EXCERPT_SECONDS * human_fs)
    for index, records in enumerate(zip(*sources)):
        for span, rows in (piece for leads in zip(*records) for piece in segments(leads, fs)):
            edges = np.linspace(0, len(rows[0]), int(len(rows[0]) / size + 0.9) + 1).astype(int).tolist()
            for start, stop in zip(edges, edges[1:]):
                if stop - start >= _SHORTEST_EXCERPT_SECONDS * human_fs and np.ptp(rows[0][start:stop]) > 0:
                    found.append(Excerpt(index, span.start + start, [row[start:stop] for row in rows]))
    if (seconds := sum(len(excerpt.rows[0]) for excerpt in found) / fs) < (least := _LEAST_SECONDS * human_fs / fs):
        raise ValueError(
            f"Fine-tuning needs at least {least:g} s of signal, in stretches of {least / 10:g} s or more without gaps; "
            f"there are {seconds:.0f} s."
        )
    return sorted(found, key=lambda excerpt: excerpt[:2])


def set_aside(excerpts: list[Excerpt], groups: Array, rng: np.random.Generator) -> tuple[list[Excerpt], list[Excerpt]]:
    """Those to learn from, and those to check on: a fifth of the groups or, of fewer than ten, each record's end."""
    records = np.array([excerpt.record for excerpt in excerpts])
    present = np.unique(owners := groups[records])
    if len(present) >= _FEWEST_GROUPS:
        aside = np.isin(owners, rng.permutation(present)[: len(present) // PARTS])
    else:
        # The leads of one moment stay on one side.
        moments = np.unique([excerpt[:2] for excerpt in excerpts], axis=0, return_inverse=True)[1].ravel()
        aside = np.zeros(len(excerpts), dtype=bool)
        for index, record in enumerate(np.unique(records)[::-1]):
            own = moments[records == record]
            # A record that is a single excerpt has no end to spare, so every fifth of those is taken whole.
            aside[records == record] = own > np.quantile(own, 1 - 1 / PARTS) if np.ptp(own) else index % PARTS == 0
    if aside.all():
        raise ValueError("Fine-tuning needs a longer record, or several, so that a part can be set aside.")
    kept, checked = ([excerpts[i] for i in np.flatnonzero(mask)] for mask in (~aside, aside))
    return kept, checked[:: -(-len(checked) // _MOST_CHECKED_EXCERPTS)]
