"""What the leads of one record say of each other, by regression in overlapping windows."""

from collections.abc import Callable

import numpy as np

from skecg.dsp._types import Array

_TINY = 1e-30


def in_windows(estimate: Callable[..., Array], size: int, *signals: Array) -> Array:
    """``estimate`` of tapered, half-overlapping windows of (n_leads, n_times) signals, joined again.

    It must be linear in them once its weights are found, and may return further leading axes.
    """
    n = signals[0].shape[-1]
    hops = max(1, round(2 * n / size) - 1)
    if hops == 1:
        return estimate(*signals)
    edges, out = np.linspace(0, n, hops + 2).astype(int), None
    for start, middle, stop in zip(edges, edges[1:], edges[2:]):
        rise, fall = np.arange(middle - start) / (middle - start), 1 - np.arange(stop - middle) / (stop - middle)
        taper = np.sqrt(
            np.concatenate([rise if start else np.ones_like(rise), fall if stop < n else np.ones_like(fall)])
        )
        part = taper * estimate(*(taper * x[:, start:stop] for x in signals))
        out = np.zeros((*part.shape[:-1], n)) if out is None else out
        out[..., start:stop] += part
    return np.asarray(out)


def _ridged(covariance: Array, ridge: float) -> Array:
    return covariance + np.diag(ridge * np.diag(covariance) + _TINY)


def unexplained(x: Array, ridge: float) -> Array:
    """What is left of each lead after a ridge regression on all the others."""
    precision = np.linalg.inv(_ridged(x @ x.T, ridge))
    return (precision / np.diag(precision)[:, None]) @ x


def wiener_filtered(signal: Array, noise: Array) -> Array:
    """The mix of the leads of ``signal + noise`` that best keeps the one and cancels the other."""
    wanted = signal @ signal.T
    return np.linalg.solve(_ridged(wanted + noise @ noise.T, 1e-5), wanted).T @ (signal + noise)


def projected(target: Array, x: Array) -> Array:
    """The mix of the leads of ``x`` that comes closest to each lead of ``target``."""
    return np.linalg.solve(_ridged(x @ x.T, 1e-5), x @ target.T).T @ x


def dominant(x: Array, share: float) -> Array:
    """``x`` without the mixes of leads that have well under ``share`` of the strongest one's power."""
    power, mixes = np.linalg.eigh(x @ x.T)
    return (mixes * (power / (power + share * power[-1] + _TINY))) @ mixes.T @ x


def no_more_than_held(held: Array, removed: Array) -> Array:
    """``removed``, scaled down in each mix of leads where it has more power than ``held``, which it is taken from.

    A mix that is zero in the input, as I + III - II or a lead less its copy, so stays zero. The lead from which most
    is removed is the least sure, and takes most of the change.
    """
    size = np.sqrt(np.einsum("ij,ij->i", removed, removed))[:, None]
    # The floors keep the problem well conditioned where nothing is removed from a lead, or a lead is dead.
    size = np.maximum(size, 1e-3 * np.sqrt(np.einsum("ij,ij->i", held, held))[:, None]) + _TINY
    power, mixes = np.linalg.eigh((held / size) @ (held / size).T)
    parts = mixes.T @ (removed / size)
    share = np.clip(power / (np.einsum("ij,ij->i", parts, parts) + _TINY), 0, 1)
    parts[np.abs(parts) < 1e-12 * np.abs(parts).max()] = 0  # rounding alone changes nothing
    return removed - size * ((mixes * (1 - share)) @ parts)
