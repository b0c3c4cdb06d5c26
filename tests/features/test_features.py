import numpy as np
import pytest
import pywt
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold, cross_val_score
from sklearn.pipeline import make_pipeline

from skecg.datasets import add_noise, make_beat_set, make_noise, simulate_ecg
from skecg.denoising import WaveletDenoiser
from skecg.features import (
    BeatIntervals,
    BeatLikeness,
    HeartRateVariability,
    RecordFeatures,
    RRFeatures,
    SignalQuality,
    WaveletFeatures,
    hrv,
)


def test_intervals_and_amplitudes_of_a_known_beat():
    record = simulate_ecg(30, fs=500, heart_rate=60, variability=0, random_state=0)
    table = BeatIntervals(fs=500).transform(record.signal[0] + 5 + np.linspace(0, 3, 15_000))
    expected = {"rr_ms": (1000, 1), "heart_rate": (60, 0.1), "pr_ms": (160, 12), "qrs_ms": (92, 12), "qt_ms": (402, 20)}
    expected |= {
        "st_level": (0, 0.02),
        "p_amplitude": (0.13, 0.02),
        "r_amplitude": (1.1, 0.04),
        "t_amplitude": (0.3, 0.02),
    }
    for name, (value, margin) in expected.items():
        assert table[name].median() == pytest.approx(value, abs=margin), name
    assert table.q_amplitude.median() < -0.08 > table.s_amplitude.median()


def test_qt_corrections_and_gaps(ecg):
    x = ecg.signal[0].copy()
    x[3000:4000] = np.nan
    table = BeatIntervals(fs=360).transform(x)
    np.testing.assert_allclose(table.qtc_bazett_ms, table.qt_ms / (table.rr_ms / 1000) ** 0.5)
    np.testing.assert_allclose(table.qtc_fridericia_ms, table.qt_ms / (table.rr_ms / 1000) ** (1 / 3))
    assert table.rr_ms.isna().sum() == 2
    assert table.rr_ms.max() < 1500


def test_hrv_agrees_with_neurokit():
    import neurokit2 as nk

    peaks = simulate_ecg(600, fs=1000, variability=0.06, random_state=0).beats
    ours = hrv(np.diff(peaks) / 1000)
    theirs = nk.hrv_time(peaks, 1000).iloc[0]
    assert ours[["mean_nn_ms", "median_nn_ms", "sdnn_ms", "rmssd_ms", "sdsd_ms"]].tolist() == pytest.approx(
        [theirs[f"HRV_{name}"] for name in ("MeanNN", "MedianNN", "SDNN", "RMSSD", "SDSD")]
    )
    assert ours.pnn50 == pytest.approx(theirs.HRV_pNN50, rel=0.005)  # it divides by intervals, not by differences
    theirs = nk.hrv_nonlinear(peaks[:150], 1000).iloc[0]
    assert hrv(np.diff(peaks[:150]) / 1000)[["sd1_ms", "sd2_ms"]].tolist() == pytest.approx(
        [theirs.HRV_SD1, theirs.HRV_SD2]
    )
    theirs = nk.hrv_frequency(peaks, 1000, normalize=False).iloc[0]
    assert [ours.lf_ms2, ours.hf_ms2, ours.lf_hf] == pytest.approx(
        [theirs.HRV_LF, theirs.HRV_HF, theirs.HRV_LFHF], rel=0.08
    )


def test_hrv_band_powers_are_those_of_known_sines():
    t = np.arange(800) * 0.75
    result = hrv(0.75 + 0.04 * np.sin(2 * np.pi * 0.1 * t) + 0.02 * np.sin(2 * np.pi * 0.25 * t), t)
    assert [result.lf_ms2, result.hf_ms2] == pytest.approx([40**2 / 2, 20**2 / 2], rel=0.03)
    assert np.isnan(hrv(np.full(30, 0.8)).lf_ms2)
    with pytest.raises(ValueError, match="milliseconds"):
        hrv([800, 810, 790])


def test_hrv_leaves_out_ectopic_beats_and_gaps():
    record = simulate_ecg(200, fs=250, variability=0.01, ventricular=0.08, supraventricular=0.05, random_state=0)
    x = record.signal[0].copy()
    x[10_000:11_000], x[20_000:24_000] = np.nan, 0
    assert HeartRateVariability(fs=250).transform(x).rmssd_ms[0] < 25 < 150 < hrv(np.diff(record.beats) / 250).rmssd_ms
    missed = HeartRateVariability(fs=250).transform(
        record, (np.delete(record.beats, range(5, 200, 9)), np.delete(record.labels, range(5, 200, 9)))
    )
    assert missed.median_nn_ms[0] == pytest.approx(857, abs=10)
    assert missed.sdnn_ms[0] < 100
    normal = record.labels == "N"
    assert HeartRateVariability(fs=250).transform(record, record).n_intervals[0] == np.sum(normal[1:] & normal[:-1])


def test_quality_gives_each_reason():
    record = simulate_ecg(80, fs=200, pauses=[(64, 71)], ventricular=0.2, random_state=0)
    x = add_noise(record.signal[0], "white", 25, fs=200, random_state=0)
    x[2000:3000], x[4000:5000] = np.nan, 0.1
    x[6000:7000] = np.clip(6 * x[6000:7000], -2, 2)
    x[8000:10_950] = 0.3 * make_noise(["white", "motion"], 2950, fs=200, random_state=0)
    table = SignalQuality(fs=200).transform(x)
    assert table.reason.tolist() == ["", "", "gap", "", "flat", "", "clipped", "", *["noise"] * 3, *[""] * 5]
    np.testing.assert_array_equal(SignalQuality(fs=200).mask(x), np.repeat(table.reason.isin(["", "clipped"]), 1000))


def test_quality_falls_with_noise(ecg):
    quality = [
        SignalQuality(fs=360).transform(add_noise(ecg, "motion", level, random_state=0)).quality.mean()
        for level in (30, 3, -9)
    ]
    assert quality[0] > 0.95
    assert quality[0] > quality[1] > quality[2]


def test_likeness_shows_an_ectopic_p_wave_at_any_rate_polarity_and_scale():
    tables = []
    for fs, scale in ((128, 1), (500, -1000)):
        record = simulate_ecg(60, fs=fs, supraventricular=0.15, random_state=0)
        tables.append(
            BeatLikeness(fs=fs).transform(
                scale * add_noise(record.signal[0], "wander", 10, fs=fs, random_state=0), record.beats
            )
        )
        assert (
            tables[-1].p_correlation[record.labels == "S"].median()
            < 0.3
            < 0.9
            < tables[-1].p_correlation[record.labels == "N"].median()
        )
        assert RRFeatures(fs=fs).transform(record, record).rr_vs_usual[record.labels == "S"].max() < -0.15
    assert np.isfinite(tables[0]).all(axis=None)


def test_wavelet_features_equal_pywavelets(rng):
    rows = rng.normal(size=(3, 252))
    low, *details = pywt.wavedec((rows[1] - rows[1].mean()) / rows[1].std(), "db2", level=4)
    table = WaveletFeatures(fs=360).fit_transform(5 * rows + 2)
    np.testing.assert_allclose(table.filter(regex="^a4_").loc[1], low)
    np.testing.assert_allclose(table.filter(regex="^d4_").loc[1], details[0])
    assert table.energy_d1[1] == pytest.approx(np.sum(details[-1] ** 2) / sum(np.sum(b**2) for b in (low, *details)))


def test_denoiser_features_and_classifier_form_one_pipeline():
    X, y, groups = make_beat_set([simulate_ecg(40, fs=250, ventricular=0.3, random_state=seed) for seed in range(3)])
    model = make_pipeline(WaveletDenoiser(fs=250), WaveletFeatures(fs=250), LogisticRegression()).set_output(
        transform="pandas"
    )
    assert cross_val_score(model, add_noise(X, fs=250, random_state=0), y, groups=groups, cv=GroupKFold(3)).min() > 0.97


def test_record_features_describe_the_record():
    record = simulate_ecg(60, fs=250, heart_rate=80, rhythm="trigeminy", random_state=0)
    row = RecordFeatures(fs=250).transform([record, record]).loc[1]
    assert [row.share_V, row.p_share, row.usable_share] == pytest.approx([1 / 3, 2 / 3, 1], abs=0.03)
    assert row.mean_heart_rate == pytest.approx(80, abs=2)


def test_band_powers_reach_the_end_of_a_recording():
    t = 0.8 * np.arange(550)
    rr = 0.8 + np.where(t < 300, 0.005, 0.05) * np.sin(2 * np.pi * 0.25 * t)
    assert hrv(rr).hf_ms2 == pytest.approx(hrv(rr[::-1]).hf_ms2, rel=0.05)
    assert hrv(rr).hf_ms2 > 10 * 5**2 / 2


def test_hrv_takes_other_bands():
    t = 0.1 * np.arange(900)
    rr = 0.1 + 0.004 * np.sin(2 * np.pi * 0.5 * t) + 0.002 * np.sin(2 * np.pi * 2 * t)
    result = hrv(rr, t, bands={"lf": (0.15, 1.5), "HF": (1.5, 5), "breath": (1.8, 2.2)})
    assert result[["lf_ms2", "hf_ms2", "breath_ms2", "lf_hf"]].tolist() == pytest.approx([8, 2, 2, 4], rel=0.05)
    with pytest.raises(ValueError, match="bands"):
        hrv(rr, bands={"hf": (0.4, 0.15)})


def test_hrv_screens_intervals_on_request(rng):
    rr = 0.8 + 0.01 * rng.standard_normal(200)
    spoiled, marked = rr.copy(), rr.copy()
    spoiled[[50, 51, 120]], marked[[50, 51, 120]] = (0.5, 1.1, 1.6), np.nan
    assert hrv(spoiled, screen=True).rmssd_ms == hrv(marked).rmssd_ms < hrv(spoiled, screen=0.5).rmssd_ms
