import multiprocessing
import os
from itertools import groupby, pairwise

import numba
import numpy as np
import pandas as pd
import pytest
from joblib import Parallel, delayed
from scipy import signal

import skecg
from skecg._models import network as _network
from skecg.dsp._decision import slope_envelope
from skecg.dsp._fir import convolve_valid
from skecg.dsp._iir import butterworth
from skecg.dsp._machinery.threads import thread_count
from skecg.dsp._powerline import find_hum
from skecg.dsp._resample import resample
from skecg.dsp._running import quantile_of, running_mean, running_quantile
from skecg.dsp._spans import bridged, flat_runs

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


@pytest.mark.parametrize("seed", range(5))
def test_gaps_are_bridged_as_pandas_interpolates_them(seed):
    rng = np.random.default_rng(seed)
    x = np.where(rng.random(60) < 0.5, np.nan, rng.normal(size=60))
    x[: seed % 3] = x[len(x) - seed :] = np.nan
    given = x.copy()
    np.testing.assert_allclose(bridged(x), pd.Series(x).interpolate(limit_direction="both"), atol=1e-12)
    np.testing.assert_array_equal(x, given)


def test_likeliest_spans_are_the_best_of_all_masks(rng):
    from skecg.dsp._spans import likeliest_spans

    masks = np.arange(1 << 10)[:, None] >> np.arange(10) & 1
    for _ in range(30):
        odds, cost = rng.normal(0, 2, 10), rng.uniform(0, 4)
        worth = masks @ odds - cost * np.abs(np.diff(masks)).sum(axis=1)
        np.testing.assert_array_equal(likeliest_spans(odds, cost), masks[worth.argmax()])


def test_running_quantiles_are_those_of_sorted_windows(rng):
    for _ in range(200):
        x, half, share = rng.integers(-4, 5, rng.integers(1, 40)).astype(float), int(rng.integers(0, 50)), rng.random()
        x[x == 4], x[x == -4] = rng.choice([np.inf, np.nan]), -np.inf
        padded = np.pad(np.where(np.isnan(x), np.inf, x), half, mode="symmetric")
        expected = [sorted(padded[i : i + 2 * half + 1])[round(2 * half * share)] for i in range(len(x))]
        np.testing.assert_array_equal(running_quantile(x, half, share), expected)


def test_flat_runs_are_those_that_plain_python_finds(rng):
    for _ in range(300):
        shortest = int(rng.integers(2, 40))
        x = np.repeat(rng.normal(size=6), rng.integers(1, shortest + 2, 6))
        edges = np.cumsum([0, *(len(list(run)) for _, run in groupby(x))]).tolist()
        assert flat_runs(x, shortest).tolist() == [[a, b] for a, b in pairwise(edges) if b - a >= shortest]


def test_convolution_is_numpys_at_any_length_and_dilation(rng):
    for _ in range(100):
        taps, dilation = rng.normal(size=rng.integers(1, 20)), int(rng.integers(1, 5))
        spread = np.kron(taps, np.eye(dilation)[0])[: (len(taps) - 1) * dilation + 1]
        x = rng.normal(size=len(spread) + rng.integers(100))
        np.testing.assert_allclose(convolve_valid(x, taps, dilation), np.convolve(x, spread, "valid"), atol=1e-12)
    with pytest.raises(numba.TypingError):  # vectors would read across the stride
        convolve_valid(np.ones(200)[::2], np.ones(3))


def test_the_slope_envelope_is_its_formula(rng):
    y = rng.normal(size=60)
    for half in (1, 9, 80):
        squared, envelope = slope_envelope(y, half)
        np.testing.assert_allclose(squared, np.gradient(y) ** 2)
        np.testing.assert_allclose(envelope**2, [squared[max(0, i - half) : i + half + 1].mean() for i in range(60)])


def test_a_quantile_is_numpys(rng):
    for size in range(1, 30):
        x, share = rng.normal(size=(size, 1 + size % 2)), rng.choice([0, 0.1, 0.5, 0.85, 1])
        assert quantile_of(x, share) == pytest.approx(np.quantile(x, share))


def test_the_decision_reads_nothing_when_there_is_no_candidate():
    from skecg.dsp._decision import _decide

    none, is_beat = np.empty(0), np.empty(0, dtype=bool)
    assert _decide.py_func(none, none, none, none, 0.25, is_beat) is None  # in plain Python, indices are checked
