"""What tells fibrillation from flutter, and either from many premature beats, over the seconds around each beat."""

from typing import NamedTuple

import numpy as np

from skecg._engine.context import RecordContext
from skecg._engine.features.timing import log_intervals
from skecg._engine.waves.resampled_lead import RESAMPLED_FS, resampled_segments
from skecg.dsp._beats import beat_windows
from skecg.dsp._iir import highpass, lowpass
from skecg.dsp._running import running_quantile, sums_around
from skecg.dsp._types import Array

_STEP = 5  # samples between the points at which atrial waves are looked for: 20 ms
_BEFORE = 15  # steps of a beat's window before the beat
_AFTER = 25  # and after it
_QRS = slice(11, 21)  # steps of the window that the QRS complex hides
_CYCLES = np.arange(8, 19)  # steps that a cycle of flutter may last: 160 to 360 ms
_REACH = 250  # steps on either side of a beat over which atrial waves are measured: 5 s
_P_HZ = 20  # P waves are compared below this
_P_LAST = 3  # steps before the beat at which that comparison ends
_WAVES_HZ = (2.5, 14)  # the band of fibrillation and flutter waves
_FAINTEST = 0.003  # in the lead's local size; fainter waves all count as none
_GROUP = 25  # steps whose products are summed at once
_FEW_STEPS = 20  # a mean of so few products counts half
_NEAR = 6  # beats on either side, for the near features
_FAR = 16  # and for the far ones
_BLOCK = 2000  # beats at a time, which keeps the memory small
_MARGIN = 100  # beats around a block; no feature looks farther
_COLUMNS = ("p_coherence", "p_coherence_far", "waves_size", "waves_recur", "waves_recur_twice", "waves_cycle")


def _coherence(rows: Array, half: int) -> Array:
    """The mean correlation of each two rows nearby: a P wave too faint to be seen in one beat shows here."""
    rows, beats = rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-9), np.arange(len(rows))
    count = sums_around(np.ones(len(rows)), beats, half)
    return (np.sum(sums_around(rows, beats, half) ** 2, axis=1) - count) / np.maximum(1, count * (count - 1))


def _p_coherences(x: Array, peaks: Array) -> list[Array]:
    smooth = lowpass(x, RESAMPLED_FS, _P_HZ)
    slopes = np.diff(beat_windows(smooth, peaks, _STEP * _BEFORE, -_STEP * _P_LAST, _STEP))
    return [_coherence(slopes, half) for half in (_NEAR, _FAR)]


class _Residue(NamedTuple):
    """A lead less its usual ST segment and T wave, with one value a step."""

    values: Array
    visible: Array  # 1 outside the QRS complexes, and 0 inside
    beats: Array  # the step of each


def _residue(x: Array, peaks: Array) -> _Residue:
    y = highpass(lowpass(x, RESAMPLED_FS, _WAVES_HZ[1]), RESAMPLED_FS, _WAVES_HZ[0])
    windows, rows = beat_windows(y, peaks, _STEP * _BEFORE, _STEP * _AFTER, _STEP), np.arange(len(peaks))
    usual = sums_around(windows, rows, _FAR) / sums_around(np.ones((len(peaks), 1)), rows, _FAR)
    edge = _AFTER + _BEFORE
    values, visible = np.pad(y[::_STEP], edge), np.pad(np.ones(len(y[::_STEP])), edge)
    beats = (peaks + _STEP // 2) // _STEP + edge
    places = beats[:, None] + np.arange(-_BEFORE, _AFTER)
    values[places[:, _QRS.stop :]] -= usual[:, _QRS.stop :]
    visible[places[:, _QRS]] = 0
    return _Residue(values, visible, beats)


def _autocorrelation(rest: Array, visible: Array, at: Array, lags: Array) -> Array:
    """Of the visible steps around each of ``at``, shape (n_beats, n_lags)."""
    lags, edges = np.append(0, lags), np.arange(0, len(rest), _GROUP)
    later = np.lib.stride_tricks.sliding_window_view(
        np.pad([rest, visible], ((0, 0), (0, lags[-1]))), len(rest), axis=1
    )
    products, counts = (
        sums_around(np.add.reduceat(rows[lags] * rows[0], edges, axis=1).T, at // _GROUP, _REACH // _GROUP)
        for rows in later
    )
    means = products / (counts + _FEW_STEPS)
    return means[:, 1:] / (means[:, :1] + 1e-3)


def _of_a_block(x: Array, peaks: Array) -> list[Array]:
    """The ``_COLUMNS``."""
    rest, visible, at = _residue(x, peaks)
    size = sums_around(np.abs(rest) * visible, at, _REACH) / (sums_around(visible, at, _REACH) + 1) + 1e-4
    # Only its sign counts much, so that an artefact or an ectopic beat weighs no more than a wave.
    rest = np.tanh(rest / np.interp(np.arange(len(rest)), at, 2 * size)) * visible
    once, twice = np.split(_autocorrelation(rest, visible, at, np.append(_CYCLES, 2 * _CYCLES)), 2, axis=1)
    rows, best = np.arange(len(peaks)), (once + twice).argmax(axis=1)
    return [*_p_coherences(x, peaks), np.log(size + _FAINTEST), once[rows, best], twice[rows, best], _CYCLES[best] / 10]


def _recurrence(rr: Array) -> dict[str, Array]:
    """How near the other intervals are. Premature beats and flutter repeat theirs, and fibrillation does not."""
    padded = np.concatenate([np.full(_FAR, np.inf), rr, np.full(_FAR + 1, np.inf)])
    apart = np.abs(np.lib.stride_tricks.sliding_window_view(padded, 2 * _FAR + 1)[: len(rr)] - rr[:, None])
    apart[:, _FAR] = np.inf
    pairs = np.maximum(apart, np.vstack([apart[:1], apart[:-1]]))
    similar, neighbours = np.sum(1 / (1 + (apart / 0.025) ** 2), axis=1), np.sum(np.isfinite(apart), axis=1)
    table = {
        "rr_alike_share": similar / np.maximum(1, neighbours),
        "rr_pair_recurs": np.log(np.minimum(pairs.min(axis=1), 0.5) + 0.005),
    }
    return table | {f"{name}_around": running_quantile(values, _FAR // 2) for name, values in table.items()}


def atrial_features(context: RecordContext) -> dict[str, Array]:
    """Free of NaN, and of the signal's units and polarity."""
    columns = np.zeros((len(_COLUMNS), len(context.peaks)))
    for segment in context.per_lead(resampled_segments):
        for start in range(0, len(segment.peaks), _BLOCK):
            first, indices = max(0, start - _MARGIN), segment.beat_indices[start : start + _BLOCK]
            peaks = segment.peaks[first : start + _BLOCK + _MARGIN]
            since = peaks[0] - peaks[0] % (_STEP * _GROUP) if first else 0
            until = None if peaks[-1] == segment.peaks[-1] else peaks[-1] + 1
            block = np.array(_of_a_block(segment.x[since:until], peaks - since))
            columns[:, indices] = block[:, start - first : start - first + len(indices)]
    rr = context.per_lead(log_intervals)
    return dict(zip(_COLUMNS, columns)) | _recurrence(rr)
