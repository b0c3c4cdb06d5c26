"""The report's pictures, as addresses that hold their own data."""

import base64
import io
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import TightLayoutEngine
from PIL import Image

from skecg import plotting
from skecg._core.record import Record
from skecg._engine.analysis.holter import running_rate
from skecg.plotting._analysis import beat_families
from skecg.plotting._axes import in_moments, time_unit
from skecg.plotting._ecg import has_twelve_leads
from skecg.report._words import episodes_by_title

_WIDTH = 11  # inches
_STRIP_SECONDS = 10.0
CLEAREST = "clearest stretch"
# A twelve-lead record up to this long is a resting ECG, and gets the usual sheet.
_RESTING_SECONDS = 120


def _picture(record: Record, *panels: tuple[float, Callable[..., Any]], width: float = _WIDTH) -> str:
    """Panels one below another, each with its height."""
    heights = [height for height, _ in panels]
    # One pass, where the constrained layout takes two and half the time of a picture.
    figure = Figure(figsize=(width, sum(heights)), dpi=110, layout=TightLayoutEngine(pad=0.3))
    for (_, panel), ax in zip(panels, figure.subplots(len(panels), squeeze=False, height_ratios=heights)[:, 0]):
        panel(ax=ax)
        if ax.get_xlabel() == time_unit(0)[1] and record.duration > _STRIP_SECONDS + 1:  # one clock for all of the page
            in_moments(ax, record)
        if ax is not figure.axes[-1]:
            ax.set_xlabel("")
    canvas, buffer = FigureCanvasAgg(figure), io.BytesIO()
    canvas.draw()
    # A palette makes the file a third as large, which leaves room for strips of twelve leads.
    pixels = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    pixels.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(buffer, "png")
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def is_resting(record: Record) -> bool:
    """Whether this is a short twelve-lead ECG, which gets a cart's page."""
    return has_twelve_leads(record) and record.duration <= _RESTING_SECONDS


def sheet(analysis: Any) -> str:
    """The twelve leads of a resting ECG, from its clearest ten seconds."""
    start = _clearest_start(analysis) * (analysis.record.duration > 2 * _STRIP_SECONDS)
    return _picture(analysis.record, (5.9, partial(plotting.plot_twelve_leads, analysis.record, start=start)))


def overviews(analysis: Any) -> dict[str, str]:
    """The pictures of the whole record."""
    record, rows = analysis.record, 1 + (beat_families(analysis).max(initial=0) >= 6)
    return {
        "quality": _picture(record, (1.8, partial(plotting.plot_quality, analysis))),
        "heart_rate": _picture(record, (3.0, partial(plotting.plot_heart_rate, analysis))),
        "poincare": _picture(record, (4.4, partial(plotting.plot_poincare, analysis)), width=4.6),
        "typical": _picture(record, (4.4, partial(plotting.plot_typical_beats, analysis)), width=6.4),
        "families": _picture(record, (2.3 * rows, partial(plotting.plot_beat_families, analysis))),
    }


def _clearest_start(analysis: Any) -> float:
    """Of two windows with beats, good for as much as any."""
    quality = analysis.quality
    has_beats = np.diff(np.searchsorted(analysis.peaks, [*quality.start, np.inf])) > 2
    score = (quality.quality + (quality.get("good_for") == "waves")) * has_beats
    return float(quality.start[score.rolling(2).min().shift(-1).fillna(0).idxmax()] / analysis.record.fs)


def _moments(analysis: Any) -> dict[float, list[str]]:
    """When each strip starts, and what it shows. A strip that shows several things is drawn once."""
    fs, rate, wanted = analysis.record.fs, running_rate(analysis).dropna(), []
    for title, rows in episodes_by_title(analysis).items():
        extremes = {"longest": rows.seconds.idxmax()}
        # Where a rhythm is defined by its slowness, its slowest episode is the one to check.
        if title != "Pause" and rows.heart_rate.notna().any():
            is_slow = title == "Bradycardia"
            extremes |= {"slowest": rows.heart_rate.idxmin()} if is_slow else {"fastest": rows.heart_rate.idxmax()}
        wanted += [(f"{word} {title.lower()}", rows.start[i] / fs, rows.seconds[i]) for word, i in extremes.items()]
    if len(rate) and analysis.record.duration > _RESTING_SECONDS:
        wanted += [
            (f"{word} rate", analysis.peaks[at] / fs - 3, 6)
            for word, at in (("lowest", rate.idxmin()), ("highest", rate.idxmax()))
        ]
    for label, name in (("V", "ventricular"), ("S", "supraventricular")):
        if len(peaks := analysis.peaks[analysis.labels == label]):
            wanted.append((f"a {name} beat", peaks[len(peaks) // 2] / fs - 1, 2))
    if not is_resting(analysis.record):  # whose sheet shows it
        wanted.append((CLEAREST, _clearest_start(analysis), _STRIP_SECONDS))
    kept: dict[float, list[str]] = {}
    for title, first, seconds in wanted:
        # A short event is centred; a long one is shown from just before its onset.
        before = max(2.0, (_STRIP_SECONDS - seconds) / 2) * (title != CLEAREST)
        start = float(np.clip(first - before, 0, max(0, analysis.record.duration - _STRIP_SECONDS)))
        last = min(first + seconds, start + _STRIP_SECONDS)
        showing = (other for other in kept if other == start or (other <= first and last <= other + _STRIP_SECONDS))
        kept.setdefault(next(showing, start), []).append(title)
    return kept


class Strip(NamedTuple):
    """One strip of the report."""

    shows: list[str]
    start: float  # in seconds
    picture: str


def strips(analysis: Any) -> list[Strip]:
    """Every lead as it was recorded, and below it the measured lead after cleaning."""
    record, marks = analysis.record, {"peaks": analysis.peaks, "labels": analysis.labels}
    leads = [analysis.lead] if is_resting(record) else "all"
    raw = partial(plotting.plot_strip, record, lead=leads, title="As recorded", **marks)
    title = f"Lead {record.leads[analysis.lead]}, cleaned"
    cleaned = partial(plotting.plot_strip, analysis.cleaned, lead=analysis.lead, title=title, waves=analysis.waves)
    height = min(12.0, 1.4 + 0.85 * (1 if is_resting(record) else len(record.leads)))
    return [
        Strip(shows, start, _picture(record, (height, partial(raw, start=start)), (1.9, partial(cleaned, start=start))))
        for start, shows in _moments(analysis).items()
    ]
