"""The default denoiser: what it removes, and that it makes nothing up. Real records are test patients."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import skecg
from benchmarks import events, fidelity, protocol
from skecg.datasets import add_noise, make_noise, simulate_ecg
from skecg.denoising import AutoDenoiser
from skecg.dsp._dropouts import without_wild_numbers
from skecg.metrics import snr, snr_gain


@pytest.mark.parametrize("kind", ["white", "mains", "wander", "muscle", "motion", "pops"])
@pytest.mark.parametrize("fs", [128, 360, 1000])
def test_removes_each_noise_at_any_rate(kind, fs):
    clean = simulate_ecg(30, fs=fs, ventricular=0.05, random_state=3).signal[0]
    noisy = add_noise(clean, kind, 3, fs=fs, random_state=0)
    assert snr_gain(clean, skecg.clean(noisy, fs), noisy) > 7


@pytest.mark.parametrize("kind", ["muscle", "motion"])
@pytest.mark.parametrize(("cutoff", "apply"), [(0.5, signal.sosfiltfilt), (1, signal.sosfilt), (3, signal.sosfiltfilt)])
def test_a_high_pass_beforehand_does_not_hide_the_noise(kind, cutoff, apply):
    sections = signal.butter(2, cutoff, "highpass", fs=250, output="sos")
    clean = apply(sections, simulate_ecg(30, fs=250, random_state=3).signal[0])
    noise = apply(sections, make_noise(kind, len(clean), fs=250, random_state=0))
    noisy = clean + noise * clean.std() / noise.std()
    assert snr_gain(clean, skecg.clean(noisy, 250), noisy) > 9


def test_the_diagnostic_band_keeps_slow_waves_and_still_removes_noise(ecg):
    slow = ecg.signal[0] + 0.3 * np.sin(2 * np.pi * 0.2 * np.arange(ecg.signal.shape[1]) / 360)
    noisy = add_noise(slow, "muscle", 6, fs=360, random_state=0)
    assert snr_gain(slow, skecg.clean(noisy, 360, band="diagnostic"), noisy) > 7
    assert snr(slow, skecg.clean(noisy, 360)) < 6
    with pytest.raises(ValueError, match="diagnostic"):
        skecg.clean(noisy, 360, band="st")


def test_the_ends_of_a_strip_without_wander_stay_as_they_are():
    whole = signal.sosfiltfilt(
        signal.butter(8, 0.6, "highpass", fs=360, output="sos"), simulate_ecg(50, fs=360, random_state=0).signal[0]
    )
    strips = np.array([whole[start : start + 3600] for start in range(7200, 7500, 50)])
    assert snr(strips, skecg.clean(strips, 360)) > snr(strips, AutoDenoiser(fs=360, strength=0).transform(strips)) + 3


def test_fit_reports_the_noise(ecg):
    for kind in ("mains", "wander", "muscle"):
        noisy = add_noise(ecg, kind, 3, random_state=0)
        estimator = AutoDenoiser(fs=360).fit(noisy)
        assert max(estimator.noise_levels_, key=estimator.noise_levels_.get) == kind
        assert estimator.noise_levels_[kind] == pytest.approx((noisy.signal - ecg.signal).std(), rel=0.15)
        assert estimator.snr_ == pytest.approx(3, abs=1.5)
        assert estimator.frequency_ == (50 if kind == "mains" else None)


def test_strength_scales_the_correction(ecg):
    noisy = add_noise(ecg.signal[0], "muscle", fs=360, random_state=0)
    none, half, full = (AutoDenoiser(fs=360, strength=s).transform(noisy) for s in (0, 0.5, 1))
    np.testing.assert_allclose(half, (none + full) / 2, atol=1e-5)
    assert snr(noisy, none) > 20 > snr(noisy, full)


@pytest.mark.parametrize("wild", [-32768, 999_999, 1e15])
@pytest.mark.parametrize("where", [slice(0, 1), slice(2600, 2603), slice(-2, None)])
def test_a_wild_number_does_not_spread(wild, where):
    x = add_noise(simulate_ecg(20, fs=250, random_state=0).signal[0], "white", 25, fs=250, random_state=0)
    garbled = x.copy()
    garbled[where] = wild
    assert np.abs(skecg.clean(garbled, 250) - skecg.clean(x, 250)).max() < 0.1


def test_pacing_spikes_and_the_few_beats_of_a_flat_lead_are_no_wild_numbers(rng):
    record = simulate_ecg(60, fs=1000, random_state=0)
    paced, mostly_flat = record.signal.copy(), record.signal + rng.normal(0, 0.01, record.signal.shape)
    paced[0, record.beats - 50] = 100
    for level in np.geomspace(1e-6, 1e-2, 30):  # of which some put the limit just below the R peaks
        mostly_flat[0, 3000:] = rng.normal(0, level, 57_000)
        assert without_wild_numbers(mostly_flat, 1000) is mostly_flat
    assert without_wild_numbers(paced, 1000) is paced


def test_follows_noise_that_comes_and_goes():
    clean = simulate_ecg(120, fs=360, random_state=0).signal[0]
    noisy = clean + 0.2 * make_noise("muscle", len(clean), fs=360, random_state=0) * (np.arange(len(clean)) > 21_600)
    result = skecg.clean(noisy, 360)
    assert snr(clean[:20_000], result[:20_000]) > 25
    assert snr_gain(clean[22_000:], result[22_000:], noisy[22_000:]) > 12


@pytest.mark.parametrize("fs", [360, 500])
def test_blocks_leave_no_trace(fs, monkeypatch):
    noisy = add_noise(simulate_ecg(400, fs=fs, ventricular=0.05, random_state=0), ["muscle", "motion"], random_state=0)
    whole = skecg.clean(noisy).signal
    monkeypatch.setattr("skecg._engine.denoising.noise._BLOCK_SECONDS", 200)
    np.testing.assert_allclose(skecg.clean(noisy).signal, whole, atol=1e-4)


def test_gains_on_ds2(real_data):
    clean, ventricular = protocol.held_out_strips()
    noisy = protocol.with_noise(clean, "mix", "test")
    result = skecg.clean(noisy, 360)
    assert snr_gain(np.tile(clean, (3, 1)), result, noisy) >= 9.5
    assert protocol.ventricular_snr(clean, result[len(clean) : 2 * len(clean)], ventricular) >= 20.4
    assert snr(clean, skecg.clean(clean, 360)) >= 28


@pytest.mark.parametrize(("kind", "least"), [(protocol.HAND_HELD, 9), ("filtered", 9.5)])
def test_gains_in_noise_without_wander(real_data, kind, least):
    clean = protocol.held_out_strips()[0][::2]
    noisy = protocol.with_noise(clean, kind, "test", (0, 6))
    assert snr_gain(np.tile(clean, (2, 1)), skecg.clean(noisy, 360), noisy) >= least


@pytest.mark.parametrize("event", events.EVENTS)
def test_rare_events_survive(real_data, event):
    table = events.survival(event)
    assert table.kept["none"] > 0.95
    assert (table.kept > (0.5 if event in ("blocked P wave", "flutter waves") else 0.9)).all()
    # A lone ventricular beat has no others to be averaged with, and hand-held noise holds beats of its own.
    slack = pd.Series(0.5, table.index).mask(table.index == protocol.HAND_HELD, 1.5 if "lone v" in event else 0.5)
    assert (table.after > table.before - slack).drop("none").all()


def test_a_pause_stays_empty(real_data):
    table = fidelity.pauses()
    plain = table.filter(regex="^(white|ma) ", axis=0)
    assert plain["beats after"].sum() == 0
    assert plain["tallest, share of R"].max() < 0.35
    # Motion passes for beats before any cleaning. Hand-held noise holds its holders' own, which cleaning brings out.
    assert (table["beats after"] <= table["beats before"]).drop("hand-held at 0 dB").all()
    assert (table["beats after"] <= 1.2 * table["beats before"]).all()


def test_noise_alone_does_not_become_an_ecg(real_data):
    table = fidelity.noise_alone()
    assert (table["bpm after"] <= table["bpm before"] + 3).drop(protocol.HAND_HELD).all()
    before, after = table.loc[protocol.HAND_HELD, ["bpm before", "bpm after"]]
    assert after <= 1.2 * before
    assert (table["RMS kept"] <= 1).all()


def test_no_p_waves_appear_in_fibrillation(real_data):
    table = fidelity.fibrillation()
    assert (table["P waves, % of beats"] <= table["P waves, % of beats"].iloc[0] + 4).all()
    assert table["swing before the QRS, µV"].max() < 35  # a P wave is about 100


def test_clean_signals_keep_their_measurements(real_data):
    changes = fidelity.measurements()["median change"]
    assert (changes < pd.Series({"R amplitude, %": 2, "ST level, mV": 0.02, "QRS, ms": 4, "QT, ms": 4})).all()


def test_an_st_shift_survives(real_data):
    np.testing.assert_allclose(fidelity.st_shift()["median kept, mV"], 0.2, rtol=0.1)


def test_other_rates(real_data):
    figures = fidelity.other_rates()["value"]
    assert figures["gain on the mix at 130 Hz, dB"] >= 7
    assert figures.filter(like="detail").min() > 0.9
