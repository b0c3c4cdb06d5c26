"""Fills the page's template with tables and pictures."""

import os
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from skecg import __version__
from skecg._core.atomic import check_target, staged
from skecg._core.rates import HUMAN_RATES
from skecg._core.record import Record
from skecg._engine.analysis.holter import RATE_INTERVALS, hourly_table, running_rate
from skecg.io._channels import NO_DATE
from skecg.plotting._axes import elapsed, moment
from skecg.report._pictures import overviews, strips

_LONGEST_LISTED = 5  # episodes of each rhythm
_HOURLY_SECONDS = 600  # a shorter record gets no hourly table
# A figure from fewer beats than this says so.
_FEW_BEATS = 30
_INTERVALS = {"rr_ms": "RR", "pr_ms": "PR", "qrs_ms": "QRS", "qt_ms": "QT"}
_INTERVALS |= {"qtc_bazett_ms": "QTc, Bazett", "qtc_fridericia_ms": "QTc, Fridericia"}
_AMPLITUDES = {
    "st_level": "ST level",
    "p_amplitude": "P amplitude",
    "r_amplitude": "R amplitude",
    "t_amplitude": "T amplitude",
}
_GLOBAL = {key: (title, "ms") for key, title in _INTERVALS.items() if key != "rr_ms"}
_GLOBAL |= {f"{wave.lower()}_axis": (f"{wave} axis", "°") for wave in ("P", "QRS", "T")}
_HRV = {
    "n_intervals": ("Normal intervals", "", 0),
    "mean_nn_ms": ("Mean NN", "ms", 0),
    "sdnn_ms": ("SDNN", "ms", 1),
    "rmssd_ms": ("RMSSD", "ms", 1),
    "pnn50": ("pNN50", "%", 1),
    "sd1_ms": ("Poincaré SD1", "ms", 1),
    "sd2_ms": ("Poincaré SD2", "ms", 1),
    "lf_ms2": ("LF power", "ms²", 0),
    "hf_ms2": ("HF power", "ms²", 0),
    "lf_hf": ("LF / HF", "", 2),
}


def _number(value: float | None, digits: int = 0) -> str:
    return "–" if value is None or np.isnan(value) else f"{round(value, digits) + 0.0:,.{digits}f}"


def _started(record: Record) -> str:
    if record.start is None:
        return ""
    return (
        f"{record.start:%H:%M:%S}" if record.start.date() == NO_DATE else f"{record.start:%Y-%m-%d %H:%M:%S %Z}".strip()
    )


def _measures(analysis: Any) -> list[tuple[str, str, int, list[float], int]]:
    """Title, unit, digits, the median with its 5th and 95th percentile, and the beats behind it."""
    rows = [(column, title, "ms", 0) for column, title in _INTERVALS.items()]
    rows += [(column, title, analysis.record.units or "", 2) for column, title in _AMPLITUDES.items()]
    normal = (analysis.intervals[key][analysis.labels == "N"] for key, *_ in rows)
    return [
        (*row[1:], values.quantile([0.5, 0.05, 0.95]).tolist(), values.count()) for row, values in zip(rows, normal)
    ]


def _page(analysis: Any) -> str:
    record, rate = analysis.record, running_rate(analysis).dropna()
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"elapsed": elapsed, "moment": partial(moment, record), "number": _number}
    template = environment.from_string(
        resources.files("skecg.report").joinpath("report.html").read_text(encoding="utf-8")
    )
    overall = analysis.global_intervals
    return template.render(
        version=__version__,
        name=record.name or "ECG recording",
        started=_started(record),
        leads=record.leads,
        animal=analysis.heart_rate_range != HUMAN_RATES,
        corrected=analysis.corrected,
        summary=analysis.summary(),
        few=_FEW_BEATS,
        rate_intervals=RATE_INTERVALS,
        extremes={key: analysis.peaks[at] / record.fs for key, at in rate.agg(["idxmin", "idxmax"]).items()}
        if len(rate)
        else {},
        pictures=overviews(analysis),
        strips=strips(analysis),
        hours=list(hourly_table(analysis).itertuples()) if record.duration >= _HOURLY_SECONDS else [],
        episodes=[
            (
                rhythm.replace("_", " "),
                len(rows),
                rows.seconds.sum(),
                list(rows.nlargest(_LONGEST_LISTED, "seconds").itertuples()),
            )
            for rhythm, rows in analysis.episodes.groupby("rhythm")
        ],
        overall=[] if overall is None else [(*_GLOBAL[key], overall[key]) for key in _GLOBAL],
        intervals=_measures(analysis),
        hrv=[(name, unit, digits, analysis.hrv[key]) for key, (name, unit, digits) in _HRV.items()],
    )


def write_report(path: str | os.PathLike[str], analysis: Any, *, overwrite: bool = False) -> None:
    """Write an :class:`~skecg.Analysis` as one HTML file that needs no network and holds no script.

    Parameters
    ----------
    path : path
        Where to write.
    analysis : Analysis
        From :func:`skecg.analyze`.
    overwrite : bool
        Replace an existing file, unless the record was read from it.
    """
    path = Path(path).expanduser()
    check_target(path, overwrite, analysis.record.sources)
    page = _page(analysis)
    with staged(path) as partial:
        partial.write_text(page, encoding="utf-8", errors="replace")
