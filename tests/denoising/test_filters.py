import numpy as np
import pytest
import pywt
from scipy import signal

from skecg.datasets import add_noise, simulate_ecg
from skecg.denoising import AutoDenoiser, BaselineRemover, FIRFilter, IIRFilter, NotchFilter, SubbandFilter
from skecg.dsp._iir import settling_samples

FS = 360


def gain(estimator, frequency, fs=FS):
    tone = np.sin(2 * np.pi * frequency * np.arange(200 * fs) / fs)
    return estimator.fit_transform(tone)[50 * fs : -50 * fs].std() * np.sqrt(2)


@pytest.mark.parametrize(
    ("family", "design"), [("butterworth", "butter"), ("chebyshev", "cheby1"), ("elliptic", "ellip")]
)
@pytest.mark.parametrize(("low", "high", "order"), [(0.5, 40, 4), (None, 100, 7), (1, None, 1)])
def test_iir_equals_scipy(family, design, low, high, order, rng):
    x = rng.normal(size=9000) + 3
    kind = "bandpass" if low and high else "highpass" if low else "lowpass"
    sos = signal.iirfilter(
        order, [low, high] if low and high else low or high, 0.1, 60, kind, ftype=design, fs=FS, output="sos"
    )
    estimator = IIRFilter(fs=FS, low=low, high=high, order=order, family=family)
    expected = signal.sosfiltfilt(sos, x, padtype="even", padlen=min(8999, settling_samples(sos)))
    np.testing.assert_allclose(estimator.fit_transform(x), expected, atol=1e-9)
    causal = signal.sosfilt(sos, x, zi=signal.sosfilt_zi(sos) * x[0])[0]
    np.testing.assert_allclose(estimator.set_params(zero_phase=False).fit_transform(x), causal, atol=1e-9)


def test_iir_response_meets_its_design():
    estimator = IIRFilter(fs=FS, low=0.5, high=40, zero_phase=False)
    assert [gain(estimator, f) for f in (0.5, 10, 40)] == pytest.approx([0.7071, 1, 0.7071], abs=2e-3)
    assert gain(IIRFilter(fs=FS, low=None, high=100, order=7, family="elliptic", zero_phase=False), 120) < 1.01e-3


@pytest.mark.parametrize(
    ("window", "decibels"), [("rectangular", 15), ("hann", 42), ("hamming", 49), ("kaiser", 57), ("blackman", 70)]
)
def test_fir_response_meets_its_design(window, decibels):
    estimator = FIRFilter(fs=FS, low=2, high=40, transition=2, window=window)
    assert [gain(estimator, f) for f in (2, 10, 40)] == pytest.approx([0.5, 1, 0.5], abs=10 ** (-decibels / 20) + 0.02)
    assert max(gain(estimator, f) for f in (0.9, 41.1, 50)) < 10 ** (-decibels / 20)


@pytest.mark.parametrize("n_taps", [11, 501])
def test_fir_equals_scipy(n_taps, rng):
    x, taps = rng.normal(size=300_000), signal.firwin(n_taps, 40, window="blackman", fs=FS)
    estimator = FIRFilter(fs=FS, low=None, high=40, n_taps=n_taps, window="blackman")
    np.testing.assert_allclose(estimator.fit_transform(x)[300:-300], np.convolve(x, taps, "same")[300:-300], atol=1e-12)
    causal = signal.lfilter(taps, 1, x, zi=signal.lfilter_zi(taps, 1) * x[0])[0]
    np.testing.assert_allclose(estimator.set_params(zero_phase=False).fit_transform(x), causal, atol=1e-12)


@pytest.mark.parametrize("cls", [IIRFilter, FIRFilter, SubbandFilter])
def test_band_errors(cls):
    with pytest.raises(ValueError, match=r"high=200 Hz must be below half the sampling rate \(fs=360 Hz\)"):
        cls(fs=FS, high=200).fit(np.zeros(99))
    with pytest.raises(ValueError, match="must be below high"):
        cls(fs=FS, low=50, high=40).fit(np.zeros(99))


@pytest.mark.parametrize("cls", [IIRFilter, FIRFilter])
@pytest.mark.parametrize("zero_phase", [True, False])
def test_an_offset_causes_no_transient(cls, zero_phase, ecg):
    estimator = cls(fs=FS, zero_phase=zero_phase)
    np.testing.assert_allclose(
        estimator.fit_transform(ecg.signal + 1000), estimator.fit_transform(ecg.signal), atol=1e-6
    )


def test_notch_equals_scipy_and_is_one_hertz_wide(rng):
    x, estimator = rng.normal(size=20_000), NotchFilter(fs=FS, frequency=50, harmonics=1)
    np.testing.assert_allclose(
        estimator.fit_transform(x)[4000:-4000], signal.filtfilt(*signal.iirnotch(50, 50, FS), x)[4000:-4000], atol=1e-9
    )
    assert [gain(estimator, f) for f in (49.5, 50, 50.5)] == pytest.approx([0.5, 0, 0.5], abs=0.01)


@pytest.mark.parametrize("zero_phase", [True, False])
@pytest.mark.parametrize("mains", [50, 60])
def test_notch_finds_the_hum_and_does_not_ring_at_the_ends(zero_phase, mains, ecg):
    t = np.arange(ecg.signal.shape[1]) / FS
    hum = 2 * np.sin(2 * np.pi * mains * t + 1) + np.sin(4 * np.pi * mains * t)
    estimator = NotchFilter(fs=FS, zero_phase=zero_phase).fit(ecg.signal + hum)
    assert estimator.frequency_ == mains
    assert np.abs(estimator.transform(ecg.signal + hum) - ecg.signal).max() < 0.03


def test_notch_leaves_a_signal_without_hum_alone(ecg):
    noisy = add_noise(ecg.signal, "white", 20, fs=FS, random_state=0)
    np.testing.assert_array_equal(NotchFilter(fs=FS).fit_transform(noisy), noisy)


@pytest.mark.parametrize("wavelet", ["db8", "dmey", "sym10", "bior6.8"])
def test_subband_subtracts_the_rejected_levels(wavelet, rng):
    x = np.append(0, rng.normal(size=99_999))
    bands = pywt.wavedec(x, wavelet, level=7)
    rejected = pywt.waverec([bands[0], *(0 * band for band in bands[1:-1]), bands[-1]], wavelet)
    np.testing.assert_allclose(
        SubbandFilter(fs=200, low=0.78, high=50, wavelet=wavelet).fit_transform(x), x - rejected, atol=1e-9
    )


def test_band_rms_is_normalised_and_finds_a_tone():
    rms = SubbandFilter(fs=200).band_rms(np.sin(2 * np.pi * 9 * np.arange(4000) / 200))[0]
    assert (np.argmax(rms) + 1, np.sum(rms**2)) == (4, pytest.approx(1))


@pytest.mark.parametrize("method", ["wavelet", "median", "morphological", "spline", "moving_average"])
def test_baseline_methods_remove_wander(method):
    clean = simulate_ecg(60, fs=FS, random_state=0).signal[0]
    noisy = add_noise(clean, "wander", -6, fs=FS, random_state=0)
    estimator = BaselineRemover(fs=FS, method=method).fit(noisy)
    assert estimator.score(noisy, clean) > 8
    np.testing.assert_allclose(estimator.transform(-noisy), -estimator.transform(noisy), atol=0.02)


@pytest.mark.parametrize(
    ("estimator", "safe"),
    [
        (BaselineRemover(fs=500, method="median"), True),
        (BaselineRemover(fs=500, method="morphological"), True),
        (BaselineRemover(fs=500, method="wavelet", cutoff=0.12), True),
        (IIRFilter(fs=500, low=0.15, high=None), True),
        (FIRFilter(fs=500, low=0.15, high=None), True),
        (IIRFilter(fs=500, low=0.05, high=None, order=1, zero_phase=False), True),
        (AutoDenoiser(fs=500, band="diagnostic"), True),
        (BaselineRemover(fs=500), False),
        (IIRFilter(fs=500, high=None), False),
        (FIRFilter(fs=500, high=None), False),
        (IIRFilter(fs=500, high=None, zero_phase=False), False),
        (SubbandFilter(fs=500, high=None), False),
        (AutoDenoiser(fs=500), False),
    ],
    ids=str,
)
def test_pulse_of_iec_60601_2_25_is_as_the_manual_says(estimator, safe):
    results = []
    for start in range(30_000, 32_048, 256):  # a decimated wavelet depends on where the pulse falls
        x = np.zeros(60_000)
        x[start : start + 50] = 3
        y = estimator.fit_transform(x)
        sides = y[: start - 10], y[start + 60 :]
        offset, slope = (max(np.abs(f(side)).max() for side in sides) for f in (np.asarray, np.diff))
        results.append(offset <= 0.1 and slope * 500 <= 0.3)
    assert all(results) == safe


@pytest.mark.parametrize("zero_phase", [True, False])
@pytest.mark.parametrize(("order", "length"), [(1, 16), (3, 700), (4, 3600)])
def test_strips_side_by_side_equal_one_by_one(rng, zero_phase, order, length):
    strips = rng.normal(size=(11, length)) + 5
    strips[2], strips[5, 3:9], strips[9, -1] = 0.7, np.nan, np.nan
    estimator = IIRFilter(fs=360, order=order, zero_phase=zero_phase).fit(strips)
    for X in (strips, list(strips)):
        np.testing.assert_allclose(estimator.transform(X), [estimator.transform(x) for x in strips], atol=1e-9)
