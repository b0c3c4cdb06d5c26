"""Figures. Each function draws on ``ax``, or in a new figure, and returns the axes."""

from skecg.plotting._ecg import plot_heart_rate, plot_quality, plot_strip, plot_typical_beats
from skecg.plotting._methods import plot_learning_curve, plot_spectrum, plot_wavelet_bands

__all__ = [
    "plot_heart_rate",
    "plot_learning_curve",
    "plot_quality",
    "plot_spectrum",
    "plot_strip",
    "plot_typical_beats",
    "plot_wavelet_bands",
]
