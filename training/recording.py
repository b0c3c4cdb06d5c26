"""A strip as a user might hand it over: through a device, in noise, and at times denoised already."""

import numpy as np

from skecg._models.denoiser import GAIN, REFINER_INPUTS, NoisyLead
from skecg.dsp._iir import highpass
from skecg.dsp._marks import beat_marks
from skecg.dsp._types import Array
from training.devices import digitised, random_device
from training.material import Material, Strip
from training.sources import FS

_LONGEST_DELAY = 12


def _smoothed(x: Array, beats: Array, share: float) -> Array:
    """A stand-in for any denoiser that averages beats, and so takes the waves of fibrillation away."""
    lead, peaks = NoisyLead(x), np.round(beats * FS).astype(np.int64)
    inputs = lead.refiner_inputs(np.unique(beat_marks(x, peaks[(peaks >= 0) & (peaks < len(x))], FS)))
    pilot, to_average = (inputs[:, REFINER_INPUTS.index(name)] for name in ("pilot", "to_average"))
    return (pilot + share * to_average / GAIN) * lead.scale


def recorded(material: Material, strip: Strip, snr: float, may_smooth: bool = True) -> tuple[Array, Array]:
    """The signal, half the time with noise at ``snr`` or, if that is low, always; and that noise over the ECG's RMS."""
    rng, x = material.rng, strip.x - strip.x.mean()
    device, noise = random_device(rng) if rng.random() < 0.55 else None, np.zeros(len(x))
    if device and (device.filters or device.rate != FS):
        # A causal filter delays the waves, and the marks must still fit.
        slope, x = np.diff(x), device(x)
        shown = np.diff(x)
        delay = int(np.argmax([slope[: len(slope) - lag] @ shown[lag:] for lag in range(_LONGEST_DELAY)]))
        x = np.append(x[delay:], np.full(delay, x[-1]))
    size, smoothed = highpass(x, FS, 0.5).std(), may_smooth and rng.random() < 0.07
    if smoothed or snr < 8 or rng.random() < 0.5:
        noise = device(material.noise(len(x))) if device else material.noise(len(x))
        noise *= 10 ** (-(rng.uniform(3, 18) if smoothed else snr) / 20) / noise.std()
    x = digitised(rng, x + size * noise, x)[0]
    if smoothed:
        return _smoothed(x, strip.marks.beats, rng.uniform(0.2, 1)), noise / 4
    return x, highpass(noise, FS, 0.7) if noise.any() else noise
