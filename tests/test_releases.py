"""What earlier releases stored still opens. Each is taken from the repository's history and run in its own process."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import skecg

SEARCH = """
import skecg
from skecg.tuning import Choice, Range, tune
clean = [skecg.Record(skecg.datasets.simulate_ecg(4, fs=250, random_state=seed).signal, 250) for seed in range(3)]
noisy = skecg.datasets.add_noise(clean, random_state=0)
space = {"high": Range(20.0, 90.0), "order": Choice([2, 4])}
def search(n_trials):
    estimator = skecg.denoising.IIRFilter(fs=250)
    return tune(estimator, noisy, clean, space=space, n_trials=n_trials, storage="study.db", random_state=0)
"""


def run_release(commit, script, folder):
    archive = subprocess.run(["git", "archive", commit, "skecg"], cwd=Path(__file__).parent.parent, capture_output=True)
    if archive.returncode:
        pytest.skip("this copy has no git history")
    subprocess.run(["tar", "x"], input=archive.stdout, cwd=folder, check=True)
    subprocess.run([sys.executable, "-c", script], cwd=folder, env=os.environ | {"PYTHONPATH": str(folder)}, check=True)
    return folder


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    script = f"""{SEARCH}
import pickle
assert skecg.Record.__module__ == "skecg._record"
record = skecg.datasets.simulate_ecg(4, fs=250, random_state=0)
open("objects.pickle", "wb").write(pickle.dumps((record, noisy, search(2))))
open("denoiser.pickle", "wb").write(pickle.dumps(skecg.denoising.AutoDenoiser(fs=250, strength=0.8)))
"""
    return run_release("617c889", script, tmp_path_factory.mktemp("release"))


def test_its_pickles_load_and_its_study_resumes(stored, monkeypatch):
    monkeypatch.chdir(stored)
    record, noisy, search = pickle.loads(Path("objects.pickle").read_bytes())
    assert type(record) is skecg.datasets.AnnotatedRecord
    np.testing.assert_array_equal(record.beats, skecg.datasets.simulate_ecg(4, fs=250, random_state=0).beats)
    assert search.space["high"] == skecg.tuning.Range(20.0, 90.0)
    assert search.transform(noisy)[0].signal.shape == noisy[0].signal.shape

    names = {}
    exec(SEARCH, names)
    resumed = names["search"](3).study_.trials
    assert [trial.value for trial in resumed[:2]] == [trial.value for trial in search.study_.trials[:2]]
    assert len(resumed) == 3


def test_its_denoiser_gains_the_later_parameters(stored):
    denoiser = pickle.loads((stored / "denoiser.pickle").read_bytes())
    later = {
        "band": "monitoring",
        "heart_rate_range": (20, 300),
        "finetune": False,
        "n_steps": 500,
        "random_state": None,
    }
    assert denoiser.get_params() == {"fs": 250, "strength": 0.8} | later


def test_analyses_of_0_2_0_clean_their_record_when_asked(tmp_path):
    script = """
import pickle, skecg
assert skecg.Analysis.__module__ == "skecg._analysis"
record = skecg.datasets.add_noise(skecg.datasets.simulate_ecg(10, fs=250, random_state=0), "mains", random_state=0)
results = [skecg.analyze(record), skecg.analyze(record, peaks=record.beats[::2])]
open("analyses.pickle", "wb").write(pickle.dumps((results, [result.summary() for result in results])))
"""
    (detected, given), summaries = pickle.loads(
        (run_release("d342fa4", script, tmp_path) / "analyses.pickle").read_bytes()
    )
    np.testing.assert_array_equal(detected.cleaned.signal, skecg.clean(detected.record).signal)
    np.testing.assert_array_equal(given.cleaned.signal, skecg.analyze(given.record, peaks=given.peaks).cleaned.signal)
    for result, summary in zip((detected, given), summaries):
        assert summary.items() <= result.summary().items()
