"""Detectors that are a feature signal in front of the shared decision stage (Krishna, 2001, section 5.2)."""

from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skecg._core.checks import check_choice, check_number
from skecg._core.rates import HUMAN_RATES
from skecg._core.signals import segments
from skecg._core.space import Choice, Range, Space
from skecg.detection._base import BaseDetector
from skecg.dsp._beat_filters import template_gain
from skecg.dsp._beats import beat_windows, find_maxima, shape_families
from skecg.dsp._decision import decided_beats, window_maxima
from skecg.dsp._iir import highpass, lowpass
from skecg.dsp._marks import main_deflections
from skecg.dsp._powerline import without_powerline
from skecg.dsp._resample import resample
from skecg.dsp._running import running_mean
from skecg.dsp._types import Array

_RATE = 125.0
_HALF = round(0.06 * _RATE)
_LEAST_CONTRAST = 5.0
_TEMPLATE_SECONDS = 300


def _first_derivative(y: Array) -> Array:
    """Steep and large together."""
    return np.sqrt(np.abs(np.gradient(y) * y))


def _second_derivative(y: Array) -> Array:
    """With the weights of Balda et al."""
    slope = 2 * np.gradient(y)
    return 1.3 * np.abs(slope) + 1.1 * np.abs(2 * np.gradient(slope))


def _okada(y: Array) -> Array:
    """What a wider mean takes away, squared, times the square of its sum nearby; only where the signal turns."""
    sharp = (y - running_mean(y, 3)) ** 2
    turns = (y - np.roll(y, 3)) * (y - np.roll(y, -3)) > 0
    return (sharp * running_mean(sharp, 3) ** 2 * turns) ** (1 / 6)


def _mobd(y: Array) -> Array:
    """The product of three successive backward differences, where they share a sign."""
    steps = sliding_window_view(np.pad(np.diff(y), (2, 1), mode="edge"), 3)
    return np.cbrt(np.abs(steps.prod(axis=1))) * (np.abs(np.sign(steps).sum(axis=1)) == 3)


_SLOPES = {
    "first_derivative": _first_derivative,
    "second_derivative": _second_derivative,
    "okada": _okada,
    "mobd": _mobd,
}


class _FeatureDetector(BaseDetector):
    """A subclass names its ``_methods``, and defines ``_feature(x, y)``: an amplitude, large in a QRS complex."""

    _methods: tuple[str, ...]
    method: str
    threshold: float

    def search_space(self) -> Space:
        return {"method": Choice(self._methods), "threshold": Range(0.15, 0.6)}

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice("method", self.method, self._methods)
        check_number("threshold", self.threshold, 0, 1)

    def _detect(self, x: Array, fs: float) -> Array:
        x = resample(x, fs, _RATE, lobes=8)
        y = _qrs_band(x)
        return self._decided(x, y, self._feature(x, y)) * (fs / _RATE)

    def _decided(self, x: Array, y: Array, feature: Array) -> Array:
        smooth = np.sqrt(np.abs(running_mean(running_mean(feature**2, _HALF), _HALF // 3)))
        candidates = find_maxima(smooth, 0, 0.2 * _RATE)
        slopes = window_maxima(np.gradient(y), candidates, _HALF)
        beats = decided_beats(x, _RATE, smooth, _RATE, candidates, slopes, self.threshold, _LEAST_CONTRAST)
        # The feature may peak on either flank of a wide complex; the slopes' centre lies between them.
        weights = np.abs(beat_windows(np.gradient(y), beats, 2 * _HALF, 2 * _HALF + 1)) + 1e-300
        shifts = weights @ np.arange(-2 * _HALF, 2 * _HALF + 1) / weights.sum(axis=1)
        return np.clip(beats + np.round(shifts).astype(np.int64), 0, len(y) - 1)

    def _feature(self, x: Array, y: Array) -> Array:
        raise NotImplementedError


def _qrs_band(x: Array) -> Array:
    return highpass(lowpass(x - x[0], _RATE, 22), _RATE, 5) / (np.ptp(x) or 1.0)


class SlopeDetector(_FeatureDetector):
    """The classic detectors that look for a QRS complex's steep flanks.

    Each was published with fixed thresholds on the raw signal. Here each works on the band from 5 to 22 Hz, is turned
    into an amplitude, and shares the adaptive decision of :class:`PanTompkinsDetector`.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    method : {"first_derivative", "second_derivative", "okada", "mobd"}
        The slope together with the amplitude; the first and second derivative together; Okada's filter (1979); or the
        product of successive backward differences (Suppappola and Sun, 1994).
    threshold : float
        Where the threshold lies between the running levels of noise (0) and of beats (1).
    heart_rate_range : (float, float)
        As in :class:`NeuralDetector`.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> len(SlopeDetector(fs=250, method="mobd").predict(simulate_ecg(10, fs=250, heart_rate=60, random_state=0)))
    10
    """

    _methods = tuple(_SLOPES)

    def __init__(
        self,
        *,
        fs: float,
        method: str = "first_derivative",
        threshold: float = 0.35,
        heart_rate_range: tuple[float, float] = HUMAN_RATES,
    ) -> None:
        self.fs = fs
        self.method = method
        self.threshold = threshold
        self.heart_rate_range = heart_rate_range

    def _feature(self, x: Array, y: Array) -> Array:
        return _SLOPES[self.method](y)


class TemplateDetector(_FeatureDetector):
    """Slides a template of the QRS complex along the signal, in the band from 5 to 22 Hz, in either polarity.

    Without ``fit``, each gap-free lead gives its own template, from the beats of a first pass by slope. The match
    counts in proportion to the signal's size, so that a large beat of another shape is still found.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    method : {"correlation", "subtraction"}
        The product with the template; or how far subtracting it, scaled to the signal there, lowers the absolute sum.
    threshold : float
        Where the threshold lies between the running levels of noise (0) and of beats (1).
    heart_rate_range : (float, float)
        As in :class:`NeuralDetector`.

    Attributes
    ----------
    template_ : array
        The commonest shape among the beats that ``fit`` saw, at 125 Hz and of unit norm; zeros if there were none.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> record = simulate_ecg(10, fs=250, heart_rate=60, random_state=0)
    >>> len(TemplateDetector(fs=250).fit(record).predict(record))
    10
    """

    _methods = ("correlation", "subtraction")

    def __init__(
        self,
        *,
        fs: float,
        method: str = "correlation",
        threshold: float = 0.35,
        heart_rate_range: tuple[float, float] = HUMAN_RATES,
    ) -> None:
        self.fs = fs
        self.method = method
        self.threshold = threshold
        self.heart_rate_range = heart_rate_range

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the template from the first minutes of each record's first lead. ``y`` is not needed."""
        fs, windows = self.fs, [np.empty((0, 2 * _HALF + 1))]
        for record in self._begin_fit(X).records:
            for _, (x,) in segments([record[0, : round(_TEMPLATE_SECONDS * fs)]], fs):
                x = resample(without_powerline(x, fs), self._human_fs, _RATE, lobes=8)
                windows += [self._complexes(x, _qrs_band(x))] if len(x) > _RATE else []
        self.template_ = _template(np.vstack(windows))
        return self

    def _complexes(self, x: Array, y: Array) -> Array:
        marks = main_deflections(y, self._decided(x, y, _first_derivative(y)), _RATE)
        return beat_windows(y, marks, _HALF, _HALF + 1) * np.sign(y[marks])[:, None]

    def _feature(self, x: Array, y: Array) -> Array:
        template = getattr(self, "template_", np.zeros(1))
        if not template.any():
            template = _template(self._complexes(x, y))
        padded = np.pad(y, _HALF)
        if self.method == "correlation":
            return np.abs(np.correlate(padded, template))
        return template_gain(padded, template)


def _template(windows: Array) -> Array:
    usual = windows[shape_families(windows, 0.9, 3) == 0].sum(axis=0) if len(windows) else np.zeros(windows.shape[1])
    return usual / (np.linalg.norm(usual) or 1.0)
