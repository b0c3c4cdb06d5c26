"""Checks of single parameters, with errors that name the cause and the fix."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any


def check_number(name: str, value: Any, low: float = 0, high: float = math.inf, *, closed: bool = False) -> float:
    """A finite number above ``low`` and below ``high``; with ``closed`` it may equal them."""
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        number = float(value)
        if low < number < high or (closed and low <= number <= high):
            return number
    limits = [f" {'at least' if closed else 'above'} {low:g}"] if low > -math.inf else []
    limits += [f" {'at most' if closed else 'below'} {high:g}"] if high < math.inf else []
    raise ValueError(f"{name}={value!r} must be a finite number{' and'.join(limits)}.")


def check_integer(name: str, value: Any, low: int = 1, high: float = math.inf) -> int:
    """A whole number from ``low`` to ``high``."""
    if isinstance(value, Integral) and not isinstance(value, bool) and low <= int(value) <= high:
        return int(value)
    limits = f"from {low} to {high}" if high < math.inf else f"of at least {low}"
    raise ValueError(f"{name}={value!r} must be a whole number {limits}.")


def check_choice(name: str, value: Any, choices: Collection[Any]) -> Any:
    """One of ``choices``."""
    if value not in list(choices):
        raise ValueError(f"{name}={value!r} is not known; choose from {', '.join(map(repr, choices))}.")
    return value


def check_fs(fs: Any) -> float:
    """A sampling rate in Hz."""
    if fs is None:
        raise ValueError("fs is missing; pass the sampling rate in Hz, such as fs=360.")
    return check_number("fs", fs)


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
