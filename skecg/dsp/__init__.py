"""Plain functions on arrays, which know nothing of scikit-learn."""

from skecg.dsp._emd import sift
from skecg.dsp._thresholds import shrink
from skecg.dsp._wavelets import Bands, decompose, reconstruct

__all__ = ["Bands", "decompose", "reconstruct", "shrink", "sift"]
