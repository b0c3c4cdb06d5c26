import numpy as np
import pytest

import skecg
from benchmarks import delineation
from skecg.datasets import add_noise, simulate_ecg
from skecg.delineation import WindowDelineator

COLUMNS = ["p_on", "p_peak", "p_off", "qrs_on", "q_peak", "r_peak", "s_peak", "qrs_off", "t_on", "t_peak", "t_off"]


@pytest.mark.parametrize("fs", [128, 500, 1000])
def test_finds_the_simulated_waves(fs):
    record = simulate_ecg(20, fs=fs, heart_rate=60, random_state=0)
    table = skecg.delineate(add_noise(record, "white", 30, random_state=0))
    assert table.columns.tolist() == COLUMNS
    for wave, peak in (("p", "p_peak"), ("qrs", "r_peak"), ("t", "t_peak")):
        true = record.waves[record.waves.wave == wave][1:15]
        for ours, theirs, most in (
            (f"{wave}_on", "onset", 0.025),
            (peak, "peak", 0.016),
            (f"{wave}_off", "offset", 0.025),
        ):
            assert np.median(abs(table[ours][1:15].to_numpy(float) - true[theirs].to_numpy(float))) / fs <= most


@pytest.mark.parametrize("seed", range(4))
def test_points_are_in_order_and_polarity_does_not_matter(seed):
    record = simulate_ecg(30, fs=250, morphology="random", ventricular=0.1, supraventricular=0.1, random_state=seed)
    x = add_noise(record.signal[0], ["muscle", "motion"], 10, fs=250, random_state=seed)
    table = skecg.delineate(x, 250, record.beats)
    points = table.to_numpy(float, na_value=np.nan).ravel()
    assert np.all(np.diff(points[~np.isnan(points)]) >= 0)
    assert skecg.delineate(-1000 * x, 250, record.beats).equals(table)


def test_blocks_leave_no_trace(monkeypatch):
    record = simulate_ecg(120, fs=200, ventricular=0.1, pauses=[(50, 58)], random_state=0)
    whole = skecg.delineate(record)
    monkeypatch.setattr("skecg._models.delineator._BLOCK", 3200)
    assert skecg.delineate(record).equals(whole)


def test_absent_waves_are_missing(ecg):
    has_p = skecg.delineate(ecg, peaks=ecg.beats).p_peak.notna().to_numpy()
    np.testing.assert_array_equal(has_p[1:], (ecg.labels == "N")[1:])
    x = ecg.signal[0].copy()
    x[ecg.beats[5] + 40 : ecg.beats[5] + 200] = np.nan
    assert skecg.delineate(x, 360, ecg.beats).loc[5, ["t_peak", "t_off"]].isna().all()


def test_real_fibrillation_has_few_p_waves(mitdb):
    assert skecg.delineate(mitdb("221").signal[0, :108_000], 360).p_peak.notna().mean() < 0.05
    assert skecg.delineate(mitdb("103").signal[0, :108_000], 360).p_peak.notna().mean() > 0.98


def test_agrees_with_cardiologists(real_data):
    table = delineation.score(skecg.delineate)
    assert (table["SD, ms"] <= [14, 13, 9.5, 11.5, 22]).all()
    assert (table["F1, %"] >= [96, 95.5, 99.5, 99.5, 98]).all()


def test_window_search_follows_its_formula(rng):
    x, peaks = rng.normal(size=1500), np.array([300, 600, 900, 1200])
    row = WindowDelineator(fs=360).predict(x, peaks).loc[1]
    p, q = 475 + np.argmax(x[475:576]), 550 + np.argmin(x[550:596])
    s, t = 605 + np.argmin(x[605:626]), 650 + np.argmax(x[650:751])
    assert row.tolist() == [p, q, 600, s, t, 600 - p, s - q, t - s]
