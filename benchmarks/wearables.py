"""Recordings of healthy people in motion, which are for measuring only.

They have no loader, and are read from the folder SKECG_DATA.
``sport`` is from the repository TiagoTostas/ASI_MasterThesis2020, and ``electrodes`` from kalouskova/DP.
"""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

import skecg
from skecg.datasets import AnnotatedRecord, load_mitdb
from skecg.dsp._iir import highpass
from skecg.dsp._resample import resample
from skecg.dsp._types import Array

_BOUT_SECONDS = 20
_LOUD = 2.5  # times a session's usual level, from which a stretch is nearly all motion
MOTION_DB = (-12, -6, 0, 6)


def _folder(name: str) -> Path:
    return Path(os.environ["SKECG_DATA"]) / name


def sport() -> list[skecg.Record]:
    """Sessions of running and of work in the gym, in a sensor shirt or belt."""
    return [skecg.read(path, leads=0) for path in sorted(_folder("sport").glob("*.hea"))]


def electrodes() -> list[tuple[skecg.Record, pd.DataFrame]]:
    """Minutes of five activities, each with its author's grade of artefact, from 1 to 4, for every 2 s."""
    grades = pd.read_csv(_folder("electrodes") / "grades.csv")
    return [(skecg.read(_folder("electrodes") / f"{name}.hea", leads=0), own) for name, own in grades.groupby("record")]


def real_motion(fs: float) -> list[Array]:
    """Bouts of the sessions in which motion dwarfs the ECG, each of unit size."""
    bouts = []
    for session in sport():
        second = round(session.fs)
        x = highpass(np.nan_to_num(session.signal[0]), session.fs, 0.5)
        x = x[: len(x) // (second * _BOUT_SECONDS) * second * _BOUT_SECONDS].reshape(-1, _BOUT_SECONDS, second)
        levels = x.std(axis=2)
        loud = np.quantile(levels, 0.25, axis=1) > _LOUD * np.quantile(levels, 0.35)
        bouts += [resample(bout.ravel() / bout.std(), session.fs, fs) for bout in x[loud]]
    return bouts


def in_motion(names: Sequence[str], minutes: float = 10) -> Iterator[tuple[AnnotatedRecord, Array, Array]]:
    """MIT-BIH records; their first lead with a bout of real motion in every 40 s; and each sample's SNR."""
    rng, bouts = np.random.default_rng(1), real_motion(360)
    for name in names:
        record = load_mitdb(name).crop(0, 60 * minutes)
        x = record.signal[0].copy()
        size, snr = highpass(x, record.fs, 0.5).std(), np.full(len(x), np.inf)
        for start in range(15 * 360, len(x) - _BOUT_SECONDS * 360, 2 * _BOUT_SECONDS * 360):
            bout, level = bouts[rng.integers(len(bouts))], rng.choice(MOTION_DB)
            fade = np.minimum(1, np.minimum(np.arange(len(bout)), np.arange(len(bout))[::-1]) / 180)
            x[start : start + len(bout)] += size * 10 ** (-level / 20) * fade * bout
            snr[start : start + len(bout)] = level
        yield record, x, snr
