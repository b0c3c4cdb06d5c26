import json
import os
import pickle
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import skecg
from skecg._engine.denoising import record as cleaning
from skecg._engine.detection import r_peaks
from skecg._engine.waves import delineator_output
from skecg.datasets import simulate_ecg
from skecg.dsp import _powerline

FUNCTIONS = [skecg.clean, skecg.find_beats, skecg.delineate, skecg.label_beats, skecg.analyze]


def test_analyze_agrees_with_the_single_functions(ecg):
    result = skecg.analyze(ecg)
    np.testing.assert_array_equal(result.cleaned.signal, skecg.clean(ecg.signal, 360))
    np.testing.assert_array_equal(result.peaks, skecg.find_beats(ecg))
    np.testing.assert_array_equal(result.labels, skecg.label_beats(ecg))
    assert result.waves.equals(skecg.delineate(ecg))
    assert json.loads(json.dumps(result.summary(), allow_nan=False))["classes"]["V"] == np.sum(ecg.labels == "V")


def test_a_dead_first_lead_is_passed_over(ecg):
    result = skecg.analyze(skecg.Record([0 * ecg.signal[0], ecg.signal[0]], 360))
    assert result.lead == 1
    np.testing.assert_array_equal(result.labels, ecg.labels)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_a_batch_gives_one_result_a_record(function):
    records = [simulate_ecg(6, fs=fs, random_state=0) for fs in (128, 500)]
    assert list(map(repr, function(records))) == [repr(function(record)) for record in records]
    rows = np.tile(records[0].signal, (2, 1))
    assert repr(function(rows, 128, n_jobs=2)) == repr(function(rows, 128))
    assert len(function(rows, 128)) == 2


@pytest.mark.parametrize("function", FUNCTIONS)
def test_fs_is_never_assumed(function, ecg):
    with pytest.raises(ValueError, match="fs is missing"):
        function(ecg.signal[0])
    with pytest.raises(ValueError, match="sampled at 360"):
        function(ecg, 250)


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import skecg.cli", {"numpy", "sklearn"}),
        ("from skecg import denoising, detection, features, datasets, io", {"optuna", "wfdb", "matplotlib", "torch"}),
    ],
)
def test_heavy_modules_load_only_when_used(code, unwanted):
    loaded = subprocess.check_output([sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"], text=True)
    assert not unwanted & set(loaded.split())


def test_works_where_no_cache_can_be_written(tmp_path):
    shutil.copytree(Path(skecg.__file__).parent, tmp_path / "skecg", ignore=shutil.ignore_patterns("__pycache__"))
    # Files in place of the folders block even root, which ignores permissions.
    for blocked in (tmp_path / "skecg" / "dsp" / "__pycache__", tmp_path / "home"):
        blocked.touch()
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | dict.fromkeys(
        ["HOME", "XDG_CACHE_HOME"], f"{tmp_path}/home"
    )
    code = "from skecg.dsp import _running as r; print(r.__file__, r.running_mean([1, 3], 1))"
    output = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment, text=True)
    assert output == f"{tmp_path}/skecg/dsp/_running.py [2. 2.]\n"


def test_analyze_does_each_piece_of_work_once(ecg, monkeypatch):
    calls = Counter()

    def counted(owner, name):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, **k: calls.update([name]) or original(*a, **k))

    counted(_powerline, "powerline_spectrum")
    counted(r_peaks, "run_detector")
    counted(delineator_output, "run_delineator")
    counted(cleaning, "lead_noise")
    result = skecg.analyze(skecg.Record(np.tile(ecg.signal, (2, 1)), 360))
    assert calls == {"powerline_spectrum": 2, "run_detector": 2, "run_delineator": 2}
    assert result.cleaned is result.cleaned
    assert calls == {"powerline_spectrum": 2, "run_detector": 2, "run_delineator": 2, "lead_noise": 2}
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(skecg.analyze(ecg))).cleaned.signal, skecg.clean(ecg).signal
    )


def test_an_editor_knows_the_results(tmp_path):
    (tmp_path / "use.py").write_text("""
from typing import assert_type
import numpy as np
import skecg
from skecg.dsp._types import Array
record = skecg.read("holter.edf")
assert_type(skecg.analyze(record), skecg.Analysis)
assert_type(skecg.analyze([record]), list[skecg.Analysis])
assert_type(skecg.clean(record), skecg.Record)
assert_type(skecg.clean([record]), list[skecg.Record])
assert_type(skecg.find_beats(np.zeros(9), 360), Array)
assert_type(skecg.find_beats(record.signal, 360), Array)
assert_type(skecg.find_beats([np.zeros(9)], 360), list[Array])
assert_type(skecg.label_beats([0.0, 1.0], 360), Array)
assert_type(skecg.datasets.load_mitdb(100).beats, Array)
""")
    command = [
        sys.executable,
        "-m",
        "mypy",
        str(tmp_path / "use.py"),
    ]  # with the project's settings, to share its cache
    result = subprocess.run(command, cwd=Path(skecg.__file__).parent.parent, capture_output=True, text=True)
    assert not result.returncode, result.stdout


def test_corrected_beats_change_everything(ecg):
    peaks, labels = np.delete(ecg.beats, [8, 9, 10]), np.resize(["N", "V"], len(ecg.beats) - 3)
    record = skecg.Record([ecg.signal[0], 2 * ecg.signal[0]], 360, ("I", "II"))
    result = skecg.analyze(record, peaks=peaks, labels=labels, lead="II")
    assert (result.peaks.tolist(), result.labels.tolist(), result.lead) == (peaks.tolist(), labels.tolist(), 1)
    assert {"pause", "bigeminy"} <= set(result.episodes.rhythm)
    assert (result.hrv.n_intervals, len(result.waves)) == (0, len(peaks))
    assert result.heart_rate == pytest.approx(60 * 360 / np.diff(peaks).mean())
    assert result.intervals.r_amplitude.median() == pytest.approx(2.2, rel=0.1)
    (same,) = skecg.analyze([record], peaks=[peaks], labels=[labels], lead=1)
    assert same.summary() == result.summary()
    with pytest.raises(ValueError, match="labels needs peaks"):
        skecg.analyze(record, labels=labels)
