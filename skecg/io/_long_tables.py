"""Long tables, in which one column says what each row holds: a lead, or something else such as a heart rate."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from skecg.dsp._types import Array
from skecg.io._limits import check_samples_from
from skecg.io._names import is_ecg, is_other, is_other_signal, words

MOST_KINDS = 64
FIRST_ROWS = 3000  # that settle whether a table is long
_KIND_COLUMN = re.compile(r"(data|sensor|signal)?(channel|chan|ch|lead|sensor|signal|kind|type|stream)(id|no|nr|name)?")
_TURN_SHARE = 0.4  # of the rows, at which unnamed channels take turns; a label of beats or of activity changes seldom


def is_kind_name(name: str) -> bool:
    """Whether a column's name suggests that it says what each row holds."""
    return bool(_KIND_COLUMN.fullmatch("".join(words(name))))


def names_kinds(column: str, cells: Sequence[str]) -> bool:
    """Whether the first ``cells`` of this column say what each row holds."""
    kinds = set(cells)
    if "" in kinds or len(kinds) > MOST_KINDS:
        return False
    # A lone V is a ventricular beat as often as a chest lead.
    if any((is_ecg(kind) and len(kind) + (kind == "I") > 1) or is_other_signal(kind) for kind in kinds):
        return True
    if is_kind_name(column) and any(map(is_other, kinds)):
        return True
    changes = np.flatnonzero([a != b for a, b in pairwise(cells)])
    if len(changes) < 2 * len(kinds) or any(re.fullmatch(r"[-+]?\d*[.,]\d+", kind) for kind in kinds):
        return False
    # Channels take turns in a fixed order, sample by sample or packet by packet.
    turns = [cells[at] for at in changes.tolist()]
    in_order = np.mean([a == b for a, b in zip(turns, turns[len(kinds) :], strict=False)]) > 0.9
    return bool(in_order) and (is_kind_name(column) or len(changes) > _TURN_SHARE * len(cells))


def side_by_side(rows: Sequence[Array], rates: Sequence[float], stamps: Sequence[Array | None]) -> list[Array]:
    """The leads on one time axis, with NaN where one starts later or ends sooner. ``stamps`` are in any unit."""
    late = np.zeros(len(rows))
    own = [times for times in stamps if times is not None and len(times) > 1]
    # The stamp of a packet says when it arrived, which for leads that are sent in turn is no reason to shift them.
    if len(own) == len(rows) and all(np.median(np.diff(times)) > 0 for times in own):
        steps = [(np.nanmax(times) - np.nanmin(times)) / (len(row) - 1) for times, row in zip(own, rows)]
        firsts = np.array([np.nanmin(times) for times in own])
        late = np.floor((firsts - firsts.min()) / steps + 0.05)
    seconds = max((lag + len(row)) / rate for lag, row, rate in zip(late, rows, rates))
    check_samples_from(seconds * sum(rates), sum(map(len, rows)))
    lengths = [round(seconds * rate) for rate in rates]
    if not own and max(n - len(row) for n, row in zip(lengths, rows)) > max(rates):
        raise ValueError("its leads differ in length, and no times say how they align; read one with leads=.")
    return [
        np.pad(row.astype(np.float64), (lag, n - lag - len(row)), constant_values=np.nan)
        for row, lag, n in zip(rows, late.astype(np.int64).tolist(), lengths)
    ]


def common_rates(rates: Sequence[float]) -> list[float]:
    """Rates that were fitted lead by lead, with those that differ only by the fit made equal."""
    return [next(other for other in rates if abs(other / rate - 1) < 0.01) for rate in rates]
