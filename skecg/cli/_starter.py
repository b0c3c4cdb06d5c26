"""The Pipeline that the commands tune unless they are given another."""

from sklearn.pipeline import Pipeline

from skecg.denoising import AdaptiveFilter, IIRFilter, NotchFilter, WaveletDenoiser


def starter_pipeline(fs: float) -> Pipeline:
    """A step each for wander, hum and broadband noise, then a filter that learns what is left."""
    return Pipeline(
        [
            ("highpass", IIRFilter(fs=fs, high=None)),
            ("notch", NotchFilter(fs=fs)),
            ("wavelet", WaveletDenoiser(fs=fs, sigma_scope="record")),
            ("adaptive", AdaptiveFilter(fs=fs, algorithm="leaky_nlms")),
        ]
    )
