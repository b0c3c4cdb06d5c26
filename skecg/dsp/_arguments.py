"""Checks of numbers and choices, with errors that name the cause and the fix."""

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
