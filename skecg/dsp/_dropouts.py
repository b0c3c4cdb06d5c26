"""Lost samples that a recorder did not mark, but gave as zeros, the last value, a straight line or a wild number."""

import numpy as np

from skecg.dsp._spans import bridged, flat_runs, joined_spans, runs, span_mask
from skecg.dsp._types import Array

_LEVEL_SECONDS = 0.05  # equal samples for so long are a level stretch
_TOUCHING_SECONDS = 0.01  # level stretches that are no farther apart count as one, which takes in a calibration pulse
_SHORTEST_SECONDS = 0.15  # of a drop-out
_BY_NATURE = 0.4  # level stretches a second; so many are a coarse converter's or a simulator's baseline
_GENTLE = 0.005  # share of the lead's height; a wave that dies away ends in a smaller step
_ABRUPT = 0.08  # share of the lead's height; a larger step is a recorder's doing
_SHORTEST_LINE_SECONDS = 0.75  # no wave of an ECG rises or falls for so long
_LINE_END_SECONDS = 0.12  # at each end of a steady rise or fall, which may still belong to a wave
_WILD_RATIO = 300  # times the range of the signal around it; not even a pacing spike is recorded so large
_LONGEST_WILD_SECONDS = 0.05  # a longer excursion may be an amplifier's overload, which is no lost sample
_AROUND_WILD_SECONDS = 1.0  # on either side
_SKETCH_SAMPLES = 1000  # spread over the lead, to tell its usual range


def _level_stretches(x: Array, fs: float) -> Array:
    """(start, stop) of each stretch that is level as no living signal is. A lead that is all level has none."""
    level = flat_runs(x, max(3, round(_LEVEL_SECONDS * fs)))
    if not len(level):
        return level
    spans = joined_spans(level, max(1, _TOUCHING_SECONDS * fs))
    by_nature = len(spans) > max(2, _BY_NATURE * len(x) / fs)
    spans = spans[(np.diff(spans)[:, 0] >= _SHORTEST_SECONDS * fs) & (np.diff(spans)[:, 0] < len(x))]
    if not len(spans):
        return spans
    some = x[:: len(x) // 100_000 + 1]
    height = np.ptp(np.nanpercentile(some, [0.2, 99.8])) if np.isfinite(some).any() else 0
    reach = np.arange(max(4, round(0.03 * fs)))
    sides = np.diff(x.take([spans[:, :1] - reach, spans[:, 1:] - 1 + reach], mode="clip"))
    step = np.nan_to_num(np.abs(sides[..., 0])).max(axis=0)
    pulse = np.ptp(x[np.linspace(spans[:, 0], spans[:, 1] - 1, 12).astype(np.int64)], axis=0) > _ABRUPT * height
    if by_nature:  # and a lead that is mostly level was drawn so, steps and all
        return spans[pulse | ((step > _ABRUPT * height) & (np.diff(level).sum() < 0.6 * len(x)))]
    # A simulated pause is level too, but its waves die away into it and rise out of it.
    smooth = ((sides >= 0).all(axis=-1) | (sides <= 0).all(axis=-1)).all(axis=0)
    return spans[pulse | ~(smooth & (step < _GENTLE * height))]


def _steady_slopes(x: Array, fs: float) -> Array:
    """(start, stop) of each long stretch that only rises or only falls."""
    shortest = max(12, round(_SHORTEST_LINE_SECONDS * fs))
    # Such a stretch holds one of these blocks whole, and a look at a few of its samples rules out nearly all others.
    size = shortest // 2
    blocks = x[: len(x) // size * size].reshape(-1, size)
    for samples in (slice(None, None, 1 + size // 8), slice(None)):
        steps = np.diff(blocks[:, samples])
        blocks = blocks[(steps >= 0).all(axis=1) != (steps <= 0).all(axis=1)]
    if not len(blocks):
        return np.empty((0, 2), dtype=np.int64)
    spans = np.vstack([runs(np.diff(x) >= 0), runs(np.diff(x) <= 0)]) + np.array([0, 1])
    return spans[spans[:, 1] - spans[:, 0] >= shortest]


def _straight_lines(x: Array, fs: float) -> Array:
    """(start, stop) of each sloping line that is straight to within its rounding, as where a gap was bridged."""
    found, end = [], round(_LINE_END_SECONDS * fs)
    for start, stop in _steady_slopes(x, fs).tolist():
        middle = x[start + end : stop - end].astype(np.float64)
        steps = np.abs(np.diff(middle))
        if np.count_nonzero(steps) < 3 or stop - start == len(x):
            continue
        slope = (middle[-1] - middle[0]) / (len(middle) - 1)
        errors = np.abs(x[start:stop] - middle[0] - slope * np.arange(-end, stop - start - end))
        on_line = errors <= 1.01 * steps[steps > 0].min()
        if on_line[end : len(on_line) - end].all():
            found.append(start + max(runs(on_line), key=np.ptp))
    # One between each two beats is a simulated baseline with a trend.
    by_nature = len(found) > max(2, _BY_NATURE * len(x) / fs)
    return np.array([] if by_nature else found, dtype=np.int64).reshape(-1, 2)


def _wild_numbers(x: Array, fs: float) -> Array:
    """(start, stop) of each few samples that lie absurdly far out, such as a garbled number or a code for "missing".

    A filter would ring with them for many seconds, and hide the beats there.
    """
    some = np.sort(x[:: len(x) // _SKETCH_SAMPLES + 1]).astype(np.float64)
    some = some[~np.isnan(some)]
    if not len(some):
        return np.empty((0, 2), dtype=np.int64)
    low, high = some[len(some) // 20], some[-1 - len(some) // 20]
    lowest, highest = low - _WILD_RATIO * (high - low), high + _WILD_RATIO * (high - low)
    if lowest <= np.fmin.reduce(x) and np.fmax.reduce(x) <= highest:
        return np.empty((0, 2), dtype=np.int64)
    is_far, around, found = (x < lowest) | (x > highest), round(_AROUND_WILD_SECONDS * fs), []
    spans = runs(is_far)
    for start, stop in spans[np.diff(spans)[:, 0] <= _LONGEST_WILD_SECONDS * fs].tolist():
        near = slice(max(0, start - around), stop + around)
        others = x[near][~is_far[near] & ~np.isnan(x[near])].astype(np.float64)
        # A lead that is mostly flat has next to no usual range, and its few beats lie far out too.
        if len(others) and 0 < _WILD_RATIO * np.ptp(others) < np.abs(x[start:stop] - others[0]).min():
            found.append((start, stop))
    return np.array(found, dtype=np.int64).reshape(-1, 2)


def without_wild_numbers(record: Array, fs: float) -> Array:
    """``record``, of shape (n_leads, n_times), with a straight line in place of each; itself where it has none."""
    found = [_wild_numbers(x, fs) for x in record]
    if not any(map(len, found)):
        return record
    record = _with_gaps(record, found)
    for x, spans in zip(record, found):
        if len(spans):
            np.copyto(x, bridged(x), where=span_mask(spans, len(x)))
    return record


def _with_gaps(record: Array, found: list[Array]) -> Array:
    record = record.copy()
    for x, spans in zip(record, found):
        for start, stop in spans.tolist():
            x[start:stop] = np.nan
    return record


def without_dropouts(record: Array, fs: float) -> Array:
    """``record``, of shape (n_leads, n_times), with NaN in its drop-outs; itself where it has none."""
    found = [np.vstack([_level_stretches(x, fs), _straight_lines(x, fs), _wild_numbers(x, fs)]) for x in record]
    return _with_gaps(record, found) if any(map(len, found)) else record
