"""What the default denoiser's two networks are shown, and how their outputs become a signal."""

from typing import Any

import numpy as np

from skecg._models.conditioning import local_scale
from skecg.dsp._iir import highpass
from skecg.dsp._running import running_mean
from skecg.dsp._similar_beats import similar_beat_averages
from skecg.dsp._types import Array

MODEL_FS = 360.0
WANDER_HZ = 0.46
# Hum below this share of the power does less harm than a notch would.
LEAST_HUM = 0.002
# Differences from the pilot are small; this brings them to the size of the other inputs.
_GAIN = 4.0


def pilot_inputs(x: Array) -> tuple[Array, Array]:
    """Inputs of shape (n_times, 3) for the first network, and the scale that they were divided by.

    They are the signal above the wander band, the top of that band (which holds what the high-pass got wrong at
    the ends), and ones that mark where the record is.
    """
    x = x - x[0]
    above = highpass(x, MODEL_FS, WANDER_HZ, 8)
    scale = local_scale(above, MODEL_FS, 1e-7)
    inputs = np.ones((len(x), 3), dtype=np.float32)
    inputs[:, 0] = above / scale
    inputs[:, 1] = np.arcsinh((highpass(x - above, MODEL_FS, 0.2) / scale).astype(np.float32) * 4) / 2
    return inputs, scale


def pilot_estimate(output: Any, inputs: Any) -> Any:
    """The first network predicts a correction. Arrays or tensors."""
    return inputs[..., 0] + output[..., 0]


def refiner_inputs(inputs: Array, scale: Array, pilot: Array, peaks: Array) -> Array:
    """Inputs of shape (n_times, 11) for the second network: the first one's, its result, and what other beats show."""
    removed = inputs[:, 0] - pilot
    power = np.abs(running_mean((removed * scale) ** 2, round(0.2 * MODEL_FS))) + (0.02 * scale) ** 2
    usual = 1 / running_mean(1 / power, round(15 * MODEL_FS))
    trust = 2 * usual / (power + usual)  # quiet stretches count for more
    averages = similar_beat_averages(pilot * scale, inputs[:, 0] * scale, trust, peaks, MODEL_FS)
    out = np.empty((len(pilot), 11), dtype=np.float32)
    out[:, :3], out[:, 3], out[:, 4] = inputs, pilot, _GAIN * removed
    out[:, 5:9] = (averages[:4] * (_GAIN / scale)).T
    out[:, 9] = averages[4] / (averages[4] + 4)
    out[:, 10] = np.log((usual / scale**2).astype(np.float32)) / 4 + 1
    return out


def refined_estimate(output: Any, inputs: Any) -> Any:
    """The second network says how far to move from the pilot towards the input and each average, and adds the rest."""
    return inputs[..., 3] + (output[..., 0] + (output[..., 1:] * inputs[..., 4:8]).sum(-1)) / _GAIN
