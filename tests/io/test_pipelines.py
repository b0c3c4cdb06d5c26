import json
from pathlib import Path

import numpy as np
import pytest
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skecg import denoising, detection
from skecg.datasets import add_noise
from skecg.io import load_pipeline, save_pipeline

DATA = Path(__file__).parent.parent / "data"
NAMES = [n for m in (denoising, detection) for n in m.__all__ if n not in ("Adaptation", "BaseDetector")]


@pytest.mark.parametrize("name", NAMES)
def test_saved_then_loaded_gives_the_same(name, ecg, tmp_path):
    noisy, cls = (
        add_noise(ecg, ["white", "mains"], random_state=0),
        getattr(denoising, name, None) or getattr(detection, name),
    )
    pipeline = make_pipeline(
        FrozenEstimator(denoising.WaveletDenoiser(fs=360).fit(noisy)), "passthrough", cls(fs=360)
    ).fit(noisy, ecg.signal)
    save_pipeline(tmp_path / "a.skecg", pipeline)
    loaded = load_pipeline(tmp_path / "a.skecg")
    assert loaded[-1].get_params() == pipeline[-1].get_params()
    np.testing.assert_array_equal(loaded.transform(noisy).signal, pipeline.transform(noisy).signal)


def test_version_1_file_still_opens():
    """These two files stay as they are for good: they stand for what users have saved."""
    pipeline, stored = load_pipeline(DATA / "version-1.skecg"), np.load(DATA / "version-1-signals.npz")
    assert {type(step).__name__ for _, step in pipeline.steps} >= set(NAMES)
    for name, step in pipeline.steps:
        # The networks may be retrained; what a file itself holds must give the same result.
        learned = name in ("autodenoiser", "kalmandenoiser", "neuraldetector")
        assert np.abs(step.transform(stored["input"]) - stored[name]).mean() < (0.02 if learned else 1e-6), name


def test_only_skecg_classes_are_saved_or_loaded(tmp_path):
    with pytest.raises(ValueError, match="StandardScaler cannot be saved"):
        save_pipeline(tmp_path / "a.skecg", make_pipeline(StandardScaler()))
    assert not list(tmp_path.iterdir())
    empty = {"dict": {}}
    cases = {
        "not one of skecg's": (1, {"class": "os.system", "parameters": empty, "state": empty}),
        "something other": (
            1,
            {"class": "IIRFilter", "parameters": {"dict": {"fs": 9}}, "state": {"dict": {"__class__": 1}}},
        ),
        "other than parameters": (1, {"class": "Pipeline", "parameters": {"dict": {"memory": "."}}, "state": empty}),
        "upgrade skecg": (2, {"class": "IIRFilter"}),
    }
    for cause, (version, estimator) in cases.items():
        np.savez(
            tmp_path / "b.npz",
            manifest=json.dumps({"format": "skecg pipeline", "version": version, "estimator": estimator}),
        )
        with pytest.raises(ValueError, match=cause):
            load_pipeline(tmp_path / "b.npz")
    (tmp_path / "cut.skecg").write_bytes((DATA / "version-1.skecg").read_bytes()[:-40])
    with pytest.raises(ValueError, match="damaged"):
        load_pipeline(tmp_path / "cut.skecg")
