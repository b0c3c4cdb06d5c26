"""What tells fibrillation from flutter, and either from many premature beats, over the seconds around each beat."""

import numpy as np

from skecg._measuring.beats import Beats
from skecg._measuring.rr import log_intervals
from skecg._measuring.views import STANDARD_FS, standard_pieces
from skecg.dsp._beats import beat_windows
from skecg.dsp._iir import highpass, lowpass
from skecg.dsp._running import running_quantile, sums_around
from skecg.dsp._types import Array

# Atrial waves are looked for in every fifth sample, 20 ms apart. In those steps: what belongs to a beat, its QRS
# complex, the cycles of flutter, and how far around a beat they are measured.
_STEP = 5
_BEFORE, _AFTER, _QRS = 15, 25, slice(11, 21)
_CYCLES, _REACH = np.arange(8, 19), 250
# P waves are compared below this frequency, up to so many steps before the beat.
_P_HZ, _P_LAST = 20, 3
# The band of fibrillation and flutter waves, and the size below which all are the same nothing.
_WAVES_HZ, _FAINTEST = (2.5, 14), 0.003
# Products are summed in groups of the first many steps; a mean of as few as the second counts half.
_GROUP, _FEW_STEPS = 25, 20
# Beats on either side; the last is as far as any feature looks. Blocks of beats keep the memory small.
_NEAR, _FAR, _MARGIN = 6, 16, 100
_BLOCK = 2000
_COLUMNS = ("p_coherence", "p_coherence_far", "waves_size", "waves_recur", "waves_recur_twice", "waves_cycle")


def _coherence(rows: Array, half: int) -> Array:
    """The mean correlation of each two rows nearby: a P wave too faint to be seen in one beat shows here."""
    rows, beats = rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-9), np.arange(len(rows))
    count = sums_around(np.ones(len(rows)), beats, half)
    return (np.sum(sums_around(rows, beats, half) ** 2, axis=1) - count) / np.maximum(1, count * (count - 1))


def _p_coherences(x: Array, peaks: Array) -> list[Array]:
    smooth = lowpass(x, STANDARD_FS, _P_HZ)
    slopes = np.diff(beat_windows(smooth, peaks, _STEP * _BEFORE, -_STEP * _P_LAST, _STEP))
    return [_coherence(slopes, half) for half in (_NEAR, _FAR)]


def _residue(x: Array, peaks: Array) -> tuple[Array, Array, Array]:
    """In steps: the signal less its usual ST segment and T wave; 1 where that is outside the QRS; and the beats."""
    y, edge = highpass(lowpass(x, STANDARD_FS, _WAVES_HZ[1]), STANDARD_FS, _WAVES_HZ[0]), _AFTER + _BEFORE
    windows, beats = beat_windows(y, peaks, _STEP * _BEFORE, _STEP * _AFTER, _STEP), np.arange(len(peaks))
    usual = sums_around(windows, beats, _FAR) / sums_around(np.ones((len(peaks), 1)), beats, _FAR)
    rest, shown = np.pad(y[::_STEP], edge), np.pad(np.ones(len(y[::_STEP])), edge)
    at = (peaks + _STEP // 2) // _STEP + edge
    places = at[:, None] + np.arange(-_BEFORE, _AFTER)
    rest[places[:, _QRS.stop :]] -= usual[:, _QRS.stop :]
    shown[places[:, _QRS]] = 0
    return rest, shown, at


def _autocorrelation(rest: Array, shown: Array, at: Array, lags: Array) -> Array:
    """Of the shown steps around each of ``at``, shape (n_beats, n_lags)."""
    lags, edges = np.append(0, lags), np.arange(0, len(rest), _GROUP)
    later = np.lib.stride_tricks.sliding_window_view(np.pad([rest, shown], ((0, 0), (0, lags[-1]))), len(rest), axis=1)
    products, counts = (
        sums_around(np.add.reduceat(rows[lags] * rows[0], edges, axis=1).T, at // _GROUP, _REACH // _GROUP)
        for rows in later
    )
    means = products / (counts + _FEW_STEPS)
    return means[:, 1:] / (means[:, :1] + 1e-3)


def _of_a_block(x: Array, peaks: Array) -> list[Array]:
    """The ``_COLUMNS``."""
    rest, shown, at = _residue(x, peaks)
    size = sums_around(np.abs(rest) * shown, at, _REACH) / (sums_around(shown, at, _REACH) + 1) + 1e-4
    # Only its sign counts much, so that an artefact or an ectopic beat weighs no more than a wave.
    rest = np.tanh(rest / np.interp(np.arange(len(rest)), at, 2 * size)) * shown
    once, twice = np.split(_autocorrelation(rest, shown, at, np.append(_CYCLES, 2 * _CYCLES)), 2, axis=1)
    best = np.arange(len(peaks)), (once + twice).argmax(axis=1)
    return [*_p_coherences(x, peaks), np.log(size + _FAINTEST), once[best], twice[best], _CYCLES[best[1]] / 10]


def _recurrence(rr: Array) -> dict[str, Array]:
    """How near the other intervals are. Premature beats and flutter repeat theirs, and fibrillation does not."""
    padded = np.concatenate([np.full(_FAR, np.inf), rr, np.full(_FAR + 1, np.inf)])
    apart = np.abs(np.lib.stride_tricks.sliding_window_view(padded, 2 * _FAR + 1)[: len(rr)] - rr[:, None])
    apart[:, _FAR] = np.inf
    pairs = np.maximum(apart, np.vstack([apart[:1], apart[:-1]]))
    table = {
        "rr_alike_share": np.sum(1 / (1 + (apart / 0.025) ** 2), axis=1) / np.maximum(1, np.sum(apart < 9, axis=1))
    }
    table["rr_pair_recurs"] = np.log(np.minimum(pairs.min(axis=1), 0.5) + 0.005)
    return table | {f"{name}_around": running_quantile(values, _FAR // 2) for name, values in table.items()}


def atrial_features(beats: Beats) -> dict[str, Array]:
    """Free of NaN, and of the signal's units and polarity."""
    columns = np.zeros((len(_COLUMNS), len(beats.peaks)))
    for piece in beats.once(standard_pieces):
        for start in range(0, len(piece.peaks), _BLOCK):
            first, owners = max(0, start - _MARGIN), piece.owners[start : start + _BLOCK]
            peaks = piece.peaks[first : start + _BLOCK + _MARGIN]
            since = peaks[0] - peaks[0] % (_STEP * _GROUP) if first else 0
            x = piece.x[since : None if peaks[-1] == piece.peaks[-1] else peaks[-1] + 1]
            columns[:, owners] = np.array(_of_a_block(x, peaks - since))[:, start - first :][:, : len(owners)]
    rr = beats.once(log_intervals)
    return dict(zip(_COLUMNS, columns)) | _recurrence(rr)
