"""Plots that show what a denoiser does."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from skecg._core.checks import check_fs, check_number
from skecg._core.signals import segments
from skecg.dsp import decompose
from skecg.dsp._types import Array
from skecg.plotting._axes import axes_or_new, literal, one_lead


def _longest_segment(x: Any, fs: float | None) -> tuple[Array, float]:
    lead, fs = one_lead(x, fs)
    if not (pieces := segments([lead], fs)):
        raise ValueError("The signal is flat, missing or very short, so there is nothing to plot.")
    return max((piece[0] for _, piece in pieces), key=len), fs


def plot_spectrum(x: Any, fs: float | None = None, *, label: str | None = None, ax: Axes | None = None) -> Axes:
    """Welch's power spectrum of one lead's longest gap-free stretch. Call it again with the same ``ax`` to compare."""
    from scipy.signal import welch

    (lead, fs), ax = _longest_segment(x, fs), axes_or_new(ax)
    frequencies, density = welch(lead, fs, nperseg=min(len(lead), round(8 * fs)))
    ax.loglog(frequencies[1:], density[1:], linewidth=0.9, label=label and literal(label))
    ax.set(xlabel="Frequency (Hz)", ylabel="Power per Hz")
    if label:
        ax.legend()
    return ax


def plot_wavelet_bands(denoiser: Any, x: Any, *, duration: float = 5.0, ax: Axes | None = None) -> Axes:
    """The first ``duration`` seconds of each level of a fitted :class:`~skecg.denoising.WaveletDenoiser`.

    Coefficients in the shaded band lie below that level's threshold. Each level has its own scale.
    """
    (lead, fs), ax = _longest_segment(x, denoiser.fs), axes_or_new(ax, 5)
    limits, count = denoiser.thresholds(lead), round(check_number("duration", duration) * fs)
    bands = decompose(lead[:count], denoiser.decomposition, wavelet=denoiser.wavelet, level=denoiser.level_)
    for row, (band, limit) in enumerate(zip(bands.details, limits)):
        times = bands.positions(row + 1) / fs
        shown = (times >= 0) & (times < bands.length / fs)
        values = (band[0] if len(band) == 1 else np.hypot(*band))[shown]
        scale = 0.45 / (np.abs(values).max(initial=limit if np.isfinite(limit) else 0) or 1)
        ax.axhspan(
            -row - min(0.45, limit * scale), -row + min(0.45, limit * scale), color="#e69f00", alpha=0.3, linewidth=0
        )
        ax.plot(times[shown], values * scale - row, color="#111111", linewidth=0.6)
    levels = range(1, len(limits) + 1)
    ax.set_yticks([1 - j for j in levels], [f"D{j}: {fs / 2 ** (j + 1):.3g} to {fs / 2**j:.3g} Hz" for j in levels])
    ax.set(xlim=(0, bands.length / fs), xlabel="Time (s)")
    return ax


def plot_learning_curve(
    adaptation: Any, fs: float, *, window: float = 1.0, label: str | None = None, ax: Axes | None = None
) -> Axes:
    """The error power, in dB and averaged over ``window`` seconds, of what an adaptive filter's ``adapt`` returned."""
    import pandas as pd

    error, ax = one_lead(adaptation.error, check_fs(fs))[0], axes_or_new(ax)
    size = max(1, round(check_number("window", window) * fs))
    power = pd.Series(error**2).rolling(size, center=True, min_periods=1).mean()
    ax.plot(
        np.arange(len(error)) / fs, 10 * np.log10(power.where(power > 0)), linewidth=0.9, label=label and literal(label)
    )
    ax.set(xlabel="Time (s)", ylabel="Error power (dB)")
    if label:
        ax.legend()
    return ax
