"""Rhythms, and recordings on which an analysis could be confidently wrong."""

import numpy as np
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.svm import LinearSVC

import skecg
from benchmarks import rhythms
from skecg._core.annotations import Annotations
from skecg._engine.context import Cache, RecordContext
from skecg._engine.detection.r_peaks import Detection
from skecg._engine.features.atrial_activity import atrial_features
from skecg.classification import PretrainedBeatClassifier, RhythmClassifier, RhythmEpisodes
from skecg.datasets import add_noise, load_physiozoo, make_noise, simulate_ecg
from skecg.metrics import beat_scores

FS = 250


def lead(seconds=60, snr=28, seed=0, **options):
    record = simulate_ecg(seconds, fs=FS, random_state=seed, **options)
    return add_noise(record.signal[0], "white", snr, fs=FS, random_state=seed), record


def with_its_beats(signal, record):
    return RecordContext(signal, Detection(FS), Cache(Annotations(record.beats)))


def found(result):
    return set(result.episodes.rhythm)


def fibrillation(seconds, rng):
    """Waves of 4 to 7 Hz whose pace and height wander."""
    n = seconds * FS
    pace, height = (
        np.interp(np.arange(n), np.linspace(0, n, 3 * seconds), rng.uniform(*ends, 3 * seconds))
        for ends in ((4, 6.5), (0.2, 0.7))
    )
    return height * np.sin(2 * np.pi * np.cumsum(pace) / FS)


def test_ventricular_fibrillation_has_no_beats_rates_or_pauses(rng):
    x, _ = lead(heart_rate=60)
    x[20 * FS : 40 * FS] = fibrillation(20, rng)
    result = skecg.analyze(x, FS)
    assert found(result) == {"ventricular_fibrillation"}
    (episode,) = result.episodes.itertuples()
    assert [episode.start / FS, episode.stop / FS] == pytest.approx([20, 40], abs=1.5)
    assert np.isnan(episode.heart_rate)
    assert not np.any((result.peaks >= episode.start) & (result.peaks <= episode.stop))
    assert result.intervals.rr_ms.max() < 2000
    assert result.heart_rate == pytest.approx(60, abs=2)
    assert result.quality.usable[5:7].all()
    assert (skecg.label_beats(x, FS, np.arange(23, 38) * FS) == "Q").all()


@pytest.mark.parametrize("kind", ["white", "motion", "muscle", "wander", "mains"])
def test_noise_alone_is_no_rhythm(kind):
    result = skecg.analyze(make_noise(kind, 30 * FS, fs=FS, random_state=0), FS)
    assert not found(result)
    assert skecg.label_rhythm(result.record) == "noisy"


def test_no_beat_is_premature_in_fibrillation_and_hrv_leaves_it_out():
    sinus, quivering = lead(90, variability=0.02)[0], lead(60, rhythm="afib")[0]
    result = skecg.analyze(np.concatenate([sinus, quivering]), FS)
    (episode,) = result.episodes[result.episodes.rhythm == "atrial_fibrillation"].itertuples()
    assert episode.start / FS == pytest.approx(90, abs=5)
    assert "S" not in result.labels[result.peaks >= episode.start]
    assert result.hrv.rmssd_ms < 1.5 * skecg.analyze(sinus, FS).hrv.rmssd_ms
    assert np.isnan(skecg.analyze(quivering, FS).hrv.rmssd_ms)


def test_paced_beats_are_q_and_still_count():
    x, record = lead(heart_rate=70, variability=0)
    for beat in record.beats:
        x[beat - 16 : beat - 14] += 1.5, 0.6
    result = skecg.analyze(x, FS)
    assert found(result) == {"paced"}
    assert np.mean((result.labels == "Q") & result.paced) > 0.9
    assert result.heart_rate == pytest.approx(70, abs=1)
    np.testing.assert_array_equal(PretrainedBeatClassifier(fs=FS).paced(x), result.paced)
    x[:2500] = np.nan
    unreadable = skecg.analyze(x, FS, peaks=record.beats)
    assert (unreadable.labels[:10] == "Q").all()
    assert not unreadable.paced[:10].any()


def test_runs_and_pacing_follow_given_symbols():
    x, record = lead()
    symbols = np.full(len(record.beats), "N")
    symbols[5:9], symbols[20:30], symbols[40:42] = "A", "/", "A"
    table = RhythmEpisodes(fs=FS).transform(x, (record.beats, symbols))
    expected = [["supraventricular_run", *record.beats[[5, 8]]], ["paced", *record.beats[[20, 29]]]]
    assert table[["rhythm", "start", "stop"]].to_numpy().tolist() == expected


@pytest.mark.parametrize("fill", ["zeros", "held"])
@pytest.mark.parametrize("seconds", [0.4, 2.5])
def test_a_filled_dropout_is_a_gap(fill, seconds):
    x, _ = lead(heart_rate=66)
    x, gappy = x + 0.3, x + 0.3
    for start in range(4 * FS, len(x), 7 * FS):
        span = slice(start, start + int(seconds * FS))
        x[span], gappy[span] = 0 if fill == "zeros" else x[start - 1], np.nan
    result = skecg.analyze(x, FS)
    assert not found(result)
    assert result.heart_rate == pytest.approx(66, rel=0.02)
    assert beat_scores(skecg.find_beats(gappy, FS), result.peaks, fs=FS).f1 > 0.98


@pytest.mark.parametrize("step", [0, 0.04])
def test_a_level_baseline_is_no_dropout(step):
    record = simulate_ecg(40, fs=FS, heart_rate=45, pauses=[(20, 23)], random_state=0)
    x = np.round(record.signal[0] / step) * step if step else record.signal[0]
    result = skecg.analyze(x, FS)
    assert result.intervals.rr_ms[1:].notna().all()
    assert "pause" in found(result)


@pytest.mark.parametrize(("snr", "step"), [(28, 1e-6), (60, 0.02)])
def test_a_calibration_pulse_is_no_beat_and_spoils_nothing(snr, step):
    x, record = lead(10.5, snr)
    x = np.round(x / step) * step
    result = skecg.analyze(np.concatenate([x - x[-1], np.zeros(25), np.ones(50), np.zeros(25)]), FS)
    assert len(result.peaks) == len(record.beats)
    assert result.quality.usable.all()


def test_a_steady_rise_in_rate_is_not_ectopy():
    x, _ = lead(300, heart_rate=65)
    positions = np.cumsum(np.interp(np.arange(190 * FS), [0, 60 * FS, 120 * FS], [1, 1, 2]))
    assert set(skecg.label_beats(np.interp(positions, np.arange(len(x)), x), FS)[1:-1]) == {"N"}


def test_a_beat_cut_by_an_end_is_not_ectopic():
    x, record = lead()
    strips = [x[record.beats[3] + cut : record.beats[15] - cut] for cut in range(-12, 13, 2)]
    assert set(np.concatenate(skecg.label_beats(strips, FS))) <= {"N", "Q"}


def test_a_beat_without_an_interval_is_not_premature():
    x, record = lead(supraventricular=0.15)
    strips = [x[beat - 60 : beat + 10 * FS] for beat in record.beats[record.labels == "S"][:6]]
    assert "S" not in [labels[0] for labels in skecg.label_beats(strips, FS)]


@pytest.mark.parametrize("cycle", [0.2, 0.26])
def test_atrial_features_tell_sinus_rhythm_fibrillation_and_flutter_apart(cycle):
    def medians(x, record, scale=1):
        table = atrial_features(with_its_beats(scale * x[None], record))
        return {name: np.median(values) for name, values in table.items()}

    x, record = lead(30, rhythm="afib")
    teeth = 0.25 * (np.arange(len(x)) / FS / cycle % 1)
    sinus, quivering, flutter = medians(*lead(30)), medians(x, record), medians(x + teeth, record)
    assert sinus["p_coherence"] > 0.7 > 0.2 > quivering["p_coherence"]
    assert sinus["rr_alike_share"] > 2 * quivering["rr_alike_share"]
    assert flutter["waves_recur_twice"] > 0.6 > quivering["waves_recur_twice"]
    assert flutter["waves_cycle"] / 5 == pytest.approx(cycle)
    assert medians(x + teeth, record, -1000) == pytest.approx(flutter, abs=1e-4)


def test_blocks_leave_no_trace_in_atrial_features(monkeypatch):
    x, record = lead(400, rhythm="afib")
    whole = atrial_features(with_its_beats(x[None], record))
    monkeypatch.setattr("skecg._engine.features.atrial_activity._BLOCK", 130)
    for name, values in atrial_features(with_its_beats(x[None], record)).items():
        np.testing.assert_allclose(values, whole[name], atol=1e-6)


def test_rhythms_and_false_alarms_on_the_test_strips(real_data):
    found, shares = rhythms.strips()
    assert found["F1, %"]["Hand-held: fibrillation"] > 84
    assert found["F1, %"]["Twelve leads: fibrillation or flutter"] > 93
    assert (shares.loc["plain strips given an S or V beat"] < [8, 3]).all()
    assert (shares.loc["their beats given a P wave"] > [88, 96]).all()
    assert (shares.loc["beats in fibrillation given a P wave"] < [8, 4]).all()


def test_the_challenges_score(real_data):
    assert rhythms.challenge()["F1, %"][:3].mean() > 83


def test_real_ventricular_fibrillation_and_exercise(real_data):
    vf = rhythms.ventricular_fibrillation()
    assert vf["sensitivity, %"] > 93
    assert vf["false alarms, % of the rest"] < 1.5
    assert vf["called a pause, %"] < 0.5
    assert rhythms.exercise() < 1


def test_a_beat_marked_just_past_the_end_is_the_last_sample():
    x, record = lead(10)
    assert skecg.analyze(x, FS, peaks=[*record.beats[:-1], len(x)]).peaks[-1] == len(x) - 1


def test_quality_says_what_a_stretch_is_good_for():
    x, _ = lead(100, snr=40)
    noise = make_noise(["motion", "muscle"], len(x), fs=FS, random_state=0)
    result = skecg.analyze(x + x.std() * noise * np.repeat([0, 0, 1.3, 1.3, 40], 20 * FS), FS)
    uses = result.quality.good_for.to_numpy().reshape(5, 4)
    assert set(uses[0]) == {"waves"}
    assert set(uses[2:4].ravel()[1:-1]) <= {"classes", "times"}
    assert set(uses[4][1:]) == {"nothing"}
    assert np.mean(result.labels[result.peaks < 78 * FS] == "N") > 0.95
    assert not np.isin(result.labels, ["S", "V"]).any()
    quality = skecg.features.SignalQuality(fs=FS)
    masks = [quality.mask(result.record, good_for=use).mean() for use in ("waves", "classes", "times")]
    assert masks == pytest.approx([result.summary()["good_for"][use] for use in ("waves", "classes", "times")])
    assert masks[0] < masks[2]


def test_a_dead_or_noisy_lead_does_not_change_the_classes():
    x, record = lead(ventricular=0.1, supraventricular=0.1)
    others = [np.zeros(len(x)), 5 * make_noise("motion", len(x), fs=FS, random_state=1)]
    labels = skecg.label_beats(skecg.Record([*others, x], FS), peaks=record.beats)
    assert np.mean(labels == record.labels) > 0.97


@pytest.mark.parametrize("fs", [100, 130])
def test_times_are_finer_than_a_sample(fs):
    record = simulate_ecg(120, fs=2000, variability=0.012, random_state=0)
    x = add_noise(record.resample(fs).signal[0], "muscle", 15, fs=fs, random_state=0)
    result, true = skecg.analyze(x, fs), record.beats / 2000
    assert np.std((result.times - true)[1:-1]) < 0.001 < np.std(result.peaks / fs - true)
    assert result.hrv.rmssd_ms == pytest.approx(1000 * np.sqrt(np.mean(np.diff(true, 2) ** 2)), rel=0.02)


def test_a_mouse_needs_its_range_and_gets_no_human_verdict():
    mouse = add_noise(
        simulate_ecg(20, fs=2000, heart_rate=560, rhythm="afib", random_state=0), "white", 25, random_state=0
    )
    result = skecg.analyze(mouse, heart_rate_range=(200, 900))
    assert result.heart_rate == pytest.approx(560, rel=0.08)
    assert not found(result) & {"atrial_fibrillation", "tachycardia"}
    assert set(result.labels) <= {"N", "Q"}
    assert result.summary()["fibrillation_burden"] is None
    with pytest.raises(ValueError, match="animal"):
        skecg.label_rhythm(mouse, heart_rate_range=(200, 900))


def test_every_function_takes_the_range_and_warns_without_it():
    truth = simulate_ecg(10, fs=2000, heart_rate=600, random_state=0)
    mouse, told = add_noise(truth, "white", 10, random_state=0), {"heart_rate_range": (300, 800)}
    assert skecg.metrics.snr(truth, skecg.clean(mouse, **told)) > 18
    assert len(skecg.delineate(mouse, **told).qrs_on.dropna()) >= len(truth.beats) - 1
    assert set(skecg.label_beats(mouse, **told)) == {"N"}
    for function in (skecg.find_beats, skecg.clean, skecg.delineate, skecg.label_beats, skecg.analyze):
        with pytest.warns(UserWarning, match="about (5[7-9]|6[0-2]). bpm.*heart_rate_range"):
            function(mouse)
    with pytest.warns(UserWarning, match="heart_rate_range"):
        skecg.find_beats(simulate_ecg(30, fs=500, random_state=0), heart_rate_range=(150, 300))


def test_an_analysis_and_its_cleaned_signal_warn_of_the_rate_once():
    with pytest.warns(UserWarning, match="heart_rate_range") as caught:
        _ = skecg.analyze(simulate_ecg(10, fs=2000, heart_rate=600, random_state=0)).cleaned
    assert len(caught) == 1


@pytest.mark.parametrize(("name", "rates"), [("Mouse_24", (300, 800)), ("Dog_01", (40, 250))])
def test_real_animals(real_data, name, rates):
    record = load_physiozoo(name).crop(0, 60)
    result = skecg.analyze(record, heart_rate_range=rates)
    assert beat_scores(record, result.peaks, fs=record.fs, tolerance=0.012).f1 > 0.99
    assert not any("fibr" in name for name in found(result))


STRIPS = [lead(20, seed=seed, rhythm=rhythm)[0] for seed in range(4) for rhythm in ("sinus", "afib", "bigeminy")]


def test_the_shipped_labels_of_strips():
    model = RhythmClassifier(fs=FS)
    assert skecg.label_rhythm(STRIPS, FS) == ["normal", "atrial_fibrillation", "other"] * 4
    assert skecg.label_rhythm(-1000 * STRIPS[1], FS) == "atrial_fibrillation"
    probabilities = model.predict_proba(STRIPS)
    np.testing.assert_allclose(probabilities.sum(axis=1), 1, atol=1e-6)
    np.testing.assert_array_equal(model.classes_[probabilities.argmax(axis=1)], model.predict(STRIPS))
    assert skecg.label_rhythm([np.zeros(5000), np.full(5000, np.nan)], FS) == ["noisy", "noisy"]
    with pytest.warns(UserWarning, match="strips of 10 to 60 s"):
        skecg.label_rhythm(lead(200)[0], FS)


def test_a_rhythm_classifier_learns_other_labels(tmp_path):
    y = np.array([0, 1, 0] * 4)
    assert cross_val_score(RhythmClassifier(fs=FS), STRIPS, y, cv=2, scoring="roc_auc").min() == 1
    assert not hasattr(RhythmClassifier(fs=FS, estimator=LinearSVC()), "predict_proba")
    with pytest.raises(NotFittedError):
        RhythmClassifier(fs=FS, estimator=LogisticRegression()).predict(STRIPS)
    with pytest.raises(ValueError, match="3 labels for 12 records"):
        RhythmClassifier(fs=FS).fit(STRIPS, y[:3])
    skecg.io.save_pipeline(tmp_path / "own.skecg", RhythmClassifier(fs=FS).fit(STRIPS[:6], y[:6]))
    np.testing.assert_array_equal(skecg.io.load_pipeline(tmp_path / "own.skecg").predict(STRIPS), y)
