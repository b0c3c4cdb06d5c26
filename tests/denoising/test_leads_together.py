"""The default denoiser on several leads of one record."""

import numpy as np
import pytest

import skecg
from skecg.datasets import add_noise, make_noise, simulate_ecg
from skecg.datasets._noise import LEADS_FROM_ELECTRODES
from skecg.dsp._iir import highpass, lowpass

FS = 250


def twelve_leads(seconds):
    """Clean and noisy. The heart's three axes are one simulated lead, a later copy and its T waves."""
    x = highpass(simulate_ecg(seconds, fs=FS, ventricular=0.08, random_state=1).signal[0], FS, 0.6, 8)
    axes = np.array([x, np.roll(x, 5), 2 * lowpass(x, FS, 5)])
    clean = LEADS_FROM_ELECTRODES @ np.random.default_rng(0).normal(0, 0.5, (9, 3)) @ axes
    noise = LEADS_FROM_ELECTRODES @ [
        make_noise(["muscle", "motion", "mains"], len(x), fs=FS, random_state=seed) for seed in range(9)
    ]
    return clean, clean + noise * clean.std() / noise.std()


@pytest.fixture(scope="module")
def twelve():
    return twelve_leads(20)


def together(leads, **options):
    return skecg.clean(skecg.Record(leads, FS), **options).signal


def decibels(clean, result):
    return 10 * np.log10(np.var(clean, axis=-1).sum() / np.var(result - clean, axis=-1).sum())


@pytest.mark.parametrize("band", ["monitoring", "diagnostic"])
def test_limb_leads_still_add_up(twelve, band):
    one, two, three, avr, avl, avf = together(twelve[1], band=band)[:6]
    for rest in (one + three - two, avr + avl + avf, avr + (one + two) / 2):
        assert rest.std() < 1e-3 * two.std()


def test_twelve_together_are_better_than_lead_by_lead(twelve):
    clean, noisy = twelve
    assert decibels(clean, together(noisy)) > decibels(clean, skecg.clean(noisy, FS))


@pytest.mark.parametrize("leads", [range(3), (1, 7)])
def test_a_few_equally_noisy_leads_are_better_together(twelve, leads):
    clean, noisy = (x[list(leads)] for x in twelve)
    assert decibels(clean, together(noisy)) > decibels(clean, skecg.clean(noisy, FS))


def test_a_quiet_lead_helps_a_noisy_one_and_stays_quiet(twelve):
    clean = np.array([[1, 0], [0.8, 0.2]]) @ twelve[0][[1, 10]]  # as alike as neighbouring chest leads
    noisy = np.array([clean[0], add_noise(clean[1], "motion", -6, fs=FS, random_state=0)])
    result, alone = together(noisy), skecg.clean(noisy, FS)
    assert decibels(clean[1], result[1]) > decibels(clean[1], alone[1]) + 1
    assert decibels(clean[0], result[0]) > 28


@pytest.mark.parametrize("leads", [0, slice(None)], ids=["in one lead", "in all"])
def test_short_gaps_stay_where_they_are_and_do_no_harm(twelve, leads):
    clean, noisy = (x[:3].copy() for x in twelve)
    whole = together(noisy)
    for start in range(100, noisy.shape[1], 700):
        noisy[leads, start : start + 4] = np.nan
    result, came = together(noisy), ~np.isnan(noisy[0])
    np.testing.assert_array_equal(np.isnan(result), np.isnan(noisy))
    assert decibels(clean[:, came], result[:, came]) > decibels(clean[:, came], whole[:, came]) - 0.5


OTHERS = {
    "flat": np.zeros_like,
    "missing": lambda x: x * np.nan,
    "comes off": lambda x: np.where(np.arange(len(x)) < len(x) // 2, -x, np.nan),
    "copy": np.copy,
    "noise": lambda x: 3 * make_noise("motion", len(x), fs=FS, random_state=1),
    "another heart": lambda x: simulate_ecg(20, fs=FS, heart_rate=97, random_state=5).signal[0],
}


@pytest.mark.parametrize("other", OTHERS)
def test_a_dead_duplicated_or_unrelated_lead_does_no_harm(twelve, other):
    clean, noisy = (x[1] for x in twelve)
    second = OTHERS[other](noisy)
    result = together([noisy, second])
    assert decibels(clean, result[0]) > decibels(clean, skecg.clean(noisy, FS)) - 0.2
    np.testing.assert_array_equal(np.isnan(result[1]), np.isnan(second))
    assert other != "flat" or not result[1].any()


def test_each_lead_may_have_its_own_units(twelve):
    noisy, units = twelve[1][[1, 6, 10]], np.array([[1e3], [1], [1e-3]])
    np.testing.assert_allclose(together(noisy * units) / units, together(noisy), atol=2e-3)


def test_a_long_record_is_combined_in_blocks(monkeypatch):
    noisy = twelve_leads(100)[1][[1, 10]]
    whole = together(noisy)
    monkeypatch.setattr("skecg._engine.denoising.noise._COMBINED_SAMPLES", 60 * FS)
    assert decibels(whole, together(noisy)) > 30


def test_a_lead_too_noisy_to_show_its_beats_takes_them_from_the_other(twelve):
    clean = twelve[0][[1, 10]]
    noisy = np.array([clean[0], add_noise(clean[1], "muscle", -18, fs=FS, random_state=0)])
    assert decibels(clean[1], together(noisy)[1]) > decibels(clean[1], noisy[1]) + 12
