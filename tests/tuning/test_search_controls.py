"""The search as a scikit-learn meta-estimator, Optuna's controls, and stored studies."""

from functools import partial

import numpy as np
import optuna
import pandas as pd
import pytest
from sklearn import ensemble, linear_model, metrics, svm
from sklearn.base import clone, is_classifier
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import KFold, cross_val_score
from sklearn.pipeline import make_pipeline

from skecg.classification import PretrainedBeatClassifier
from skecg.datasets import add_noise, make_denoising_set, simulate_ecg
from skecg.denoising import AdaptiveFilter, AutoDenoiser, IIRFilter, NonLocalMeans, WaveletDenoiser
from skecg.detection import PanTompkinsDetector
from skecg.features import RecordFeatures
from skecg.metrics import snr
from skecg.preprocessing import Resampler
from skecg.tuning import OptunaSearch, _search, _spaces, tune

FS = 200
RECORDS = [simulate_ecg(12, fs=FS, morphology="random", ventricular=0.2, random_state=seed) for seed in range(4)]
X, Y, _ = make_denoising_set(RECORDS, "white", 6, duration=6, random_state=0)
LABELS = np.arange(60) % 2
TABLE = np.random.default_rng(0).normal(size=(60, 4)) + LABELS[:, None]


@pytest.mark.parametrize("name", _spaces._SCIKIT_LEARN_SPACES)
def test_each_built_in_space_starts_from_its_estimators_defaults(name):
    estimator = next(getattr(module, name) for module in (ensemble, linear_model, svm) if hasattr(module, name))()
    estimator.set_params(**{key: 5 for key in ("n_estimators",) if key in estimator.get_params()}, random_state=0)
    search = tune(estimator, TABLE, LABELS, n_trials=3, cv=2, random_state=0)
    assert search.initial_score_ == pytest.approx(cross_val_score(estimator, TABLE, LABELS, cv=2).mean())
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()


def test_stands_in_for_its_classifier():
    search = OptunaSearch(linear_model.LogisticRegression(), n_trials=3, scoring="roc_auc", random_state=0)
    assert is_classifier(search)
    assert not hasattr(search, "classes_")
    assert not hasattr(OptunaSearch(svm.SVC()), "predict_proba")
    tuned, plain = (cross_val_score(e, TABLE, LABELS, scoring="roc_auc", cv=2) for e in (search, search.estimator))
    np.testing.assert_allclose(tuned, plain, atol=0.05)
    search.fit(TABLE, LABELS)
    assert search.classes_.tolist() == [0, 1]
    for method in ("predict_proba", "decision_function"):
        np.testing.assert_array_equal(getattr(search, method)(TABLE), getattr(search.best_estimator_, method)(TABLE))
    best = pd.DataFrame(search.cv_results_).loc[search.best_index_]
    assert (best.params, best.rank_test_score, best.mean_test_score) == (search.best_params_, 1, search.best_score_)
    by_fold = cross_val_score(search.best_estimator_, TABLE, LABELS, scoring="roc_auc", cv=3)
    np.testing.assert_allclose([best[f"split{fold}_test_score"] for fold in range(3)], by_fold)


def test_raw_records_to_a_forest_measures_each_record_once(monkeypatch):
    rhythms = ["sinus", "afib"] * 4
    records = [simulate_ecg(10, fs=250 + 50 * i, rhythm=rhythm, random_state=i) for i, rhythm in enumerate(rhythms)]
    pipeline = make_pipeline(
        Resampler(fs=360), RecordFeatures(fs=360), ensemble.RandomForestClassifier(20, random_state=0)
    )
    measured, original = [], RecordFeatures._table_of_leads
    monkeypatch.setattr(RecordFeatures, "_table_of_leads", lambda *a: measured.append(1) or original(*a))
    search = tune(pipeline, records, rhythms, n_trials=3, cv=2, random_state=0)
    assert len(measured) == len(records)
    assert search.predict(records).tolist() == rhythms
    refitted = clone(pipeline).set_params(**search.best_params_).fit(records, rhythms)
    np.testing.assert_array_equal(refitted.predict_proba(records), search.predict_proba(records))


def test_sampler_pruner_timeout_and_callbacks():
    run = partial(tune, IIRFilter(fs=FS), X, Y, n_trials=12, round_size=1)
    grid = run(only="order", space={"order": [2, 4, 6]}, sampler=optuna.samplers.BruteForceSampler(seed=0))
    assert sorted(trial.params["order"] for trial in grid.study_.trials) == [2, 4, 6]
    states = [trial.state.name for trial in run(pruner=optuna.pruners.ThresholdPruner(lower=99)).study_.trials]
    assert states == ["COMPLETE"] + ["PRUNED"] * 11
    assert len(run(timeout=0).study_.trials) == 1
    assert len(run(callbacks=[optuna.study.MaxTrialsCallback(3, states=None)]).study_.trials) == 3


@pytest.mark.parametrize("last", ["passthrough", PanTompkinsDetector(fs=FS)])
def test_several_scores_give_a_pareto_front(last):
    noisy = add_noise(RECORDS, "white", -6, random_state=0)
    options = {"scoring": ["snr", "beat_f1"], "only": "iirfilter", "n_trials": 8, "cv": 2, "random_state": 0}
    search = tune(make_pipeline(IIRFilter(fs=FS), last), noisy, RECORDS, refit="snr", **options)
    table = pd.DataFrame(search.cv_results_)
    assert set(search.pareto_front_) == {trial.number for trial in search.study_.best_trials}
    assert search.best_score_ == table.mean_test_snr.max()
    assert search.score(noisy, RECORDS) == pytest.approx(snr(RECORDS, search.best_estimator_[0].transform(noisy)))
    assert tune(search.estimator, noisy, RECORDS, refit=lambda table: 2, **options).best_params_ == table.params[2]


def test_the_balanced_choice_is_nearest_the_ideal_corner():
    table = {"mean_test_a": np.array([10, 9, 0, 1.0]), "mean_test_b": np.array([0.1, 0.19, 0.2, 0.1])}
    front = _search.pareto_front(np.column_stack(list(table.values())))
    assert (front.tolist(), _search.chosen_row("balanced", table, "ab", front)) == ([0, 1, 2], 1)


def test_only_the_named_parameters_change_and_an_idle_one_is_spared():
    pipeline = make_pipeline(WaveletDenoiser(fs=FS), AdaptiveFilter(fs=FS))

    def searched(**options):
        return {
            name for trial in tune(pipeline, X, Y, n_trials=3, cv=2, **options).study_.trials for name in trial.params
        }

    assert searched(only=["waveletdenoiser__threshold_factor"]) == {"waveletdenoiser__threshold_factor"}
    assert searched(only="adaptivefilter") - {"adaptivefilter__gamma"} == {
        "adaptivefilter__algorithm",
        "adaptivefilter__n_taps",
    }
    assert searched(only="adaptivefilter__mu") == {"adaptivefilter__mu"}


def test_a_noise_level_for_each_record_is_tried_at_once():
    noisy, clean, _ = make_denoising_set(RECORDS, "white", [0, 18], duration=6, random_state=0)
    alone = snr(clean, [NonLocalMeans(fs=FS).fit_transform(x) for x in noisy])
    assert tune(NonLocalMeans(fs=FS), noisy, clean, n_trials=2).score(noisy, clean) == pytest.approx(alone)


def test_mistakes_are_refused_before_the_search():
    wavelet = WaveletDenoiser(fs=FS)
    cases = {
        "sim8": (wavelet, {"space": {"wavelet": ["db4", "sim8"]}}),
        "'sqr'": (ensemble.RandomForestClassifier(), {"space": {"max_features": ["sqr"]}}),
        "only names 'wavlet'": (wavelet, {"only": ["wavlet"]}),
        "fs=200.*250": (make_pipeline(wavelet, IIRFilter(fs=250)), {}),
        "refit": (wavelet, {"scoring": ["snr", "prd"], "refit": "rmse"}),
    }
    for cause, (estimator, options) in cases.items():
        with pytest.raises(ValueError, match=cause):
            tune(estimator, X, Y, callbacks=[lambda *_: pytest.fail("a trial ran")], **options)


def test_failed_trials_end_in_one_warning():
    with pytest.warns(FitFailedWarning, match=r"\d of 8 trials failed.*half the sampling rate") as caught:
        tune(IIRFilter(fs=FS), X, Y, space={"high": [40, 150]}, only="high", n_trials=8, random_state=0)
    assert len(caught) == 1


def test_scikit_learns_scores_judge_a_beat_classifier():
    classifier = PretrainedBeatClassifier(fs=FS)
    truths = [(record.beats, np.where(np.arange(len(record.beats)) % 5, record.labels, "V")) for record in RECORDS]
    said = np.concatenate([table.label for table in classifier.predict(RECORDS, RECORDS)])
    expected = metrics.f1_score(np.concatenate([labels for _, labels in truths]), said, average="macro")
    search = tune(classifier, RECORDS, truths, scoring=["f1_macro", "roc_auc"], n_trials=1, cv=2)
    assert search.score(RECORDS, truths) == pytest.approx(expected)
    assert 0.5 < search.cv_results_["mean_test_roc_auc"][0] < 1


def weighted(estimator, X, y, weight):
    return weight * estimator.score(X, y)


def test_a_stored_study_knows_its_score_and_its_folds(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)

    def run(name, **options):
        return tune(IIRFilter(fs=FS), X, Y, n_trials=2, storage="~/x.db", study_name=name, **options)

    folds = list(KFold(2).split(X))
    cases = {
        "lambda": [{"scoring": s} for s in (lambda e, X, y: 1.0, lambda e, X, y: 1.0, lambda e, X, y: 2.0)],
        "partial": [{"scoring": partial(weighted, weight=weight)} for weight in (1, 1, 2)],
        "folds": [{"cv": cv} for cv in (folds, 2, [(train[1:], test) for train, test in folds])],
    }
    for name, (first, same, other) in cases.items():
        assert run(name, **first).best_params_ == run(name, **same).best_params_
        with pytest.raises(ValueError, match="cannot be compared"):
            run(name, **other)
    assert [path.name for path in tmp_path.iterdir()] == ["x.db"]


NOISY = add_noise(simulate_ecg(60, fs=FS, random_state=0), "white", 12, random_state=0)


def test_without_clean_signals_the_gains_are_told_apart_and_luck_is_not_kept():
    pipeline = make_pipeline(AdaptiveFilter(fs=FS, n_taps=9))
    search = tune(pipeline, NOISY, n_trials=8, space={"adaptivefilter__n_taps": [9, 3]}, only="adaptivefilter__n_taps")
    assert search.gains_["fitting"] > 1
    assert search.gains_["parameters"] == 0

    def lucky(estimator, X, y):
        """Another order wins on the search's folds, and loses on the single pairs of the second set."""
        return (estimator.order != 2) * (1 if len(X) > 1 else -1)

    search = tune(IIRFilter(fs=FS, order=2), NOISY, scoring=lucky, only="order", n_trials=4, random_state=0)
    assert np.nanmax(search.cv_results_["mean_test_score"]) == 1
    assert (search.best_params_["order"], search.best_score_) == (2, 0)


def test_a_study_on_pairs_resumes_after_the_denoiser_has_changed(tmp_path, monkeypatch):
    run = partial(tune, IIRFilter(fs=FS), NOISY, storage=tmp_path / "a.db", random_state=0, cv=2)
    run(n_trials=4)
    original = AutoDenoiser.transform
    monkeypatch.setattr(AutoDenoiser, "transform", lambda self, X: 0.9 * original(self, X))
    with pytest.warns(UserWarning, match="scored again"):
        search = run(n_trials=4)
    assert search.cv_results_["number"].tolist() == [4, 5, 6, 7]
    assert len(run(n_trials=9).study_.trials) == 9
