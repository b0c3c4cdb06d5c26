"""Finding powerline interference, and notching it out without ringing at the ends."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from skecg.dsp._iir import settling_samples, sos_filter
from skecg.dsp._machinery.compiling import kernel_ready, ordered_kernel
from skecg.dsp._types import Array

_NOMINAL = (50.0, 60.0)
_WINDOW_SECONDS = 4.0
_TOLERANCE_HZ = 0.6
_LEAST_PROMINENCE = 12.0
# Below this an aliased line cannot be told from the harmonics of a steady heartbeat.
_LOWEST_HZ = 20.0
# Powerline interference with a smaller share of the power disturbs neither beats nor waves.
_NOTICEABLE = 0.02
START_SECONDS = 0.2  # from so much of a signal, a causal filter learns the interference that came before it
_ZERO_PHASE_START_SECONDS = 0.6
_LOCK_HZ = 0.45  # the natural frequency of the phase lock; a faster one follows drift better, and the ECG too


def alias(frequency: float, fs: float) -> float:
    """Where a tone appears after sampling at ``fs``."""
    return abs(frequency - fs * round(frequency / fs))


@lru_cache(maxsize=8)
def _taper(size: int) -> Array:
    return np.hanning(size + 2)[1:-1]


def powerline_spectrum(x: Array, fs: float, most_windows: int = 24) -> tuple[Array, Array]:
    """Frequencies and mean power of windows spread over the whole signal; a tone's bins sum to its power."""
    size = min(len(x), max(4, int(_WINDOW_SECONDS * fs)))
    starts = np.linspace(0, len(x) - size, min(most_windows, 2 * len(x) // size - 1)).astype(int)
    windows = np.array([x[start : start + size] for start in starts], dtype=np.float64)
    taper = _taper(size)
    windows -= windows.mean(axis=1, keepdims=True)
    spectra = np.fft.rfft(windows * taper).view(np.float64)
    power = np.einsum("ij,ij->j", spectra, spectra) * (2 / (len(starts) * size * (taper @ taper)))
    return np.fft.rfftfreq(size, 1 / fs), power[::2] + power[1::2]


@lru_cache(maxsize=256)
def _bins(count: int, step: float, near: float) -> tuple[Array, Array]:
    """Those in which a line close to ``near`` may lie, and those around them."""
    distance = np.abs(np.append(0, step * np.arange(1, count)) - near)
    close, around = distance <= max(_TOLERANCE_HZ, step), (distance > 1 + 2 * step) & (distance < 5 + 4 * step)
    return np.flatnonzero(close), np.flatnonzero(around)


def line_strength(frequencies: Array, power: Array, near: float) -> tuple[float, float, float]:
    """Frequency, power and height over its surroundings of the strongest line close to ``near``."""
    step = frequencies[1] if len(frequencies) > 1 else np.inf
    close, around = _bins(len(frequencies), float(step), near)
    if near < _LOWEST_HZ or not len(close) or len(around) < 3:
        return near, 0.0, 0.0
    if not power[top := int(close[power[close].argmax()])]:
        return near, 0.0, 0.0
    lobe = slice(max(0, top - 2), top + 3)
    # An upper quantile, because a steady heartbeat's own harmonics are lines too.
    floor = np.sort(power[around])[int(0.8 * len(around))] + 1e-12 * power[top]
    total = sum(power[lobe].tolist())
    return float(frequencies[lobe] @ power[lobe]) / total, total, float(power[top] / floor)


class Powerline:
    """The lines of powerline interference that stand out in one lead."""

    def __init__(self, x: Array, fs: float) -> None:
        frequencies, power = powerline_spectrum(x, fs)
        self._fs, self._power = fs, power[frequencies > 1].sum()
        self._lines = {
            nominal: [line_strength(frequencies, power, alias(k * nominal, fs)) for k in (1, 2, 3, 4, 5)]
            for nominal in _NOMINAL
        }

    def strongest(self, least_share: float = 0.0) -> tuple[float | None, list[float]]:
        """The nominal mains frequency, or None, and the frequencies of its harmonics.

        Lines weaker than ``least_share`` of the power above 1 Hz are passed over.
        """
        best: tuple[float, float | None, list[float]] = (0.0, None, [])
        for nominal, lines in self._lines.items():
            lines = [line for line in lines if line[2] > _LEAST_PROMINENCE and line[1] > least_share * self._power]
            total = sum(line[1] for line in lines)
            if total > best[0]:
                best = total, nominal, sorted({line[0] for line in lines})
        return best[1], best[2]

    def removed_from(self, x: Array, least_share: float = _NOTICEABLE) -> Array:
        """``x`` with those lines notched out; ``x`` itself where there are none."""
        lines = self.strongest(least_share)[1]
        return notch(x, self._fs, lines, 1.5) if lines else x


def find_hum(x: Array, fs: float, least_share: float = 0.0) -> tuple[float | None, list[float]]:
    """What :meth:`Powerline.strongest` says of ``x``."""
    return Powerline(x, fs).strongest(least_share)


def notch_sections(frequencies: Sequence[float], width: float, fs: float) -> Array:
    """One second-order notch for each frequency, ``width`` Hz wide at -3 dB."""
    gain = 1 / (1 + np.tan(np.pi * width / fs))
    # At exactly half of fs a pole would sit on the unit circle.
    cosines = np.cos(2 * np.pi * np.minimum(frequencies, fs / 2 - width / 4) / fs)
    return np.array([[gain, -2 * gain * c, gain, 1, -2 * gain * c, 2 * gain - 1] for c in cosines])


def tone_amplitudes(x: Array, fs: float, frequencies: Sequence[float] | Array) -> tuple[Array, float]:
    """The complex amplitude of each tone in ``x`` at its first sample, and the level around which they swing."""
    angles = 2 * np.pi / fs * np.arange(len(x))[:, None] * np.asarray(frequencies)
    taper = np.sqrt(np.hanning(len(x) + 2)[1:-1])
    basis = np.column_stack([np.cos(angles), np.sin(angles), np.ones(len(x))])
    fitted = np.linalg.lstsq(basis * taper[:, None], x * taper, rcond=1e-3)[0]
    return fitted[: len(frequencies)] - 1j * fitted[len(frequencies) : -1], float(fitted[-1])


def _lead_in(x: Array, head: int, fs: float, frequencies: Sequence[float], count: int, mirrored: bool) -> Array:
    """What came before ``x``: the interference of its ``head`` carried on in phase, and the rest mirrored or held."""
    amplitudes = tone_amplitudes(x[:head], fs, frequencies)[0]
    x = x[: count + 1 if mirrored else 1]
    angles = 2 * np.pi / fs * np.arange(-count, len(x))[:, None] * np.asarray(frequencies)
    tones = np.cos(angles) @ amplitudes.real - np.sin(angles) @ amplitudes.imag
    return np.pad(x - tones[count:], (count, 0), mode="reflect")[:count] + tones[:count]


def _settling(sos: Array, fs: float) -> int:
    return min(settling_samples(sos), int(20 * fs))


def causal_lead_in(fs: float, frequencies: Sequence[float], width: float, head: Array) -> Array:
    """What a causal notch takes to have come before the signal whose first ``START_SECONDS`` are ``head``."""
    return _lead_in(head, len(head), fs, frequencies, _settling(notch_sections(frequencies, width, fs), fs), False)


def notch(x: Array, fs: float, frequencies: Sequence[float], width: float) -> Array:
    """Remove the given tones, with zero phase."""
    sos, head = notch_sections(frequencies, width, fs), max(2, int(_ZERO_PHASE_START_SECONDS * fs))
    before, after = (_lead_in(way, head, fs, frequencies, _settling(sos, fs), True) for way in (x, x[::-1]))
    return sos_filter(sos, x, ends=(before, after[::-1]))


def without_powerline(x: Array, fs: float, least_share: float = _NOTICEABLE) -> Array:
    """``x`` with whatever powerline interference it holds removed; ``x`` itself where there is none."""
    return Powerline(x, fs).removed_from(x, least_share)


@ordered_kernel
def _lock(x: Array, nominal: float, natural: float, widest: float, state: Array, out: Array) -> None:
    """Angles are in radians a sample. It follows the differences of ``x``, which hold little of the ECG."""
    phase, offset, size, last = state
    gain = 2 * np.sin(nominal / 2)
    for i in range(len(x)):
        out[i] = phase
        lagging = phase - nominal / 2  # a difference lies half a sample back
        miss, last = (x[i] - last) / gain + size * np.sin(lagging), x[i]
        turn = min(4.0, max(-4.0, -2 * miss * np.cos(lagging) / (abs(size) + 1e-300)))
        size -= 2 * natural * miss * np.sin(lagging)
        offset = min(widest, max(-widest, offset + natural * natural * turn))
        phase = (phase + nominal + offset + 1.4 * natural * turn + np.pi * (size < 0)) % (2 * np.pi)
        size = abs(size)
    state[0], state[1], state[2], state[3] = phase, offset, size, last


class PhaseLock:
    """Follows the drifting phase of the powerline interference near ``frequency``, from its first ``amplitude``."""

    def __init__(self, frequency: float, fs: float, amplitude: complex, first_sample: float) -> None:
        self._angles = [2 * np.pi * hz / fs for hz in (frequency, _LOCK_HZ, _TOLERANCE_HZ)]
        before = first_sample + (amplitude * (np.exp(-1j * self._angles[0]) - 1)).real
        self._state = np.array([np.angle(amplitude), 0, abs(amplitude), before])

    def phases(self, x: Array) -> Array:
        """At each of the next samples."""
        nominal, natural, widest = self._angles
        _lock(kernel_ready(x), nominal, natural, widest, self._state, out := np.empty(len(x)))
        return out
