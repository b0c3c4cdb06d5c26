import math

import numpy as np
import pytest
import pywt

from skecg.dsp import decompose, reconstruct, shrink
from skecg.dsp._thresholds import SHRINKAGES, rule_threshold

WAVELETS = ["haar", "db3", "sym8", "coif2", "bior3.9", "rbio2.2"]


@pytest.mark.filterwarnings("ignore:Level value")
@pytest.mark.parametrize("wavelet", [*WAVELETS, "dmey"])
@pytest.mark.parametrize("length", [5, 64, 1001])
def test_dwt_equals_pywavelets(wavelet, length, rng):
    x = rng.normal(size=length)
    bands, expected = decompose(x, "dwt", wavelet=wavelet, level=4), pywt.wavedec(x, wavelet, level=4)
    for ours, theirs in zip([bands.approximation, *bands.details[::-1]], expected, strict=True):
        np.testing.assert_allclose(ours[0], theirs, atol=1e-12)
    np.testing.assert_allclose(reconstruct(bands), pywt.waverec(expected, wavelet)[:length], atol=1e-12)


@pytest.mark.parametrize("wavelet", WAVELETS)
def test_swt_equals_pywavelets_away_from_the_ends(wavelet, rng):
    x = rng.normal(size=2048)
    bands = decompose(x, "swt", wavelet=wavelet, level=4)
    for level, theirs in enumerate(pywt.swt(x, wavelet, level=4, trim_approx=True)[:0:-1], 1):
        ours = bands.interior(level)[0]
        # PyWavelets does not centre its bands; find its offset.
        errors = [np.abs(ours[400:-400] - np.roll(theirs, shift)[400:-400]).max() for shift in range(-16, 17)]
        assert min(errors) < 1e-12


@pytest.mark.parametrize("decomposition", ["dwt", "swt", "dtcwt"])
def test_reconstruction_at_any_length(decomposition, rng):
    for length in [*range(1, 40), *rng.integers(40, 5000, 20)]:
        x = rng.normal(size=length)
        bands = decompose(x, decomposition, wavelet="db4", level=int(rng.integers(1, 8)))
        np.testing.assert_allclose(reconstruct(bands), x, rtol=0, atol=1e-10)


def test_dual_tree_energies_barely_move_under_shifts():
    def swing(decomposition):
        energies = [
            [np.sum(d**2) for d in decompose(np.eye(1024)[500 + s], decomposition, level=5).details] for s in range(32)
        ]
        return np.ptp(energies, axis=0) / np.mean(energies, axis=0)

    assert swing("dtcwt").max() < 0.12
    assert swing("dwt")[1:].min() > 0.5


@pytest.mark.parametrize("decomposition", ["dwt", "swt", "dtcwt"])
def test_nothing_wraps_around_and_positions_are_true(decomposition):
    bands = decompose(np.eye(2000)[1990], decomposition, wavelet="bior4.4", level=3)
    for level in (1, 2, 3):
        assert not bands.details[level - 1][:, bands.positions(level) < 1800].any()
    bands = decompose(np.eye(2000)[1000], decomposition, wavelet="bior4.4", level=3)
    assert np.average(bands.positions(3), weights=np.sum(bands.details[2] ** 2, axis=0)) == pytest.approx(1000, abs=4)


FORMULAS = {
    "hard": lambda d, t: d,
    "soft": lambda d, t: d - t,
    "garrote": lambda d, t: d - t * t / d,
    "hyperbolic": lambda d, t: math.sqrt(d * d - t * t),
    "firm": lambda d, t: min(d, 2 * t * (d - t) / (2 * t - t)),
    "trimmed": lambda d, t: d * (1 - (t / d) ** 3),
    "exponential": lambda d, t: d - t * 2 ** ((t - d) / 0.5),
    "partial": lambda d, t: d - 0.5 * t,
}


@pytest.mark.parametrize("shrinkage", SHRINKAGES)
def test_shrinkage_follows_its_formula(shrinkage, rng):
    for values in (3 * rng.normal(size=200), 2 * rng.normal(size=200) + 2j * rng.normal(size=200)):
        expected = [d / abs(d) * FORMULAS[shrinkage](abs(d), 1.3) if abs(d) > 1.3 else 0 for d in values]
        np.testing.assert_allclose(shrink(values, 1.3, shrinkage, sigma=0.5), expected, atol=1e-12)
    assert shrink([0.0, 2.0], 0, shrinkage).tolist() == [0, 2]


def test_rules_follow_their_formulas(rng):
    sigma, j, levels, n, count = 0.7, 2, 5, 4000, 1000
    whole, own = sigma * math.sqrt(2 * math.log(n)), sigma * math.sqrt(2 * math.log(count))
    expected = {
        "fixed": 3 * sigma,
        "universal": whole,
        "universal_level": own,
        "modified_level": own / math.sqrt(count),
        "log_scale": own / math.log(3),
        "exponential": whole / math.sqrt(8),
        "exponential_level": own / math.sqrt(8),
        "minimax": sigma * (0.3936 + 0.1829 * math.log2(count)),
    }
    for rule, value in expected.items():
        assert rule_threshold(rule, sigma, j, levels, n, count, None) == pytest.approx(value)
    assert rule_threshold("minimax", sigma, j, levels, n, 32, None) == 0

    noise = sigma * rng.normal(size=count)
    d = noise + 5 * (rng.random(count) < 0.2)

    def of(rule, band):
        return rule_threshold(rule, sigma, j, levels, n, count, band[None])

    def risk(t):
        return count - 2 * np.sum(abs(d) <= t) + np.sum(np.minimum(abs(d), t) ** 2) / sigma**2

    assert of("sure", d) == of("heuristic_sure", d) == pytest.approx(min(abs(d), key=risk))
    assert of("heuristic_sure", noise) == pytest.approx(own)
    assert of("bayes", d) == pytest.approx(sigma**2 / math.sqrt(np.mean(d**2) - sigma**2))
    assert of("bayes", noise / 2) == math.inf
    assert of("scaled_deviation", d) == pytest.approx(d.std())
