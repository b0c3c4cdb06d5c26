"""For each beat, averages of the other beats nearby that look like it."""

from functools import partial
from typing import Any

import numpy as np

from skecg.dsp._machinery.compiling import kernel
from skecg.dsp._machinery.threads import thread_map
from skecg.dsp._machinery.vectors import Code, vectorised
from skecg.dsp._types import Array

NEIGHBOURS = 24
REACH_SECONDS = 30.0
# What a beat itself counts for in its broad average, which so fades to it where no other is alike.
OWN_WEIGHT = 0.2
_BEATS_A_PART = 100
_MOST_LAGS = 32  # compared at once; 40 ms either way are 29 at the networks' rate


@vectorised(_MOST_LAGS)
def _misfits(code: Code, x: Any, out: Any, own: Any, other: Any, width: Any) -> None:
    """At each lag from ``other`` on, the sum of the squared differences from ``own``, then that of the plain ones."""

    def add(k: Any, sums: list[Any]) -> list[Any]:
        difference = code.minus(code.spread(x, own, 1, k), code.load(x, other, 1, k), 1)
        return [code.plus(sums[0], difference, difference), code.plus(sums[1], difference)]

    for index, total in enumerate(code.repeat(width, [code.constant(0)] * 2, add)):
        code.store(total, out, index * _MOST_LAGS)


@kernel
def _align(
    guide: Array, peaks: Array, half: int, slack: int, first: int, shifts: Array, distances: Array, chosen: Array
) -> None:
    """For each chosen beat and its neighbours: the sub-sample shift that fits their QRS complexes, and the misfit.

    Pairs that both come before the beat ``first`` are passed over.
    """
    width = 2 * half + 1
    errors, sums = np.empty(2 * slack + 1), np.empty(2 * _MOST_LAGS, np.float32)
    for i in chosen:
        for j in range(max(i + 1, first), min(len(peaks), i + NEIGHBOURS + 1)):
            _misfits((guide, sums), (peaks[i] - half, peaks[j] - half - slack, width))
            best = 0
            for lag in range(len(errors)):
                errors[lag] = sums[lag] - float(sums[_MOST_LAGS + lag]) ** 2 / width
                best = lag if errors[lag] < errors[best] else best
            shift, least = float(best - slack), errors[best]
            if 0 < best < 2 * slack and errors[best - 1] + errors[best + 1] > 2 * least:
                tilt = errors[best - 1] - errors[best + 1]
                offset = 0.5 * tilt / (errors[best - 1] + errors[best + 1] - 2 * least)
                shift, least = shift + offset, max(0.0, least - 0.25 * tilt * offset)
            shifts[i, NEIGHBOURS + j - i], shifts[j, NEIGHBOURS + i - j] = shift, -shift
            distances[i, NEIGHBOURS + j - i] = distances[j, NEIGHBOURS + i - j] = least


@kernel
def _add_beats(
    guide: Array,
    raw: Array,
    trust: Array,
    peaks: Array,
    spans: Array,
    shifts: Array,
    broad: Array,
    near: Array,
    ramp: Array,
    fall: Array,
    sums: Array,
    chosen: Array,
) -> None:
    """Add each neighbour, shifted by cubic interpolation and faded at the ends that both beats share, to ``sums``.

    ``fall`` is ``ramp`` reversed, since a loop that reads backwards is not vectorised.
    """
    weight, value = np.empty_like(ramp), np.empty_like(ramp)
    for i in chosen:
        for slot in range(2 * NEIGHBOURS + 1):
            wide, close = np.float32(broad[i, slot]), np.float32(near[i, slot])
            if wide < 1e-3:
                continue
            j = i + slot - NEIGHBOURS
            before = min(spans[i, 0], spans[j, 0])
            count = before + min(spans[i, 1], spans[j, 1])
            whole = int(np.floor(shifts[i, slot]))
            f = shifts[i, slot] - whole
            c0, c1 = np.float32(-f * (f - 1) * (f - 2) / 6), np.float32((f + 1) * (f - 1) * (f - 2) / 2)
            c2, c3 = np.float32(-(f + 1) * f * (f - 2) / 2), np.float32((f + 1) * f * (f - 1) / 6)
            source, at = peaks[j] - before + whole - 1, peaks[i] - before
            g, r, t = guide[source:], raw[source:], trust[source:]
            falling = fall[len(fall) - count :]
            for k in range(count):
                weight[k] = t[k + 1] * min(ramp[k], falling[k])
                value[k] = c0 * g[k] + c1 * g[k + 1] + c2 * g[k + 2] + c3 * g[k + 3]
            s0, s1, s2 = sums[0, at:], sums[1, at:], sums[2, at:]
            for k in range(count):
                w = wide * weight[k]
                s0[k] += w
                s1[k] += w * value[k]
                s2[k] += w * value[k] * value[k]
            s3, s4, s5 = sums[3, at:], sums[4, at:], sums[5, at:]
            for k in range(count):
                s3[k] += wide * weight[k] * (c0 * r[k] + c1 * r[k + 1] + c2 * r[k + 2] + c3 * r[k + 3])
            for k in range(count):
                s4[k] += close * weight[k]
                s5[k] += close * weight[k] * value[k]


def _weights(distances: Array, energy: Array, peaks: Array, fs: float) -> tuple[Array, Array]:
    """Broad weights, by shape alone; and near ones, which also ask for the same moment and the same RR interval."""
    offsets = np.arange(-NEIGHBOURS, NEIGHBOURS + 1)
    others = np.clip(np.arange(len(peaks))[:, None] + offsets, 0, len(peaks) - 1)
    apart = np.abs(peaks[others] - peaks[:, None]) / fs
    misfit = np.where(apart < REACH_SECONDS, distances / (energy[:, None] + energy[others] + 1e-20), np.inf)
    usual = np.minimum(np.partition(misfit, 2, axis=1)[:, 2:3], 0.05)
    broad = (
        np.exp(-misfit / (5 * usual + 0.005)) / (1 + (misfit / 0.15) ** 4) * np.minimum(1, (REACH_SECONDS - apart) / 5)
    )
    rr = np.log(np.diff(peaks, prepend=2 * peaks[0] - peaks[1]))
    near = np.exp(-misfit / (2 * usual + 0.002) - ((rr[others] - rr[:, None]) / 0.2) ** 2) / (1 + (apart / 3) ** 2)
    return broad, broad * near * 4


def beat_spans(peaks: Array, fs: float) -> Array:
    """Samples before and after each beat that are its own: its P wave and, up to the next beat's, what follows."""
    gaps = np.diff(peaks)
    leads_in = np.minimum(0.38 * gaps, 0.33 * fs)
    after = np.minimum(np.append(gaps - leads_in, 0.55 * fs), 0.9 * fs)
    return np.column_stack([np.append(0.33 * fs, leads_in), after]).astype(np.int64)


def similar_beat_averages(guide: Array, raw: Array, trust: Array, peaks: Array, fs: float, start: int = 0) -> Array:
    """Five float32 signals from ``start`` on, built from the beats other than the one at each sample.

    They are: the broad average of ``guide``, that of ``raw`` and the near average of ``guide``, each less ``guide``;
    the spread of ``guide`` between beats; and the weight behind the broad average. Shapes are compared in ``guide``, a
    denoised ``raw``, and samples count by ``trust``. Where no beat is alike all five fall to zero.
    """
    n, pad = len(guide), round(1.2 * fs)
    if len(peaks) < 2:
        return np.zeros((5, n - start), dtype=np.float32)
    padded = np.zeros((3, n + 2 * pad), dtype=np.float32)
    for row, x in zip(padded, (guide, raw, trust)):
        row[pad:-pad] = x
    guide, raw, trust = padded
    first = int(np.searchsorted(peaks, start - pad))  # earlier beats do not reach the start
    peaks, half = peaks + pad, round(0.1 * fs)
    shifts = np.zeros((len(peaks), 2 * NEIGHBOURS + 1))
    distances = np.full(shifts.shape, np.inf)
    parts = np.array_split(np.arange(len(peaks)), len(peaks) // _BEATS_A_PART + 1)
    thread_map(
        partial(_align, guide, peaks, half, min(round(0.04 * fs), _MOST_LAGS // 2 - 1), first, shifts, distances), parts
    )
    energy = guide[peaks[:, None] + np.arange(-half, half + 1)].var(axis=1) * (2 * half + 1)

    sums = np.zeros((6, len(guide)), dtype=np.float32)
    broad, near = _weights(distances, energy, peaks, fs)
    fade = round(0.07 * fs)
    ramp = np.minimum(1, np.arange(1, 2 * pad) / fade).astype(np.float32)
    spans = beat_spans(peaks, fs) + fade // 2
    add = partial(_add_beats, guide, raw, trust, peaks, spans, shifts, broad, near, ramp, ramp[::-1].copy(), sums)
    for turn in (0, 1):  # beats overlap their neighbours, so parts that touch never run together
        thread_map(add, [part[part >= first] for part in parts[turn::2]])

    (weight, mean, squares, raw_mean, near_weight, near_mean), guide = (
        sums[:, pad + start : -pad],
        guide[pad + start : -pad],
    )
    share = 1 / (weight + OWN_WEIGHT)
    spread = np.sqrt(np.maximum(squares * weight - mean**2, 0)) * share
    near_change = (near_mean - near_weight * guide) / (near_weight + 0.05)
    return np.array([(mean - weight * guide) * share, (raw_mean - weight * guide) * share, near_change, spread, weight])
