"""Rules that choose a wavelet threshold, and functions that shrink coefficients by it."""

from functools import lru_cache
from typing import Any

import numpy as np

from skecg.dsp._arguments import check_choice, check_number
from skecg.dsp._machinery.compiling import kernel
from skecg.dsp._types import Array

RULES = (
    "fixed",
    "universal",
    "universal_level",
    "modified_level",
    "log_scale",
    "exponential",
    "exponential_level",
    "minimax",
    "sure",
    "heuristic_sure",
    "bayes",
    "scaled_deviation",
)
RULES_THAT_READ_COEFFICIENTS = RULES[-4:]
SHRINKAGES = ("hard", "soft", "garrote", "hyperbolic", "firm", "trimmed", "exponential", "partial")
# For the functions that have a shape: its default, and the range it must lie in.
SHAPES = {
    "firm": (2.0, 1, np.inf),
    "trimmed": (3.0, 1, np.inf),
    "exponential": (2.0, 1, np.inf),
    "partial": (0.5, 0, 1),
}


def _sure(squares: Array) -> float:
    """The threshold with the least of Stein's unbiased risk, for unit noise."""
    ordered, n = np.sort(squares), len(squares)
    rank = np.arange(1, n + 1)
    return float(np.sqrt(ordered[np.argmin(n - 2 * rank + np.cumsum(ordered) + (n - rank) * ordered)]))


@lru_cache(maxsize=1024)
def _multiple(rule: str, level: int, levels: int, n_times: int, count: int) -> float:
    """Of sigma, for the rules that do not read the coefficients."""
    universal, own = (np.sqrt(2 * np.log(n)) for n in (n_times, count))
    taper = 2 ** ((level - levels) / 2)
    multiples = {
        "fixed": 3.0,
        "universal": universal,
        "universal_level": own,
        "modified_level": own / np.sqrt(count),
        "log_scale": own / np.log(level + 1),
        "exponential": taper * universal,
        "exponential_level": taper * own,
        "minimax": (0.3936 + 0.1829 * np.log2(count)) * (count > 32),
    }
    return float(multiples[rule])


def rule_threshold(
    rule: str, sigma: float, level: int, levels: int, n_times: int, count: int, band: Array | None
) -> float:
    """The threshold for ``level`` of ``levels``, which has ``count`` coefficients with noise ``sigma``.

    ``band`` holds a sample of the coefficients, (n_trees, n), for the rules that read them.
    """
    if band is None:
        return float(sigma * _multiple(rule, level, levels, n_times, count))
    if rule == "scaled_deviation":
        return float(np.sqrt(band.var(axis=1).sum()))
    if sigma == 0:
        return 0.0
    squares = np.sum((band / sigma) ** 2, axis=0)
    excess = squares.mean() - 1
    if rule == "bayes":
        return float(sigma / np.sqrt(excess)) if excess > 0 else np.inf
    if rule == "heuristic_sure":
        own = np.sqrt(2 * np.log(count))
        sparse = excess < np.log2(count) ** 1.5 / np.sqrt(count)
        return float(sigma * (own if sparse else min(own, _sure(squares))))
    return sigma * _sure(squares)


@kernel
def _keep_rejected(band: Array, threshold: float, sigma: float, profile: Array, code: int, shape: float) -> None:
    """Replace each coefficient by the part that shrinkage takes away. ``profile`` scales the threshold along time."""
    n = band.shape[1]
    real, imaginary = band[0], band[len(band) - 1]
    if code == 1 and len(band) == 1 and not len(profile):  # the commonest case needs no division
        for i in range(n):
            real[i] = threshold if real[i] > threshold else -threshold if real[i] < -threshold else real[i]
        return
    size, share = np.empty(n), np.empty(n)
    if len(band) == 1:
        for i in range(n):
            size[i] = abs(real[i])
    else:
        for i in range(n):
            size[i] = np.sqrt(real[i] * real[i] + imaginary[i] * imaginary[i])
    for i in range(len(profile)):
        size[i] /= profile[i]
    for i in range(n):
        share[i] = threshold / size[i] if size[i] > threshold else 1.0  # soft; the others are functions of this
    if code == 0 or code == 7:
        kept = shape if code == 7 else 0.0
        for i in range(n):
            share[i] = kept * share[i] if share[i] < 1 else 1.0
    elif code == 2:
        for i in range(n):
            share[i] *= share[i]
    elif code == 3:
        for i in range(n):
            share[i] = 1 - np.sqrt(1 - share[i] * share[i])
    elif code == 4:
        for i in range(n):
            share[i] = max(0.0, (shape * share[i] - 1) / (shape - 1)) if share[i] < 1 else 1.0
    elif code == 5 or code == 6:
        for i in range(n):
            if share[i] < 1:
                share[i] = share[i] ** shape if code == 5 else share[i] * shape ** ((threshold - size[i]) / sigma)
    for tree in range(len(band)):
        for i in range(n):
            band[tree, i] *= share[i]


_NO_PROFILE = np.empty(0)


def keep_rejected(
    band: Array, threshold: float, sigma: float, shrinkage: str, shape: float, profile: Array = _NO_PROFILE
) -> None:
    """In place, leave in ``band`` (n_trees, n) only what shrinkage would take away."""
    _keep_rejected(
        band, float(threshold), max(float(sigma), 1e-300), profile, SHRINKAGES.index(shrinkage), float(shape)
    )


def shrink(
    coefficients: Any, threshold: float, shrinkage: str = "soft", *, shape: float | None = None, sigma: float = 1.0
) -> Array:
    """Shrink coefficients; complex ones shrink by magnitude and keep their phase.

    Parameters
    ----------
    coefficients : array
        Real or complex.
    threshold : float
        Coefficients up to this size become zero.
    shrinkage : str
        What a larger size d becomes, for the threshold t and the ``shape`` s:

        - ``"hard"``: d. ``"soft"``: d − t.
        - ``"garrote"``: d − t²/d. ``"hyperbolic"``: √(d² − t²).
        - ``"firm"``: s (d − t) / (s − 1) up to s t, then d. This is the continuous one; Prashar and Khiter misprint it.
        - ``"trimmed"``: d (1 − (t/d)^s).
        - ``"exponential"``: d − t s^((t − d)/σ).
        - ``"partial"``: d − s t.
    shape : float, optional
        The firm function's ratio, the trimmed one's exponent, the exponential one's base or the partial one's share.
    sigma : float
        The unit of the exponential function's exponent.

    Examples
    --------
    >>> shrink([0.5, 2.0, -4.0], 1.0, "garrote").tolist()
    [0.0, 1.5, -3.75]
    """
    check_choice("shrinkage", shrinkage, SHRINKAGES)
    default, low, high = SHAPES.get(shrinkage, (0.0, -np.inf, np.inf))
    shape = check_number("shape", default if shape is None else shape, low, high, closed=True)
    values = np.asarray(coefficients)
    parts = [values.real, values.imag] if np.iscomplexobj(values) else [values]
    rejected = np.array([part.ravel() for part in parts], dtype=np.float64)
    keep_rejected(
        rejected, check_number("threshold", threshold, closed=True), check_number("sigma", sigma), shrinkage, shape
    )
    return values - (rejected[0] + 1j * rejected[1] if len(parts) == 2 else rejected[0]).reshape(values.shape)
