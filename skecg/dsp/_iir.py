"""Recursive filtering in second-order sections, forwards or with zero phase."""

from functools import lru_cache

import numpy as np

from skecg.dsp._machinery.compiling import ordered_kernel
from skecg.dsp._types import Array

END_SECONDS = 3.0  # at either end of a signal, in which a high-pass near 0.5 Hz errs
_CHUNK = 2048
_PASS_THROUGH = np.array([[1.0, 0, 0, 1, 0, 0]])


@ordered_kernel
def _run_sections(sos: Array, state: Array, x: Array, backwards: bool) -> None:
    """Filter ``x`` in place. Sections run in pairs, so one's latency hides the other's."""
    n = len(x)
    for start in range(0, n, _CHUNK):
        for s in range(0, len(sos), 2):
            # The transposed direct form, with the output substituted into the state's update: a shorter chain.
            b0, a1, a2, d0, c1, c2 = sos[s, 0], sos[s, 4], sos[s, 5], sos[s + 1, 0], sos[s + 1, 4], sos[s + 1, 5]
            b1, b2 = sos[s, 1] - a1 * b0, sos[s, 2] - a2 * b0
            d1, d2 = sos[s + 1, 1] - c1 * d0, sos[s + 1, 2] - c2 * d0
            z0, z1, w0, w1 = state[s, 0], state[s, 1], state[s + 1, 0], state[s + 1, 1]
            for step in range(start, min(n, start + _CHUNK)):
                i = np.uint64(n - 1 - step if backwards else step)
                u = x[i]
                v = b0 * u + z0
                x[i] = d0 * v + w0
                z0, z1 = b1 * u + z1 - a1 * z0, b2 * u - a2 * z0
                w0, w1 = d1 * v + w1 - c1 * w0, d2 * v - c2 * w0
            if abs(z0) + abs(z1) + abs(w0) + abs(w1) < 1e-200:  # denormals are slow, and flat input decays to them
                z0 = z1 = w0 = w1 = 0.0
            state[s, 0], state[s, 1], state[s + 1, 0], state[s + 1, 1] = z0, z1, w0, w1


def in_pairs(sos: Array) -> Array:
    """An even number of sections that do the same."""
    return np.vstack([sos, _PASS_THROUGH]) if len(sos) % 2 else sos


def settled_state(sos: Array) -> Array:
    """The state after an input that has always been 1."""
    gain = sos[:, :3].sum(axis=1) / sos[:, 3:].sum(axis=1)
    entering = np.concatenate([[1.0], np.cumprod(gain)[:-1]])
    return np.column_stack([gain - sos[:, 0], sos[:, 2] - sos[:, 5] * gain]) * entering[:, None]


def settling_samples(sos: Array) -> int:
    """Samples until the slowest pole has decayed to a thousandth."""
    root = np.sqrt((sos[:, 4] ** 2 - 4 * sos[:, 5]).astype(complex))
    radius = max(np.abs(-sos[:, 4] + root).max(), np.abs(-sos[:, 4] - root).max()) / 2
    return int(np.log(1e-3) / np.log(np.clip(radius, 0.1, 1 - 1e-9))) + 2 * len(sos)


@lru_cache(maxsize=256)
def _prepared(sections: bytes) -> tuple[Array, Array, int]:
    """Working these out costs more than filtering a strip does."""
    sos = np.frombuffer(sections).reshape(-1, 6).copy()
    return in_pairs(sos), settled_state(in_pairs(sos)), settling_samples(sos)


def sos_filter(sos: Array, x: Array, *, zero_phase: bool = True, ends: tuple[Array, Array] | None = None) -> Array:
    """Filter ``x`` into a new float64 array, with no start-up transient.

    ``ends`` continue the signal before and after. By default a zero-phase run mirrors it for the settling time, and
    a causal run takes the first sample to have always been there.
    """
    sos, settled, settling = _prepared(np.asarray(sos, dtype=np.float64).tobytes())
    if ends is None:
        pad = min(len(x) - 1, settling) if zero_phase else 0
        ends = x[pad:0:-1], x[-2 : -pad - 2 : -1]
    before, after = ends
    y = np.concatenate([before, x, after], dtype=np.float64)
    _run_sections(sos, settled * y[0], y, False)
    if zero_phase:
        _run_sections(sos, settled * y[-1], y[len(before) :], True)
    return y[len(before) : len(before) + len(x)]


def carried_state(sos: Array, before: Array) -> Array:
    """The state after ``before``, whose first sample has always been there."""
    state = _prepared(sos.tobytes())[1] * before[0]
    continued(sos, state, before)
    return state


def continued(sos: Array, state: Array, x: Array) -> Array:
    """``x`` filtered forwards from ``state``, which is carried on in place."""
    _run_sections(_prepared(sos.tobytes())[0], state, y := x.astype(np.float64), False)
    return y


@lru_cache(maxsize=256)
def butterworth(order: int, cutoff: float, fs: float, *, highpass: bool) -> Array:
    """Sections of an even-order Butterworth filter.

    The default detector and denoiser need no other design, and importing ``scipy.signal`` would slow each command.
    """
    warped = np.tan(np.pi * cutoff / fs)
    damping = 2 * np.sin(np.pi * (2 * np.arange(order // 2) + 1) / (2 * order))[::-1] * warped
    numerator = [1.0, -2.0, 1.0] if highpass else [warped**2, 2 * warped**2, warped**2]
    rows = [[*numerator, 1 + d + warped**2, 2 * (warped**2 - 1), 1 - d + warped**2] for d in damping]
    sos = np.array(rows)
    sos /= sos[:, 3:4].copy()
    sos.flags.writeable = False
    return sos


def highpass(x: Array, fs: float, cutoff: float, order: int = 2) -> Array:
    """Zero-phase Butterworth high-pass."""
    return sos_filter(butterworth(order, cutoff, fs, highpass=True), x)


def lowpass(x: Array, fs: float, cutoff: float, order: int = 2) -> Array:
    """Zero-phase Butterworth low-pass; a copy where the cut-off is out of the signal's range."""
    if cutoff >= 0.49 * fs:
        return x.astype(np.float64)
    return sos_filter(butterworth(order, cutoff, fs, highpass=False), x)


def end_errors(x: Array, above: Array, fs: float) -> tuple[Array, Array]:
    """What a high-pass near 0.5 Hz, which made ``above``, wrongly took from the first and the last seconds of ``x``.

    It must guess what lies beyond the ends. Where the seconds further in show no baseline wander, as after a device's
    own filter, what it took at an end is that guess's error, unless it is too large to be.
    """
    edge, inner = round(END_SECONDS * fs), round(13 * fs)
    if len(x) < 3 * edge:
        return np.zeros(1), np.zeros(1)

    def at_start(x: Array, above: Array) -> Array:
        span = slice(0, min(inner, len(x) - edge))
        taken, size = x[span] - above[span], above[span].std()
        doubt = (0.03 * size) ** 2
        share = doubt / (doubt + taken[edge:].var() + 1e-300)
        error = np.clip(taken[:edge] - taken[edge:].mean(), -size / 2, size / 2)
        return share * error * np.minimum(1, np.linspace(3, 0, edge))

    return at_start(x, above), at_start(x[::-1], above[::-1])[::-1]
