"""The report's pictures, as addresses that hold their own data."""

import base64
import io
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import TightLayoutEngine
from PIL import Image

from skecg import plotting
from skecg._engine.analysis.holter import running_rate
from skecg.plotting._analysis import beat_families
from skecg.plotting._ecg import has_twelve_leads

_WIDTH = 11  # inches
_STRIP_SECONDS = 10.0
# A twelve-lead record up to this long is a resting ECG, and gets the usual sheet.
_RESTING_SECONDS = 120


def _picture(*panels: tuple[float, Callable[..., Any]], width: float = _WIDTH) -> str:
    """Panels one below another, each with its height."""
    heights = [height for height, _ in panels]
    # One pass, where the constrained layout takes two and half the time of a picture.
    figure = Figure(figsize=(width, sum(heights)), dpi=110, layout=TightLayoutEngine(pad=0.3))
    for (_, panel), ax in zip(panels, figure.subplots(len(panels), squeeze=False, height_ratios=heights)[:, 0]):
        panel(ax=ax)
        if ax is not figure.axes[-1]:
            ax.set_xlabel("")
    canvas, buffer = FigureCanvasAgg(figure), io.BytesIO()
    canvas.draw()
    # A palette makes the file a third as large, which leaves room for strips of twelve leads.
    pixels = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    pixels.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(buffer, "png")
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def overviews(analysis: Any) -> dict[str, str]:
    """The pictures of the whole record; ``sheet`` is empty unless it is a resting twelve-lead ECG."""
    record, rows = analysis.record, 1 + (beat_families(analysis).max(initial=0) >= 6)
    is_resting = has_twelve_leads(record) and record.duration <= _RESTING_SECONDS
    return {
        "sheet": _picture((5.9, partial(plotting.plot_twelve_leads, record))) if is_resting else "",
        "quality": _picture((1.8, partial(plotting.plot_quality, analysis))),
        "heart_rate": _picture((3.0, partial(plotting.plot_heart_rate, analysis))),
        "poincare": _picture((4.4, partial(plotting.plot_poincare, analysis)), width=4.6),
        "typical": _picture((4.4, partial(plotting.plot_typical_beats, analysis)), width=6.4),
        "families": _picture((2.3 * rows, partial(plotting.plot_beat_families, analysis))),
    }


def _moments(analysis: Any) -> dict[float, list[str]]:
    """When each strip starts, and what it shows. A strip that shows several things is drawn once."""
    fs, quality, rate = analysis.record.fs, analysis.quality, running_rate(analysis).dropna()
    clearest = quality.start[quality.quality.rolling(2).min().shift(-1).fillna(0).idxmax()] / fs
    wanted = [("clearest stretch", clearest, _STRIP_SECONDS)]
    for rhythm, rows in analysis.episodes.groupby("rhythm"):
        extremes = {"longest": rows.seconds.idxmax()}
        # Where a rhythm is defined by its slowness, its slowest episode is the one to check.
        if rhythm != "pause" and rows.heart_rate.notna().any():
            extremes |= {"fastest": rows.heart_rate.idxmax()} | (
                {"slowest": rows.heart_rate.idxmin()} if rhythm == "bradycardia" else {}
            )
        for word, index in extremes.items():
            wanted.append((f"{word} {rhythm.replace('_', ' ')}", rows.start[index] / fs, rows.seconds[index]))
    if len(rate) and analysis.record.duration > _RESTING_SECONDS:
        wanted += [
            (f"{word} rate", analysis.peaks[at] / fs - 3, 6)
            for word, at in (("lowest", rate.idxmin()), ("highest", rate.idxmax()))
        ]
    for label, name in (("V", "ventricular"), ("S", "supraventricular")):
        if len(peaks := analysis.peaks[analysis.labels == label]):
            wanted.append((f"a {name} beat", peaks[len(peaks) // 2] / fs - 1, 2))
    kept: dict[float, list[str]] = {}
    for title, first, seconds in wanted:
        # A short event is centred; a long one is shown from just before its onset.
        before = max(2.0, (_STRIP_SECONDS - seconds) / 2) * (title != "clearest stretch")
        start = float(np.clip(first - before, 0, max(0, analysis.record.duration - _STRIP_SECONDS)))
        last = min(first + seconds, start + _STRIP_SECONDS)
        showing = (other for other in kept if other == start or (other <= first and last <= other + _STRIP_SECONDS))
        kept.setdefault(next(showing, start), []).append(title)
    return kept


def strips(analysis: Any) -> list[tuple[str, float, str]]:
    """Title, start and picture: every lead as it was recorded, and below it the measured lead after cleaning."""
    marks = {"peaks": analysis.peaks, "labels": analysis.labels}
    raw = partial(plotting.plot_strip, analysis.record, lead="all", title="As recorded", **marks)
    title = f"Lead {analysis.record.leads[analysis.lead]}, cleaned"
    cleaned = partial(plotting.plot_strip, analysis.cleaned, lead=analysis.lead, title=title, waves=analysis.waves)
    height = min(12.0, 1.4 + 0.85 * len(analysis.record.leads))
    return [
        ("; ".join(titles), start, _picture((height, partial(raw, start=start)), (1.9, partial(cleaned, start=start))))
        for start, titles in _moments(analysis).items()
    ]
