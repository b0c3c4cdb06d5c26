import json
import pickle
import shutil

import matplotlib.pyplot as plt
import numpy as np
import optuna
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import KFold
from sklearn.pipeline import Pipeline

import skecg
from skecg.base import BaseDenoiser
from skecg.cli import main
from skecg.datasets import add_noise, make_denoising_set, simulate_ecg
from skecg.denoising import IIRFilter, NotchFilter, WaveletDenoiser
from skecg.metrics import snr
from skecg.plotting import plot_comparison, plot_search
from skecg.tuning import Range, compare, tune

FS = 250
RECORDS = [simulate_ecg(16, fs=FS, morphology="random", random_state=seed) for seed in range(6)]
X, Y, GROUPS = make_denoising_set(RECORDS, "white", 6, duration=8, random_state=0)
TIMID = WaveletDenoiser(fs=FS, threshold_factor=0.3)


def test_scores_and_intervals_are_scipys_over_the_groups():
    methods = {"wide": IIRFilter(fs=FS, high=80), "narrow": IIRFilter(fs=FS, high=35)}
    table = compare(methods, X, Y, groups=GROUPS, scoring="snr", confidence=0.9)
    wide, narrow = (
        np.array([snr(Y[g == GROUPS], method.fit_transform(X[g == GROUPS])) for g in range(6)])
        for method in methods.values()
    )
    assert table.index.tolist() == ["narrow", "wide"]
    expected = [wide.mean(), *stats.ttest_1samp(wide, 0).confidence_interval(0.9), (wide - narrow).mean()]
    expected += stats.ttest_rel(wide, narrow).confidence_interval(0.9)
    np.testing.assert_allclose(table.loc["wide"].iloc[:6], expected)
    assert (table.loc["narrow", "difference_low"], table.n_groups.tolist()) == (0, [6, 6])
    assert (table[["fit_s", "score_s"]] > 0).all(axis=None)


class Memoriser(BaseDenoiser):
    """Returns the truth of any signal that it was fitted on."""

    _supervised = True

    def __init__(self, *, fs, idle=1.0):
        self.fs = fs
        self.idle = idle

    def search_space(self):
        return {"idle": Range(0.0, 2.0)}

    def _fit(self, leads, clean):
        self.known_ = {x.tobytes(): truth for x, truth in zip(leads, clean)}

    def _denoise(self, x):
        return self.known_.get(x.tobytes(), x)


def test_nothing_is_scored_on_what_it_was_fitted_or_tuned_on():
    methods = {"fitted": Memoriser(fs=FS), "tuned": Memoriser(fs=FS)}
    twice = (np.tile(X, (2, 1)), np.tile(Y, (2, 1)))
    table = compare(methods, *twice, groups=np.tile(GROUPS, 2), n_trials={"tuned": 2})
    np.testing.assert_allclose(table.score, 6)
    with pytest.raises(ValueError, match="both sides"):
        compare(methods, *twice, groups=np.tile(GROUPS, 2), cv=KFold(2))


def test_tuning_shows_in_the_table_and_in_the_plot():
    table = compare({"as given": TIMID, "$tuned$": TIMID}, X, Y, groups=GROUPS, n_trials={"$tuned$": 8})
    assert table.loc["as given", "difference_high"] < -1
    ax = plot_comparison(table, paired=True)
    np.testing.assert_allclose(ax.collections[1].get_offsets()[:, 0], table.difference)
    assert ax.get_yticklabels()[0].get_text() == r"\$tuned\$"
    plt.close("all")


def test_detectors_and_classifiers_of_records_are_compared(rng):
    detectors = {"neural": skecg.detection.NeuralDetector(fs=FS), "classic": skecg.detection.PanTompkinsDetector(fs=FS)}
    assert compare(detectors, add_noise(RECORDS, "motion", -6, random_state=0), RECORDS).index[0] == "neural"
    table = compare({"linear": LogisticRegression()}, features := rng.normal(size=(60, 20)), features[:, 0] > 0)
    assert (table.n_groups.item(), table.score.item() > 0.7) == (3, True)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"estimators": [TIMID]}, "by name"),
        ({"y": None}, "needs y"),
        ({"scoring": ["snr", "prd"]}, "single score"),
        ({"n_trials": {"other": 3}}, "'other'"),
        ({"estimators": {"broken": IIRFilter(fs=FS, high=200)}}, "'broken' failed: high=200"),
    ],
)
def test_bad_arguments_name_their_cause(options, cause):
    with pytest.raises(ValueError, match=cause):
        compare(**{"estimators": {"a": TIMID}, "X": X, "y": Y} | options)


def test_pruned_trials_are_marked_and_plotted():
    search = tune(TIMID, X, Y, groups=GROUPS, n_trials=20, random_state=0)
    pruned = search.cv_results_["pruned"]
    assert pruned.tolist() == [trial.state.name == "PRUNED" for trial in search.study_.trials]
    assert pruned.any()
    assert plot_search(search).lines[0].get_ydata()[-1] == search.best_score_
    plt.close("all")


def test_every_alternative_is_tried_as_it_comes():
    options = [NotchFilter(fs=FS), IIRFilter(fs=FS), WaveletDenoiser(fs=FS)]
    search = tune(Pipeline([("method", options[0])]), X, Y, space={"method": options}, n_trials=3, random_state=0)
    assert [repr(trial["method"]) for trial in search.cv_results_["params"]] == list(map(repr, options))
    assert search.best_params_["method__threshold_factor"] == 1


def test_the_arguments_of_grid_search():
    assert tune(TIMID, X, Y, n_trials=2, cv=None, refit=True).n_splits_ == 5
    search = tune(TIMID, X, Y, n_trials=2, refit=False)
    assert search.best_params_
    with pytest.raises(NotFittedError, match="refit=False"):
        search.transform(X)
    peaks = RECORDS[0].beats[:9]
    assert len(skecg.features.RRFeatures(fs=FS).fit_transform(RECORDS[0], peaks=peaks)) == 9


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
@pytest.mark.parametrize("kind", [optuna.samplers.NSGAIISampler, optuna.samplers.NSGAIIISampler])
def test_genetic_samplers_repeat_clone_and_pickle(kind):
    search = tune(TIMID, X, Y, n_trials=10, scoring=["snr", "correlation"], sampler=kind(population_size=4, seed=0))
    assert clone(pickle.loads(pickle.dumps(search))).fit(X, Y).best_params_ == search.best_params_


@pytest.mark.parametrize("name", ["what?.db", "a%20b.db", "a b#c/ü@x.db"])
def test_any_storage_path_works_and_a_pickle_outlives_it(name, tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    first = tune(TIMID, X, Y, n_trials=2, storage=name, random_state=0)
    assert [path.relative_to(tmp_path / "here").as_posix() for path in tmp_path.rglob("*") if path.is_file()] == [name]
    second = tune(TIMID, X, Y, n_trials=3, storage=name, random_state=0)
    assert second.study_.trials[0].datetime_start == first.study_.trials[0].datetime_start
    pickled = pickle.dumps(second)
    monkeypatch.chdir(tmp_path)
    shutil.rmtree("here")
    assert len(pickle.loads(pickled).study_.trials) == 3
    assert not list(tmp_path.iterdir())


def test_the_command_chooses_between_methods(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for index in range(3):
        for folder, signals in (("noisy", X), ("clean", Y)):
            skecg.io.write(f"{folder}/{index}.npz", skecg.Record(signals[2 * index], FS))
    command = "tune noisy -o best.skecg --json --trials 8 --methods"
    assert main([*command.split(), "bandpass,auto"]) == 1
    assert "needs --clean" in capsys.readouterr().err
    assert main([*command.split(), "--clean", "clean"]) == 0
    assert json.loads(capsys.readouterr().out)["method"] in ("guided", "auto", "wiener")
    assert snr(Y, skecg.io.load_pipeline("best.skecg").transform(X)) > 14
