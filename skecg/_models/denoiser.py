"""The default denoiser's networks for one lead: what each is shown, and how its output becomes a signal."""

from typing import Any

import numpy as np

from skecg._models.conditioning import local_scale
from skecg._models.network import load_network
from skecg.dsp._iir import highpass
from skecg.dsp._running import running_mean
from skecg.dsp._similar_beats import similar_beat_averages
from skecg.dsp._types import Array

MODEL_FS = 360.0
WANDER_HZ = 0.46
# Hum below this share of the power does less harm than a notch would.
LEAST_HUM = 0.002

PILOT_INPUTS = ("above", "wander", "present")
# The refiner's first output is added as it is. Each further one says how much to add of one of these.
REFINER_CHOICES = ("removed", "to_average", "to_raw_average", "to_near_average")
REFINER_INPUTS = (*PILOT_INPUTS, "pilot", *REFINER_CHOICES, "spread", "support", "noise_level")

# Differences from the pilot are small; this brings them to the size of the other inputs.
_GAIN = 4.0
# So many similar beats give half of the full "support".
_HALF_SUPPORT = 4.0


def input_table(names: tuple[str, ...], **columns: Any) -> Array:
    """The columns, in the order of ``names``."""
    out = np.empty((max(map(np.size, columns.values())), len(names)), dtype=np.float32)
    for index, name in enumerate(names):
        out[:, index] = columns[name]
    return out


def pilot_estimate(output: Any, inputs: Any) -> Any:
    """The first network predicts a correction. Arrays or tensors."""
    return inputs[..., PILOT_INPUTS.index("above")] + output[..., 0]


def refined_estimate(output: Any, inputs: Any) -> Any:
    """The second network says how far to move from the pilot towards the input and each average, and adds the rest."""
    first = REFINER_INPUTS.index(REFINER_CHOICES[0])
    moves = (output[..., 1:] * inputs[..., first : first + len(REFINER_CHOICES)]).sum(-1)
    return inputs[..., REFINER_INPUTS.index("pilot")] + (output[..., 0] + moves) / _GAIN


class NoisyLead:
    """One gap-free lead without hum at ``MODEL_FS``, on its way through the networks, which see it over ``scale``."""

    def __init__(self, x: Array) -> None:
        x = x - x[0]
        self.above = highpass(x, MODEL_FS, WANDER_HZ, 8)
        self.scale = local_scale(self.above, MODEL_FS, 1e-7)
        # The top of the wander band holds what the high-pass got wrong at the ends.
        top = (highpass(x - self.above, MODEL_FS, 0.2) / self.scale).astype(np.float32)
        self._wander = np.arcsinh(4 * top) / 2

    def pilot_inputs(self) -> Array:
        """Shape (n_times, n_inputs). "present" tells the record from the zeros beyond its ends."""
        return input_table(PILOT_INPUTS, above=self.above / self.scale, wander=self._wander, present=1)

    def refiner_inputs(self, peaks: Array) -> Array:
        """Shape (n_times, n_inputs): the pilot's estimate, what it removed, and what the other beats show."""
        inputs, scale = self.pilot_inputs(), self.scale
        pilot = pilot_estimate(load_network("pilot")(inputs), inputs)
        removed = self.above - pilot * scale
        power = np.abs(running_mean(removed**2, round(0.2 * MODEL_FS))) + (0.02 * scale) ** 2
        usual_power = 1 / running_mean(1 / power, round(15 * MODEL_FS))
        trust = 2 * usual_power / (power + usual_power)  # quiet stretches count for more
        *differences, weight = similar_beat_averages(pilot * scale, self.above, trust, peaks, MODEL_FS)
        gain = _GAIN / scale
        to_average, to_raw_average, to_near_average, spread = (difference * gain for difference in differences)
        noise_share = (usual_power / scale**2).astype(np.float32)
        return input_table(
            REFINER_INPUTS,
            pilot=pilot,
            wander=self._wander,
            present=1,
            spread=spread,
            support=weight / (weight + _HALF_SUPPORT),
            noise_level=1 + np.log(noise_share) / 4,
            above=inputs[:, 0],
            removed=removed * gain,
            to_average=to_average,
            to_raw_average=to_raw_average,
            to_near_average=to_near_average,
        )

    def refined(self, peaks: Array) -> Array:
        """The estimate of the ECG, in the lead's own units."""
        inputs = self.refiner_inputs(peaks)
        return refined_estimate(load_network("refiner")(inputs), inputs) * self.scale
