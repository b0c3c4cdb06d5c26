"""Beat detectors."""

from skecg.detection._base import BaseDetector
from skecg.detection._feature import SlopeDetector, TemplateDetector
from skecg.detection._neural import NeuralDetector
from skecg.detection._pan_tompkins import PanTompkinsDetector
from skecg.detection._wavelet import WaveletDetector

__all__ = [
    "BaseDetector",
    "NeuralDetector",
    "PanTompkinsDetector",
    "SlopeDetector",
    "TemplateDetector",
    "WaveletDetector",
]
