"""Figures. Each function draws on ``ax``, or in a new figure, and returns the axes."""

from skecg.plotting._analysis import (
    plot_beat_families,
    plot_heart_rate,
    plot_poincare,
    plot_quality,
    plot_typical_beats,
)
from skecg.plotting._ecg import plot_strip, plot_twelve_leads
from skecg.plotting._methods import plot_learning_curve, plot_spectrum, plot_wavelet_bands
from skecg.plotting._tuning import plot_comparison, plot_search

__all__ = [
    "plot_beat_families",
    "plot_comparison",
    "plot_heart_rate",
    "plot_learning_curve",
    "plot_poincare",
    "plot_quality",
    "plot_search",
    "plot_spectrum",
    "plot_strip",
    "plot_twelve_leads",
    "plot_typical_beats",
    "plot_wavelet_bands",
]
