import numpy as np
import pytest
import pywt

from skecg.datasets import add_noise, make_denoising_set
from skecg.denoising import NonLocalMeans, WaveletDenoiser, WaveletWienerDenoiser
from skecg.dsp import _wavelet_filters
from skecg.dsp._thresholds import RULES, SHRINKAGES
from skecg.metrics import snr, snr_gain
from skecg.tuning import tune

DECOMPOSITIONS = ["dwt", "swt", "dtcwt"]


@pytest.mark.parametrize("decomposition", DECOMPOSITIONS)
@pytest.mark.parametrize("wavelet", ["haar", "db8", "sym4", "coif3", "bior3.9", "bior2.2", "rbio3.1", "dmey"])
def test_sigma_is_that_of_white_noise(decomposition, wavelet, rng):
    x = 0.3 * rng.normal(size=100_000)
    estimator = WaveletDenoiser(fs=360, decomposition=decomposition, wavelet=wavelet, level=4)
    assert estimator.fit(x).sigma_ == pytest.approx(0.3, rel=0.05)
    np.testing.assert_allclose(estimator.set_params(sigma_per_level=True).fit(x).sigma_, 0.3, rtol=0.05)


def test_sigma_ignores_the_ecg_gaps_and_flat_stretches(ecg, rng):
    x = np.tile(ecg.signal[0], 20) + 0.1 * rng.normal(size=216_000)
    x[:60_000], x[100_000:190_000] = np.nan, 0.5
    assert WaveletDenoiser(fs=360).fit(x).sigma_ == pytest.approx(0.1, rel=0.05)


@pytest.mark.parametrize("shrinkage", ["soft", "hard", "garrote"])
def test_equals_the_same_steps_in_pywavelets(shrinkage, ecg):
    x = add_noise(ecg.signal[0], fs=360, random_state=0)[:8192]
    options = {"fs": 360, "wavelet": "db4", "level": 5, "rule": "universal", "shrinkage": shrinkage}
    low, *details = pywt.wavedec(x, "db4", level=5)
    limit = 1.4826 * np.median(abs(details[-1])) * np.sqrt(2 * np.log(len(x)))
    expected = pywt.waverec([low, *(pywt.threshold(d, limit, shrinkage) for d in details)], "db4")
    np.testing.assert_allclose(WaveletDenoiser(decomposition="dwt", **options).fit_transform(x), expected, atol=1e-10)

    estimator = WaveletDenoiser(decomposition="swt", **options).fit(x)
    low, *details = pywt.swt(x, "db4", level=5, trim_approx=True)
    expected = pywt.iswt([low, *(pywt.threshold(d, estimator.thresholds(x)[0], shrinkage) for d in details)], "db4")
    np.testing.assert_allclose(estimator.transform(x)[500:-500], expected[500:-500], atol=1e-10)


@pytest.mark.parametrize("decomposition", DECOMPOSITIONS)
@pytest.mark.parametrize("rule", RULES)
def test_every_rule_and_function_helps_in_white_noise(decomposition, rule, ecg):
    clean = ecg.signal[0, :3600]
    noisy = add_noise(clean, snr=3, fs=360, random_state=0)
    for shrinkage in SHRINKAGES:
        estimator = WaveletDenoiser(fs=360, decomposition=decomposition, rule=rule, shrinkage=shrinkage).fit(noisy)
        assert snr_gain(clean, estimator.transform(noisy), noisy) > (-0.01 if rule == "modified_level" else 1)
    np.testing.assert_allclose(estimator.set_params(threshold_factor=0).transform(noisy), noisy, atol=1e-12)


def test_sigma_scopes(ecg, rng):
    clean = np.tile(ecg.signal[0], 2)
    quiet, bursts = (
        clean + level * rng.normal(size=len(clean))
        for level in (0.01, np.where(np.arange(len(clean)) < 6000, 0.2, 0.01))
    )
    loud = clean + 0.2 * rng.normal(size=len(clean))

    def score(scope, x):
        return WaveletDenoiser(fs=360, sigma_scope=scope).fit(quiet).score(x, clean)

    assert score("record", loud) > score("fit", loud) + 8
    assert score("local", bursts) > score("record", bursts) + 6


@pytest.mark.parametrize("scope", ["fit", "local"])
@pytest.mark.parametrize("kind", [*DECOMPOSITIONS, "wiener"])
def test_blocks_leave_no_trace(kind, scope, ecg, monkeypatch):
    x = add_noise(np.tile(ecg.signal[0], 9)[:-3], fs=360, random_state=0)
    estimator = WaveletWienerDenoiser(fs=360) if kind == "wiener" else WaveletDenoiser(fs=360, decomposition=kind)
    monkeypatch.setattr(_wavelet_filters, "_BLOCK", 1 << 15)
    in_blocks = estimator.set_params(sigma_scope=scope, shrinkage="garrote").fit_transform(x)
    monkeypatch.setattr(_wavelet_filters, "_BLOCK", 1 << 30)
    np.testing.assert_allclose(in_blocks, estimator.transform(x), atol=1e-10)


def test_wiener_follows_its_formula(ecg):
    x = add_noise(ecg.signal[0], fs=360, random_state=0)[:8192]
    estimator = WaveletWienerDenoiser(fs=360, wavelet="db3", level=4).fit(x)
    (low, *details), (_, *pilots) = (
        pywt.swt(s, "db3", level=4, trim_approx=True) for s in (x, estimator.pilot_.transform(x))
    )
    expected = pywt.iswt([low, *(d * p**2 / (p**2 + estimator.sigma_**2) for d, p in zip(details, pilots))], "db3")
    np.testing.assert_allclose(estimator.transform(x)[500:-500], expected[500:-500], atol=1e-9)


def test_non_local_means_follows_its_formula(ecg):
    x = add_noise(ecg.signal[0, :400], fs=360, random_state=0)
    estimator = NonLocalMeans(fs=100, patch=0.1, search=0.7, bandwidth=1.2).fit(x)
    patches = np.lib.stride_tricks.sliding_window_view(np.pad(x, 5, mode="reflect"), 11)
    weights = np.exp(-np.mean((patches[:, None] - patches) ** 2, axis=2) / (2 * (1.2 * estimator.sigma_) ** 2))
    weights *= abs(np.subtract.outer(range(400), range(400))) <= 70
    assert snr(weights @ x / weights.sum(axis=1), estimator.transform(x)) > 45


def test_non_local_means_blocks_leave_no_trace(ecg):
    x = add_noise(np.tile(ecg.signal[0], 4), fs=360, random_state=0)
    estimator = NonLocalMeans(fs=360, search=1).fit(x)
    np.testing.assert_allclose(
        estimator.transform(x)[20_000:23_000], estimator.transform(x[19_000:24_000])[1000:-1000], atol=1e-8
    )


def test_tuned_on_ds1_it_gains_9_3_db_on_ds2(ds1, ds2):
    noisy, clean, groups = make_denoising_set(ds1, "white", 6, random_state=0)
    search = tune(WaveletDenoiser(fs=360), noisy, clean, groups=groups, n_trials=60, random_state=0)
    noisy, clean, _ = make_denoising_set(ds2, "white", 6, random_state=1)
    assert search.score(noisy, clean) - 6 >= 9.3
