"""What all plots share."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from skecg._core.checks import check_fs
from skecg._core.on_demand import is_on_demand
from skecg._core.record import Record
from skecg._core.signals import as_signals
from skecg.dsp._types import Array

# Okabe and Ito's colours, which stay apart under colour blindness.
CLASS_COLOURS = {"N": "#333333", "S": "#0072b2", "V": "#d55e00", "F": "#cc79a7", "Q": "#999999"}


def axes_or_new(ax: Axes | None, height: float = 3.0) -> Axes:
    """The user's axes, or new ones."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(11, height), layout="constrained")[1]


def one_record(x: Any, fs: float | None) -> tuple[Array, tuple[str, ...], float]:
    """The samples, lead names and rate of a signal or a Record."""
    fs = check_fs(getattr(x, "fs", None) if fs is None else fs)
    if is_on_demand(x):
        return x.signal, x.leads, fs
    signals = as_signals(x, fs)
    if len(signals.records) > 1:
        raise ValueError(f"A plot shows one record, not {len(signals.records)}; pick one.")
    return signals.records[0], signals.lead_names()[0], fs


def one_lead(x: Any, fs: float | None) -> tuple[Array, float]:
    """The samples and rate of a signal, or of a Record's first lead."""
    leads, _, fs = one_record(x, fs)
    return leads[0], fs


def literal(text: str) -> str:
    """Users' text, with no part of it taken for a formula."""
    return text.replace("$", r"\$")


def time_unit(duration: float) -> tuple[float, str]:
    """Seconds in a unit that suits ``duration``, and the axis label."""
    size, name = (1, "s") if duration <= 300 else (60, "min") if duration <= 3 * 3600 else (3600, "h")
    return size, f"Time ({name})"


def binned(times: Array, values: Array, most: int = 1500) -> tuple[Array, Array]:
    """Means of neighbouring points, so that a day's trend stays a light drawing."""
    starts = np.arange(0, len(times), max(1, len(times) // most))
    if len(starts) == len(times):
        return times, values
    counts = np.add.reduceat(np.isfinite(values), starts, dtype=float)
    return times[starts], np.add.reduceat(np.nan_to_num(values), starts) / np.where(counts > 0, counts, np.nan)


def elapsed(seconds: float) -> str:
    """As hours, minutes and seconds."""
    return f"{int(seconds // 3600)}:{int(seconds % 3600 // 60):02}:{int(seconds % 60):02}"


def moment(record: Record, seconds: float) -> str:
    """The clock time of a second of the record, with its day after the first; without a clock, the time elapsed."""
    if record.start is None:
        return elapsed(seconds)
    at = record.start + timedelta(seconds=float(seconds))
    day = (at.date() - record.start.date()).days
    return f"{at:%H:%M:%S}" + (f" on day {day + 1}" if day else "")


def time_axis(ax: Axes, record: Record) -> float:
    """Set the axis to the whole record, with the times that ``moment`` gives; returns the seconds in its unit."""
    unit, label = time_unit(record.duration)
    ax.set(xlim=(0, record.duration / unit), xlabel=label)
    if unit > 1:
        start = record.start or datetime.min
        minutes = next((m for m in (1, 2, 5, 10, 30, 60, 120, 180, 360, 720) if record.duration < 12 * 60 * m), 1440)
        since_midnight = 3600 * start.hour + 60 * start.minute + start.second + start.microsecond / 1e6
        ticks = np.arange(-since_midnight % (60 * minutes), record.duration, 60 * minutes)
        ax.set_xticks(ticks / unit, [moment(record, tick + 0.5).replace(" on ", "\n") for tick in ticks])
        ax.set_xlabel(clock_title(record))
    return unit


def clock_title(record: Record) -> str:
    """The title of an axis whose labels come from ``moment``."""
    return "Clock time" if record.start else "Time from the start"


def in_moments(ax: Axes, record: Record) -> None:
    """Relabel an axis of seconds with the times that ``moment`` gives."""
    first, last = ax.get_xlim()
    late = record.start.microsecond / 1e6 if record.start else 0.0
    step = next((seconds for seconds in (1, 2, 5, 10, 30) if last - first <= 12 * seconds), 60)
    ticks = np.arange(np.ceil((first + late) / step) * step - late, last + 1e-9, step)
    ax.set_xticks(ticks, [moment(record, tick + 0.5).partition(" on ")[0] for tick in ticks])
    ax.set(xlim=(first, last), xlabel=clock_title(record))
