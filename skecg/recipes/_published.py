"""The systems of the five sources."""

from sklearn.pipeline import Pipeline

from skecg._core.checks import check_fs
from skecg.denoising import (
    AdaptiveFilter,
    BaselineRemover,
    FIRFilter,
    IIRFilter,
    KalmanDenoiser,
    NotchFilter,
    SelfCorrectingFilter,
    SubbandFilter,
    WaveletDenoiser,
    WaveletWienerDenoiser,
)


def _edge(frequency: float, fs: float) -> float:
    return min(frequency, 0.45 * check_fs(fs))


def _highpass(fs: float) -> FIRFilter:
    return FIRFilter(fs=check_fs(fs), low=0.5, high=None, window="blackman")


def cascade(fs: float) -> Pipeline:
    """Blackman high-pass, NLMS, notch and elliptic low-pass (Prashar, 2020, section 3.3.3).

    The high-pass is as long as 0.5 Hz needs, not 11 taps.
    """
    return Pipeline(
        [
            ("highpass", _highpass(fs)),
            ("adaptive", AdaptiveFilter(fs=fs, algorithm="nlms", n_taps=11)),
            ("notch", NotchFilter(fs=fs)),
            ("lowpass", IIRFilter(fs=fs, low=None, high=_edge(100.0, fs), order=7, family="elliptic")),
        ]
    )


def mallat_tree(fs: float) -> Pipeline:
    """Four DWT levels of bior3.9 with one global threshold (Prashar, 2020, section 3.3.4)."""
    wavelet = WaveletDenoiser(
        fs=check_fs(fs),
        decomposition="dwt",
        wavelet="bior3.9",
        level=4,
        rule="universal",
        shrinkage="soft",
        sigma_scope="record",
    )
    return Pipeline([("wavelet", wavelet)])


def optimal_threshold(fs: float) -> Pipeline:
    """High-pass, then a garrote on the dual tree with the modified rule and σ/8 (Prashar, 2020, section 5.4).

    The threshold is so low that the wavelet step changes almost nothing.
    """
    wavelet = WaveletDenoiser(
        fs=fs,
        decomposition="dtcwt",
        level=4,
        rule="modified_level",
        shrinkage="garrote",
        sigma_scope="record",
        sigma_per_level=True,
        mad_factor=1.1926,
        sigma_halvings=3,
    )
    return Pipeline([("highpass", _highpass(fs)), ("wavelet", wavelet)])


def subband(fs: float) -> Pipeline:
    """The db8 levels from 0.78 to 50 Hz (Mithun, 2010)."""
    return Pipeline([("subband", SubbandFilter(fs=fs, low=0.78, high=_edge(50.0, fs), wavelet="db8"))])


def scaled_threshold(fs: float) -> Pipeline:
    """Wavelet baseline removal, then hard thresholds scaled by each level's deviation (Krishna, 2001).

    His "Daubechies-6" has six taps, which PyWavelets calls db3.
    """
    baseline = BaselineRemover(fs=check_fs(fs), method="wavelet", wavelet="db3", cutoff=500 / 2**9)
    wavelet = WaveletDenoiser(
        fs=fs, decomposition="dwt", wavelet="db3", level=3, rule="scaled_deviation", shrinkage="hard"
    )
    return Pipeline([("baseline", baseline), ("wavelet", wavelet)])


def lkfwat(fs: float) -> Pipeline:
    """Baseline removal, a Kalman filter and soft Bayes thresholds (Thirugnanam and Santhoshi, 2019)."""
    wavelet = WaveletDenoiser(
        fs=check_fs(fs), decomposition="dwt", wavelet="sym8", rule="bayes", shrinkage="soft", sigma_scope="record"
    )
    return Pipeline([("baseline", BaselineRemover(fs=fs)), ("kalman", KalmanDenoiser(fs=fs)), ("wavelet", wavelet)])


def sc_lnlms(fs: float) -> Pipeline:
    """Khiter's (2021, section 3.3) self-correcting filter. Fit it with clean signals."""
    return Pipeline([("adaptive", SelfCorrectingFilter(fs=check_fs(fs), n_stages=3, n_taps=4))])


def swt_nlms(fs: float) -> Pipeline:
    """A two-bank SWT with the garrote, then NLMS (Khiter, 2021, section 3.4.1.4). Fit it with clean signals."""
    wavelet = WaveletWienerDenoiser(
        fs=check_fs(fs),
        pilot_wavelet="db2",
        wavelet="db1",
        rule="universal_level",
        shrinkage="garrote",
        sigma_scope="record",
        sigma_per_level=True,
    )
    return Pipeline([("wavelet", wavelet), ("adaptive", AdaptiveFilter(fs=fs, algorithm="nlms", n_taps=44))])
