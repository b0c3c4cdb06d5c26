"""The strips and noise that denoisers are compared on.

The truth is 30 s from minutes 6 and 16 of each record, without what lies below 0.5 Hz. Noise is added at 0, 6 and
12 dB: from the last 10 minutes of the noise records for DS2, and from the first 20 for DS1. Hand-held noise comes
from the same side of the Challenge's split.
"""

from functools import cache
from itertools import cycle

import numpy as np

from skecg import denoising
from skecg.datasets import DS1, DS2, AnnotatedRecord, DiagnosedRecord, load_mitdb, load_rhythm_set, make_noise
from skecg.detection import PanTompkinsDetector
from skecg.dsp._beats import beat_windows
from skecg.dsp._iir import highpass
from skecg.dsp._resample import resample
from skecg.dsp._types import Array
from skecg.metrics import snr

FS = 360
LENGTH = 30 * FS
LEVELS = (0, 6, 12)
KINDS = {"white": "white", "bw": "bw", "ma": "ma", "em": "em", "mix": ["bw", "ma", "em"]}
HAND_HELD = "hand-held"
# The mean is over the first five, which hold wander too.
ALL_KINDS = (*KINDS, HAND_HELD)
ONE_LEAD_DENOISERS = [name for name in denoising.__all__ if name not in ("Adaptation", "ICADenoiser")]


@cache
def record(name: str) -> AnnotatedRecord:
    return load_mitdb(name)


@cache
def truth(name: str) -> Array:
    return highpass(record(name).signal[0], FS, 0.5, 8)


def strips(names: tuple[str, ...], minutes: tuple[float, ...] = (6, 16), label: str = "") -> tuple[Array, list[Array]]:
    """Clean strips, and the beats in each; only those with the symbol ``label`` if it is given."""
    clean, beats = [], []
    for name in names:
        chosen = record(name).beats[(record(name).symbols == label) | (not label)]
        for start in (round(60 * FS * minute) for minute in minutes):
            clean.append(truth(name)[start : start + LENGTH])
            beats.append(chosen[(chosen >= start) & (chosen < start + LENGTH)] - start)
    return np.array(clean), beats


def held_out_strips() -> tuple[Array, list[Array]]:
    """DS2's strips and their ventricular beats."""
    return strips(DS2, label="V")


def training_strips() -> Array:
    """One strip of each DS1 record."""
    return strips(DS1, (6,))[0]


def beat_share(x: Array) -> float:
    """The share of a strip's power that its median beat explains, by a detector that no training changes."""
    peaks = PanTompkinsDetector(fs=FS).predict(x)
    if len(peaks) < 5:
        return 0.0
    half = int(min(0.4 * FS, np.median(np.diff(peaks)) / 2))
    return float(len(peaks) * np.sum(np.median(beat_windows(x, peaks, half, half), axis=0) ** 2) / np.sum(x**2))


@cache
def hand_held_strips(rhythm: str, split: str) -> list[Array]:
    """The Challenge's strips with that label, at ``FS`` and without what lies below 0.5 Hz."""
    records = (record for record in _challenge(split) if record.rhythm == rhythm)
    return [highpass(record.resample(FS).signal[0], FS, 0.5, 8) for record in records]


@cache
def _challenge(split: str) -> list[DiagnosedRecord]:
    return load_rhythm_set("challenge-2017", split=split)[0]


@cache
def hand_held_noises(split: str) -> list[Array]:
    """The strips that were too noisy to label, and whose own ECG has under an eighth of their power."""
    return [x for x in hand_held_strips("noisy", split) if beat_share(x) < 1 / 8]


def unit_noise(kind: str, shape: tuple[int, int], split: str, fs: float = FS) -> Array:
    """Rows of unit variance. ``"filtered"`` is motion and muscle noise in turn, high-passed at 0.5 Hz."""
    rng = np.random.default_rng(0)
    if kind == HAND_HELD:
        strips = [resample(x, FS, fs) for x in hand_held_noises(split)]
        rows = [
            np.resize(np.append(x, x[::-1]), shape[1]) * (-1) ** (i // len(strips))
            for i, x in zip(range(shape[0]), cycle(strips))
        ]
    else:
        kinds = cycle(("em", "ma") if kind == "filtered" else [KINDS[kind]])
        rows = [make_noise(next(kinds), shape[1], fs=fs, split=split, random_state=rng) for _ in range(shape[0])]
        rows = [highpass(x, fs, 0.5, 8) for x in rows] if kind == "filtered" else rows
    return np.array([(x - x.mean()) / x.std() for x in rows])


def with_noise(clean: Array, kind: str, split: str, levels: tuple[float, ...] = LEVELS, fs: float = FS) -> Array:
    """All strips at the first level, then all at the next, with the same noise each time."""
    noise = unit_noise(kind, clean.shape, split, fs) * clean.std(axis=1, keepdims=True)
    return np.concatenate([clean + noise * 10 ** (-level / 20) for level in levels])


def ventricular_snr(clean: Array, output: Array, beats: list[Array]) -> float:
    """Mean SNR from 150 ms before each of the beats to 400 ms after it."""
    spans = [(i, slice(b - 54, b + 144)) for i, own in enumerate(beats) for b in own if FS < b < LENGTH - FS]
    return snr([clean[span] for span in spans], [output[span] for span in spans])
