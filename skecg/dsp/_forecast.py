"""The slow part of what a live signal will do next, which a zero-phase high-pass needs beyond the last sample."""

from typing import NamedTuple

import numpy as np

from skecg.dsp._iir import butterworth, highpass, sos_filter
from skecg.dsp._types import Array

_STEP_SECONDS = 0.1
_ORDER = 20  # steps; they span a beat or two
_AHEAD = 40  # steps, after which a high-pass near 0.5 Hz has all but forgotten
_LEVEL_STEPS = 60  # the last ones, whose mean the forecast settles to
_RIDGE = 0.015  # of the power of the changes between steps, so that a smooth drift is hardly damped
_FEWEST_STEPS = 60  # to learn from


class Forecast(NamedTuple):
    """Means of the signal over steps, from its last one on."""

    means: Array
    step_seconds: float

    def at(self, fs: float) -> Array:
        """The samples that follow the signal."""
        size = self.step_seconds * fs
        return np.interp(
            (np.arange(int((_AHEAD - 1) * size)) + 0.5) / size + 0.5, np.arange(len(self.means)), self.means
        )

    def scaled(self, unit: float, origin: float) -> "Forecast":
        """That of ``x / unit - origin``."""
        return Forecast(self.means / unit - origin, self.step_seconds)


def forecast_of(x: Array, fs: float) -> Forecast | None:
    """By linear prediction, fitted forwards and backwards; None if ``x`` is too short, or level."""
    size = max(1, round(_STEP_SECONDS * fs))
    means = x[len(x) % size :].reshape(-1, size).sum(axis=1) / size
    if len(means) < _FEWEST_STEPS or not (swing := means.max() - means.min()):
        return None
    level = means[-_LEVEL_STEPS:].mean()
    y = (means - level) / swing
    rows = y[np.arange(len(y) - _ORDER)[:, None] + np.arange(_ORDER + 1)]
    products = rows.T @ rows
    products = products + products[::-1, ::-1]
    ridge = (_RIDGE * (products[0, 0] - 2 * products[0, 1] + products[1, 1]) + 1e-9) * np.eye(_ORDER)
    weights = np.linalg.solve(products[:-1, :-1] + ridge, products[:-1, -1])
    y = np.append(y[-_ORDER:], np.empty(_AHEAD))
    for step in range(_AHEAD):
        y[_ORDER + step] = weights.dot(y[step : _ORDER + step])
    # Nothing keeps the prediction stable, as after a sudden step.
    return Forecast(level + swing * y[_ORDER - 1 :].clip(-1, 1), size / fs)


def highpass_towards(forecast: Forecast | None, x: Array, fs: float, cutoff: float, order: int) -> Array:
    """As ``highpass``, but ``x`` goes on as forecast, if it is. Its mirror image would turn every drift around."""
    if forecast is None:
        return highpass(x, fs, cutoff, order)
    after = forecast.at(fs)
    return sos_filter(butterworth(order, cutoff, fs, highpass=True), x, ends=(x[len(after) : 0 : -1], after))
