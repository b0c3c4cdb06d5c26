"""The windows of a record, and the faults of a recorder that can be seen in them without a model."""

from typing import NamedTuple

import numpy as np

from skecg._engine.chunks import QUALITY_SECONDS
from skecg._engine.context import RecordContext
from skecg.dsp._spans import flat_runs, runs, span_mask
from skecg.dsp._types import Array

_RAIL_SHARE = 1e-3  # of the lead's range; so near its top or bottom, a sample lies on the rail
_SHORTEST_PLATEAU_SECONDS = 0.012
_APPROACH_SECONDS = 0.008  # before and after a plateau, over which its steepness is judged
_STEEP_SHARE = 0.02  # of the lead's range, that the signal must change by in that time
_FLAT_SECONDS = 1.0  # equal samples for so long are a flat line


class FaultShares(NamedTuple):
    """The share of each window's samples that have each fault."""

    gap: Array
    flat: Array  # drop-outs included
    clipped: Array


def window_edges(context: RecordContext, seconds: float = QUALITY_SECONDS) -> Array:
    """Where each window starts, and then the record's length. The last window takes the remainder."""
    length, size = context.signal.shape[1], max(1, round(seconds * context.fs))
    return np.append(np.arange(max(1, round(length / size))) * size, length)


def _clipped(x: Array, fs: float) -> Array:
    """Samples in plateaus at the very top or bottom of the lead's range."""
    low, high = np.fmin.reduce(x), np.fmax.reduce(x)
    spans = runs((x >= high - _RAIL_SHARE * (high - low)) | (x <= low + _RAIL_SHARE * (high - low)))
    spans = spans[np.diff(spans)[:, 0] >= max(3, _SHORTEST_PLATEAU_SECONDS * fs)]
    # A rail is reached steeply; the level baseline of a lead that only deflects one way is not.
    step = max(1, round(_APPROACH_SECONDS * fs))
    rise = np.abs(x.take(spans + np.array([-step, step - 1]), mode="clip") - x[spans[:, :1]]).max(axis=1, initial=0)
    return span_mask(spans[rise > _STEEP_SHARE * (high - low)], len(x))


def fault_shares(context: RecordContext, seconds: float = QUALITY_SECONDS) -> FaultShares:
    """In the measured lead, for windows of so many ``seconds``."""
    raw, edges = context.signal[context.lead], window_edges(context, seconds)

    def share(mask: Array) -> Array:
        if not mask.any():
            return np.zeros(len(edges) - 1)
        return np.add.reduceat(mask, edges[:-1], dtype=np.int32) / np.diff(edges)

    gap = share(np.isnan(raw))
    dropped = share(np.isnan(context.x)) - gap
    # A simulated or coarsely sampled baseline is level in places, and counts only where it fills most of a window.
    level = share(span_mask(flat_runs(raw, min(len(raw), round(_FLAT_SECONDS * context.human_fs))), len(raw)))
    flat = np.maximum(dropped, level * (level > 0.5))
    return FaultShares(gap, flat, share(_clipped(context.x, context.human_fs)))
