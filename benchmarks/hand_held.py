"""Does denoising help a classifier of hand-held strips? ``python -m benchmarks.hand_held``."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import f1_score, make_scorer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import skecg
from benchmarks.pages import publish
from skecg.datasets import add_noise, load_rhythm_set
from skecg.denoising import WaveletDenoiser
from skecg.detection import PanTompkinsDetector
from skecg.dsp._beats import beat_windows, unit_rows
from skecg.dsp._types import Array
from skecg.tuning import tune

FS = 300
TRIALS = 12
SCORE = make_scorer(f1_score, labels=["normal", "atrial_fibrillation", "other"], average="macro")
_SHARES = (0, 0.1, 0.25, 0.5, 0.75, 0.9, 1)
_BEFORE = 90  # samples of the median beat before its peak
_AFTER = 135
_STEP = 5  # samples between the points that serve as features


def _row(x: Array, peaks: Array) -> Array:
    if len(peaks) < 4:
        return np.zeros(5 * len(_SHARES) + (_BEFORE + _AFTER) // _STEP)
    rr, windows = np.diff(peaks) / FS, beat_windows(x, peaks, _BEFORE, _AFTER)
    usual = np.median(windows, axis=0)
    likeness = [unit_rows(windows[:, part]) @ unit_rows(usual[None, part])[0] for part in (slice(70), slice(70, 115))]
    spreads = [
        np.quantile(values, _SHARES) for values in (rr, rr / np.median(rr), np.abs(np.diff(np.log(rr))), *likeness)
    ]
    usual = (usual - np.median(usual)) / (np.ptp(usual) or 1)
    return np.concatenate([*spreads, np.sign(usual[_BEFORE]) * usual[::_STEP]])


def plain_features(X: list[Array]) -> Array:
    """Intervals, the median beat, and each beat's likeness to it: no model in them has seen a rhythm's label."""
    return np.array([_row(x, peaks) for x, peaks in zip(X, PanTompkinsDetector(fs=FS).predict(X))])


def _model(*denoisers: Any) -> Any:
    forest = RandomForestClassifier(200, min_samples_leaf=2, class_weight="balanced", random_state=0)
    return make_pipeline(*denoisers, FunctionTransformer(plain_features), forest)


def scores(level: float | None) -> dict[str, float]:
    """Both sides get the same kind and level of noise, each from its own minutes of the noise records."""
    sides = []
    for split in ("train", "test"):
        records, y = load_rhythm_set("challenge-2017", split=split)
        if level is not None:
            records = add_noise(records, ["em", "ma"], level, split=split, random_state=0)
        sides.append(([record.signal[0] for record in records], y))
    (X, y), (test, truth) = sides
    options = {"scoring": SCORE, "only": "waveletdenoiser", "cv": 2, "n_trials": TRIALS, "random_state": 0}
    tuned = tune(_model(WaveletDenoiser(fs=FS, sigma_scope="record")), X, y, progress=False, **options)
    return {
        "no denoiser": 100 * SCORE(_model().fit(X, y), test, truth),
        "skecg.clean": 100 * SCORE(_model().fit(skecg.clean(X, FS), y), skecg.clean(test, FS), truth),
        "tuned wavelet": 100 * SCORE(tuned, test, truth),
    }


if __name__ == "__main__":
    rows = {"As recorded": scores(None), "With `em` and `ma` at 0 dB": scores(0)}
    publish("hand_held", pd.DataFrame(rows).T)
