import numpy as np
import pytest
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.svm import LinearSVC

import skecg
from benchmarks import classification
from skecg.classification import BeatClassifier, PretrainedBeatClassifier, RhythmEpisodes
from skecg.datasets import add_noise, make_denoising_set, make_noise, simulate_ecg
from skecg.denoising import AdaptiveFilter, WaveletDenoiser
from skecg.metrics import beat_confusion, class_scores
from skecg.tuning import tune

FS = 200
RECORDS = [simulate_ecg(80, fs=FS, ventricular=0.12, supraventricular=0.12, random_state=seed) for seed in range(4)]
NOISY = add_noise(RECORDS, "white", 12, random_state=0)


@pytest.mark.parametrize(("fs", "scale"), [(100, 1), (128, -1e-3), (514, 200)])
def test_label_beats_at_any_rate_polarity_and_scale(fs, scale):
    record = simulate_ecg(120, fs=fs, ventricular=0.08, supraventricular=0.08, random_state=5)
    x = scale * add_noise(record.signal[0], ["muscle", "wander"], 18, fs=fs, random_state=0)
    assert np.mean(skecg.label_beats(x, fs, record.beats) == record.labels) > 0.97


def test_unusable_signal_is_q():
    record, x = RECORDS[0], NOISY[0].signal[0].copy()
    x[2000:4000], x[6000:8000], x[10_000:12_000] = np.nan, 0, 3 * make_noise("white", 2000, fs=FS, random_state=0)
    lost = (record.beats // 2000) % 2 == 1
    is_q = skecg.label_beats(x, FS, record.beats) == "Q"
    assert is_q[lost & (record.beats < 12_000)].mean() > 0.9
    assert not is_q[record.beats > 12_200].any()


def test_shipped_model_on_ds2(ds2):
    said = [(r.beats, skecg.label_beats(r.signal[0], 360, r.beats)) for r in ds2]
    assert (class_scores(beat_confusion(ds2, said, fs=360)).f1[:3] >= [0.986, 0.8, 0.955]).all()


def test_fibrillation_on_ds2(ds2):
    assert classification.rhythms(ds2, with_rates=False).loc["atrial fibrillation", "F1, %"] >= 93


@pytest.mark.parametrize("estimator", [None, LinearSVC()])
def test_any_classifier_cross_validates_by_record(estimator):
    model = make_pipeline(WaveletDenoiser(fs=FS), BeatClassifier(fs=FS, estimator=estimator))
    assert cross_val_score(model, NOISY, RECORDS, cv=2).min() > 0.9


def test_predictions_and_probabilities_agree():
    pairs = [(record.beats, record.symbols) for record in RECORDS]
    for model in (
        BeatClassifier(fs=FS, score_beats="detected").fit(NOISY[:3], pairs[:3]),
        PretrainedBeatClassifier(fs=FS),
    ):
        table, probabilities = model.predict(NOISY[3]), model.predict_proba(NOISY[3])
        np.testing.assert_allclose(probabilities.sum(axis=1), 1, atol=1e-6)
        assert probabilities.idxmax(axis=1).to_dict() == dict(zip(table["sample"], table.label))
        assert model.score(NOISY[3], pairs[3]) > 0.9


def test_bad_annotations_are_explained():
    beats = RECORDS[0].beats
    cases = {
        "no classes": beats,
        "not beat classes": (beats, ["X"] * len(beats)),
        "one class": (beats, ["N"] * len(beats)),
    }
    for cause, y in (cases | {"whole sample": (beats / FS, RECORDS[0].labels)}).items():
        with pytest.raises(ValueError, match=cause):
            BeatClassifier(fs=FS).fit(NOISY[0], y)


def test_a_frozen_denoiser_keeps_what_it_learned():
    denoiser = make_pipeline(AdaptiveFilter(fs=FS)).fit(*make_denoising_set(RECORDS, random_state=0)[:2])
    weights = denoiser[0].weights_.copy()
    model = make_pipeline(FrozenEstimator(denoiser), BeatClassifier(fs=FS)).fit(NOISY[:3], RECORDS[:3])
    np.testing.assert_array_equal(denoiser[0].weights_, weights)
    assert model.score(NOISY[3:], RECORDS[3:]) > 0.9


def test_denoiser_and_classifier_are_tuned_together():
    search = tune(
        make_pipeline(WaveletDenoiser(fs=FS), BeatClassifier(fs=FS)), NOISY, RECORDS, n_trials=3, cv=2, random_state=0
    )
    assert {
        "waveletdenoiser__threshold_factor",
        "beatclassifier__estimator__max_leaf_nodes",
    } <= search.study_.trials[2].params.keys()
    assert search.best_score_ > 0.9


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, set()),
        ({"heart_rate": 40}, {"bradycardia"}),
        ({"heart_rate": 130}, {"tachycardia"}),
        ({"pauses": [(20, 24)]}, {"pause"}),
        ({"rhythm": "bigeminy"}, {"bigeminy"}),
        ({"rhythm": "trigeminy"}, {"trigeminy"}),
        ({"rhythm": "afib"}, {"atrial_fibrillation"}),
    ],
)
def test_episodes_of_simulated_rhythms(options, expected):
    table = RhythmEpisodes(fs=FS).transform(
        add_noise(simulate_ecg(60, fs=FS, random_state=0, **options), "white", 25, random_state=0)
    )
    assert set(table.rhythm) == expected
    assert not expected or (table.seconds.sum() > 50 if expected != {"pause"} else 4 < table.seconds[0] < 6)


def test_episodes_follow_given_labels_and_stop_at_gaps():
    record = simulate_ecg(60, fs=FS, random_state=0)
    labels = np.full(len(record.beats), "N")
    labels[10:14] = labels[20:22] = "V"
    x = record.signal[0].copy()
    x[8000:9000] = np.nan
    kept = ~np.isnan(x[record.beats])
    table = RhythmEpisodes(fs=FS).transform(x, (record.beats[kept], labels[kept]))
    assert table[["rhythm", "start", "stop"]].to_numpy().tolist() == [["ventricular_run", *record.beats[[10, 13]]]]
