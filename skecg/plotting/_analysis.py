"""Plots of a whole :class:`~skecg.Analysis`."""

from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from skecg._core.on_demand import is_on_demand
from skecg._core.rates import human_fs, time_scale
from skecg._core.record import BEAT_CLASSES
from skecg._engine.analysis.holter import trusted_rr
from skecg.dsp._beats import beat_windows, shape_families
from skecg.dsp._spans import joined_spans, runs
from skecg.dsp._types import Array
from skecg.plotting._axes import CLASS_COLOURS, axes_or_new, binned, literal, moment, time_axis

_REASON_COLOURS = {"gap": "#999999", "flat": "#56b4e9", "clipped": "#e69f00", "noise": "#d55e00"}
_EPISODE_COLOURS = {"atrial_fibrillation": "#cc79a7", "ventricular_run": "#d55e00", "pause": "#000000"}
_EPISODE_COLOURS |= {"bigeminy": "#e69f00", "trigeminy": "#009e73", "bradycardia": "#56b4e9", "tachycardia": "#f0e442"}
_EPISODE_COLOURS |= {"ventricular_fibrillation": "#cc0000", "atrial_flutter": "#882255", "paced": "#999999"}
_EPISODE_COLOURS |= {"supraventricular_run": "#0072b2"}
_FAMILIES_A_ROW = 6
_MOST_FAMILIES = 12  # rarer shapes are not drawn
_FAMILY_LEADS = 3  # leads in which shapes are compared
_MOST_POINTS = 20_000
# Of a record that is too long to clean whole, so many excerpts are cleaned around beats of each class.
_EXCERPTS = {"N": 16, "S": 6, "V": 8, "F": 2}
_EXCERPT_SECONDS = 120


def _visible_spans(first: Array, last: Array, least: float) -> list[tuple[float, float]]:
    """Starts and widths of at least ``least``. Those that then overlap are joined, or they would add up to opaque."""
    first, last = joined_spans(np.column_stack([first, np.maximum(last, first + least)]), 0).T
    return list(zip(first, last - first))


def plot_heart_rate(analysis: Any, *, ax: Axes | None = None) -> Axes:
    """The heart rate of an :class:`~skecg.Analysis` over time, with episodes shaded and S and V beats marked."""
    unit = time_axis(ax := axes_or_new(ax), analysis.record)
    times = analysis.peaks / analysis.record.fs / unit
    rr = np.where((analysis.labels == "Q") & ~analysis.paced, np.nan, trusted_rr(analysis))
    at, mean_rr = binned(times, rr)
    ax.plot(at, 60 / mean_rr, color="#333333", linewidth=0.8)
    ax.margins(y=0.2)
    low, high = ax.get_ylim()
    ax.set_ylim(min(low, (low + high) / 2 - 15), max(high, (low + high) / 2 + 15))  # a steady rate looks steady
    for name, height in (("S", 0.08), ("V", 0.03)):
        if len(marks := times[analysis.labels == name]):
            style: dict[str, Any] = {"color": CLASS_COLOURS[name], "label": name, "markersize": 5}
            ax.plot(marks, np.full(len(marks), height), "|", transform=ax.get_xaxis_transform(), **style)
    for rhythm, rows in analysis.episodes.groupby("rhythm"):
        first, last = (rows[edge].to_numpy() / analysis.record.fs / unit for edge in ("start", "stop"))
        spans = _visible_spans(first, last, ax.get_xlim()[1] / 800)
        name = str(rhythm).replace("_", " ") + " or flutter" * (rhythm == "ventricular_fibrillation")
        style = {"color": _EPISODE_COLOURS.get(str(rhythm), "#44aa99"), "label": name}
        ax.broken_barh(spans, (0.12, 0.88), transform=ax.get_xaxis_transform(), alpha=0.3, linewidth=0, **style)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=6, frameon=False, borderaxespad=0, fontsize="small")
    ax.set_ylabel("Heart rate (bpm)")
    return ax


def plot_quality(analysis: Any, *, ax: Axes | None = None) -> Axes:
    """The quality index of an :class:`~skecg.Analysis` over time, with faults and unusable noise shaded."""
    unit = time_axis(ax := axes_or_new(ax, 1.8), analysis.record)
    table = analysis.quality
    edges = np.append(table.start, table.stop.iloc[-1]) / analysis.record.fs / unit
    at, quality = binned(edges[:-1], table.quality.to_numpy())
    ax.stairs(quality, np.append(at, edges[-1]), color="#333333", baseline=None)
    for reason, colour in _REASON_COLOURS.items():
        if len(spans := edges[runs((table.reason == reason).to_numpy())]):
            ax.broken_barh(
                [(a, b - a) for a, b in spans], (-0.05, 1.1), color=colour, alpha=0.5, linewidth=0, label=reason
            )
            ax.legend(loc="lower right", ncols=4)
    ax.set(ylim=(-0.05, 1.05), ylabel="Quality")
    return ax


@lru_cache(maxsize=1)
def _excerpts(analysis: Any) -> tuple[Array, Array, Array]:
    half, peaks = round(_EXCERPT_SECONDS / 2 * analysis.record.fs), analysis.peaks
    starts = {0}
    for name, count in _EXCERPTS.items():
        own = peaks[analysis.labels == name]
        starts |= set((own[len(own) // (2 * count) :: len(own) // count + 1] // (2 * half) * 2 * half).tolist())
    parts = [analysis.cleaned.signal[:, start : start + 2 * half] for start in sorted(starts)]
    edge, beats, places = round(0.5 * analysis.record.fs), [], []
    for index, start in enumerate(sorted(starts)):
        beats.append(np.arange(*np.searchsorted(peaks, [start + edge, start + 2 * half - edge])))
        places.append(peaks[beats[-1]] - start + 2 * half * index)
    return np.hstack(parts), np.concatenate(places), np.concatenate(beats)


def shown_beats(analysis: Any) -> tuple[Array, Array, Array]:
    """A cleaned signal, where beats lie in it, and which they are: all, or of a record on demand some minutes'."""
    if is_on_demand(analysis.record):
        return _excerpts(analysis)
    return analysis.cleaned.signal, analysis.peaks, np.arange(len(analysis.peaks))


def plot_typical_beats(analysis: Any, *, ax: Axes | None = None) -> Axes:
    """The median cleaned beat of each class in an :class:`~skecg.Analysis`, with the middle 80% shaded."""
    ax, pace = axes_or_new(ax), time_scale(analysis.heart_rate_range)
    before, after = (round(seconds * analysis.record.fs / pace) for seconds in (0.3, 0.5))
    times = np.arange(-before, after) / analysis.record.fs
    signal, places, shown = shown_beats(analysis)
    for name in BEAT_CLASSES[:4]:
        peaks, count = places[analysis.labels[shown] == name], np.sum(analysis.labels == name)
        windows = beat_windows(signal[analysis.lead], peaks[:: 1 + len(peaks) // 1000], before, after)
        if len(windows := windows[~np.isnan(windows).any(axis=1)]):
            low, middle, high = np.percentile(windows, [10, 50, 90], axis=0)
            ax.fill_between(times, low, high, color=CLASS_COLOURS[name], alpha=0.15, linewidth=0)
            ax.plot(times, middle, color=CLASS_COLOURS[name], label=f"{name} ({count:,})")
            ax.legend(loc="upper right")
    ax.set(
        xlim=(-0.3 / pace, 0.5 / pace),
        xlabel="Time from the beat (s)",
        ylabel=literal(analysis.record.units or "Amplitude"),
    )
    return ax


def plot_poincare(analysis: Any, *, ax: Axes | None = None) -> Axes:
    """Each RR interval of an :class:`~skecg.Analysis` against the one before, by the class of the beat between them."""
    ax, rr = axes_or_new(ax, 4.5), 1000 * trusted_rr(analysis)
    whole = np.isfinite(rr[:-1] + rr[1:])
    for name in BEAT_CLASSES[:4]:
        if len(own := np.flatnonzero(whole & (analysis.labels[:-1] == name))):
            own = own[:: len(own) // _MOST_POINTS + 1]
            style: dict[str, Any] = {"markersize": 5 if len(rr) < 200 else 2.5, "alpha": 0.6, "markeredgewidth": 0}
            ax.plot(rr[own], rr[own + 1], "o", color=CLASS_COLOURS[name], label=name, **style)
            ax.legend(loc="upper right", markerscale=2)
    top = 1.25 * np.nanmax(np.append(rr[rr < 5000], 1000 / time_scale(analysis.heart_rate_range)))
    ax.axline((0, 0), slope=1, color="#bbbbbb", linewidth=0.6, zorder=0)
    ax.set(xlim=(0, top), ylim=(0, top), aspect=1, xlabel="RR before the beat (ms)", ylabel="RR after it (ms)")
    return ax


def beat_families(analysis: Any) -> Array:
    """The family of QRS shapes of each of the ``shown_beats``, numbered from the largest; -1 for none."""
    fs, (signal, places, _) = human_fs(analysis.record.fs, analysis.heart_rate_range), shown_beats(analysis)
    others = [lead for lead in np.linspace(0, len(signal) - 1, _FAMILY_LEADS).astype(int) if lead != analysis.lead]
    sides = round(0.09 * fs), round(0.15 * fs) + 1, max(1, round(0.008 * fs))
    windows = [beat_windows(signal[lead], places, *sides) for lead in dict.fromkeys([analysis.lead, *others])]
    shapes = np.nan_to_num(np.hstack([w - w.mean(axis=1, keepdims=True) for w in windows]))
    return shape_families(shapes, 0.88, _MOST_FAMILIES)


def plot_beat_families(analysis: Any, *, ax: Axes | None = None) -> Axes:
    """Each family of beat shapes in an :class:`~skecg.Analysis`: its median beat, its count by class, and one's time.

    Families are found from shape alone, so one whose beats have several classes, or a wide one of N, is worth checking.
    """
    ax, fs, family = axes_or_new(ax, 4.5), analysis.record.fs, beat_families(analysis)
    before, after = (round(seconds * human_fs(fs, analysis.heart_rate_range)) for seconds in (0.25, 0.45))
    (signal, places, shown), count = shown_beats(analysis), family.max(initial=-1) + 1
    members = [np.flatnonzero(family == number) for number in range(count)]
    lead, labels, bands = signal[analysis.lead], analysis.labels[shown], []
    for own in members:
        windows = np.nan_to_num(beat_windows(lead, places[own[:: 1 + len(own) // 500]], before, after))
        bands.append(np.percentile(windows - np.median(windows, axis=1, keepdims=True), [10, 50, 90], axis=0))
    low, high = (np.min(bands), np.max(bands)) if bands else (0, 1)
    for number, (own, band) in enumerate(zip(members, bands)):
        row, column = divmod(number, _FAMILIES_A_ROW)
        t, band = column + np.linspace(0, 0.9, before + after), 0.68 * (band - low) / (high - low or 1) - row
        counts = sorted(((np.sum(labels[own] == name), name) for name in BEAT_CLASSES), reverse=True)
        ax.fill_between(t, band[0], band[2], color=CLASS_COLOURS[counts[0][1]], alpha=0.15, linewidth=0)
        ax.plot(t, band[1], color=CLASS_COLOURS[counts[0][1]], linewidth=1.1)
        classes = ", ".join(f"{n:,} {name}" for n, name in counts[:3] if n) + " …" * bool(counts[3][0])
        example = moment(analysis.record, analysis.peaks[shown[own[len(own) // 2]]] / fs)
        text = f"{len(own):,} beat{'s' * (len(own) > 1)}\n{classes}\none at {example}"
        ax.text(column, 0.96 - row, text, va="top", fontsize="small")
    ax.set(xlim=(0, _FAMILIES_A_ROW), ylim=(1 - max(1, -(-count // _FAMILIES_A_ROW)), 1))
    ax.set_axis_off()
    if len(shown) < len(analysis.peaks):
        ax.set_title(f"{len(shown):,} beats, from excerpts that show each class", loc="left", fontsize="small")
    if unmatched := np.sum(family < 0):
        ax.set_title(f"{unmatched:,} more fit none of these", loc="right", fontsize="small")
    return ax
