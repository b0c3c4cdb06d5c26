import numpy as np
import optuna
import pytest
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline

from skecg.base import BaseDenoiser
from skecg.datasets import add_noise, make_beat_set, make_denoising_set, make_noise, simulate_ecg
from skecg.denoising import AdaptiveFilter, FIRFilter, IIRFilter, WaveletDenoiser
from skecg.detection import PanTompkinsDetector
from skecg.features import WaveletFeatures
from skecg.metrics import prd, snr
from skecg.tuning import Range, make_pairs, param_distributions, search_space, tune

FS = 200
RECORDS = [simulate_ecg(20, fs=FS, morphology="random", ventricular=0.2, random_state=seed) for seed in range(4)]
X, Y, GROUPS = make_denoising_set(RECORDS, "white", 6, duration=8, random_state=0)


def course(search):
    return [(trial.params, trial.value, trial.state) for trial in search.study_.trials]


def test_improves_prunes_and_starts_from_the_users_parameters():
    estimator = WaveletDenoiser(fs=FS, wavelet="db20", shrinkage="soft", threshold_factor=9)
    search = tune(estimator, X, Y, groups=GROUPS, cv=4, n_trials=30, random_state=0)
    held_out = [clone(estimator).fit(X[g != GROUPS]).score(X[g == GROUPS], Y[g == GROUPS]) for g in range(4)]
    assert search.study_.trials[0].value == search.initial_score_ == pytest.approx(np.mean(held_out))
    assert search.best_score_ > search.initial_score_ + 5
    assert any(trial.state == optuna.trial.TrialState.PRUNED for trial in search.study_.trials)
    np.testing.assert_array_equal(
        clone(estimator).set_params(**search.best_params_).fit_transform(X), search.transform(X)
    )
    assert not hasattr(estimator, "sigma_")
    for trial in search.study_.trials[2:]:  # the first two keep the user's wavelet
        assert ("wavelet" in trial.params) == (trial.params["decomposition"] != "dtcwt")
        assert ("firm_ratio" in trial.params) == (trial.params["shrinkage"] == "firm")


def test_a_seed_repeats_exactly_for_any_n_jobs():
    runs = [
        tune(WaveletDenoiser(fs=FS), X, Y, n_trials=14, random_state=s, n_jobs=n)
        for s, n in ((1, None), (1, 2), (2, None))
    ]
    assert course(runs[0]) == course(runs[1]) != course(runs[2])


def test_annotated_records_serve_as_clean_signals_for_denoisers():
    search = tune(AdaptiveFilter(fs=FS), add_noise(RECORDS, random_state=0), RECORDS, n_trials=1, cv=2)
    assert search.best_estimator_.mode_ == "supervised"


def test_prd_is_minimised():
    search = tune(WaveletDenoiser(fs=FS, threshold_factor=0.1), X, Y, scoring="prd", n_trials=10, random_state=0)
    assert search.score(X, Y) == pytest.approx(-prd(Y, search.transform(X)))
    assert -30 < search.best_score_ < 0


def test_no_trial_is_scored_on_what_it_was_fitted_on():
    class Memoriser(BaseDenoiser):
        def __init__(self, *, fs):
            self.fs = fs

        def _fit(self, leads, clean):
            self.seen_ = {round(x[0]) for x in leads}

    def overlap(estimator, X, y):
        return len(estimator.seen_ & {round(x[0]) for x in X})

    marked = X / 100 + GROUPS[:, None]
    assert tune(Memoriser(fs=FS), marked, Y, groups=GROUPS, scoring=overlap, n_trials=1).best_score_ == 0
    assert tune(Memoriser(fs=FS), marked, Y, scoring=overlap, n_trials=1).best_score_ > 0


def test_space_is_composed_narrowed_and_fixed():
    pipeline = make_pipeline(FrozenEstimator(IIRFilter(fs=FS).fit(X)), WaveletDenoiser(fs=FS), AdaptiveFilter(fs=FS))
    space = {
        "waveletdenoiser__decomposition": "swt",
        "waveletdenoiser__wavelet": ["db4", "sym6"],
        "waveletdenoiser__threshold_factor": (2, 3),
        "adaptivefilter__algorithm": "leaky_nlms",
        "adaptivefilter__mu": optuna.distributions.FloatDistribution(0.1, 0.2),
    }
    composed = search_space(pipeline, space)
    assert composed["waveletdenoiser__threshold_factor"] == Range(2.0, 3.0, log=True)
    assert {name.split("__")[0] for name in composed} == {"waveletdenoiser", "adaptivefilter"}
    for trial in tune(pipeline, X, Y, space=space, n_trials=4, cv=2, random_state=0).study_.trials:
        assert trial.params["waveletdenoiser__wavelet"] in ("db4", "sym6")
        assert 2 <= trial.params["waveletdenoiser__threshold_factor"] <= 3
        assert 0.1 <= trial.params["adaptivefilter__mu"] <= 0.2
    with pytest.raises(ValueError, match="adaptivefilter__mu"):
        tune(pipeline, X, Y, space={"mu": 0.1})


def test_chooses_between_whole_denoisers():
    pipeline = Pipeline([("first", IIRFilter(fs=FS, high=10))])
    options = [IIRFilter(fs=FS, high=10), FIRFilter(fs=FS, low=None), WaveletDenoiser(fs=FS)]
    search = tune(pipeline, X, Y, space={"first": options, "first__sigma_scope": "record"}, n_trials=30, random_state=0)
    assert {trial.params["first"] for trial in search.study_.trials} == {"IIRFilter", "FIRFilter", "WaveletDenoiser"}
    assert search.best_estimator_[0].sigma_scope == "record"
    np.testing.assert_array_equal(
        clone(pipeline).set_params(**search.best_params_).fit_transform(X), search.transform(X)
    )


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning")
def test_survives_diverging_trials():
    estimator = AdaptiveFilter(fs=FS, algorithm="lms", mu=50)
    search = tune(estimator, X, Y, space={"mu": (1e-5, 50), "gamma": 0}, n_trials=8, cv=2, random_state=0)
    assert "diverged" in search.study_.trials[0].user_attrs["error"]
    assert search.best_score_ > 8
    with pytest.raises(ValueError, match=r"Every trial failed.*diverged"):
        tune(estimator, X, Y, space={"mu": 50, "gamma": 0}, n_trials=2)


def test_downstream_scores():
    noisy = add_noise(RECORDS, "white", -3, random_state=0)
    detecting = make_pipeline(WaveletDenoiser(fs=FS), PanTompkinsDetector(fs=FS, threshold=0.95))
    search = tune(detecting, noisy, RECORDS, scoring="beat_f1", n_trials=12, cv=2, random_state=0)
    assert search.best_score_ > max(0.9, search.initial_score_)
    windows, labels, groups = make_beat_set(noisy)
    model = make_pipeline(WaveletFeatures(fs=FS), LogisticRegression(C=1e-3))
    search = tune(model, windows, labels, groups=groups, scoring="f1_macro", n_trials=8, cv=2, random_state=0)
    assert search.best_score_ >= search.initial_score_
    assert set(search.predict(windows)) <= {"N", "V"}


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
def test_spaces_work_with_stock_optuna_search():
    from optuna_integration import OptunaSearchCV

    pipeline = make_pipeline(WaveletDenoiser(fs=FS), AdaptiveFilter(fs=FS))
    search = OptunaSearchCV(
        pipeline, param_distributions(pipeline), cv=2, n_trials=5, random_state=0, error_score="raise"
    )
    assert search.fit(X, Y).best_score_ > 8


def test_a_stored_study_resumes_where_it_stopped(tmp_path):
    def run(n_trials, storage, data=X):
        return tune(WaveletDenoiser(fs=FS), data, Y, n_trials=n_trials, random_state=0, storage=storage)

    run(8, tmp_path / "study.db")
    assert course(run(12, tmp_path / "study.db")) == course(run(12, None))
    with pytest.raises(ValueError, match="other data"):
        run(16, tmp_path / "study.db", 2 * X)


def test_one_record_is_cut_into_pieces_and_progress_shows(capsys):
    assert tune(WaveletDenoiser(fs=FS), X[0], Y[0], n_trials=2, progress=True).best_score_ > 10
    assert "2/2" in capsys.readouterr().err


def test_without_clean_signals():
    truth = simulate_ecg(240, fs=FS, random_state=0).signal[0]
    noisy = truth + make_noise("white", len(truth), fs=FS, random_state=0) * np.repeat(
        [0.01, 0.15, 0.08, 0.2], len(truth) // 4
    )
    pipeline = make_pipeline(WaveletDenoiser(fs=FS, threshold_factor=0.3), AdaptiveFilter(fs=FS))
    search = tune(pipeline, noisy, n_trials=16, cv=2, random_state=0)
    assert search.best_estimator_[-1].mode_ == "supervised"
    assert snr(truth, search.transform(noisy)) > snr(truth, pipeline.fit_transform(noisy)) + 2


def test_pairs_use_model_noise_where_the_input_has_none():
    noisy, clean, groups = make_pairs(simulate_ecg(60, fs=FS, random_state=0), fs=FS, n_pairs=20, random_state=0)
    assert -1 < snr(clean, noisy, average=False).min() < snr(clean, noisy, average=False).max() < 19
    assert len(set(groups)) > 1


def test_says_when_it_cannot_tune(rng):
    for hopeless in (
        rng.normal(size=60 * FS),
        add_noise(simulate_ecg(60, fs=FS, random_state=0), "white", -3, random_state=0),
    ):
        with pytest.raises(ValueError, match="Nothing is clean enough"):
            tune(WaveletDenoiser(fs=FS), hopeless)
    with pytest.raises(ValueError, match="rewards doing nothing"):
        tune(WaveletDenoiser(fs=FS), X, X.copy())
    with pytest.raises(ValueError, match="Only denoisers"):
        tune(PanTompkinsDetector(fs=FS), X)
