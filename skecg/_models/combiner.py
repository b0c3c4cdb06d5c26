"""The default denoiser's third network, which corrects each lead's estimate by what the other leads show."""

from typing import Any

import numpy as np

from skecg._models.conditioning import local_scale
from skecg._models.denoiser import GAIN, MODEL_FS, bands, correction, input_table
from skecg._models.network import load_network
from skecg.dsp._across_leads import dominant, in_windows, projected, unexplained, wiener_filtered
from skecg.dsp._types import Array

# Each is a step from the lead's own estimate: to the one that the other leads' ECG predicts, to the input less the
# noise that their noise predicts, to the nearest mix of the inputs, and to a Wiener filter against the strongest noise.
_STEPS = ("to_shape", "to_noise", "to_mix", "to_wiener")
COMBINER_CHOICES = ("removed", *(f"{step}_slow" for step in _STEPS), *_STEPS)
COMBINER_INPUTS = ("estimate", "present", *COMBINER_CHOICES)
# Long enough to hold a dozen beats, and short enough to follow a change of posture.
WINDOW_SECONDS = 12


def _steps(estimate: Array, removed: Array) -> Array:
    # Each lead is in its own units, and the strongest noise is judged against the ECG.
    size = np.sqrt(np.sum(estimate**2 + removed**2 / GAIN**2, axis=1, keepdims=True)) + 1e-15
    whole, strong = estimate + removed, size * dominant(removed / size, 0.03)
    mixes = projected(estimate, whole), wiener_filtered(whole - strong, strong)
    return np.array([-unexplained(estimate, 0.01), unexplained(removed, 0.003), *(mix - estimate for mix in mixes)])


def combiner_inputs(estimate: Array, removed: Array, first: int = 0) -> list[tuple[Array, Array]]:
    """For each lead of two (n_leads, n_times) arrays at ``MODEL_FS``: the inputs from ``first`` on, and their scale."""
    by_band = zip(*(np.swapaxes([bands(x) for x in leads], 0, 1) for leads in (estimate, removed)))
    slow, middle, fast = (in_windows(_steps, int(WINDOW_SECONDS * MODEL_FS), *pair) for pair in by_band)
    steps = dict(zip(COMBINER_CHOICES, [removed, *slow, *(middle + fast)]))
    tables = []
    for lead, own in enumerate(estimate):
        scale = local_scale(np.hypot(own, removed[lead] / GAIN), MODEL_FS, 1e-7)[first:]
        columns = {name: step[lead, first:] * (GAIN / scale) for name, step in steps.items()}
        tables.append((input_table(COMBINER_INPUTS, estimate=own[first:] / scale, present=1, **columns), scale))
    return tables


def combined_change(output: Any, inputs: Any) -> Any:
    """What to add to the lead's estimate. Arrays or tensors."""
    return correction(output, inputs) / GAIN


def changes(estimate: Array, removed: Array, first: int = 0) -> Array:
    """What to add to each lead's estimate, in its own units; nothing before the sample ``first``."""
    network, out = load_network("combiner"), np.zeros(estimate.shape)
    for row, (inputs, scale) in zip(out, combiner_inputs(estimate, removed, first)):
        row[first:] = combined_change(network(inputs), inputs) * scale
    return out
