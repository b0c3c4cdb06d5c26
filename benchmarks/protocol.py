"""The strips and noise that denoisers are compared on.

The truth is 30 s from minutes 6 and 16 of each record, without what lies below 0.5 Hz. Noise is added at 0, 6 and
12 dB: from the last 10 minutes of the noise records for DS2, and from the first 20 for DS1.
"""

from functools import cache

import numpy as np

from skecg.datasets import DS1, DS2, AnnotatedRecord, add_noise, load_mitdb
from skecg.dsp._iir import highpass
from skecg.dsp._types import Array
from skecg.metrics import snr

FS = 360
LENGTH = 30 * FS
LEVELS = (0, 6, 12)
KINDS = {"white": "white", "bw": "bw", "ma": "ma", "em": "em", "mix": ["bw", "ma", "em"]}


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


def with_noise(clean: Array, kind: str, split: str, levels: tuple[float, ...] = LEVELS, fs: float = FS) -> Array:
    """All strips at the first level, then all at the next, with the same noise each time."""
    return np.concatenate(
        [add_noise(clean, KINDS[kind], level, fs=fs, split=split, random_state=0) for level in levels]
    )


def ventricular_snr(clean: Array, output: Array, beats: list[Array]) -> float:
    """Mean SNR from 150 ms before each of the beats to 400 ms after it."""
    spans = [(i, slice(b - 54, b + 144)) for i, own in enumerate(beats) for b in own if FS < b < LENGTH - FS]
    return snr([clean[span] for span in spans], [output[span] for span in spans])
