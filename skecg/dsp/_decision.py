"""Pan and Tompkins' adaptive decision between QRS complexes, T waves and noise, in linear time."""

import numpy as np

from skecg.dsp._beats import beat_windows, neighbour_correlation
from skecg.dsp._machinery.compiling import kernel
from skecg.dsp._running import running_quantile
from skecg.dsp._types import Array


@kernel
def _slope_envelope(y: Array, half: int, squared: Array, envelope: Array) -> None:
    n = len(y)
    for i in range(n - 2):
        squared[i + 1] = 0.25 * (y[i + 2] - y[i]) ** 2
    squared[0], squared[n - 1] = (y[1] - y[0]) ** 2, (y[n - 1] - y[n - 2]) ** 2
    total = 0.0
    for i in range(n + half):
        total += (squared[i] if i < n else 0.0) - (squared[i - 2 * half - 1] if i > 2 * half else 0.0)
        if i >= half:
            envelope[np.uint64(i - half)] = total
    for i in range(n):
        envelope[i] = np.sqrt(abs(envelope[i]) / (min(n, i + half + 1) - max(0, i - half)))


def slope_envelope(y: Array, half: int) -> tuple[Array, Array]:
    """The squared gradient of ``y``, and the root of its mean within ``half`` samples."""
    squared, envelope = np.empty((2, len(y)))
    _slope_envelope(y, half, squared, envelope)
    return squared, envelope


@kernel
def _window_maxima(x: Array, centres: Array, half: int, out: Array) -> None:
    for b in range(len(centres)):
        top = 0.0
        for i in range(max(0, centres[b] - half), min(len(x), centres[b] + half + 1)):
            top = max(top, abs(x[np.uint64(i)]))
        out[b] = top


def window_maxima(x: Array, centres: Array, half: int) -> Array:
    """The largest size of ``x`` within ``half`` samples of each of ``centres``."""
    out = np.empty(len(centres))
    _window_maxima(x, centres, half, out)
    return out


@kernel
def _decide(times: Array, heights: Array, slopes: Array, typical: Array, share: float, is_beat: Array) -> None:
    signal, noise, rr = typical[0] if len(typical) else 0.0, 0.0, 1.0
    last, runner_up = -1, -1
    i = 0
    while i < len(times):
        # The level seen around this moment bounds the running one, so that no artefact leaves it stuck.
        signal = min(max(signal, 0.5 * typical[i]), 1.3 * typical[i])
        noise = min(noise, 0.5 * signal)
        threshold = noise + share * (signal - noise)
        since = times[i] - times[last] if last >= 0 else np.inf
        if runner_up >= 0 and since > 1.66 * rr and heights[runner_up] > 0.5 * threshold:
            i, rate = runner_up, 0.25  # search back
        elif since < 0.36 and slopes[i] < 0.6 * slopes[last]:  # a T wave
            noise += 0.125 * (min(heights[i], threshold) - noise)
            i += 1
            continue
        elif heights[i] > threshold:
            rate = 0.125
        else:
            noise += 0.125 * (heights[i] - noise)
            if since > 0.36 and (runner_up < 0 or heights[i] > heights[runner_up]):
                runner_up = i
            i += 1
            continue
        signal += rate * (heights[i] - signal)
        if last >= 0:
            rr += 0.125 * (min(times[i] - times[last], 2 * rr) - rr)
        is_beat[i], last, runner_up = True, i, -1
        i += 1


def _adaptive_decision(
    feature: Array, candidates: Array, slopes: Array, fs: float, share: float
) -> tuple[Array, Array]:
    """Which maxima of ``feature``, an amplitude that peaks at each QRS complex, are beats; and each one's contrast.

    The contrast is how many times the beats nearby stand above the feature's floor.
    """
    size = min(len(feature), round(fs))
    blocks = feature[: len(feature) // size * size].reshape(-1, size).T.copy()
    block = np.minimum(candidates // size, blocks.shape[1] - 1)
    typical = running_quantile(running_quantile(blocks.max(axis=0), 1, 1.0), 5, 0.4)
    # In a pause the level must not sink to that of the noise.
    typical = np.maximum(typical, 0.3 * running_quantile(typical, 20))
    typical = np.maximum(typical, 0.03 * np.sort(typical)[int(0.8 * len(typical))])
    is_beat = np.zeros(len(candidates), dtype=bool)
    _decide(candidates / fs, feature[candidates], slopes, typical[block], float(share), is_beat)
    beats, floor = candidates[is_beat], running_quantile(blocks.min(axis=0), 2)[block[is_beat]]
    return beats, running_quantile(feature[beats] / (floor + 1e-9 * feature[beats]), 10)


def _is_heartbeat(x: Array, beats: Array, fs: float, stands_out: Array) -> Array:
    """Adaptive thresholds find a rhythm in anything, so beats must also be sharp, and stand out or look alike."""
    half = round(0.1 * fs)
    windows = beat_windows(x, np.clip(beats, half, len(x) - 1 - half), half, half + 1, max(1, int(fs / 60)))
    windows = windows.T.copy()  # numpy reduces across short rows slowly
    keep = np.abs(np.diff(windows, 2, axis=0)).max(axis=0, initial=0) > 0.08 * np.ptp(windows, axis=0)
    if stands_out.all():
        return keep
    return keep & (stands_out | (running_quantile(neighbour_correlation(x, beats, fs), 10) > 0.85))


def decided_beats(
    x: Array,
    fs: float,
    feature: Array,
    rate: float,
    candidates: Array,
    slopes: Array,
    share: float,
    least_contrast: float,
) -> Array:
    """The ``candidates`` that are beats of ``x``. They index ``feature``, which has the sampling rate ``rate``."""
    beats, contrast = _adaptive_decision(feature, candidates, slopes, rate, share)
    return beats[_is_heartbeat(x, beats * round(fs / rate), fs, contrast > least_contrast)]
