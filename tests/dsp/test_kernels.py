import multiprocessing
import os

import numpy as np
import pytest
from joblib import Parallel, delayed
from scipy import signal

import skecg
from skecg._models import network as _network
from skecg.dsp._blocks import thread_count
from skecg.dsp._iir import butterworth
from skecg.dsp._mains import find_hum
from skecg.dsp._resample import resample
from skecg.dsp._running import flat_runs, running_mean

NETWORKS = ["detector", "delineator", "pilot", "refiner"]


@pytest.mark.parametrize("name", NETWORKS)
def test_network_agrees_with_what_pytorch_computed(name):
    arrays = _network.load_arrays(name)
    assert arrays["probe_output"].std() > 0.01
    np.testing.assert_allclose(
        _network.load_network(name)(arrays["probe_input"]), arrays["probe_output"], rtol=1e-4, atol=1e-3
    )


@pytest.mark.parametrize("name", NETWORKS)
def test_network_blocks_leave_no_trace(name, rng):
    x = rng.normal(size=(70_001, _network.load_arrays(name)["probe_input"].shape[1]))
    network = _network.load_network(name)
    np.testing.assert_array_equal(network(x), network._run(x))


def test_each_model_is_small():
    size = {file.stem: file.stat().st_size for file in _network.WEIGHTS_FOLDER.glob("*.npz")}
    assert max(size["pilot"] + size["refiner"], *size.values()) < 1.5e6


@pytest.mark.parametrize(("fs", "new_fs"), [(360, 180), (130, 360), (511.68, 250), (8000, 180)])
def test_resampling_keeps_tones_and_stops_aliases(fs, new_fs):
    y = resample(5 + np.sin(2 * np.pi * 17 * np.arange(int(4 * fs)) / fs), fs, new_fs)
    np.testing.assert_allclose(y[60:-60], 5 + np.sin(2 * np.pi * 17 * np.arange(len(y)) / new_fs)[60:-60], atol=3e-3)
    if new_fs < fs:
        assert (
            np.abs(resample(np.sin(2 * np.pi * 0.7 * new_fs * np.arange(int(4 * fs)) / fs), fs, new_fs)[60:-60]).max()
            < 3e-3
        )


@pytest.mark.parametrize("kind", ["highpass", "lowpass"])
def test_butterworth_equals_scipy(kind):
    ours, theirs = butterworth(8, 3, 360, highpass=kind == "highpass"), signal.butter(8, 3, kind, fs=360, output="sos")
    np.testing.assert_allclose(signal.sosfreqz(ours)[1], signal.sosfreqz(theirs)[1], atol=1e-9)


def test_running_statistics(rng):
    x = rng.normal(size=50)
    for half in (0, 3, 80):
        np.testing.assert_allclose(
            running_mean(x, half), [x[max(0, i - half) : i + half + 1].mean() for i in range(50)]
        )
    x[10:21], x[30:35] = 1, 2
    assert flat_runs(x, 11).tolist() == [[10, 21]]


@pytest.mark.parametrize(("fs", "mains"), [(360, 50), (500, 60), (100, 60), (128, 50)])
def test_hum_is_found_only_where_it_is(fs, mains):
    record = skecg.datasets.simulate_ecg(30, fs=fs, heart_rate=60, random_state=0)
    assert find_hum(skecg.datasets.add_noise(record, "white", 20, random_state=0).signal[0], fs)[0] is None
    assert (
        find_hum(skecg.datasets.add_noise(record, "mains", 10, frequency=mains, random_state=0).signal[0], fs)[0]
        == mains
    )


def test_workers_keep_to_one_thread(monkeypatch):
    for backend in ("threading", "loky"):
        assert Parallel(2, backend=backend)(delayed(thread_count)() for _ in range(2)) == [1, 1]
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    assert thread_count() == 3


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_works_after_a_fork(ecg):
    x = np.tile(ecg.signal[0], 10)
    expected = skecg.find_beats(x, 360)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(skecg.find_beats, (x, 360)).get(120), expected)


def test_likeliest_spans_are_the_best_of_all_masks(rng):
    from skecg.dsp._running import likeliest_spans

    masks = np.arange(1 << 10)[:, None] >> np.arange(10) & 1
    for _ in range(30):
        odds, cost = rng.normal(0, 2, 10), rng.uniform(0, 4)
        worth = masks @ odds - cost * np.abs(np.diff(masks)).sum(axis=1)
        np.testing.assert_array_equal(likeliest_spans(odds, cost), masks[worth.argmax()])
