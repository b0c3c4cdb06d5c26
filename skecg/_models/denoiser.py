"""The default denoiser's networks for one lead: what each is shown, and how its output becomes a signal."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from skecg._models.conditioning import arcsinh, local_scale
from skecg._models.network import Network, Weights, network_with
from skecg.dsp._forecast import highpass_towards
from skecg.dsp._iir import butterworth, highpass, sos_filter
from skecg.dsp._overlap import NO_OVERLAP, Overlap, first_needed
from skecg.dsp._running import block_power, running_mean, running_quantile, spread_blocks
from skecg.dsp._similar_beats import REACH_SECONDS, similar_beat_averages
from skecg.dsp._spans import runs
from skecg.dsp._types import Array

MODEL_FS = 360.0
WANDER_HZ = 0.46
# Similar beats lie up to 30 s away, and the high-pass and both networks add to that.
MARGIN_SECONDS = 64
# Powerline interference below this share of the power does less harm than a notch would.
LEAST_POWERLINE_SHARE = 0.002

# A network's first output is added as it is. Each further one says how much to add of one of its "choices", the
# inputs that stand last: a gain that follows the noise is then one multiplication, and need not be built of ReLUs.
PILOT_CHOICES = ("slow", "middle", "fast")
PILOT_INPUTS = ("wander", "present", *PILOT_CHOICES)
REFINER_CHOICES = (
    "removed_slow",
    "removed_middle",
    "removed_fast",
    "to_average",
    "to_raw_average",
    "to_raw_average_fast",
    "to_near_average",
)
REFINER_INPUTS = ("pilot", "wander", "present", "spread", "support", "noise_level", *REFINER_CHOICES)

_SLOW = butterworth(2, 4.0, MODEL_FS, highpass=False)  # most motion noise lies below 4 Hz
_FAST = butterworth(2, 22.0, MODEL_FS, highpass=True)  # only QRS complexes reach above 22 Hz
# Differences from the pilot are small; this brings them to the size of the other inputs.
GAIN = 4.0
# So many similar beats give half of the full "support".
_HALF_SUPPORT = 4.0
# Between these levels of the ECG over what the pilot removes, the refiner fades out: beyond, it only costs accuracy.
_CLEAN_DB = (35.0, 39.0)
ERROR_FLOOR = 5e-4  # of the lead's power; in training, a smaller error counts for little more


class Networks(NamedTuple):
    """The two networks that denoise one lead."""

    pilot: Network
    refiner: Network

    @classmethod
    def of(cls, finetuned: Mapping[str, Weights] | None = None) -> "Networks":
        """The shipped ones, but for those whose weights are given by name."""
        return cls(*(network_with(name, (finetuned or {}).get(name)) for name in cls._fields))


def input_table(names: tuple[str, ...], **columns: Any) -> Array:
    """The columns, in the order of ``names``. Each is contiguous, since they are written and read one by one."""
    out = np.empty((max(map(np.size, columns.values())), len(names)), dtype=np.float32, order="F")
    for index, name in enumerate(names):
        out[:, index] = columns[name]
    return out


def bands(x: Array) -> tuple[Array, Array, Array]:
    """Slow, middle and fast parts that add up to ``x``."""
    slow, fast = sos_filter(_SLOW, x), sos_filter(_FAST, x)
    return slow, x - slow - fast, fast


def correction(output: Any, inputs: Any) -> Any:
    """The first output, and the others times the choices."""
    # Column by column: a sum along so short an axis takes several times as long.
    return sum((output[..., -k] * inputs[..., -k] for k in range(1, output.shape[-1])), output[..., 0])


def pilot_estimate(output: Any, inputs: Any) -> Any:
    """The first network corrects the sum of the bands. Arrays or tensors."""
    return sum((inputs[..., -1 - k] for k in range(len(PILOT_CHOICES))), correction(output, inputs))


def refined_estimate(output: Any, inputs: Any) -> Any:
    """The second network corrects the pilot. Arrays or tensors."""
    return inputs[..., REFINER_INPUTS.index("pilot")] + correction(output, inputs) / GAIN


class NoisyLead:
    """One gap-free, notched lead at ``MODEL_FS``, on its way through the networks, which see it over ``scale``.

    For a chunk of a live signal, ``unit`` is what ``x`` was divided by, and only the kept samples are refined.
    """

    def __init__(
        self, x: Array, networks: Networks | None = None, overlap: Overlap = NO_OVERLAP, unit: float = 1.0
    ) -> None:
        self._overlap, self._unit = overlap, unit
        forecast = overlap.forecast and overlap.forecast.scaled(unit, x[0])
        x, self._networks = x - x[0], networks or Networks.of()
        self.above = highpass_towards(forecast, x, MODEL_FS, WANDER_HZ, 8)
        self.scale = local_scale(self.above, MODEL_FS, 1e-7)
        # The top of the wander band holds what the high-pass got wrong at the ends.
        top = (highpass(x - self.above, MODEL_FS, 0.2) / self.scale).astype(np.float32)
        self._wander = arcsinh(4 * top) / 2

    def pilot_inputs(self, first: int = 0) -> Array:
        """Shape (n_times, n_inputs). "present" tells the record from the zeros beyond its ends."""
        slow, middle, fast = bands(self.above[first:] / self.scale[first:])
        return input_table(PILOT_INPUTS, wander=self._wander[first:], present=1, slow=slow, middle=middle, fast=fast)

    @cached_property
    def pilot(self) -> Array:
        """The first estimate, over ``scale``."""

        def estimate(first: int) -> Array:
            inputs = self.pilot_inputs(first)
            return pilot_estimate(self._networks.pilot(inputs), inputs)

        return self._overlap.completed(
            "pilot", MODEL_FS, len(self.above), estimate, lambda: self.scale * np.float64(self._unit)
        )

    def refiner_inputs(self, peaks: Array, span: slice = slice(None), skipped: int = 0) -> Array:
        """Shape (n_times, n_inputs): the pilot's estimate, what it removed, and what the other beats show.

        The first ``skipped`` samples of the span get no row, but their beats count.
        """
        pilot, scale, above = self.pilot[span], self.scale[span], self.above[span]
        first, stop, _ = span.indices(len(self.above))
        peaks, removed = peaks[(peaks >= first) & (peaks < stop)] - first, above - pilot * scale
        power = np.abs(running_mean(removed**2, round(0.2 * MODEL_FS))) + (0.02 * scale) ** 2
        usual_power = 1 / running_mean(1 / power, round(15 * MODEL_FS))
        trust = 2 * usual_power / (power + usual_power)  # quiet stretches count for more
        *differences, weight = similar_beat_averages(pilot * scale, above, trust, peaks, MODEL_FS, skipped)
        pilot, scale, removed, usual_power = (x[skipped:] for x in (pilot, scale, removed, usual_power))
        gain = GAIN / scale
        to_average, to_raw_average, to_near_average, spread = (difference * gain for difference in differences)
        slow, middle, fast = bands(removed * gain)
        noise_share = (usual_power / scale**2).astype(np.float32)
        return input_table(
            REFINER_INPUTS,
            pilot=pilot,
            wander=self._wander[span][skipped:],
            present=1,
            spread=spread,
            support=weight / (weight + _HALF_SUPPORT),
            noise_level=1 + np.log(noise_share) / 4,
            removed_slow=slow,
            removed_middle=middle,
            removed_fast=fast,
            to_average=to_average,
            to_raw_average=to_raw_average,
            to_raw_average_fast=sos_filter(_FAST, to_raw_average),
            to_near_average=to_near_average,
        )

    def _need(self) -> Array:
        """For each second, 0 where the pilot finds next to no noise within 15 s, and 1 where it finds some."""
        power = block_power(self.above / self.scale - self.pilot, int(MODEL_FS))
        decibels = -10 * np.log10(running_quantile(np.abs(running_mean(power, 1)), 15, 1.0) + 1e-9)
        return np.clip((_CLEAN_DB[1] - decibels) / (_CLEAN_DB[1] - _CLEAN_DB[0]), 0, 1)

    def refined(self, peaks: Array) -> Array:
        """The estimate of the ECG, in the lead's own units. The refiner runs only where it is needed."""
        need, second, network = self._need(), int(MODEL_FS), self._networks.refiner
        estimate, share = self.pilot.copy(), spread_blocks(need, second, len(self.above))

        def widened(seconds: float) -> Array:
            near = running_mean(need > 0, math.ceil(seconds) + 2) > 1e-9
            spans = runs(near) * second // network.grid * network.grid
            return np.where(runs(near) == len(need), len(share), spans)

        needed = first_needed(self._overlap.kept_seconds, MODEL_FS)
        parts = np.maximum(widened(network.reach / second), needed)
        for first, stop in widened(REACH_SECONDS).tolist():
            if (begin := max(first, needed)) >= stop:
                continue
            inputs = self.refiner_inputs(peaks, slice(first, stop), begin - first)
            for start, end in parts[(parts[:, 0] >= first) & (parts[:, 1] <= stop) & (parts[:, 1] > needed)].tolist():
                own = inputs[start - begin : end - begin]
                estimate[start:end] += share[start:end] * (refined_estimate(network(own), own) - estimate[start:end])
        return estimate * self.scale
