"""The polar ECG model of Sameni et al. (2007), a sum of Gaussians in the cardiac phase, and its Kalman smoother."""

import numpy as np

from skecg.dsp._machinery.compiling import kernel
from skecg.dsp._types import Array

TABLE_SIZE = 2048


def wrapped(angle: Array) -> Array:
    """Angles in [-π, π)."""
    return (angle + np.pi) % (2 * np.pi) - np.pi


def phase_knots(peaks: Array, length: int) -> tuple[Array, Array]:
    """Samples, and the unwrapped phase at each, between which the phase is linear. It is 2πk at beat k.

    It runs at the usual rate around each beat and makes up the difference in diastole, because a QRS complex does not
    stretch with its RR interval.
    """
    usual = float(np.median(np.diff(peaks)))
    beats = np.concatenate(
        [[min(peaks[0] - usual, -0.5 * usual)], peaks, [max(peaks[-1] + usual, length + 0.3 * usual)]]
    )
    squeeze = np.minimum(1, np.diff(beats) / usual)
    after, before = 0.5 * usual * squeeze**1.5, 0.3 * usual * squeeze**1.5
    turns = np.arange(len(beats) - 1)
    times = np.column_stack([beats[:-1] + after, beats[1:] - before]).ravel()
    phases = np.column_stack([turns + after / usual, turns + 1 - before / usual]).ravel()
    ends = [0, len(times)]
    return np.insert(times, ends, beats[[0, -1]]), 2 * np.pi * (np.insert(phases, ends, [0, len(turns)]) - 1)


def gaussian_sum(gaussians: Array, phase: Array) -> Array:
    """The model beat; ``gaussians`` has rows of (height, centre, width)."""
    height, centre, width = gaussians.T
    return np.exp(-0.5 * (wrapped(phase[:, None] - centre) / width) ** 2) @ height


def fit_gaussians(phase: Array, beat: Array, count: int) -> Array:
    """Rows of (height, centre, width) that match the mean ``beat`` up to a constant: chosen greedily, then refined."""
    from scipy.optimize import least_squares

    size = np.abs(beat - np.median(beat)).max() or 1.0
    target = (beat - np.median(beat)) / size
    widths = np.geomspace(0.025, 0.7, 10)
    spectra = np.fft.rfft(np.exp(-0.5 * (wrapped(phase - phase[0]) / widths[:, None]) ** 2))
    norms = np.sqrt(np.sum(np.abs(spectra) ** 2, axis=1, keepdims=True))
    shapes, residual = np.empty((0, 2)), target
    for _ in range(count):
        match = np.abs(np.fft.irfft(spectra * np.fft.rfft(residual), len(phase))) / norms
        width, centre = np.unravel_index(np.argmax(match), match.shape)
        shapes = np.vstack([shapes, [phase[centre], np.log(widths[width])]])
        basis = np.exp(-0.5 * (wrapped(phase[:, None] - shapes[:, 0]) / np.exp(shapes[:, 1])) ** 2)
        heights = np.linalg.lstsq(basis, target, rcond=1e-4)[0]
        residual = target - basis @ heights
    start = np.concatenate([heights, *shapes.T])

    def terms(parameters: Array) -> tuple[Array, Array, Array, Array]:
        height, centre, log_width = parameters.reshape(3, -1)
        width = np.exp(np.clip(log_width, -4.5, 0.3))
        offset = wrapped(phase[:, None] - centre) / width
        return height, width, offset, np.exp(-0.5 * offset**2)

    # A weak pull towards the start keeps overlapping Gaussians from trading off without limit.
    def errors(parameters: Array) -> Array:
        height, _, _, bells = terms(parameters)
        return np.concatenate([bells @ height - target, 0.03 * (parameters - start)])

    def jacobian(parameters: Array) -> Array:
        height, width, offset, bells = terms(parameters)
        slopes = np.hstack([bells, bells * height * offset / width, bells * height * offset**2])
        return np.vstack([slopes, 0.03 * np.eye(len(start))])

    best = least_squares(errors, start, jacobian, method="lm", max_nfev=25).x
    return np.column_stack([best[:count] * size, wrapped(best[count : 2 * count]), terms(best)[1]])


@kernel
def _look_up(table: Array, theta: float) -> tuple[float, float]:
    """The model and its slope at a phase."""
    position = theta / (2 * np.pi) % 1.0 * TABLE_SIZE
    k = min(int(position), TABLE_SIZE - 1)
    rise = table[k + 1] - table[k]
    return table[k] + (position - k) * rise, rise * TABLE_SIZE / (2 * np.pi)


@kernel
def track(
    x: Array,
    phase: Array,
    trust: Array,
    table: Array,
    drift: Array,
    phase_noise: float,
    smooth: bool,
    work: Array,
    out: Array,
) -> None:
    """Estimate z from observations of the state (θ, z), where ``x`` has unit noise variance.

    Between samples θ advances as ``phase`` does, and z by the change in the model times ``trust``. ``drift`` is the
    variance of z's own step. ``work``, of shape (n_times, 7), keeps what the backward pass needs.
    """
    theta, z, a, b, c = phase[0], x[0], phase_noise, 0.0, 1.0  # the covariance is [[a, b], [b, c]]
    for i in range(len(x)):
        if i:
            step = phase[i] - phase[i - 1]
            old, old_slope = _look_up(table, theta)
            new, new_slope = _look_up(table, theta + step)
            slope = trust[i] * new_slope - trust[i - 1] * old_slope
            theta, z = theta + step, z + trust[i] * new - trust[i - 1] * old
            jitter, rise = 0.02 * phase_noise, trust[i] * new_slope
            # Covariance of the last estimate with this prediction, for the smoother's gain.
            p00, p01, p10, p11 = a, slope * a + b, b, slope * b + c
            a, b, c = a + jitter, p01 + jitter * rise, slope * p01 + p11 + jitter * rise * rise + drift[i]
            det = a * c - b * b
            work[i, 0], work[i, 1] = theta, z
            work[i, 2], work[i, 3] = (p00 * c - p01 * b) / det, (p01 * a - p00 * b) / det
            work[i, 4], work[i, 5] = (p10 * c - p11 * b) / det, (p11 * a - p10 * b) / det
        error, total = phase[i] - theta, a + phase_noise
        theta, z = theta + a / total * error, z + b / total * error
        a, b, c = a - a * a / total, b - a * b / total, c - b * b / total
        error, total = x[i] - z, c + 1
        theta, z = theta + b / total * error, z + c / total * error
        a, b, c = a - b * b / total, b - b * c / total, c - c * c / total
        work[i, 6], out[i] = theta, z
    for i in range(len(x) - 1 if smooth else 0, 0, -1):
        phase_change, change = work[i, 6] - work[i, 0], out[i] - work[i, 1]
        work[i - 1, 6] += work[i, 2] * phase_change + work[i, 3] * change
        out[i - 1] += work[i, 4] * phase_change + work[i, 5] * change
