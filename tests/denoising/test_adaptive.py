import numpy as np
import pytest
from scipy import signal

from skecg import Record
from skecg.datasets import add_noise, make_denoising_set, make_noise, simulate_ecg
from skecg.denoising import AdaptiveFilter, SelfCorrectingFilter
from skecg.denoising._recursion import ALGORITHMS
from skecg.metrics import snr, snr_gain


def plain_python(algorithm, x, d, n, mu, gamma, rho, forgetting):
    w, inverse, output = np.zeros(n), np.eye(n) / rho, []
    for i in range(len(x)):
        u = np.array([x[i - k] if k <= i else 0 for k in range(n)])
        output.append(w @ u)
        e = d[i] - output[-1]
        if algorithm == "rls":
            k = inverse @ u / (forgetting + u @ inverse @ u)
            w, inverse = w + k * e, (inverse - np.outer(k, u @ inverse)) / forgetting
            continue
        w = {
            "lms": w + 2 * mu * e * u,
            "leaky_lms": (1 - mu * gamma) * w + mu * e * u,
            "nlms": w + mu * e * u / (rho + u @ u),
            "leaky_nlms": (1 - mu * gamma) * w + mu * e * u / (rho + u @ u),
            "khiter_lnlms": w + (1 - mu * gamma) * e * u / (rho + u @ u),
        }[algorithm]
    return np.array(output), w


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("n_taps", [1, 5, 11, 19])
def test_update_equals_a_plain_loop(algorithm, n_taps, rng):
    x = rng.normal(size=400)
    x /= np.sqrt(np.mean(x**2))
    d = np.convolve(x, [0.5, -1, 0.2])[:400] + 0.1 * rng.normal(size=400)
    estimator = AdaptiveFilter(
        fs=360, algorithm=algorithm, n_taps=n_taps, mu=0.01, gamma=0.5, rho=0.02, forgetting=0.99
    )
    output, weights = plain_python(algorithm, x, d, n_taps, 0.01, 0.5, 0.02 * n_taps, 0.99)
    for scale in (1, 1e4):
        result = estimator.adapt(scale * x, scale * d)
        np.testing.assert_allclose(result.output / scale, output, atol=1e-10)
        np.testing.assert_allclose(result.error / scale, d - output, atol=1e-10)
        np.testing.assert_allclose(result.weights, weights, atol=1e-10)


def test_rls_survives_a_long_run_of_zeros(rng):
    x = rng.normal(size=204_000)
    x[2000:-2000] = 0
    result = AdaptiveFilter(fs=360, algorithm="rls", n_taps=4, forgetting=0.95).adapt(x, np.convolve(x, [1, 0.5])[:-1])
    np.testing.assert_allclose(result.weights, [1, 0.5, 0, 0], atol=1e-6)


def test_divergence_and_impossible_leaks_are_errors(ecg):
    with pytest.raises(ValueError, match=r"diverged.*lower mu"):
        AdaptiveFilter(fs=360, algorithm="lms", mu=5).fit(add_noise(ecg.signal, fs=360, random_state=0), ecg.signal)
    with pytest.raises(ValueError, match="below 1/mu"):
        AdaptiveFilter(fs=360, algorithm="khiter_lnlms", mu=0.5, gamma=2).fit(ecg)


@pytest.mark.parametrize("noise", ["white", "wander", "motion"])
@pytest.mark.parametrize(("algorithm", "mu"), [*((name, None) for name in ALGORITHMS), ("nlms", 1.0), ("nlms", 0.001)])
def test_supervised_fit_settles_at_the_least_squares_filter(algorithm, mu, noise, ecg):
    clean = ecg.signal[0] - ecg.signal.mean()
    noisy = add_noise(clean, [noise, "white"], 10, fs=360, random_state=0)
    taps = np.lib.stride_tricks.sliding_window_view(noisy, 31)
    best = snr(clean[15:-15], taps @ np.linalg.lstsq(taps, clean[15:-15])[0])
    output = AdaptiveFilter(fs=360, algorithm=algorithm, mu=mu, n_taps=31).fit(noisy, clean).transform(noisy)
    assert snr(clean[15:-15], output[15:-15]) > best - 0.5


def test_weights_are_an_impulse_response_and_partial_fit_continues(rng):
    x = rng.normal(size=(2, 5000))
    estimator = AdaptiveFilter(fs=360, n_taps=3, delay=0).partial_fit(x[0], np.convolve(x[0], [1, 0.5])[:-1])
    np.testing.assert_allclose(estimator.weights_, [1, 0.5, 0], atol=0.01)
    np.testing.assert_allclose(estimator.partial_fit(x[1], 2 * x[1]).weights_, [1.5, 0.25, 0], atol=0.01)
    with pytest.raises(ValueError, match="supervised mode"):
        estimator.partial_fit(x[1])
    with pytest.raises(ValueError, match="same shape"):
        estimator.fit(x[0], x[0, :-1])


def cancel(clean, noise, algorithm):
    reference = 40 * signal.lfilter([0.6, 0.3, 0.1], [1, -0.4], noise)
    noisy = clean + noise * clean.std()
    result = (
        AdaptiveFilter(fs=360, algorithm=algorithm, reference=1).fit_transform(Record([noisy, reference], 360)).signal
    )
    np.testing.assert_array_equal(result[1], reference)
    return snr_gain(clean, result[0], noisy)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_canceller_removes_15_db_of_recorded_motion(algorithm, mitdb):
    clean = make_denoising_set([mitdb("103")], duration=120, n_strips=1)[1][0]
    assert cancel(clean, make_noise("em", len(clean), fs=360, split="test", random_state=0), algorithm) >= 15


def test_canceller_removes_synthetic_motion():
    clean = simulate_ecg(120, fs=360, random_state=0).signal[0]
    assert cancel(clean, make_noise("motion", len(clean), fs=360, random_state=0), "nlms") >= 15


def test_canceller_follows_a_coupling_that_changes(rng):
    clean, reference = simulate_ecg(120, fs=360, random_state=0).signal[0], rng.normal(size=43_200)
    noisy = clean + reference * np.linspace(-1, 1, len(clean))
    assert (
        snr_gain(clean, AdaptiveFilter(fs=360, mu=0.05, reference=[0]).fit_transform([[reference, noisy]])[0][1], noisy)
        > 15
    )


@pytest.mark.parametrize("algorithm", ["nlms", "lms", "rls"])
@pytest.mark.parametrize(("fs", "mains"), [(360, 60), (500, 50), (1000, 50)])
def test_canceller_removes_30_db_of_drifting_hum(fs, mains, algorithm):
    clean = simulate_ecg(60, fs=fs, random_state=0).signal[0]
    noisy = add_noise(clean, "mains", -6, fs=fs, frequency=mains, drift=0.2, random_state=0)
    assert (
        snr_gain(clean, AdaptiveFilter(fs=fs, algorithm=algorithm, reference="mains").fit_transform(noisy), noisy) >= 30
    )


def test_with_nothing_else_it_falls_back_on_the_delayed_signal(ecg):
    noisy = add_noise(ecg.signal, "white", 0, fs=360, random_state=0)
    estimator = AdaptiveFilter(fs=360).fit(noisy)
    assert estimator.mode_ == "delayed"
    assert estimator.score(noisy, ecg.signal) > 5


def test_missing_reference_channel_is_explained(ecg):
    with pytest.raises(ValueError, match="n_channels"):
        AdaptiveFilter(fs=360, reference=1).fit(np.tile(ecg.signal, (2, 1)))


def test_self_correcting_adds_stages_only_while_they_help(ecg):
    clean = ecg.signal[0]
    noisy = add_noise(clean, "white", 0, fs=360, random_state=0)
    scores = [SelfCorrectingFilter(fs=360, n_stages=n).fit(noisy, clean).score(noisy, clean) for n in (1, 2, 3)]
    assert scores[0] + 1 < scores[1] < scores[2]
    assert len(SelfCorrectingFilter(fs=360).fit(2 * clean + 1e-3 * noisy, 2 * clean + 1e-3 * noisy).stages_) == 1


def test_self_correcting_adapts_stage_by_stage(ecg):
    clean = ecg.signal[0]
    output = noisy = add_noise(clean, fs=360, random_state=0)
    for mu, gamma in ((0.5, 1.0), (0.2, 4.0)):
        output = (
            AdaptiveFilter(fs=360, algorithm="khiter_lnlms", n_taps=3, mu=mu, gamma=gamma).adapt(output, clean).output
        )
    series = SelfCorrectingFilter(fs=360, n_stages=2, mu=[0.5, 0.2], gamma=[1.0, 4.0])
    np.testing.assert_array_equal(series.adapt(noisy, clean).output, output)
