"""Strips on ECG paper."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MultipleLocator

from skecg._core.annotations import check_labels, check_peaks
from skecg._core.checks import check_number
from skecg._core.record import Record, lead_indices
from skecg.dsp._types import Array
from skecg.plotting._axes import CLASS_COLOURS, axes_or_new, literal, one_record

_WAVE_COLOURS = {"p": "#56b4e9", "qrs": "#e69f00", "t": "#009e73"}
_SHEET = (("I", "aVR", "V1", "V4"), ("II", "aVL", "V2", "V5"), ("III", "aVF", "V3", "V6"))
_SHEET_SECONDS = 10.0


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


def _centred(x: Array) -> Array:
    known = x[~np.isnan(x)]
    return x - (np.median(known) if len(known) else 0)


def _stacked(rows: Array, in_millivolts: bool) -> tuple[Array, Array]:
    """Each row moved below the last, and the level of each."""
    rows = np.array([_centred(row) for row in rows])
    lows, highs = np.percentile(np.nan_to_num(np.pad(rows, ((0, 0), (0, 1)))), [0.1, 99.9], axis=1)
    gaps = highs[1:] - lows[:-1] + (0.1 * np.max(highs - lows) or 1.0)
    levels = -np.append(0, np.cumsum(np.ceil(2 * gaps) / 2 if in_millivolts else gaps))
    return rows + levels[:, None], levels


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
    lead: Any = 0,
    ax: Axes | None = None,
) -> Axes:
    """A strip on ECG paper.

    Parameters
    ----------
    x : array or Record
        One lead, or a Record. The amplitude grid is drawn only for a Record in mV.
    fs : float
        Sampling rate in Hz; a Record brings its own.
    start, duration : float
        The stretch to show, in seconds.
    peaks, labels, waves : optional
        Beats to mark, their classes, and a table from :func:`skecg.delineate` whose waves are shaded.
    title : str, optional
        Shown as it is written.
    lead : int, str, list or "all"
        Which leads of a Record to draw. Several stand one below another, each about its own baseline.
    ax : Axes, optional
        Where to draw; by default in a new figure.
    """
    record, names, fs = one_record(x, fs)
    chosen = lead_indices(names, range(len(names)) if isinstance(lead, str) and lead == "all" else lead, "lead")
    length = record.shape[1]
    first = int(check_number("start", start, 0, length / fs, closed=True) * fs)
    stop = min(length, first + max(2, round(check_number("duration", duration) * fs)))
    ax, units = axes_or_new(ax, 1.7 + 0.9 * len(chosen)), getattr(x, "units", None)
    rows = record[chosen, first:stop]
    if len(chosen) > 1:
        rows, levels = _stacked(rows, units == "mV")
        ax.set_yticks(levels, [literal(names[i]) for i in chosen])
    ax.plot(np.arange(first, stop) / fs, rows.T, color="#111111", linewidth=0.8)
    ax.margins(y=(0.22 if len(chosen) < 3 else 0.32) / len(chosen))
    ax.set(xlim=(first / fs, max(stop, first + 1) / fs), xlabel="Time (s)")
    ax.set_ylabel(literal(units or "Amplitude") if len(chosen) == 1 else "")
    if peaks is not None:
        peaks = check_peaks(peaks, length)
        shown = (peaks >= first) & (peaks < stop)
        ax.plot(peaks[shown] / fs, rows[0, peaks[shown] - first], "o", color="#0072b2", markersize=3)
        if labels is not None:  # of a long record's beats, only those in view are checked one by one
            labels = np.asarray(list(labels) if isinstance(labels, str) else labels)
            labels = (
                check_labels(labels[shown], shown.sum())
                if len(labels) == len(peaks)
                else check_labels(labels, len(peaks))
            )
        for peak, label in zip(peaks[shown], () if labels is None else labels):
            style: dict[str, Any] = {"color": CLASS_COLOURS[label], "ha": "center", "va": "top", "weight": "bold"}
            ax.text(peak / fs, 1 - 0.03 / len(chosen), label, transform=ax.get_xaxis_transform(), **style)
    for wave, colour in _WAVE_COLOURS.items() if waves is not None else ():
        spans = waves[[f"{wave}_on", f"{wave}_off"]]
        in_view = (spans.iloc[:, 1] >= first) & (spans.iloc[:, 0] < stop)
        for onset, offset in spans[in_view].to_numpy(float) / fs:
            ax.axvspan(onset, offset, color=colour, alpha=0.22, linewidth=0)
    _paper(ax, units == "mV")
    if title:
        ax.set_title(literal(title), loc="left", fontsize="medium")
    return ax


def has_twelve_leads(record: Record) -> bool:
    """Whether the record has the standard twelve, by name."""
    return all([name.casefold() for name in record.leads].count(lead.casefold()) == 1 for row in _SHEET for lead in row)


def plot_twelve_leads(record: Record, *, start: float = 0.0, rhythm: str = "II", ax: Axes | None = None) -> Axes:
    """The usual sheet: three rows of four leads, 2.5 s of each in turn, above 10 s of one lead.

    For a Record in mV the paper has 25 mm to a second for 10 mm to a millivolt, and each row starts with a 1 mV pulse.

    Parameters
    ----------
    record : Record
        With the twelve standard leads, by name.
    start : float
        In seconds.
    rhythm : str
        The lead of the bottom row.
    ax : Axes, optional
        Where to draw; by default in a new figure.
    """
    if not has_twelve_leads(record):
        raise ValueError(f"The sheet needs the twelve standard leads by name, and the record has {list(record.leads)}.")
    part, ax, calibrated = record.crop(start, start + _SHEET_SECONDS), axes_or_new(ax, 6.5), record.units == "mV"
    times = start + np.arange(part.signal.shape[1]) / part.fs
    size = 3.0 if calibrated else np.nanmax([np.ptp(np.nan_to_num(_centred(x))) for x in part.signal]) or 1.0
    for row, names in enumerate([*_SHEET, (rhythm,)]):
        for name, own in zip(names, np.array_split(np.arange(len(times)), len(names))):
            x = part.signal[lead_indices(part.leads, name, "rhythm")[0], own]
            ax.plot(times[own], _centred(x) - row * size, color="#111111", linewidth=0.8)
            ax.vlines(times[own[:1]], (-row - 0.12) * size, (0.12 - row) * size, color="#111111", linewidth=0.8)
            ax.text(times[own[:1]].sum() + 0.05, (0.3 - row) * size, literal(name), weight="bold")
        if calibrated:
            pulse = start + np.array([-0.4, -0.3, -0.3, -0.1, -0.1, 0]), np.array([0, 0, 1, 1, 0, 0]) - row * size
            ax.plot(*pulse, color="#111111", linewidth=0.8)
    low, high = ax.dataLim.intervaly
    ax.set(xlim=(start - 0.4 * calibrated, start + part.duration), xlabel="Time (s)", yticks=[])
    ax.set_ylim(min(low - 0.1 * size, -3.5 * size), max(high + 0.1 * size, 0.6 * size))
    if calibrated:
        ax.set_aspect(0.4)
    _paper(ax, calibrated)
    return ax
