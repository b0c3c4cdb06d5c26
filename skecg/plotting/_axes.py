"""What all plots share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from skecg._core.checks import check_fs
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


def one_lead(x: Any, fs: float | None) -> tuple[Array, float]:
    """The samples and rate of a signal, or of a Record's first lead."""
    fs = check_fs(getattr(x, "fs", None) if fs is None else fs)
    records = as_signals(x, fs).records
    if len(records) > 1:
        raise ValueError(f"A plot shows one record, not {len(records)}; pick one.")
    return records[0][0], fs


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
