"""From a column of timestamps to a sampling rate, and to NaN where samples were dropped."""

import re
from datetime import UTC, datetime
from itertools import pairwise

import numpy as np

from skecg.dsp._spans import runs
from skecg.dsp._types import Array
from skecg.io._channels import RATE_TOLERANCE, agreed_rate
from skecg.io._limits import check_room, check_samples_from, check_size
from skecg.io._names import SECONDS, words

_TIME = re.compile(
    r"t|ts|\w*time(s|stamps?)?|\w*zeit\w*|temps|tiempo|tempo|tijd|tid|czas|время|时间|時間|date|elapsed|epoch"
)
_COUNTER = re.compile(r"(sample|seq|sequence|n?seq|index|idx|counter|n|no|nr|row)(no|nr|num|number|index|counter|id)?")
# A unit that is not stated must be the one, of s, ms, µs and ns, that gives a rate in this thousandfold range.
_LOWEST_RATE = 20.0
_LONGEST_GAP_SECONDS = 30 * 86_400
_LEAST_JITTER = 0.1  # samples; less cannot hide a gap
_WINDOW = 25
# A first estimate of the step needs no more stamps than this.
_ENOUGH = 100_000
_FITTING_STEP = 0.6  # of the usual step; rows that interleave with others come closer than this
_IGNORE = "to ignore the timestamps, pass time_column=False and fs=."


def is_time_name(name: str) -> bool:
    """Whether the name says that this is time."""
    parts = words(name)
    return any(map(_TIME.fullmatch, parts)) or (len(parts) == 1 and parts[0] in SECONDS)


def is_counter_name(name: str) -> bool:
    """Whether the name says that this counts samples."""
    return bool(_COUNTER.fullmatch("".join(words(name))))


def is_ramp(values: Array) -> bool:
    """Whether the values rise at a steady pace from first to last, as times and counts do, and no ECG."""
    steps = np.diff(values[:_ENOUGH].astype(np.float64))
    if len(steps) < 2 or not steps.min() > 0:
        return False
    return bool(np.ptp(np.quantile(steps, [0.1, 0.9])) < 0.6 * np.median(steps))


def check_gaps(present: int, missing: Array, rate: float) -> None:
    """Refuse gaps that can only come from a wrong clock, before allocating them."""
    total = float(missing.sum())
    if missing.max(initial=0) / rate > _LONGEST_GAP_SECONDS or total > max(2e7, 20 * present):
        raise ValueError(f"its timestamps jump by {missing.max() / rate / 86_400:,.1f} days; {_IGNORE}")
    check_size(1, present + total)


def clock_start(stamp: float) -> datetime | None:
    """The time of a Unix timestamp in s, ms, µs or ns, if it falls between 2001 and 2100."""
    for unit in (1.0, 1e-3, 1e-6, 1e-9):
        if 1e9 < stamp * unit < 4.1e9:
            return datetime.fromtimestamp(stamp * unit, UTC)
    return None


def _packets(times: Array, expected: float | None) -> tuple[Array, Array, float]:
    """The rows that start a packet, their times from zero, and a first estimate of the time between samples."""
    rows = np.flatnonzero(~np.isnan(times))
    stamps = (times if len(rows) == len(times) else times[rows]) - times[rows[:1]]
    steps = np.diff(stamps)
    if len(rows) < 2 or not stamps.any():
        raise ValueError(f"its timestamps do not advance; {_IGNORE}")
    lag = max(1, min(len(rows) // 4, 16 * len(rows) // int(np.count_nonzero(steps != 0))))
    some = np.arange(0, len(rows) - lag, 1 + 2 * (len(rows) // _ENOUGH))
    step = np.median((stamps[some + lag] - stamps[some]) / (rows[some + lag] - rows[some]))
    if step <= 0:
        raise ValueError(f"its timestamps do not advance; {_IGNORE}")
    if expected and step < 0.1 * expected and stamps[-1] > 0.5 * expected * len(rows):  # bursts longer than the lag
        step = expected
    # Samples that arrive together share a stamp, or nearly; the pauses between such bursts then carry the time.
    together = np.abs(steps, out=steps) < 0.1 * step
    if np.count_nonzero(together) > 0.3 * len(steps):
        starts = np.append(True, ~together)
        return _packets_of(rows[starts], stamps[starts])
    return rows, stamps, float(step)


def _packets_of(rows: Array, stamps: Array) -> tuple[Array, Array, float]:
    if len(rows) > 3:  # the first packet may be a part of one
        rows, stamps = rows[1:], stamps[1:]
    lag = max(1, min(len(rows) // 4, 8))
    return rows, stamps, float(np.median((stamps[lag:] - stamps[:-lag]) / (rows[lag:] - rows[:-lag])))


def _breaks(lateness: Array) -> Array:
    """Where the lateness, in samples, rises and stays risen. Jitter rises too, but falls back."""
    jumps = np.diff(lateness)
    if jumps.min(initial=0) >= -_LEAST_JITTER and jumps.max(initial=0) <= 0.5:  # as in most files
        return np.empty(0, dtype=np.int64)
    jitter = max(0.0, -np.quantile(jumps, 0.001, method="lower"))
    sure = jumps > 0.5 + 3 * jitter
    found = np.flatnonzero(sure)
    if jitter > _LEAST_JITTER and len(lateness) > 2 * _WINDOW:
        from scipy.ndimage import median_filter

        rest = lateness - np.append(0, np.cumsum(jumps * sure))
        level = median_filter(rest, _WINDOW, mode="reflect")
        half = _WINDOW // 2 + 1
        rise = level.take(np.arange(len(jumps)) + half, mode="clip") - level.take(
            np.arange(len(jumps)) - half, mode="clip"
        )
        near_sure = np.convolve(sure, np.ones(4 * half + 1), "same") > 0
        for start, stop in runs((rise > 0.6 + 0.5 * jitter) & ~near_sure):
            around = rest[max(0, start - 2) : stop + 3]
            found = np.append(
                found, max(0, start - 2) + np.argmin(np.cumsum(around - (around[0] + around[-1]) / 2)[:-1])
            )
    return np.unique(found) + 1


def _fit(rows: Array, stamps: Array, step: float) -> tuple[float, Array, Array, float]:
    """The time between samples, the rows before which samples are missing, how many, and the worst misfit in time."""
    rows = rows.astype(np.float64)
    for _ in range(2):
        room = stamps / step  # used again and again, since fresh memory is slow
        edges = np.concatenate([[0], _breaks(np.subtract(room, rows, out=room)), [len(rows)]])
        sizes = np.diff(edges)
        mean_row, mean_stamp = (np.add.reduceat(values, edges[:-1]) / sizes for values in (rows, stamps))
        centred = rows - (np.repeat(mean_row, sizes) if len(sizes) > 1 else mean_row)
        np.subtract(stamps, np.repeat(mean_stamp, sizes) if len(sizes) > 1 else mean_stamp, out=room)
        earlier = step
        if spread := np.einsum("i,i", centred, centred):
            step = float(np.einsum("i,i", centred, room) / spread)
        if step <= 0:
            raise ValueError(f"its timestamps run backwards; {_IGNORE}")
        if len(sizes) == 1 and abs(step / earlier - 1) < 0.01:  # no gap, and no reason to look again
            room -= np.multiply(centred, step, out=centred)
            return step, edges[:0], np.empty(0), float(max(room.max(), -room.min()))
    # Each gap is sized from the stamps close to it, because over hours a clock drifts by many samples.
    lateness = stamps / step - rows
    sides = [(np.median(lateness[a:b][:_WINDOW]), np.median(lateness[a:b][-_WINDOW:])) for a, b in pairwise(edges)]
    missing = np.maximum(0, np.round([after[0] - before[1] for before, after in pairwise(sides)]))
    positions = rows + np.repeat(np.append(0, np.cumsum(missing)), sizes)
    positions, stamps = positions - positions.mean(), stamps - stamps.mean()
    step = float(positions @ stamps / (positions @ positions))
    return step, rows[edges[1:-1]].astype(np.int64), missing, float(np.abs(stamps - step * positions).max())


def with_gaps(signal: Array, before: Array, missing: Array, rate: float) -> Array:
    """The signal with ``missing`` NaN in front of each of the samples ``before``."""
    check_gaps(signal.shape[1], missing, rate)
    if not missing.any():
        return signal
    check_samples_from(signal.size + len(signal) * missing.sum(), signal.size)
    check_room(signal.size + len(signal) * missing.sum())
    return np.insert(signal.astype(np.float64), np.repeat(before, missing.astype(np.int64)), np.nan, axis=1)


def _in_order(signal: Array, times: Array) -> tuple[Array, Array]:
    """With packets that arrived late put in their places, and those that were sent twice kept once.

    Jitter and a clock that was set back also make stamps fall. Sorting by them would scramble the samples, so it is
    done only if the moved rows fit exactly where they land.
    """
    if np.all(times[1:] >= times[:-1]):
        return signal, times
    stamped = ~np.isnan(times)
    latest = np.maximum.accumulate(np.where(stamped, np.arange(len(times)), stamped.argmax()))
    filled = times[latest]
    if not np.any(filled[1:] < filled[:-1]):
        return signal, times
    order = np.argsort(filled, kind="stable")
    moved = np.abs(order - np.arange(len(order))).max()
    steps = np.diff(filled[order])
    if np.mean(steps == 0) < 0.1:  # each sample has its own stamp
        again = np.flatnonzero((steps == 0) & (np.diff(order) != 1))
        same = (signal[:, order[again]] == signal[:, order[again + 1]]).all(axis=0)
        order, steps = np.delete(order, again[same] + 1), np.delete(steps, again[same])
    usual = np.median(steps[steps > 0])
    fits = np.all(steps[np.diff(order) != 1] > _FITTING_STEP * usual)
    # A counter that wraps also falls, by far more than the rows that it moves.
    is_local = np.max(filled[:-1] - filled[1:]) < 4 * moved * usual * np.mean(steps > 0) and moved < len(order) / 4
    return (signal[:, order], times[order]) if fits and is_local else (signal, times)


def place_counted(signal: Array, counts: Array, rate: float) -> Array:
    """Insert NaN where a sample counter, which may wrap at a power of two, skips."""
    steps = np.diff(counts)
    if len(steps) < 2 or np.isnan(steps).any() or np.median(steps) != 1:
        return signal
    if steps.min() < 1:
        period = 2 ** np.ceil(np.log2(counts.max() + 1))
        if np.any((steps < 1) & (steps > -period / 2)) or counts.min() < 0:
            raise ValueError(f"its sample numbers repeat or go back at sample {np.argmax(steps < 1) + 1:,}; {_IGNORE}")
        steps %= period
    return with_gaps(signal, np.flatnonzero(steps > 1) + 1, steps[steps > 1] - 1, rate)


def place_samples(
    signal: Array, times: Array, unit: float | None, stated: float | None, given: float | None
) -> tuple[Array, float]:
    """The signal with NaN for dropped samples, and its rate. ``unit`` is the stamps' unit in seconds, if known."""
    known = given or stated
    if np.count_nonzero(~np.isnan(times)) < 3:
        return signal, agreed_rate(stated, given)
    signal, times = _in_order(signal, times)
    if unit is None and np.all(times == np.round(times)) and np.median(np.diff(times)) == 1 and times[0] < 1e11:
        rate = agreed_rate(stated, given)  # these may be sample numbers just as well as milliseconds
        return place_counted(signal, times, rate), rate
    step, before, missing, misfit = _fit(*_packets(times, 1 / (known * unit) if known and unit else None))
    if unit is None:
        lowest = known / np.sqrt(1000) if known else _LOWEST_RATE
        unit = next((u for u in (1.0, 1e-3, 1e-6, 1e-9) if lowest <= 1 / (step * u) < 1000 * lowest), None)
        if unit is None or (not known and 1 / (step * unit) > 10_000):
            raise ValueError(f"the unit of its timestamps is not stated and not evident; {_IGNORE}")
    rate = 1 / (step * unit)
    check_gaps(signal.shape[1], missing, rate)
    count = signal.shape[1] + missing.sum()
    if misfit * unit > min(1.0, 0.1 * count / rate) + 2e-4 * count / rate:
        raise ValueError(f"its timestamps go back, or stray {misfit * unit:.3g} s from any steady rate; {_IGNORE}")
    if known and abs(rate / known - 1) > RATE_TOLERANCE + 2 * misfit / (step * count):
        raise ValueError(f"its timestamps give {rate:.6g} Hz, not {known:g} Hz; leave fs out or, {_IGNORE}")
    # A round rate that the stamps cannot tell from the fitted one is the true one.
    if abs(round(rate) / rate - 1) < 1e-9 + misfit / (step * count):
        rate = float(round(rate))
    return with_gaps(signal, before, missing, rate), agreed_rate(known or rate, None)
