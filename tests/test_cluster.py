"""A real Dask scheduler with two worker processes, on loopback."""

import os
import subprocess
import sys
import time

import joblib
import numpy as np
import optuna
from distributed import Client, LocalCluster

import skecg
from skecg.cli import main
from skecg.datasets import make_denoising_set, simulate_ecg
from skecg.denoising import WaveletDenoiser
from skecg.metrics import snr_scorer
from skecg.tuning import tune

RECORDS = [simulate_ecg(20, fs=200, random_state=seed) for seed in range(4)]
X, Y, _ = make_denoising_set(RECORDS, duration=10, random_state=0)


def test_results_equal_the_serial_ones_even_when_a_worker_dies(tmp_path):
    marker = tmp_path / "died"

    def fatal_once(estimator, X, y):
        if estimator.decomposition != "swt" and not marker.exists():
            marker.touch()
            os._exit(1)
        return snr_scorer(estimator, X, y)

    def course(**options):
        return [
            (t.params, t.value)
            for t in tune(WaveletDenoiser(fs=200), X, Y, n_trials=12, random_state=0, **options).study_.trials
        ]

    for index, x in enumerate(X):
        skecg.io.write(tmp_path / "in" / f"{index}.npz", skecg.Record(x, 200))
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        assert (
            main(
                [
                    "clean",
                    str(tmp_path / "in"),
                    "-o",
                    str(tmp_path),
                    "--format",
                    "npy",
                    "--scheduler",
                    cluster.scheduler_address,
                ]
            )
            == 0
        )
        with Client(cluster) as client, joblib.parallel_config(backend="dask"):
            assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) >= len(X)
            cleaned = skecg.clean(X, 200, n_jobs=-1)
            on_cluster = course(scoring=fatal_once, n_jobs=-1)
    assert marker.exists()
    assert on_cluster == course()
    np.testing.assert_array_equal(cleaned, skecg.clean(X, 200))
    np.testing.assert_array_equal([np.load(tmp_path / f"{index}.clean.npy")[0] for index in range(len(X))], cleaned)


def test_a_study_survives_a_kill_and_is_shared_by_workers(tmp_path):
    np.savez(tmp_path / "set.npz", X=X, y=Y)
    script = (
        "import sys, numpy, skecg; skecg.tuning.tune(skecg.denoising.WaveletDenoiser(fs=200), **numpy.load('set.npz'), "
        "n_trials=int(sys.argv[1]), random_state=0, storage='study.db')"
    )

    def finished():
        trials = optuna.load_study(study_name="skecg", storage=f"sqlite:///{tmp_path}/study.db").trials
        return {trial.number: trial.params for trial in trials if trial.state.is_finished()}

    subprocess.run([sys.executable, "-c", script, "4"], cwd=tmp_path, check=True)
    with subprocess.Popen([sys.executable, "-c", script, "9999"], cwd=tmp_path) as victim:
        while len(finished()) < 6 and victim.poll() is None:
            time.sleep(0.2)
        victim.kill()
    before = finished()
    workers = [subprocess.Popen([sys.executable, "-c", script, str(len(before) + 16)], cwd=tmp_path) for _ in range(2)]
    assert [worker.wait() for worker in workers] == [0, 0]
    after = finished()
    assert len(before) >= 6
    assert before.items() <= after.items()
    assert len(before) + 16 <= len(after) <= len(before) + 20
    assert len({str(params) for params in after.values()}) == len(after)
