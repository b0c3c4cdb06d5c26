"""How far a step looks ahead, measured on a simulated recording, so that it need not say."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from skecg.datasets import add_noise, simulate_ecg
from skecg.dsp._types import Array

_PROBE_SECONDS = 40.0
_CUT_SECONDS = np.linspace(22, 26, 9) + np.arange(9) ** 2 / 300  # uneven, so that they meet every phase of a beat
_FARTHEST_SECONDS = 10.0
_FAR_SECONDS = 2.0  # the farthest ones, in which a difference is not for want of what comes next
_SMOOTHING_SECONDS = 0.02  # on either side
_SMOOTHING_SHARE = 0.25  # of the distance from the cut, on top of that; one beat far from it does not decide
_TOLERANCE = 0.02  # of the result's power; 17 dB below it
_OVER_FAR = 3.0  # times the difference far from the cut, for a method that adapts to all it is given
_MOST_FAR = 0.25  # of the result's power; with more, no delay would do


@lru_cache(maxsize=8)
def _probe(fs: float) -> Array:
    clean = simulate_ecg(_PROBE_SECONDS, fs=fs, random_state=0)
    return add_noise(clean, ["white", "wander"], snr=10, random_state=0).signal


def _smoothed(power: Array, fs: float) -> Array:
    distance, totals = np.arange(len(power)), np.append(0, np.cumsum(power))
    reach = (_SMOOTHING_SECONDS * fs + _SMOOTHING_SHARE * distance).astype(int)
    starts, stops = np.maximum(0, distance - reach), np.minimum(len(power), distance + reach + 1)
    return (totals[stops] - totals[starts]) / (stops - starts)


def measured_lookahead(transform: Callable[[Array], Array], fs: float, name: str) -> float:
    """Seconds before the end of a signal in which the result differs markedly from that of a longer one."""
    x, count = _probe(fs), round(_FARTHEST_SECONDS * fs)
    whole, cuts = transform(x.copy())[0], np.round(_CUT_SECONDS * fs).astype(int)
    differences = [(transform(x[:, :cut].copy())[0] - whole[:cut])[::-1][:count] for cut in cuts]
    power = _smoothed(np.mean(np.square(differences), axis=0), fs) / (whole.var() or 1)
    far = power[-round(_FAR_SECONDS * fs) :].mean()
    if not far < _MOST_FAR:
        raise ValueError(
            f"{name} needs the whole record, or over {_FARTHEST_SECONDS:g} s ahead, so it cannot run live."
        )
    return float(np.flatnonzero(power > max(_TOLERANCE, _OVER_FAR * far)).max(initial=-1) + 1) / fs
