"""``heart_rate_range``, which says whose heart it is."""

from typing import Any, TypeAlias

import numpy as np

from skecg._core.checks import check_number

Rates: TypeAlias = tuple[float, float]
HUMAN_RATES = (20.0, 300.0)


def check_rates(rates: Any) -> Rates:
    """The lowest and the highest rate, in bpm."""
    if np.shape(rates) != (2,):
        raise ValueError(f"heart_rate_range={rates!r} must be (lowest, highest) in bpm.")
    low = check_number("The bottom of heart_rate_range", rates[0])
    return float(low), float(check_number("The top of heart_rate_range", rates[1], low))


def time_scale(rates: Rates) -> float:
    """How many times faster than a human's the expected heart works."""
    low, high = rates
    return max(high / 200, low / 55) if high > HUMAN_RATES[1] else min(1.0, high / 100)


def human_fs(fs: float, rates: Rates) -> float:
    """The sampling rate at which a heart that beats within ``rates`` would look human."""
    return fs / time_scale(rates)
