"""Empirical mode decomposition (Huang et al., 1998)."""

from typing import Any

import numpy as np

from skecg.dsp._arguments import check_integer
from skecg.dsp._machinery.compiling import kernel, kernel_ready
from skecg.dsp._types import Array

# So many extrema are mirrored beyond each end, which keeps the envelopes from flaring there.
_MIRRORED = 2


@kernel
def _extrema(h: Array, sign: float, places: Array, heights: Array) -> int:
    """Write the maxima of ``sign * h``, with mirror images at both ends; returns their count, or 0 if too few."""
    n, count = len(h), _MIRRORED
    for i in range(1, n - 1):
        places[count], heights[count] = i, h[i]
        count += (sign * h[i] > sign * h[i - 1]) & (sign * h[i] >= sign * h[i + 1])
    if count < 2 * _MIRRORED:
        return 0
    for k in range(_MIRRORED):
        places[_MIRRORED - 1 - k], heights[_MIRRORED - 1 - k] = -places[_MIRRORED + k], heights[_MIRRORED + k]
        places[count + k], heights[count + k] = 2 * (n - 1) - places[count - 1 - k], heights[count - 1 - k]
    return count + _MIRRORED


@kernel
def _add_half_spline(places: Array, heights: Array, count: int, bends: Array, ratios: Array, out: Array) -> None:
    """Add half of the natural cubic spline through the points to ``out``."""
    bends[0] = ratios[0] = bends[count - 1] = 0.0
    for k in range(1, count - 1):
        left, right = places[k] - places[k - 1], places[k + 1] - places[k]
        turn = (heights[k + 1] - heights[k]) / right - (heights[k] - heights[k - 1]) / left
        pivot = 1 / (2 * (left + right) - left * ratios[k - 1])
        ratios[k], bends[k] = right * pivot, (6 * turn - left * bends[k - 1]) * pivot
    for k in range(count - 2, 0, -1):
        bends[k] -= ratios[k] * bends[k + 1]
    for k in range(count - 1):
        width = places[k + 1] - places[k]
        slope = (heights[k + 1] - heights[k]) / width - width * (2 * bends[k] + bends[k + 1]) / 6
        cubic = (bends[k + 1] - bends[k]) / (6 * width)
        for i in range(max(0, int(places[k])), min(len(out), int(places[k + 1]))):
            t = i - places[k]
            out[np.uint64(i)] += 0.5 * (heights[k] + t * (slope + t * (0.5 * bends[k] + t * cubic)))


@kernel
def _sift_mode(h: Array, n_sifts: int, work: Array) -> bool:
    """Take the mean of its envelopes from ``h``, again and again. False if it has too few extrema to be a mode."""
    places, heights, bends, ratios, mean = work[0], work[1], work[2], work[3], work[4, : len(h)]
    for done in range(n_sifts):
        for i in range(len(h)):
            mean[i] = 0.0
        for sign in (1.0, -1.0):
            count = _extrema(h, sign, places, heights)
            if not count:
                return done > 0
            _add_half_spline(places, heights, count, bends, ratios, mean)
        for i in range(len(h)):
            h[i] -= mean[i]
    return True


def sift(x: Any, *, n_modes: int | None = None, n_sifts: int = 8) -> Array:
    """Split a signal into intrinsic mode functions, fastest first, and what is left; the rows add up to ``x``.

    Parameters
    ----------
    x : array of shape (n_times,)
        Without NaN.
    n_modes : int, optional
        Stop after so many modes; by default when too few extrema are left.
    n_sifts : int
        Times that the mean of the spline envelopes is taken from each mode. A fixed number keeps the modes an octave
        apart in white noise (Wu and Huang, 2010).

    Returns
    -------
    array of shape (n_modes + 1, n_times)

    Examples
    --------
    >>> t = np.arange(1000)
    >>> fast, slow = np.sin(t / 2), np.sin(t / 30)
    >>> bool(np.abs(sift(fast + slow)[0] - fast)[50:-50].max() < 0.02)
    True
    """
    rest = kernel_ready(x).copy()
    if rest.ndim != 1 or not np.isfinite(rest).all():
        raise ValueError("x must be a flat series of finite numbers.")
    check_integer("n_sifts", n_sifts)
    most = 2 * len(rest).bit_length() if n_modes is None else check_integer("n_modes", n_modes)
    modes, work = list[Array](), np.empty((5, len(rest) + 2 * _MIRRORED + 1))
    while len(modes) < most and _sift_mode(mode := rest.copy(), n_sifts, work):
        modes.append(mode)
        rest -= mode
    return np.array([*modes, rest])
