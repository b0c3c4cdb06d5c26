"""Finding powerline interference, and notching it out without ringing at the ends."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from skecg.dsp._iir import lowpass, settling_samples, sos_filter
from skecg.dsp._types import Array

_NOMINAL = (50.0, 60.0)
_WINDOW_SECONDS = 4.0
_TOLERANCE_HZ = 0.6
_LEAST_PROMINENCE = 12.0
# Below this an aliased line cannot be told from the harmonics of a steady heartbeat.
_LOWEST_HZ = 20.0
# Powerline interference with a smaller share of the power disturbs neither beats nor waves.
_NOTICEABLE = 0.02


def alias(frequency: float, fs: float) -> float:
    """Where a tone appears after sampling at ``fs``."""
    return abs(frequency - fs * round(frequency / fs))


def powerline_spectrum(x: Array, fs: float, most_windows: int = 24) -> tuple[Array, Array]:
    """Frequencies and mean power of windows spread over the whole signal; a tone's bins sum to its power."""
    size = min(len(x), max(4, int(_WINDOW_SECONDS * fs)))
    starts = np.linspace(0, len(x) - size, min(most_windows, 2 * len(x) // size - 1)).astype(int)
    windows = np.array([x[start : start + size] for start in starts], dtype=np.float64)
    taper = np.hanning(size + 2)[1:-1]
    spectra = np.fft.rfft((windows - windows.mean(axis=1, keepdims=True)) * taper)
    return np.fft.rfftfreq(size, 1 / fs), np.mean(np.abs(spectra) ** 2, axis=0) * 2 / (size * taper @ taper)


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
    if near < _LOWEST_HZ or not len(close) or len(around) < 3 or not power[close].any():
        return near, 0.0, 0.0
    top = close[np.argmax(power[close])]
    lobe = slice(max(0, top - 2), top + 3)
    # An upper quantile, because a steady heartbeat's own harmonics are lines too.
    floor = np.sort(power[around])[int(0.8 * len(around))] + 1e-12 * power[top]
    centre = frequencies[lobe] @ power[lobe] / power[lobe].sum()
    return float(centre), float(power[lobe].sum()), float(power[top] / floor)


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


def _lead_in(x: Array, fs: float, frequencies: Sequence[float], count: int) -> Array:
    """What came before ``x``: its powerline interference carried on in phase, and the rest mirrored."""
    head = x[: max(2, int(0.6 * fs))]

    def tones(samples: Array) -> Array:
        angle = 2 * np.pi / fs * samples[:, None] * np.asarray(frequencies)
        return np.hstack([np.cos(angle), np.sin(angle)])

    taper = np.sqrt(np.hanning(len(head) + 2)[1:-1])
    basis = np.column_stack([tones(np.arange(len(head))), np.ones(len(head))])
    amplitudes = np.linalg.lstsq(basis * taper[:, None], head * taper, rcond=1e-3)[0][:-1]
    rest = x[: count + 1] - tones(np.arange(min(len(x), count + 1))) @ amplitudes
    return np.pad(rest, (count, 0), mode="reflect")[:count] + tones(np.arange(-count, 0)) @ amplitudes


def notch(x: Array, fs: float, frequencies: Sequence[float], width: float, *, zero_phase: bool = True) -> Array:
    """Remove the given tones."""
    sos = notch_sections(frequencies, width, fs)
    count = min(settling_samples(sos), int(20 * fs))
    ends = _lead_in(x, fs, frequencies, count), _lead_in(x[::-1], fs, frequencies, count)[::-1]
    return sos_filter(sos, x, zero_phase=zero_phase, ends=ends)


def without_powerline(x: Array, fs: float, least_share: float = _NOTICEABLE) -> Array:
    """``x`` with whatever powerline interference it holds removed; ``x`` itself where there is none."""
    return Powerline(x, fs).removed_from(x, least_share)


def hum_phase(x: Array, fs: float, frequency: float) -> Array:
    """The phase of the powerline interference near ``frequency`` at each sample, following its drift."""
    carrier = 2 * np.pi * frequency / fs * np.arange(len(x))
    cosine, sine = (lowpass(x * wave(carrier), fs, _TOLERANCE_HZ) for wave in (np.cos, np.sin))
    return carrier - np.arctan2(sine, cosine)
