"""Fills the page's template with tables and pictures."""

import os
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from skecg import __version__
from skecg._core.atomic import check_target, staged
from skecg._core.rates import HUMAN_RATES
from skecg._core.record import Record
from skecg._engine.analysis.holter import RATE_INTERVALS, hourly_table, running_rate
from skecg._engine.rhythm.episodes import BRADYCARDIA_BPM, PAUSE_SECONDS, TACHYCARDIA_BPM
from skecg.io._channels import NO_DATE
from skecg.plotting._axes import elapsed, moment
from skecg.report._pictures import CLEAREST, Strip, is_resting, overviews, sheet, strips
from skecg.report._templates import template
from skecg.report._words import FINDING_TITLES, episodes_by_title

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


class _Headline(NamedTuple):
    title: str
    detail: str
    anchor: str  # of the picture that shows it


def _duration(seconds: float) -> str:
    return (
        f"{seconds:.1f} s"
        if seconds < 120
        else f"{seconds / 60:,.1f} min"
        if seconds < 7200
        else f"{seconds / 3600:.1f} h"
    )


def _headlines(analysis: Any, shown: list[Strip]) -> list[_Headline]:
    """Rhythms, twelve-lead findings and ectopic beats, the gravest first."""
    anchors = {what: f"strip-{number}" for number, strip in enumerate(shown, 1) for what in strip.shows}
    rhythms = []
    for title, rows in episodes_by_title(analysis).items():
        longest = rows.loc[rows.seconds.idxmax()]
        detail = f"{_duration(longest.seconds)} from {moment(analysis.record, longest.start / analysis.record.fs)}"
        detail += f", at {longest.heart_rate:.0f} bpm" if title != "Pause" and np.isfinite(longest.heart_rate) else ""
        if len(rows) > 1:
            detail = f"{len(rows):,} episodes, {_duration(rows.seconds.sum())} in all. The longest lasts {detail}"
        rhythms.append(
            (title in ("Bradycardia", "Tachycardia"), _Headline(title, detail, anchors[f"longest {title.lower()}"]))
        )
    anchor = anchors.get(CLEAREST, "sheet")
    found = [_Headline(FINDING_TITLES[row.finding], row.basis, anchor) for row in analysis.findings.itertuples()]
    for label, name in (("V", "ventricular"), ("S", "supraventricular")):
        if count := int(np.sum(analysis.labels == label)):
            found.append(_Headline(f"{name.capitalize()} ectopic beats", f"{count:,}", anchors[f"a {name} beat"]))
    return [line for is_rate, line in rhythms if not is_rate] + found + [line for is_rate, line in rhythms if is_rate]


def _page(analysis: Any) -> str:
    record, overall, shown = analysis.record, analysis.global_intervals, strips(analysis)
    levels = analysis.st_levels
    common = {
        "version": __version__,
        "name": record.name or "ECG recording",
        "started": _started(record),
        "leads": record.leads,
        "units": record.units,
        "animal": analysis.heart_rate_range != HUMAN_RATES,
        "corrected": analysis.corrected,
        "summary": analysis.summary(),
        "few": _FEW_BEATS,
        "headlines": _headlines(analysis, shown),
        "limits": {"slow": BRADYCARDIA_BPM, "fast": TACHYCARDIA_BPM, "pause": PAUSE_SECONDS},
        "strips": shown,
        "overall": [] if overall is None else [(*_GLOBAL[key], overall[key]) for key in _GLOBAL],
        "st_levels": [] if levels is None else list(levels.items()),
    }
    filters: dict[str, Any] = {
        "elapsed": elapsed,
        "moment": partial(moment, record),
        "number": _number,
        "duration": _duration,
    }
    if is_resting(record):
        return template("resting.html", **filters).render(common, sheet=sheet(analysis))
    rate = running_rate(analysis).dropna()
    extremes = rate.agg(["idxmin", "idxmax"]).items() if len(rate) else ()
    return template("monitoring.html", **filters).render(
        common,
        rate_intervals=RATE_INTERVALS,
        extremes={key: analysis.peaks[at] / record.fs for key, at in extremes},
        pictures=overviews(analysis),
        hours=list(hourly_table(analysis).itertuples()) if record.duration >= _HOURLY_SECONDS else [],
        episodes=[
            (title, len(rows), list(rows.nlargest(_LONGEST_LISTED, "seconds").itertuples()))
            for title, rows in episodes_by_title(analysis).items()
        ],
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
