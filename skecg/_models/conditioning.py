"""Brings any lead to the rate and scale that a network was trained on."""

import numpy as np

from skecg.dsp._iir import highpass
from skecg.dsp._resample import resample
from skecg.dsp._running import block_power, running_mean, running_quantile, spread_blocks
from skecg.dsp._types import Array


def local_scale(x: Array, fs: float, floor: float) -> Array:
    """RMS over 3 s, then its median over 11 s: this follows a change of gain at once, but not a transient."""
    size = round(fs)
    rms = running_quantile(np.sqrt(np.abs(running_mean(block_power(x, size), 1))), 5)
    # The floor keeps ringing and rounding error in a flat stretch from being blown up to full size.
    floor = max(floor, 0.01 * np.sort(rms)[int(0.8 * len(rms))], float(np.finfo(np.float32).tiny))
    return spread_blocks(np.maximum(rms, floor), size, len(x))


def arcsinh(x: Array) -> Array:
    """By its logarithm, which NumPy vectorises on any processor; its own is several times slower without AVX-512."""
    size = np.abs(x)
    size += np.sqrt(size * size + 1)
    return np.copysign(np.log(size, out=size), x, out=size)


def condition(x: Array, fs: float, model_fs: float) -> Array:
    """``x`` without baseline wander, at ``model_fs``, in units of its local size; shape (n_times, 1)."""
    y = resample(x, fs, model_fs, lobes=8)
    y -= y[0]
    y /= np.ptp(y) or 1.0
    y = highpass(y, model_fs, 0.5)
    # Linear over a QRS complex, logarithmic over an artefact many times its size.
    return 3 * arcsinh(np.divide(y, 3 * local_scale(y, model_fs, 2e-5), dtype=np.float32))[:, None]
