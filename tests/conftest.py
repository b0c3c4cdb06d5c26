import os
from functools import cache

import matplotlib
import numpy as np
import pytest
import sklearn.ensemble  # noqa: F401 (loads OpenMP, so that it can be limited)
from threadpoolctl import threadpool_limits

from skecg import datasets

matplotlib.use("Agg")
os.environ["MPLBACKEND"] = "Agg"
if os.environ.get("SKECG_DATA"):  # some tests change the working folder
    os.environ["SKECG_DATA"] = os.path.abspath(os.path.expanduser(os.environ["SKECG_DATA"]))


@pytest.fixture(scope="session", autouse=True)
def one_native_thread():
    """Tests run side by side, and OpenMP's waiting threads would take the other tests' cores."""
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True)
def one_thread_for_long_tests(request, monkeypatch):
    """Threads that wait for a core double the time of these. All other tests keep skecg's threads."""
    if "real_data" in request.fixturenames or request.path.name == "test_manual.py":
        monkeypatch.setenv("OMP_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def real_data():
    if not os.environ.get("SKECG_DATA"):
        pytest.skip("SKECG_DATA is not set, so there are no real records")


@pytest.fixture(scope="session")
def mitdb(real_data):
    return cache(lambda name: datasets.load_mitdb(name, download=False))


@pytest.fixture(scope="session")
def ds1(mitdb):
    return [mitdb(name) for name in datasets.DS1]


@pytest.fixture(scope="session")
def ds2(mitdb):
    return [mitdb(name) for name in datasets.DS2]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def ecg():
    """Thirty seconds at 360 Hz, with ventricular beats."""
    record = datasets.simulate_ecg(30, fs=360, ventricular=0.08, random_state=0)
    record.signal.flags.writeable = False
    return record


@pytest.fixture
def no_data(monkeypatch, tmp_path):
    monkeypatch.delenv("SKECG_DATA", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
