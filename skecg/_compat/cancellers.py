"""Noise cancellers that were fitted before 0.3.0. They read the whole record at once, and still give what they gave."""

from collections.abc import Callable

import numpy as np

from skecg.dsp._iir import lowpass
from skecg.dsp._types import Array

_DRIFT_HZ = 0.6
_START_SECONDS = 3.0
# It is given the reference rows, their number of taps, their sizes or None, the desired signal and the first weights.
Track = Callable[[list[Array], int, Array | None, Array, Array], Array]


def without_mains(track: Track, x: Array, fs: float, frequency: float, orders: Array) -> Array:
    """One gap-free lead, less what tones in the phase of its own powerline interference predict."""
    centred, carrier = x - x.mean(), 2 * np.pi * frequency / fs * np.arange(len(x))
    cosine, sine = (lowpass(centred * wave(carrier), fs, _DRIFT_HZ) for wave in (np.cos, np.sin))
    tones = [wave(k * (carrier - np.arctan2(sine, cosine))) for k in orders for wave in (np.cos, np.sin)]
    head = slice(int(_START_SECONDS * fs))
    start = np.linalg.lstsq(np.column_stack([tone[head] for tone in tones]), centred[head], rcond=1e-3)[0]
    return x - track(tones, 1, np.full(len(tones), np.sqrt(0.5)), centred, start)


def without_reference(track: Track, weights: Array, x: Array, *channels: Array) -> Array:
    """One gap-free lead, less what the reference channels predict."""
    return x - track([row - row.mean() for row in channels], weights.shape[1], None, x - x.mean(), weights)
