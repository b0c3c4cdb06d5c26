"""Plots of signals, beats and analyses."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MultipleLocator

from skecg._core.annotations import check_labels, check_peaks
from skecg._core.checks import check_number
from skecg._core.record import BEAT_CLASSES
from skecg.dsp._beats import beat_windows
from skecg.dsp._running import runs
from skecg.plotting._axes import CLASS_COLOURS, axes_or_new, binned, literal, one_lead, time_unit

_WAVE_COLOURS = {"p": "#56b4e9", "qrs": "#e69f00", "t": "#009e73"}
_REASON_COLOURS = {"gap": "#999999", "flat": "#56b4e9", "clipped": "#e69f00", "noise": "#d55e00"}


def _paper(ax: Axes, in_millivolts: bool) -> None:
    """Squares of 0.2 s and 0.5 mV, each split in five, wherever they would not run together."""
    for axis, limits, square, calibrated in (
        (ax.xaxis, ax.get_xlim(), 0.2, True),
        (ax.yaxis, ax.get_ylim(), 0.5, in_millivolts),
    ):
        lines = ax.vlines if axis is ax.xaxis else ax.hlines
        across = ax.get_xaxis_transform() if axis is ax.xaxis else ax.get_yaxis_transform()
        for step, colour in ((square / 5, "#fbe9e9"), (square, "#f0bcbc")):
            if calibrated and (limits[1] - limits[0]) / step <= 300:
                positions = np.arange(np.ceil(limits[0] / step), limits[1] / step) * step
                lines(positions, 0, 1, colors=colour, linewidths=0.6, transform=across, zorder=0)
        (ax.set_xlim if axis is ax.xaxis else ax.set_ylim)(*limits)
    if 3 < np.ptp(ax.get_xlim()) <= 15:
        ax.xaxis.set_major_locator(MultipleLocator(1))


def plot_strip(
    x: Any,
    fs: float | None = None,
    *,
    start: float = 0.0,
    duration: float = 10.0,
    peaks: Any = None,
    labels: Any = None,
    waves: Any = None,
    title: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A strip on ECG paper.

    Parameters
    ----------
    x : array or Record
        One lead; of a Record, the first. The amplitude grid is drawn only for a Record in mV.
    fs : float
        Sampling rate in Hz; a Record brings its own.
    start, duration : float
        The stretch to show, in seconds.
    peaks, labels, waves : optional
        Beats to mark, their classes, and a table from :func:`skecg.delineate` whose waves are shaded.
    title : str, optional
        Shown as it is written.
    ax : Axes, optional
        Where to draw; by default in a new figure.
    """
    lead, fs = one_lead(x, fs)
    first = int(check_number("start", start, 0, len(lead) / fs, closed=True) * fs)
    stop = min(len(lead), first + max(2, round(check_number("duration", duration) * fs)))
    ax, units = axes_or_new(ax, 2.6), getattr(x, "units", None)
    ax.plot(np.arange(first, stop) / fs, lead[first:stop], color="#111111", linewidth=0.8)
    ax.margins(y=0.22)
    ax.set(xlim=(first / fs, max(stop, first + 1) / fs), xlabel="Time (s)", ylabel=literal(units or "Amplitude"))
    if peaks is not None:
        peaks = check_peaks(peaks, len(lead))
        shown = (peaks >= first) & (peaks < stop)
        ax.plot(peaks[shown] / fs, lead[peaks[shown]], "o", color="#0072b2", markersize=3)
        for peak, label in zip(peaks[shown], () if labels is None else check_labels(labels, len(peaks))[shown]):
            style: dict[str, Any] = {"color": CLASS_COLOURS[label], "ha": "center", "va": "top", "weight": "bold"}
            ax.text(peak / fs, 0.98, label, transform=ax.get_xaxis_transform(), **style)
    for wave, colour in _WAVE_COLOURS.items() if waves is not None else ():
        spans = waves[[f"{wave}_on", f"{wave}_off"]].dropna().to_numpy(float)
        for onset, offset in spans[(spans[:, 1] >= first) & (spans[:, 0] < stop)] / fs:
            ax.axvspan(onset, offset, color=colour, alpha=0.22, linewidth=0)
    _paper(ax, units == "mV")
    if title:
        ax.set_title(literal(title), loc="left", fontsize="medium")
    return ax


def plot_heart_rate(analysis: Any, *, ax: Axes | None = None) -> Axes:
    """The heart rate of an :class:`~skecg.Analysis` over time, with its S and V beats marked below."""
    ax, (unit, label) = axes_or_new(ax), time_unit(analysis.record.duration)
    times = analysis.peaks / analysis.record.fs / unit
    rr = np.where(analysis.labels == "Q", np.nan, analysis.intervals.rr_ms)
    at, mean_rr = binned(times, rr)
    ax.plot(at, 60_000 / mean_rr, color="#333333", linewidth=0.8)
    ax.margins(y=0.2)
    for name, height in (("S", 0.08), ("V", 0.03)):
        if len(marks := times[analysis.labels == name]):
            style: dict[str, Any] = {"color": CLASS_COLOURS[name], "label": name, "markersize": 5}
            ax.plot(marks, np.full(len(marks), height), "|", transform=ax.get_xaxis_transform(), **style)
            ax.legend(loc="upper right", ncols=2)
    ax.set(xlim=(0, analysis.record.duration / unit), xlabel=label, ylabel="Beats a minute")
    return ax


def plot_quality(analysis: Any, *, ax: Axes | None = None) -> Axes:
    """The quality index of an :class:`~skecg.Analysis` over time, with unusable stretches coloured by reason."""
    ax, (unit, label) = axes_or_new(ax, 1.8), time_unit(analysis.record.duration)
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
    ax.set(xlim=(0, edges[-1]), ylim=(-0.05, 1.05), xlabel=label, ylabel="Quality")
    return ax


def plot_typical_beats(analysis: Any, *, ax: Axes | None = None) -> Axes:
    """The median cleaned beat of each class in an :class:`~skecg.Analysis`, with the middle 80% shaded."""
    ax, fs = axes_or_new(ax), analysis.record.fs
    before, after = round(0.3 * fs), round(0.5 * fs)
    times = np.arange(-before, after) / fs
    for name in BEAT_CLASSES[:4]:
        peaks = analysis.peaks[analysis.labels == name]
        windows = beat_windows(analysis.cleaned.signal[analysis.lead], peaks[:: 1 + len(peaks) // 1000], before, after)
        if len(windows := windows[~np.isnan(windows).any(axis=1)]):
            low, middle, high = np.percentile(windows, [10, 50, 90], axis=0)
            ax.fill_between(times, low, high, color=CLASS_COLOURS[name], alpha=0.15, linewidth=0)
            ax.plot(times, middle, color=CLASS_COLOURS[name], label=f"{name} ({len(peaks):,})")
            ax.legend(loc="upper right")
    ax.set(xlim=(-0.3, 0.5), xlabel="Time from the beat (s)", ylabel=literal(analysis.record.units or "Amplitude"))
    return ax
