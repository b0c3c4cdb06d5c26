"""Sequences of beats for the classifier, with what is known of each: ``python -m training.sequences``.

The delineator must be trained first, since the features rest on it.
"""

import pickle
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

from skecg._core.annotations import Annotations
from skecg._core.atomic import staged
from skecg._core.record import CLASS_OF_SYMBOL
from skecg._engine.context import Cache, RecordContext
from skecg._engine.detection.r_peaks import Detection
from skecg._engine.features.classifier_inputs import classifier_inputs
from skecg._models.classifier import KINDS
from skecg.dsp._iir import highpass
from skecg.dsp._types import Array
from skecg.metrics import match_beats
from training.alterations import fibrillating, is_steady_sinus, uneven, warped, without_p_waves
from training.devices import log_uniform
from training.loop import Example
from training.material import Material, Strip
from training.recording import recorded, recorded_in_motion
from training.rhythms import Planner, drawn_and_spliced, exercise_plan, tachycardia_plan
from training.rivals import no_heart
from training.sources import CHECKPOINTS, FS, Marks, throughout

SEQUENCES = CHECKPOINTS / "sequences.pkl"
_HOLTERS = {"mitdb": 0.47, "svdb": 0.5, "stdb": 0.03}
# What a beat may be where only the strip has a diagnosis.
_BY_RHYTHM = {
    "plain": ("N",),
    "sinus": ("N", "S", "V", "F"),
    "organised": ("N", "S", "V", "F"),
    "fibrillation": ("N", "V", "F"),
    "flutter": ("N", "V", "F"),
    "beating": ("N", "S", "V", "F"),
    "tachycardia": ("V",),
    "paced": ("paced", "V", "F"),
    "vf": ("V", "artefact"),
}


def _targets(marks: Marks, times: Array, spiked: Array, buried: Array) -> Array:
    """Which of ``KINDS`` each beat may be; then each of ``STATES`` plus one, or 0 where it is unknown."""
    rhythm = marks.rhythm_at(times)
    atrial = np.isin(rhythm, ["fibrillation", "flutter"])
    true, said = match_beats(np.round((marks.beats + 9) * 1e4), np.round((times + 9) * 1e4), fs=1e4, tolerance=0.12).T

    def within(spans: Array, margin: float = 0.0) -> Array:
        return ((times[:, None] > spans[:, 0] - margin) & (times[:, None] < spans[:, 1] + margin)).any(axis=1)

    symbols, place = np.full(len(times), ""), np.full(len(times), -9)
    symbols[said], place[said] = marks.symbols[true], true
    is_spiked, unmarked = np.isin(place, np.flatnonzero(np.isin(marks.beats, spiked))), within(marks.unmarked)
    allowed = np.zeros((len(times), len(KINDS)))
    for row, symbol, name, quivers, spike, doubt in zip(allowed, symbols, rhythm, atrial, is_spiked, unmarked):
        if doubt or symbol == "?":
            kinds = (*_BY_RHYTHM.get(name, KINDS), *["artefact"] * int(doubt))
        elif symbol in ("Q", "f", "/", ""):
            kinds = {"Q": KINDS, "f": ("paced", "N", "F"), "/": ("paced",), "": ("artefact",)}[symbol]
        else:
            kinds = ("N",) if quivers and CLASS_OF_SYMBOL[symbol] == "S" else (CLASS_OF_SYMBOL[symbol],)
        row[[KINDS.index(kind) for kind in (("paced",) if spike else kinds)]] = 1
    allowed[within(buried, -0.2)] = np.array(KINDS) == "artefact"
    steps, sure = np.diff(place, prepend=-9), (place >= 0) & (np.append(-9, place[:-1]) >= 0)
    states = [
        np.where(atrial, 2, np.isin(rhythm, ["plain", "sinus", "organised"])),
        np.where(rhythm == "flutter", 2, atrial),
        np.where(sure & ~within(marks.unmarked, 1.5) & (rhythm != "vf"), 1 + (steps > 1), 0),
    ]
    return np.column_stack([allowed, *states]).astype(np.float16)


def _example(x: Array, fs: float, strip: Strip, detected: bool, buried: Array | None = None) -> Iterator[Example]:
    marked = np.unique(np.round(strip.marks.beats * fs).astype(np.int64))
    # With the marks in ventricular fibrillation, whose rejection needs the classifier itself.
    peaks = Detection(fs).peaks(x[None], Cache()) if detected else marked[(marked >= 0) & (marked < len(x))]
    if len(peaks) > 2:
        inputs = classifier_inputs(RecordContext(x[None], Detection(fs), Cache(Annotations(peaks))))
        table = np.rec.fromarrays(list(inputs.values()), [(name, np.float16) for name in inputs])
        yield table, _targets(strip.marks, peaks / fs, strip.spiked, np.empty((0, 2)) if buried is None else buried)


def _as_recorded(material: Material, database: str) -> Iterator[Example]:
    for source in material.sources.get(database, ()):
        for x, marks in zip(source.signal, source.marks):
            yield from _example(x.astype(np.float64), source.fs, Strip(x, marks), detected="?" in marks.symbols)


def _in_use(material: Material, strip: Strip, moving: float) -> Iterator[Example]:
    """Through a device and in noise, with marked or detected beats; at times a stretch is noise and nothing else.

    That share ``moving`` of the strips is in the noise of motion.
    """
    rng = material.rng
    if not np.ptp(strip.x):
        return
    if rng.random() < 0.02 and len(strip.marks.beats) > 3:
        strip = material.with_pacing(strip)
    if rng.random() < moving:
        yield from _example(recorded_in_motion(material, strip, rng.triangular(-17, -2, 14))[0], FS, strip, True)
        return
    harsh = rng.random() < 0.3
    x = recorded(material, strip, rng.triangular(-9, 0, 8) if harsh else rng.triangular(2, 16, 30))[0]
    buried = np.empty((0, 2))
    if rng.random() < 0.07:
        buried = np.cumsum([[rng.uniform(0, 0.7 * len(x) / FS), log_uniform(rng, 3, 25)]], axis=1)
        span = strip.inside(buried, length=len(x))
        x[span] = x.mean() + highpass(x, FS, 0.5).std() * log_uniform(rng, 0.5, 8) * material.noise(len(x))[span]
    yield from _example(x, FS, strip, rng.random() < (0.8 if harsh else 0.5), buried)


def _varied(material: Material, databases: dict[str, float], seconds: float) -> Strip:
    rng, database = material.rng, material.database(databases)
    wanted = rng.choice(["", "VE", "AaS"], p=[0.4, 0.25, 0.35]) if database in _HOLTERS else ""
    for _ in range(4):
        strip = material.strip(database, seconds, round(np.exp(rng.normal(0, 0.11)), 2))
        if not wanted or np.isin(strip.marks.symbols, list(wanted)).any():
            break
    return material.reshaped(strip) if rng.random() < 0.4 else strip


def holter(material: Material) -> Strip:
    """Long or short; some with a pause, and some speeding up or slowing down as in exercise."""
    rng = material.rng
    strip = _varied(material, _HOLTERS, rng.choice([10, 30, 90, 240], p=[0.25, 0.25, 0.3, 0.2]))
    chance, old = rng.random(), np.linspace(0, len(strip.x) / FS, 200)
    if chance < 0.15:
        ramp = np.clip((old - rng.uniform(0, old[-1])) / log_uniform(rng, 12, 120) + 0.5, 0, 1)
        pace = 1 + rng.uniform(0.3, 1.1) * (ramp if rng.random() < 0.65 else 1 - ramp)
        return warped(strip, old, np.append(0, np.cumsum(np.diff(old) / pace[1:])))
    return material.with_pause(strip) if chance > 0.9 and strip.whole else strip


def diagnosed(material: Material) -> Strip:
    rng, strip = material.rng, _varied(material, {"challenge-2017": 0.4, "ecg-arrhythmia": 0.5, "ludb": 0.1}, 30)
    if rng.random() < 0.78 or not is_steady_sinus(strip) or len(strip.marks.unmarked):
        return strip
    named = Strip(strip.x, replace(strip.marks, symbols=np.full(len(strip.marks.beats), "N")))
    kind = rng.choice(["fibrillating", "junctional", "uneven"], p=[0.56, 0.22, 0.22])
    if kind == "uneven":
        strip = uneven(strip, rng)
        return Strip(strip.x, replace(strip.marks, rhythms=throughout("sinus")))
    return fibrillating(named, material) if kind == "fibrillating" else without_p_waves(named)


def _spliced(material: Material, planner: Planner | None = None) -> Strip:
    return drawn_and_spliced(material, material.rng.choice([13, 36, 100, 250], p=[0.35, 0.25, 0.25, 0.15]), planner)


def _without_a_heart(material: Material) -> Strip:
    marks = Marks(np.empty(0), np.empty(0, dtype="U1"), rhythms=throughout("organised"))
    return Strip(no_heart(material, material.rng.choice([10, 30, 60]) * FS), marks)


class _Drawn(NamedTuple):
    draw: Callable[[Material], Strip]
    count: int
    moving: float = 0.0  # share in the noise of motion


_DRAWN = {
    "holter": _Drawn(holter, 3400),
    "diagnosed": _Drawn(diagnosed, 4500),
    "spliced": _Drawn(_spliced, 2800),
    "malignant": _Drawn(lambda material: _varied(material, {"vfdb": 1}, 60), 400),
    "in motion": _Drawn(holter, 1300, 1.0),
    "exercise": _Drawn(partial(_spliced, planner=exercise_plan), 1100, 0.7),
    "tachycardia": _Drawn(partial(_spliced, planner=tachycardia_plan), 400),
    "no heart": _Drawn(_without_a_heart, 300),
}
_KINDS = (*_DRAWN, *_HOLTERS, "challenge-2017", "ecg-arrhythmia")


def sequences(kind: str, validation: bool) -> list[Example]:
    material = Material(_KINDS.index(kind), validation)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        if kind not in _DRAWN:
            return list(_as_recorded(material, kind))
        draw, count, moving = _DRAWN[kind]
        return [
            example
            for _ in range(count // (8 if validation else 1))
            for example in _in_use(material, draw(material), moving)
        ]


if __name__ == "__main__":
    made = iter(Parallel(n_jobs=-1)(delayed(sequences)(kind, side) for side in (False, True) for kind in _KINDS))
    with staged(SEQUENCES) as file:
        file.write_bytes(pickle.dumps([{kind: next(made) for kind in _KINDS} for _ in range(2)]))
