"""HRV by window and event, its further measures, screening and correction, and breathing."""

import math
import pickle
import statistics
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import signal

import skecg
from benchmarks.hrv import breathing
from skecg.datasets import add_noise, simulate_ecg
from skecg.features import HeartRateVariability, Respiration, correct_intervals, hrv

FS = 250
DEEP_BREATH = [0.63, 0.61, 0.61, 0.66, 0.88, 1.09, 1.03, 0.92, 0.82, 0.73, 0.67]


def rmssd(nn):
    return np.sqrt(np.nanmean(np.diff(nn) ** 2))


def modulated(mean, hz, seconds=600, depth=0.03):
    times = [0.0]
    while times[-1] < seconds:
        times.append(times[-1] + mean + depth * np.sin(2 * np.pi * hz * times[-1]))
    return np.diff(times)


def ecg_with(rr, seed=0):
    """One simulated beat, repeated at exactly these intervals."""
    one = simulate_ecg(5, fs=2000, heart_rate=60, variability=0, random_state=0)
    shape = one.signal[0, one.beats[2] - 500 : one.beats[2] + 900] * signal.windows.tukey(1400, 0.1)
    x = np.zeros(round(2000 * (sum(rr) + 2)))
    for start in np.round(2000 * np.cumsum(rr)).astype(int):
        x[start : start + len(shape)] += shape
    return add_noise(signal.resample_poly(x, 1, 8), "white", 25, fs=FS, random_state=seed)


@pytest.fixture(scope="module")
def session():
    """Two minutes at 60 bpm, and then two at 90 with ectopic beats and a gap."""
    rest = simulate_ecg(120, fs=FS, heart_rate=60, random_state=0)
    task = simulate_ecg(120, fs=FS, heart_rate=90, ventricular=0.05, random_state=0)
    x = add_noise(np.append(rest.signal, task.signal), "white", 25, fs=FS, random_state=0)
    x[200 * FS : 220 * FS] = np.nan
    return skecg.analyze(skecg.Record(x, FS, events=[(0, 0, "rest"), (120, 0, "task")]))


def test_the_table_of_beats_rebuilds_hrv(session):
    beats = session.beats
    assert list(beats) == ["sample", "time_s", "label", "rr_ms", "nn_ms"]
    assert [rmssd(beats.nn_ms), beats.nn_ms.std()] == pytest.approx([session.hrv.rmssd_ms, session.hrv.sdnn_ms])
    assert beats.nn_ms[beats.label != "N"].isna().all()
    assert beats.rr_ms.isna().sum() == 2
    pd.testing.assert_series_equal(
        session.hrv_table().iloc[0][session.hrv.index].astype(float), session.hrv, check_names=False
    )
    earlier = pickle.loads(pickle.dumps(replace(session, _nn=None)))
    np.testing.assert_array_equal(earlier.beats.nn_ms, beats.nn_ms)


def test_windows_hold_their_own_intervals_and_say_what_was_usable(session):
    table, beats = session.hrv_table(window=60, step=40), session.beats
    assert (table.start_s.tolist(), table.stop_s.iloc[-1]) == ([0, 40, 80, 120, 160], 220)
    for row in table.itertuples():
        inside = beats.nn_ms[(beats.time_s.shift() >= row.start_s) & (beats.time_s <= row.stop_s)]
        assert [row.n_intervals, row.rmssd_ms] == pytest.approx([inside.count(), rmssd(inside)])
        assert row.usable_share == pytest.approx(inside.sum() / 60_000, abs=0.04)
    assert table.usable_share.iloc[-1] < 0.67 < 0.99 < table.usable_share[1] <= 1 + 1e-9
    with pytest.warns(UserWarning, match="shorter than the window"):
        assert list(session.hrv_table(window=300)) == list(table)


@pytest.mark.parametrize(
    "events",
    [
        True,
        [(120, "task"), (0, "rest")],
        [(0, 120, "rest"), (120, 120, "task")],
        pd.DataFrame({"onset": [0, 120], "duration": [np.nan, 120], "trial_type": ["rest", "task"]}),
        {"start_s": [0, 120], "stop_s": [120, 240], "Event": ["rest", "task"]},
    ],
)
def test_events_in_every_form(session, events):
    table = session.hrv_table(events=events)
    assert table[["start_s", "stop_s", "event"]].to_numpy().tolist() == [[0, 120, "rest"], [120, 240, "task"]]
    assert table.mean_heart_rate.tolist() == pytest.approx([60, 90], rel=0.02)


def test_windows_within_events(session):
    table = session.hrv_table(window=50, events=[(10, 110, "long"), (130, 0, "point")])
    assert table[["start_s", "stop_s", "event"]].to_numpy().tolist() == [
        [10, 60, "long"],
        [60, 110, "long"],
        [130, 180, "point"],
    ]


def test_bad_windows_and_events_are_named(session):
    for options, cause in [
        ({"step": 10}, "needs window"),
        ({"window": 0}, "window"),
        ({"events": session.episodes.drop(columns="seconds")}, "no column 'onset'"),
        ({"events": [(5, -1, "x")]}, "negative duration"),
        ({"events": "events.csv"}, "path"),
    ]:
        with pytest.raises(ValueError, match=cause):
            session.hrv_table(**options)
    with pytest.raises(ValueError, match="it has none"):
        replace(session, record=replace(session.record, events=())).hrv_table(events=True)
    with pytest.warns(UserWarning, match="not sample indices"):
        assert session.hrv_table(events=[(30_000, 60, "late")]).usable_share.tolist() == [0]


def test_heart_rate_is_locked_to_events():
    rr = np.tile([0.8] * 15 + [1.0] * 4, 5)
    onsets = 0.25 + np.cumsum(rr)[14::19]
    table = skecg.analyze(ecg_with(rr), FS).heart_rate_around([(at, "tone") for at in onsets[:4]], before=4, after=8)
    mean = table.groupby("lag_s")[["heart_rate", "change"]].mean()
    assert mean.heart_rate[[-2, 2, 7]].tolist() == pytest.approx([75, 60, 75], abs=0.3)
    assert mean.change[2] == pytest.approx(-15, abs=1)
    assert len(table) == 4 * 49


def test_heart_rate_is_unknown_in_a_gap(session):
    rate = session.heart_rate_around([205], before=2, after=2).heart_rate
    assert rate.isna().all()


@pytest.mark.parametrize("with_labels", [False, True])
def test_a_deleted_beat_leaves_no_interval_that_counts(with_labels):
    record = simulate_ecg(120, fs=FS, supraventricular=0.06, random_state=0)
    x = add_noise(record.signal[0], "white", 25, fs=FS, random_state=0)
    gone = np.append(np.flatnonzero(record.labels == "S"), 3)
    kept = np.delete(np.arange(len(record.beats)), gone)
    beats = skecg.analyze(x, FS, peaks=record.beats[kept], labels=record.labels[kept] if with_labels else None).beats
    doubled = np.diff(kept, prepend=0) > 1
    assert beats.nn_ms[doubled].isna().all()
    assert beats.nn_ms[~doubled].notna().mean() > 0.95


@pytest.mark.parametrize(("bpm", "hz"), [(50, 0.3), (42, 0.3), (45, 0.2), (60, 0.35), (100, 0.3)])
def test_hf_power_does_not_depend_on_the_heart_rate(bpm, hz):
    assert hrv(modulated(60 / bpm, hz)).hf_ms2 == pytest.approx(30**2 / 2, rel=0.03)


def test_screening_keeps_deep_breathing_and_catches_faults_in_any_phase():
    rr = np.tile(DEEP_BREATH, 12)
    assert hrv(rr, screen=True).n_intervals == len(rr)
    for at in range(22, 33):
        missed = np.r_[rr[:at], rr[at] + rr[at + 1], rr[at + 2 :]]
        false = [np.r_[rr[:at], share * rr[at], (1 - share) * rr[at], rr[at + 1 :]] for share in (0.3, 0.5, 0.7)]
        for series in (missed, *false):
            assert hrv(series, screen=True).rmssd_ms == pytest.approx(1000 * rmssd(rr), rel=0.04), at


def test_corrected_intervals_keep_the_time_and_say_what_changed(rng, session):
    rr = 0.8 + 0.01 * rng.standard_normal(100)
    spoiled = np.r_[rr[:20], rr[20] + rr[21], rr[22:50], 0.3, rr[50] - 0.3, rr[51:80], 0.55, 1.05, rr[82:]]
    result = correct_intervals(spoiled)
    assert (len(result.intervals), result.intervals.sum()) == (100, pytest.approx(spoiled.sum()))
    assert np.abs(result.intervals - 0.8).max() < 0.04
    np.testing.assert_array_equal(result.intervals[~result.interpolated], rr[~result.interpolated])
    assert 5 <= result.n_changed <= 6
    with pytest.raises(ValueError, match="too few"):
        correct_intervals([np.nan, 0.8])
    whole = session.corrected_intervals()
    assert whole.intervals.sum() == pytest.approx(np.ptp(session.times))
    assert whole.n_changed == session.beats.nn_ms[1:].isna().sum()
    assert whole.intervals.max() < 1.2


@pytest.fixture(scope="module")
def wandering():
    rng = np.random.default_rng(0)
    return 0.85 + signal.lfilter([0.012], [1, -0.85], rng.standard_normal(1500))


def test_entropy_and_dfa_agree_with_neurokit(wandering):
    import neurokit2 as nk

    ours = hrv(wandering, extended=True)
    entropy = nk.entropy_sample(wandering, dimension=2, tolerance=0.2 * wandering.std(ddof=1))[0]
    assert ours.sample_entropy == pytest.approx(entropy, rel=1e-6)
    for name, scales in (("dfa_alpha1", np.arange(4, 17)), ("dfa_alpha2", np.arange(16, 65))):
        assert ours[name] == pytest.approx(nk.fractal_dfa(1000 * wandering, scale=scales, overlap=False)[0], abs=1e-3)


def test_other_measures_agree_with_their_definitions(wandering):
    ours, ms = hrv(wandering, extended=True), (1000 * wandering).tolist()
    assert ours.triangular_index == len(ms) / max(Counter(math.floor(v / 7.8125) for v in ms).values())
    anchors = [i for i in range(2, len(ms) - 1) if ms[i - 1] < ms[i] <= 1.05 * ms[i - 1]]
    averaged = [statistics.mean(ms[i + k] for i in anchors) for k in (-2, -1, 0, 1)]
    assert ours.deceleration_capacity_ms == pytest.approx((averaged[2] + averaged[3] - averaged[1] - averaged[0]) / 4)
    ends = np.cumsum(wandering)
    means = [statistics.mean(v for v, end in zip(ms, ends) if 300 * k <= end < 300 * (k + 1)) for k in range(4)]
    assert ours.sdann_ms == pytest.approx(statistics.stdev(means))


def test_normalised_powers_and_peaks_are_those_of_known_sines():
    t = 0.75 * np.arange(800)
    result = hrv(0.75 + 0.04 * np.sin(2 * np.pi * 0.09 * t) + 0.02 * np.sin(2 * np.pi * 0.27 * t), t, extended=True)
    assert result[["lf_nu", "hf_nu", "lf_peak_hz", "hf_peak_hz"]].tolist() == pytest.approx(
        [80, 20, 0.09, 0.27], rel=0.01
    )


def test_short_series_give_nan_and_default_columns_stay(wandering, ecg):
    usual, short = hrv(wandering[:30]), hrv(wandering[:30], extended=True)
    assert list(short.index[: len(usual)]) == list(usual.index)
    assert short[len(usual) :].isna().all()
    assert list(HeartRateVariability(fs=360, extended=True).transform(ecg)) == list(short.index)


@pytest.mark.parametrize("breaths", [6, 14, 27])
@pytest.mark.parametrize("sign", ["size", "shape", "timing"])
def test_breathing_shows_in_size_shape_or_timing(breaths, sign):
    x = ecg_with(modulated(0.75, breaths / 60, 120, 0.04 * (sign == "timing")))
    breath = np.sin(2 * np.pi * breaths / 60 * np.arange(len(x)) / FS)
    x = x + {"size": 0.06 * x, "shape": 0.25 * signal.hilbert(x).imag, "timing": 0}[sign] * breath
    model = Respiration(fs=FS)
    assert model.transform(-1000 * x).breaths_per_minute.tolist() == pytest.approx([breaths] * 3, abs=0.5)
    if sign != "timing":
        assert abs(np.corrcoef(model.waveform(x), breath)[0, 1]) > 0.85


@pytest.mark.parametrize("noise", ["white", "muscle"])
def test_no_breathing_is_invented(rng, noise):
    x = add_noise(ecg_with(0.8 + 0.02 * rng.standard_normal(750)), noise, 12, fs=FS, random_state=1)
    assert Respiration(fs=FS).transform(x).breaths_per_minute.notna().mean() < 0.2
    assert np.isnan(Respiration(fs=FS).waveform(np.zeros(70 * FS))).all()


def test_rsa_is_the_swing_in_step_with_breathing():
    rr = modulated(0.8, 0.2, 200, 0.04)
    analysis, t = skecg.analyze(ecg_with(rr), FS), np.arange(202 * 25) / 25
    channels = [True, skecg.Record(np.cos(2 * np.pi * 0.2 * t), 25), skecg.Record(np.cos(2 * np.pi * 0.33 * t), 25)]
    from_ecg, recorded, unrelated = (analysis.hrv_table(breathing=channel).iloc[0] for channel in channels)
    assert [from_ecg.rsa_ms, recorded.rsa_ms] == pytest.approx([80, 80], rel=0.08)
    assert [from_ecg.breaths_per_minute, unrelated.breaths_per_minute] == pytest.approx([12, 19.8], abs=0.2)
    assert unrelated.rsa_ms < 10
    with pytest.raises(ValueError, match="as a Record with its own fs"):
        analysis.hrv_table(breathing=t)


def test_breathing_follows_recorded_airflow(real_data):
    if (table := breathing()).empty:
        pytest.skip("SKECG_DATA has no recordings of breathing")
    assert (table["given a rate, %"] > 90).all()
    assert (table["largest error"] < 1.5).all()
