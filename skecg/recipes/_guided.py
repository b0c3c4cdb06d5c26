"""skecg's own Pipeline of transparent steps."""

from sklearn.pipeline import Pipeline

from skecg._core.checks import check_fs
from skecg.denoising import GuidedFilter, IIRFilter, NotchFilter, WaveletDenoiser


def guided(fs: float) -> Pipeline:
    """A step each for baseline wander, powerline interference, motion and broadband noise.

    It uses no learned model, and ``skecg tune`` starts from it.

    It is the only recipe that removes electrode motion, which it does by the repetition of beats.
    """
    return Pipeline(
        [
            ("highpass", IIRFilter(fs=check_fs(fs), low=0.47, high=None, order=8)),
            ("notch", NotchFilter(fs=fs)),
            ("guided", GuidedFilter(fs=fs)),
            ("wavelet", WaveletDenoiser(fs=fs, sigma_scope="record")),
        ]
    )
