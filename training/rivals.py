"""Strips for the last stage of the detector and the delineator: lethal rhythms, and the motion that resembles them."""

import numpy as np

from skecg.dsp._iir import highpass
from skecg.dsp._types import Array
from training.alterations import with_vf
from training.devices import log_uniform, wearable_device
from training.material import Material, Strip
from training.noises import pick
from training.recording import recorded, recorded_in_motion
from training.rhythms import drawn_and_spliced, exercise_plan, tachycardia_plan
from training.sources import FS, Marks, throughout

_PATIENTS = {"mitdb": 0.42, "svdb": 0.2, "stdb": 0.04, "challenge-2017": 0.17, "ecg-arrhythmia": 0.17}
_SCENES = {
    "patient in motion": 0.33,
    "exercise": 0.25,
    "ventricular tachycardia": 0.07,
    "ventricular fibrillation": 0.15,
    "malignant": 0.1,
    "arrest": 0.04,
    "no heart": 0.06,
}


def no_heart(material: Material, n: int) -> Array:
    """Motion alone, or the pulses of a trigger channel."""
    rng = material.rng
    if rng.random() < 0.15:
        period = log_uniform(rng, 0.35, 2)
        pulses = (np.arange(n) / FS + rng.random()) % period < log_uniform(rng, 0.008, 0.15)
        return pulses + log_uniform(rng, 1e-4, 0.02) * rng.standard_normal(n)
    noise = material.noise.motion(n, alone=True) if rng.random() < 0.7 else material.noise(n)
    return wearable_device(rng)(noise)


def _patient(material: Material, seconds: float) -> Strip:
    stretch = round(float(np.exp(material.rng.normal(-0.05, 0.15))), 2)
    return material.reshaped(material.quiet_strip(material.database(_PATIENTS), seconds, stretch))


def rival(material: Material, seconds: float) -> tuple[Strip, Array, Array]:
    """A strip of up to ``seconds``; the signal as it was recorded; and its noise over the ECG's RMS."""
    rng, scene = material.rng, pick(material.rng, _SCENES)
    if scene == "no heart":
        x = no_heart(material, int(seconds * FS))
        marks = Marks(np.empty(0), np.empty(0, dtype="U1"), rhythms=throughout("organised"))
        return Strip(x, marks), x, np.full(len(x), 10.0)
    if scene in ("exercise", "ventricular tachycardia"):
        planner = exercise_plan if scene == "exercise" else tachycardia_plan
        strip = material.reshaped(drawn_and_spliced(material, int(2.4 * seconds), planner))
    elif scene == "malignant":
        strip = material.strip("vfdb", seconds, round(log_uniform(rng, 0.85, 1.25), 2))
        strip = Strip(strip.x * rng.choice([-1, 1]), strip.marks)
    else:
        strip = _patient(material, seconds)
        if scene == "ventricular fibrillation":
            strip = with_vf(strip, material, notched=0.45)
        elif scene == "arrest" and strip.whole:
            strip = material.with_arrest(strip)
    if not highpass(strip.x, FS, 0.5).std() > 0:
        return rival(material, seconds)
    if scene == "patient in motion" or (scene == "exercise" and rng.random() < 0.8):
        return strip, *recorded_in_motion(material, strip, rng.triangular(-19, -4, 14))
    # Someone whose heart has stopped lies still, or is shaken a little by those who help.
    if rng.random() < 0.25:
        return strip, *recorded_in_motion(material, strip, rng.uniform(8 if scene != "arrest" else 18, 28))
    return strip, *recorded(material, strip, rng.triangular(10, 25, 35), may_smooth=False)
