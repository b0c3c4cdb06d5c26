"""How close an estimate is to the clean signal.

Each metric is computed for every lead of every record, over the samples that are missing from neither signal, and
then averaged; ``average=False`` returns the values of all leads. With ``remove_mean=True``, the default, a constant
offset is neither signal nor error.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from skecg._core.checks import check_choice
from skecg._core.signals import as_signals, has_gaps, paired
from skecg.dsp._types import Array


def _measure(formula: Callable[..., Any], inputs: tuple[Any, ...], remove_mean: bool, average: bool) -> Any:
    clean, *others = (as_signals(x, name="The signal") for x in inputs)
    for other in others:
        paired(clean, other, "The signals to compare")
    values, defined = [], []
    for records in zip(clean.records, *(other.records for other in others)):
        for leads in zip(*records):
            rows = np.array(leads, dtype=np.float64)
            if has_gaps(rows):
                rows = rows[:, ~np.isnan(rows).any(axis=0)]
            defined.append(rows.size > 0)
            with np.errstate(divide="ignore", invalid="ignore"):
                values.append(
                    formula(*(rows - remove_mean * rows.mean(axis=1, keepdims=True))) if rows.size else np.nan
                )
    if not average:
        return np.array(values)
    return float(np.mean(np.compress(defined, values))) if any(defined) else np.nan


def _power(x: Array) -> Any:
    return np.einsum("i,i->", x, x) / len(x)


def snr(clean: Any, estimate: Any, *, remove_mean: bool = True, average: bool = True) -> Any:
    """Signal-to-noise ratio in dB: the clean signal's power over the error's.

    Parameters
    ----------
    clean, estimate : signals of the same shape
        The truth, and a noisy or denoised version. Samples missing from either are left out.
    remove_mean : bool
        Treat a constant offset as neither signal nor error.
    average : bool
        Return the mean over all leads of all records; otherwise an array with each lead's value.

    Examples
    --------
    >>> round(snr([1.0, -1.0], [1.1, -1.1]), 6)
    20.0
    """
    return _measure(lambda c, e: 10 * np.log10(_power(c) / _power(e - c)), (clean, estimate), remove_mean, average)


def snr_gain(clean: Any, estimate: Any, noisy: Any, *, remove_mean: bool = True, average: bool = True) -> Any:
    """SNR of ``estimate`` less that of ``noisy``, in dB. Other arguments as in :func:`snr`."""
    signals = clean, estimate, noisy
    return _measure(lambda c, e, n: 10 * np.log10(_power(n - c) / _power(e - c)), signals, remove_mean, average)


def mse(clean: Any, estimate: Any, *, remove_mean: bool = True, average: bool = True) -> Any:
    """Mean squared error. Arguments as in :func:`snr`."""
    return _measure(lambda c, e: _power(e - c), (clean, estimate), remove_mean, average)


def rmse(clean: Any, estimate: Any, *, remove_mean: bool = True, average: bool = True) -> Any:
    """Root mean squared error. Arguments as in :func:`snr`."""
    return _measure(lambda c, e: np.sqrt(_power(e - c)), (clean, estimate), remove_mean, average)


def mae(clean: Any, estimate: Any, *, remove_mean: bool = True, average: bool = True) -> Any:
    """Mean absolute error. Arguments as in :func:`snr`."""
    return _measure(lambda c, e: np.abs(e - c).mean(), (clean, estimate), remove_mean, average)


def max_error(clean: Any, estimate: Any, *, remove_mean: bool = True, average: bool = True) -> Any:
    """Largest absolute error of each lead. Arguments as in :func:`snr`."""
    return _measure(lambda c, e: np.abs(e - c).max(), (clean, estimate), remove_mean, average)


def prd(clean: Any, estimate: Any, *, remove_mean: bool = True, average: bool = True) -> Any:
    """Root-mean-square difference in percent (Prashar prints a fraction). Arguments as in :func:`snr`."""
    return _measure(lambda c, e: 100 * np.sqrt(_power(e - c) / _power(c)), (clean, estimate), remove_mean, average)


def psnr(clean: Any, estimate: Any, *, remove_mean: bool = True, average: bool = True) -> Any:
    """The clean signal's largest square over the mean squared error, in dB. Arguments as in :func:`snr`."""
    return _measure(lambda c, e: 10 * np.log10(np.max(c**2) / _power(e - c)), (clean, estimate), remove_mean, average)


def correlation(clean: Any, estimate: Any, *, remove_mean: bool = True, average: bool = True) -> Any:
    """Pearson's correlation. Arguments as in :func:`snr`."""
    return _measure(
        lambda c, e: np.mean(c * e) / np.sqrt(_power(c) * _power(e)), (clean, estimate), remove_mean, average
    )


def improvement_index(
    clean: Any, estimate: Any, noisy: Any, *, statistic: str = "l2", remove_mean: bool = True, average: bool = True
) -> Any:
    """How far a statistic moved from the noisy signal's towards the clean one's; 1 is all the way.

    ``statistic`` is ``"l2"`` for the norm or ``"maxmin"`` for the range (Mithun, 2010, equations 2.1 to 2.3). Other
    arguments as in :func:`snr`.
    """
    statistics: dict[str, Callable[[Array], Any]] = {"l2": np.linalg.norm, "maxmin": np.ptp}
    size = statistics[check_choice("statistic", statistic, statistics)]
    signals = clean, estimate, noisy
    return _measure(lambda c, e, n: abs(size(n) - size(e)) / abs(size(n) - size(c)), signals, remove_mean, average)
