"""An alarm is raised where there is cause, and nowhere else."""

import numpy as np
import pytest
from scipy import signal

import skecg
from benchmarks import alarms, wearables
from skecg.datasets import add_noise, list_records, load_challenge2011, load_ludb, load_vfdb, make_noise, simulate_ecg
from skecg.dsp._spans import span_mask
from skecg.metrics import match_beats

FS = 250


def ecg(seconds=90, seed=0, **options):
    record = simulate_ecg(seconds, fs=FS, random_state=seed, **options)
    return add_noise(record.signal[0], "white", 28, fs=FS, random_state=seed), record.beats


def alarms_of(result):
    return set(result.episodes.rhythm) - {"tachycardia", "bradycardia"}


def in_band(x, low, high):
    x = signal.sosfilt(signal.butter(2, [low, high], "band", fs=FS, output="sos"), x)
    return x / x.std()


def at_intervals(intervals, rng):
    """One simulated beat, repeated at these intervals."""
    record = simulate_ecg(10, fs=FS, heart_rate=100, variability=0, random_state=0)
    beat = record.signal[0, record.beats[5] - 50 : record.beats[5] + 90] * signal.windows.tukey(140, 0.1)
    x = rng.normal(0, 0.006, round(FS * (np.sum(intervals) + 1)))
    for peak in np.round(FS * np.cumsum(intervals)).astype(int):
        x[peak - 50 : peak + 90] += beat
    return x


@pytest.mark.parametrize(("seconds", "to_the_end"), [(4, False), (9, False), (25, False), (70, False), (12, True)])
def test_an_arrest_is_one_pause_however_long(seconds, to_the_end, rng):
    x, beats = ecg(50, heart_rate=64)
    cut = beats[24] + round(0.6 * FS)
    still = np.median(x) + rng.normal(0, 0.008, seconds * FS) + 0.03 * np.sin(np.arange(seconds * FS) / FS)
    result = skecg.analyze(np.concatenate([x[:cut], still, x[:0] if to_the_end else x[cut:]]), FS)
    assert alarms_of(result) == {"pause"}
    assert result.episodes.query("rhythm == 'pause'").seconds.tolist() == pytest.approx([seconds + 0.8], abs=0.3)


def test_a_blip_does_not_hide_a_pause():
    x, beats = ecg(60, heart_rate=60, pauses=[(30, 35)])
    x[round(32.5 * FS) :][:15] += 0.1 * signal.windows.hann(15)
    pauses = skecg.analyze(x, FS).episodes.query("rhythm == 'pause'")
    assert pauses.seconds.tolist() == pytest.approx([np.diff(beats).max() / FS], abs=0.05)


def test_a_straight_line_across_a_dropout_is_no_pause():
    x, _ = ecg()
    for start in (20 * FS, 45 * FS + 30, 70 * FS + 70):
        x[start : start + 4 * FS] = np.linspace(x[start], x[start + 4 * FS] + 0.05, 4 * FS)
    assert not alarms_of(skecg.analyze(x, FS))


def test_no_tachycardia_spans_a_pause(rng):
    intervals = [0.9] * 15 + [0.45] * 12 + [4.5] + [0.45] * 12 + [0.9] * 15
    fast = skecg.analyze(at_intervals(intervals, rng), FS).episodes.query("rhythm == 'tachycardia'")
    assert fast.heart_rate.tolist() == pytest.approx([133, 133], abs=12)


def test_a_rate_that_rises_smoothly_is_no_run_and_an_abrupt_one_is(rng):
    rest, fast = [0.85] * 50, [0.46] * 10
    smooth = [*rest, *np.linspace(0.85, 0.46, 14), *fast, *np.linspace(0.46, 0.85, 25), *rest]
    assert not alarms_of(skecg.analyze(at_intervals(smooth, rng), FS))
    assert alarms_of(skecg.analyze(at_intervals([*rest, *fast, 1.1, *rest], rng), FS)) == {"supraventricular_run"}


def test_regular_running_is_no_atrial_fibrillation(rng):
    x = at_intervals(rng.normal(0.36, 0.002, 400), rng)
    x += 0.12 * in_band(rng.standard_normal(len(x)), 4, 9)
    assert not alarms_of(skecg.analyze(x, FS))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["shaking", "crackle", "stride"])
def test_motion_over_a_normal_rhythm_raises_no_alarm(kind, seed):
    (x, _), rng = ecg(seed=seed, heart_rate=80), np.random.default_rng(seed)
    t = np.arange(len(x)) / FS
    if kind == "shaking":
        noise = 0.4 * in_band(rng.standard_normal(len(x)), 3, 8)
    elif kind == "crackle":
        noise = (rng.random(len(x)) < 2 / FS) * rng.standard_t(2, len(x)) * 1.5
    else:
        noise = 0.8 * in_band((np.diff(np.floor(2.7 * t), prepend=0) > 0) * rng.uniform(0.7, 1.3, len(x)), 2, 8)
    result = skecg.analyze(x + noise * (t > 30) * (t < 55), FS)
    assert not alarms_of(result)
    assert np.isin(result.labels, ["S", "V"]).sum() + result.paced.sum() <= 2


@pytest.mark.parametrize("kind", ["smooth", "narrow", "trigger"])
def test_a_signal_without_a_heart_is_unusable(kind, rng):
    t = np.arange(90 * FS) / FS
    x = {
        "smooth": in_band(rng.standard_normal(len(t)), 1, 9),
        "narrow": in_band(make_noise("motion", len(t), fs=FS, random_state=0), 7, 24),
        "trigger": 3.3 * (t % 0.8 < 0.04) + rng.normal(0, 0.002, len(t)),
    }[kind]
    result = skecg.analyze(x, FS)
    assert not alarms_of(result)
    assert result.quality.usable.mean() < 0.15


def test_notched_fibrillation_has_no_beats_in_either_function(rng):
    n = 25 * FS
    phase = 2 * np.pi * np.cumsum(np.interp(np.arange(n), np.linspace(0, n, 60), rng.uniform(3.8, 5.5, 60))) / FS
    notches = np.convolve(rng.random(n) < 1 / FS, np.sin(np.linspace(0, 2 * np.pi, 18)), "same")
    x = np.concatenate([ecg(20)[0], 0.6 * np.sin(phase) + notches])
    result = skecg.analyze(x, FS)
    assert result.episodes.query("rhythm == 'ventricular_fibrillation'").seconds.sum() > 21
    np.testing.assert_array_equal(skecg.find_beats(x, FS), result.peaks)
    assert result.peaks.max() < 22 * FS


def test_a_steady_ventricular_tachycardia_is_a_run_with_its_rate(real_data):
    record = load_vfdb("420")  # from 1,510 s on, its complexes have merged into a sine wave
    runs = skecg.analyze(record, lead=0).episodes.query("rhythm == 'ventricular_run'")
    assert span_mask(runs[["start", "stop"]].to_numpy(), record.signal.shape[1])[1515 * FS : 1585 * FS].all()
    spectrum = signal.periodogram(record.signal[0, 1515 * FS : 1585 * FS], FS, detrend="linear")
    bpm = 60 * spectrum[0][np.argmax(spectrum[1] * (spectrum[0] > 1))]
    assert runs.heart_rate[runs.seconds.idxmax()] == pytest.approx(bpm, rel=0.1)


def test_a_long_tachycardia_of_rounded_complexes_is_not_broken_up_by_missed_beats(real_data):
    record = load_vfdb("611")  # annotated as ventricular tachycardia from 1,196 s to its end
    runs = skecg.analyze(record).episodes.query("rhythm == 'ventricular_run'")
    assert span_mask(runs[["start", "stop"]].to_numpy(), record.signal.shape[1])[1197 * FS :].mean() > 0.9


def test_the_three_columns_of_quality_are_one_judgement(rng):
    x, _ = ecg(120)
    table = skecg.analyze(x + np.geomspace(0.01, 5, len(x)) * in_band(rng.standard_normal(len(x)), 1, 30), FS).quality
    assert {"waves", "nothing"} <= set(table.good_for)
    np.testing.assert_array_equal(table.usable, table.good_for != "nothing")
    np.testing.assert_array_equal(table.usable, table.quality >= 0.5)


def test_leads_that_are_off_are_named_and_left_out(rng):
    x, _ = ecg(10)
    names, angles = ("I", "II", "III", "aVR", "aVL", "aVF"), np.radians([0, 60, 120, -150, -30, 90])
    leads = (np.cos(angles - np.radians(45)) * [1, 1, 1, 0.87, 0.87, 0.87])[:, None] * x
    plain = skecg.analyze(skecg.Record(leads, FS, names, "mV"))
    leads[0], leads[4] = 0, 3 * in_band(rng.standard_normal(len(x)), 1, 40)
    result = skecg.analyze(skecg.Record(leads, FS, names, "mV"))
    assert (plain.unusable_leads, result.summary()["unusable_leads"]) == ((), ["I", "aVL"])
    assert names[result.lead] not in result.unusable_leads
    assert result.global_intervals.qrs_ms == pytest.approx(plain.global_intervals.qrs_ms, abs=8)
    assert not abs(result.global_intervals.qrs_axis - 45) > 5  # right, or unknown


def test_graded_strips(real_data):
    record = load_challenge2011(list_records("challenge-2011", split="test")[0])
    assert (record.signal.shape, record.fs, record.units) == ((12, 5000), 500, "mV")
    rejected, accepted = alarms.unusable_leads("test").values()
    assert rejected > 85
    assert accepted < 8


def test_people_who_run_get_hardly_an_alarm(real_data):
    if not (sessions := wearables.sport()):
        pytest.skip("SKECG_DATA does not hold the sessions of sport")
    figures = alarms.healthy(skecg.analyze(sessions))
    assert figures["ventricular fibrillation, s"] == 0
    assert figures["alarms an hour"] < 0.5
    assert figures["S and V for each 1,000 beats"] < 2
    assert figures["good for times, %"] > 75


def test_a_steady_train_of_narrow_complexes_is_not_taken_for_crackle(real_data):
    record = load_ludb("55")
    for lead in ("iii", "avl"):
        peaks = skecg.find_beats(record.pick(lead))
        assert len(match_beats(record.beats, peaks, fs=record.fs)) == len(record.beats)
