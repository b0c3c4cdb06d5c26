"""Fills the page's template with tables and pictures."""

import base64
import io
import os
from collections.abc import Callable
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from matplotlib.figure import Figure

from skecg import __version__, plotting
from skecg._core.atomic import check_target, staged

_STRIP_SECONDS, _MOST_STRIPS, _LONGEST_LISTED = 10.0, 8, 5
_INTERVALS = {"rr_ms": "RR", "pr_ms": "PR", "qrs_ms": "QRS", "qt_ms": "QT"}
_INTERVALS |= {"qtc_bazett_ms": "QTc, Bazett", "qtc_fridericia_ms": "QTc, Fridericia"}
_AMPLITUDES = {
    "st_level": "ST level",
    "p_amplitude": "P amplitude",
    "r_amplitude": "R amplitude",
    "t_amplitude": "T amplitude",
}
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


def _picture(height: float, *panels: Callable[..., Any]) -> str:
    figure = Figure(figsize=(11, height), layout="constrained")
    for panel, ax in zip(panels, figure.subplots(len(panels), squeeze=False)[:, 0]):
        panel(ax=ax)
        if ax is not figure.axes[-1]:
            ax.set_xlabel("")
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def _clock(seconds: float) -> str:
    return f"{int(seconds // 3600)}:{int(seconds % 3600 // 60):02}:{int(seconds % 60):02}"


def _number(value: float | None, digits: int = 0) -> str:
    return "–" if value is None or np.isnan(value) else f"{round(value, digits) + 0.0:,.{digits}f}"


def _moments(analysis: Any) -> list[tuple[str, float]]:
    """What to show strips of, and when each starts: the clearest stretch, each rhythm's longest episode, and ectopy."""
    fs, quality = analysis.record.fs, analysis.quality
    moments = [("Clearest stretch", quality.start[quality.quality.rolling(2).min().shift(-1).fillna(0).idxmax()] / fs)]
    longest = analysis.episodes.sort_values("seconds", ascending=False).drop_duplicates("rhythm")
    moments += [(f"Longest {row.rhythm.replace('_', ' ')}", row.start / fs - 2) for row in longest.itertuples()]
    for label, name in (("V", "ventricular"), ("S", "supraventricular")):
        if len(peaks := analysis.peaks[analysis.labels == label]):
            moments.append((f"A {name} beat", peaks[len(peaks) // 2] / fs - _STRIP_SECONDS / 2))
    kept: list[tuple[str, float]] = []
    for title, start in moments:
        start = float(np.clip(start, 0, max(0, analysis.record.duration - _STRIP_SECONDS)))
        if all(abs(start - other) > _STRIP_SECONDS / 2 for _, other in kept):
            kept.append((title, start))
    return kept[:_MOST_STRIPS]


def _strip(analysis: Any, start: float) -> str:
    raw, cleaned = (record.pick(analysis.lead) for record in (analysis.record, analysis.cleaned))
    marks = {"peaks": analysis.peaks, "labels": analysis.labels, "waves": analysis.waves}
    return _picture(
        4.4,
        lambda ax: plotting.plot_strip(raw, start=start, title="Raw", ax=ax),
        lambda ax: plotting.plot_strip(cleaned, start=start, title="Cleaned", ax=ax, **marks),
    )


def _page(analysis: Any) -> str:
    record, normal = analysis.record, analysis.intervals[analysis.labels == "N"]
    measures = [(name, "ms", 0, normal[column]) for column, name in _INTERVALS.items()]
    measures += [(name, record.units or "", 2, normal[column]) for column, name in _AMPLITUDES.items()]
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"clock": _clock, "number": _number}
    template = environment.from_string(
        resources.files("skecg.report").joinpath("report.html").read_text(encoding="utf-8")
    )
    return template.render(
        version=__version__,
        name=record.name or "ECG recording",
        summary=analysis.summary(),
        quality=_picture(1.8, lambda ax: plotting.plot_quality(analysis, ax=ax)),
        heart_rate=_picture(2.6, lambda ax: plotting.plot_heart_rate(analysis, ax=ax)),
        typical=_picture(3.2, lambda ax: plotting.plot_typical_beats(analysis, ax=ax)),
        strips=[(title, start, _strip(analysis, start)) for title, start in _moments(analysis)],
        episodes=[
            (
                rhythm.replace("_", " "),
                len(rows),
                rows.seconds.sum(),
                list(rows.nlargest(_LONGEST_LISTED, "seconds").itertuples()),
            )
            for rhythm, rows in analysis.episodes.groupby("rhythm")
        ],
        intervals=[
            (name, unit, digits, values.quantile([0.5, 0.05, 0.95]).tolist()) for name, unit, digits, values in measures
        ],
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
