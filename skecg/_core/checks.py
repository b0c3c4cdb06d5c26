"""Checks of single parameters, with errors that name the cause and the fix."""

from typing import Any

import numpy as np

from skecg.dsp._arguments import check_choice, check_integer, check_number
from skecg.dsp._types import Array

__all__ = [
    "check_band",
    "check_choice",
    "check_frequency",
    "check_fs",
    "check_integer",
    "check_intervals",
    "check_number",
    "is_same_rate",
]

_RATE_TOLERANCE = 1e-3  # share by which a rate that was worked out from timestamps may be off


def check_fs(fs: Any) -> float:
    """A sampling rate in Hz."""
    if fs is None:
        raise ValueError("fs is missing; pass the sampling rate in Hz, such as fs=360.")
    return check_number("fs", fs)


def is_same_rate(fs: float, other: float) -> bool:
    """Whether two sampling rates count as one."""
    return abs(fs / other - 1) <= _RATE_TOLERANCE


def check_frequency(name: str, value: Any, fs: float) -> float:
    """A frequency that a signal sampled at ``fs`` can hold."""
    if check_number(name, value) >= fs / 2:
        raise ValueError(
            f"{name}={value:g} Hz must be below half the sampling rate (fs={fs:g} Hz); lower it or check fs."
        )
    return float(value)


def check_band(low: Any, high: Any, fs: float) -> None:
    """Edges of a pass band, one of which may be None."""
    if low is None and high is None:
        raise ValueError("low and high are both None; give at least one edge of the band to keep, in Hz.")
    edges = [check_frequency(name, edge, fs) for name, edge in (("low", low), ("high", high)) if edge is not None]
    if len(edges) == 2 and low >= high:
        raise ValueError(f"low={low:g} Hz must be below high={high:g} Hz; they are the edges of the band to keep.")


def check_intervals(intervals: Any) -> Array:
    """A series of RR intervals in seconds, with NaN for those that are left out."""
    series = np.asarray(intervals, dtype=np.float64)
    known = series[~np.isnan(series)]
    if series.ndim != 1 or np.any(known <= 0) or np.isinf(known).any():
        raise ValueError("intervals must be a flat series of positive seconds, with NaN for those to leave out.")
    if len(known) and np.median(known) > 20:
        raise ValueError(f"The median interval is {np.median(known):g} s; if these are milliseconds, divide by 1000.")
    return series
