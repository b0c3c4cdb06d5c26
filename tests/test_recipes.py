import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_score
from sklearn.pipeline import Pipeline

from skecg import metrics, recipes
from skecg.datasets import add_noise, make_denoising_set, simulate_ecg
from skecg.denoising import IIRFilter
from skecg.tuning import tune


def noisy_set(fs):
    records = [simulate_ecg(12, fs=fs, random_state=seed) for seed in range(4)]
    return make_denoising_set(records, ["white", "wander"], 0, duration=12, n_strips=1, random_state=0)


@pytest.mark.parametrize("name", recipes.__all__)
@pytest.mark.parametrize("fs", [100, 500])
def test_recipe_is_a_tunable_pipeline_that_helps(name, fs):
    pipeline, (noisy, clean, _) = getattr(recipes, name)(fs), noisy_set(fs)
    assert type(pipeline) is Pipeline
    search = tune(pipeline, noisy, clean, n_trials=3, cv=2, random_state=0)
    assert search.best_score_ >= search.initial_score_
    # Four levels, as published for 360 Hz, reach into the ECG itself at 100 Hz.
    assert search.initial_score_ > (-1 if (name, fs) == ("mallat_tree", 100) else 0)


def test_scikit_learn_model_selection_works_with_and_without_scorers():
    noisy, clean, groups = noisy_set(250)
    pipeline, cv = recipes.swt_nlms(250), GroupKFold(2)
    default = cross_val_score(pipeline, noisy, clean, groups=groups, cv=cv)
    for name in ("snr", "snr_gain"):
        np.testing.assert_allclose(
            cross_val_score(pipeline, noisy, clean, groups=groups, cv=cv, scoring=metrics.get_scorer(name)), default
        )
    for scoring in (None, metrics.prd_scorer, metrics.rmse_scorer, metrics.correlation_scorer):
        search = GridSearchCV(recipes.mallat_tree(250), {"wavelet__threshold_factor": [0, 0.5]}, scoring=scoring, cv=2)
        assert search.fit(list(noisy), list(clean)).best_params_ == {"wavelet__threshold_factor": 0.5}


def test_the_guided_recipe_is_tuned_to_leave_a_clean_signal_alone():
    clean = np.array([simulate_ecg(20, fs=250, ventricular=0.1, random_state=seed).signal[0] for seed in range(2)])
    clean *= 1 + 0.3 * np.sin(np.arange(5000) / 170)
    clean = IIRFilter(fs=250, low=0.7, high=None, order=8).fit_transform(clean)
    search = tune(recipes.guided(250), add_noise(clean, "white", 45, fs=250, random_state=0), clean, n_trials=2, cv=2)
    assert search.best_score_ > search.initial_score_ + 1
