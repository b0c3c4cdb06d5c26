"""Pipelines and spaces with which a search chooses between denoising methods."""

from collections.abc import Sequence
from typing import Any

from sklearn.pipeline import Pipeline

from skecg import denoising
from skecg.recipes._guided import guided

METHODS = ("guided", "bandpass", "wavelet", "wiener", "nonlocal", "adaptive", "auto")


def _steps(name: str, fs: float) -> list[tuple[str, Any]]:
    """The first step bears the method's name."""
    if name == "guided":
        return guided(fs).steps[2:]
    step = {
        "bandpass": denoising.IIRFilter(fs=fs, low=None, high=min(40.0, 0.4 * fs)),
        "wavelet": denoising.WaveletDenoiser(fs=fs, sigma_scope="record"),
        "wiener": denoising.WaveletWienerDenoiser(fs=fs, sigma_scope="record"),
        "nonlocal": denoising.NonLocalMeans(fs=fs),
        "adaptive": denoising.AdaptiveFilter(fs=fs),
        "auto": denoising.AutoDenoiser(fs=fs),
    }[name]
    return [(name, step)]


def choice_of_methods(fs: float, names: Sequence[str]) -> tuple[Pipeline, dict[str, Any]]:
    """The high-pass and notch of :func:`guided`, and then the step ``method``; and the space that offers ``names``."""
    methods = [Pipeline(_steps(name, fs)) for name in names]
    return Pipeline([*guided(fs).steps[:2], ("method", methods[0])]), {"method": methods}


def textbook_or_guided(fs: float) -> tuple[Pipeline, dict[str, Any]]:
    """Baseline removal and the textbook wavelet threshold; and a space that offers a guided filter before that too."""
    wavelet = denoising.WaveletDenoiser(fs=fs, decomposition="dwt", wavelet="db4", rule="universal", shrinkage="soft")
    steps = [("baseline", denoising.BaselineRemover(fs=fs)), ("motion", "passthrough"), ("wavelet", wavelet)]
    return Pipeline(steps), {"motion": ["passthrough", denoising.GuidedFilter(fs=fs)]}
