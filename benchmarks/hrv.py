"""Breathing against recorded airflow, and the cost of a day's table of HRV: ``python -m benchmarks.hrv``."""

import os
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

import skecg
from benchmarks import protocol
from benchmarks.pages import publish
from benchmarks.protocol import FS
from skecg.features import Respiration


def _airflow_rate(x: np.ndarray, fs: float) -> float:
    """By SciPy's periodogram; NaN unless most of the power lies at one rate."""
    hz, power = signal.periodogram(x, fs, "hann", 1 << 17, "linear")
    hz, power = hz[(hz > 0.07) & (hz < 0.7)], power[(hz > 0.07) & (hz < 0.7)]
    peak = hz[power.argmax()]
    return 60 * peak if power[np.abs(hz - peak) < 0.035].sum() > 0.6 * power.sum() else np.nan


def breathing() -> pd.DataFrame:
    rows = {}
    for header in sorted(Path(os.environ["SKECG_DATA"], "breathing").glob("*.hea")):
        ecg, airflow = skecg.read(header), skecg.read(header, leads="RESP")
        table = Respiration(fs=ecg.fs).transform(ecg)
        minutes = (airflow.crop(row.start / ecg.fs, row.stop / ecg.fs) for row in table.itertuples())
        true = np.array([_airflow_rate(np.nan_to_num(minute.signal[0]), minute.fs) for minute in minutes])
        errors = (table.breaths_per_minute - true).abs()[~np.isnan(true)]
        rows[header.stem] = {
            "windows": len(errors),
            "true rate, breaths a minute": np.nanmedian(true),
            "given a rate, %": 100 * errors.notna().mean(),
            "mean error": errors.mean(),
            "largest error": errors.max(),
        }
    return pd.DataFrame.from_dict(rows, orient="index")


def cost() -> pd.DataFrame:
    day, started = np.tile(protocol.record("103").signal[0, : 1800 * FS], 48), time.perf_counter()
    analysis = skecg.analyze(day, FS)
    whole, rows = time.perf_counter() - started, {}
    for name, options in {
        "Usual measures": {},
        "Extended": {"extended": True},
        "Breathing": {"breathing": True},
    }.items():
        started = time.perf_counter()
        analysis.hrv_table(window=3600, **options)
        rows[name] = 100 * (time.perf_counter() - started) / whole
    return pd.Series(rows, name="% of the analysis").to_frame()


if __name__ == "__main__":
    publish("breathing", breathing(), 2)
    publish("hrv_cost", cost())
