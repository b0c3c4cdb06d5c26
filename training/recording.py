"""A strip as a user might hand it over: through a device, in noise, and at times denoised already."""

import numpy as np

from skecg._models.denoiser import GAIN, REFINER_INPUTS, NoisyLead
from skecg.dsp._iir import highpass
from skecg.dsp._marks import beat_marks
from skecg.dsp._types import Array
from training.devices import Device, digitised, log_uniform, random_device, wearable_device
from training.material import Material, Strip
from training.motion import in_bouts
from training.noises import MOTION_KINDS, pick
from training.sources import FS

_LONGEST_DELAY = 12


def _smoothed(x: Array, beats: Array, share: float) -> Array:
    """A stand-in for any denoiser that averages beats, and so takes the waves of fibrillation away."""
    lead, peaks = NoisyLead(x), np.round(beats * FS).astype(np.int64)
    inputs = lead.refiner_inputs(np.unique(beat_marks(x, peaks[(peaks >= 0) & (peaks < len(x))], FS)))
    pilot, to_average = (inputs[:, REFINER_INPUTS.index(name)] for name in ("pilot", "to_average"))
    return (pilot + share * to_average / GAIN) * lead.scale


def _undelayed(device: Device, x: Array) -> Array:
    """``device(x)``, moved back by the delay of its causal filters, so that the marks still fit."""
    if not device.filters and device.rate == FS:
        return x
    slope, x = np.diff(x), device(x)
    shown = np.diff(x)
    delay = int(np.argmax([slope[: len(slope) - lag] @ shown[lag:] for lag in range(_LONGEST_DELAY)]))
    return np.append(x[delay:], np.full(delay, x[-1]))


def recorded(material: Material, strip: Strip, snr: float, may_smooth: bool = True) -> tuple[Array, Array]:
    """The signal, half the time with noise at ``snr`` or, if that is low, always; and that noise over the ECG's RMS."""
    rng, x = material.rng, strip.x - strip.x.mean()
    device, noise = random_device(rng) if rng.random() < 0.55 else None, np.zeros(len(x))
    if device:
        x = _undelayed(device, x)
    size, smoothed = highpass(x, FS, 0.5).std(), may_smooth and rng.random() < 0.07
    if smoothed or snr < 8 or rng.random() < 0.5:
        noise = device(material.noise(len(x))) if device else material.noise(len(x))
        noise *= 10 ** (-(rng.uniform(3, 18) if smoothed else snr) / 20) / noise.std()
    x = digitised(rng, x + size * noise, x)[0]
    if smoothed:
        return _smoothed(x, strip.marks.beats, rng.uniform(0.2, 1)), noise / 4
    return x, highpass(noise, FS, 0.7) if noise.any() else noise


def recorded_in_motion(material: Material, strip: Strip, snr: float, other_noise: bool = False) -> tuple[Array, Array]:
    """As ``recorded``, from a wearable on someone who moves. Large swings often reach the converter's rails.

    With ``other_noise``, the bouts are of the recorded and extracted kinds.
    """
    rng, n, device = material.rng, len(strip.x), wearable_device(material.rng)
    x, kind = _undelayed(device, strip.x - strip.x.mean()), pick(material.rng, MOTION_KINDS)
    x -= np.median(x)
    size = highpass(x, FS, 0.5).std() or 1.0
    noise = device(material.noise(n) if other_noise else material.noise.motion(n, kind))
    noise *= in_bouts(n, rng) * 10 ** (-snr / 20) / noise.std()
    noisy = x + size * noise
    if rng.random() < 0.2:
        rails = np.percentile(noisy, [log_uniform(rng, 0.2, 15), 100 - log_uniform(rng, 0.2, 15)])
        noisy = np.clip(noisy, min(rails[0], 0.7 * x.min()), max(rails[1], 0.7 * x.max()))
    return noisy, highpass(noise, FS, 0.7)
