"""Denoisers: ``fit`` learns and ``transform`` cleans."""

from skecg.denoising._adaptive import Adaptation, AdaptiveFilter
from skecg.denoising._auto import AutoDenoiser
from skecg.denoising._baseline import BaselineRemover
from skecg.denoising._beat_based import GuidedFilter, RecurrentFilter
from skecg.denoising._emd import EMDDenoiser
from skecg.denoising._fixed import FIRFilter, IIRFilter, NotchFilter
from skecg.denoising._ica import ICADenoiser
from skecg.denoising._kalman import KalmanDenoiser
from skecg.denoising._non_local import NonLocalMeans
from skecg.denoising._self_correcting import SelfCorrectingFilter
from skecg.denoising._subband import SubbandFilter
from skecg.denoising._wavelet import WaveletDenoiser, WaveletWienerDenoiser

__all__ = [
    "Adaptation",
    "AdaptiveFilter",
    "AutoDenoiser",
    "BaselineRemover",
    "EMDDenoiser",
    "FIRFilter",
    "GuidedFilter",
    "ICADenoiser",
    "IIRFilter",
    "KalmanDenoiser",
    "NonLocalMeans",
    "NotchFilter",
    "RecurrentFilter",
    "SelfCorrectingFilter",
    "SubbandFilter",
    "WaveletDenoiser",
    "WaveletWienerDenoiser",
]
