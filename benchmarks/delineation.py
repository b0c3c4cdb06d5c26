"""Wave boundaries on lead II of LUDB's even records, beside NeuroKit2: ``python -m benchmarks.delineation``."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import skecg
from benchmarks.pages import publish
from skecg.datasets import LUDB_TEST, load_ludb
from skecg.metrics import match_beats

FS = 500
POINTS = {"p_on": "P_Onsets", "p_off": "P_Offsets", "qrs_on": "R_Onsets", "qrs_off": "R_Offsets", "t_off": "T_Offsets"}
_TITLES = {"p_on": "P onset", "p_off": "P end", "qrs_on": "QRS onset", "qrs_off": "QRS end", "t_off": "T end"}


def score(delineate: Callable[..., Any], names: tuple[str, ...] = LUDB_TEST, lead: str = "ii") -> pd.DataFrame:
    """F1 within the annotated span, and the errors of the matches within 150 ms."""
    errors, counts = {point: [] for point in POINTS}, dict.fromkeys(POINTS, 0)
    for record in map(load_ludb, names):
        waves, table = record.waves[record.waves.lead == lead], delineate(record.pick(lead).signal[0], FS)
        marks = waves[["onset", "peak", "offset"]].to_numpy(float, na_value=np.nan)
        for point in POINTS:
            wave, end = point.split("_")
            true = np.unique(waves[waves.wave == wave][f"{end}set"].dropna().to_numpy(int))
            found = np.unique(pd.Series(table[point], dtype=float).dropna().to_numpy(int))
            found = found[(found >= np.nanmin(marks) - 0.05 * FS) & (found <= np.nanmax(marks) + 0.05 * FS)]
            i, j = match_beats(true, found, fs=FS).T
            errors[point] += list((found[j] - true[i]) * 1000 / FS)
            counts[point] += len(true) + len(found)
    rows = {
        p: {"F1, %": 200 * len(e) / counts[p], "bias, ms": np.mean(e), "SD, ms": np.std(e)} for p, e in errors.items()
    }
    return pd.DataFrame(rows).T


def neurokit(method: str, x: np.ndarray, fs: int) -> dict[str, Any]:
    import neurokit2 as nk

    x = nk.ecg_clean(x, fs)
    try:
        waves = nk.ecg_delineate(x, nk.ecg_peaks(x, fs)[1]["ECG_R_Peaks"], fs, method=method)[1]
    except (ValueError, IndexError):  # it fails on a few strips, whose waves then count as missed
        waves = {}
    return {point: waves.get(f"ECG_{name}", []) for point, name in POINTS.items()}


def main() -> None:
    methods = {"skecg.delineate": skecg.delineate} | {
        f"NeuroKit2 {m}": partial(neurokit, m) for m in ("dwt", "prominence")
    }
    scores = {name: score(method) for name, method in methods.items()}
    rows = {f"{_TITLES[point]}: {name}": table.loc[point] for point in POINTS for name, table in scores.items()}
    publish("delineation", pd.DataFrame(rows).T)


if __name__ == "__main__":
    main()
