import json
import os
import zipfile
from pathlib import Path

import numpy as np
import pytest
import skops.io
from sklearn.ensemble import RandomForestClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import SVC

from skecg import Record, classification, denoising, detection, features, preprocessing
from skecg.datasets import add_noise, simulate_ecg
from skecg.io import load_pipeline, save_pipeline

DATA = Path(__file__).parent.parent / "data"
NAMES = [n for m in (denoising, detection) for n in m.__all__ if n not in ("Adaptation", "BaseDetector")]


@pytest.mark.parametrize("name", NAMES)
def test_saved_then_loaded_gives_the_same(name, ecg, tmp_path):
    if name == "ICADenoiser":
        ecg = Record(np.tile(ecg.signal, (3, 1)), 360)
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
    assert len({type(step) for _, step in pipeline.steps}) >= 15
    for name, step in pipeline.steps:
        # The networks may be retrained; what a file itself holds must give the same result.
        learned = name in ("autodenoiser", "kalmandenoiser", "neuraldetector")
        assert np.abs(step.transform(stored["input"]) - stored[name]).mean() < (0.02 if learned else 1e-6), name


def test_only_skecg_classes_are_saved_or_loaded(tmp_path):
    class Own(StandardScaler):
        pass

    for step in (Own(), FunctionTransformer(os.getcwd), GridSearchCV(make_pipeline(SVC(), memory="."), {})):
        with pytest.raises(ValueError, match=f"{type(step).__name__} cannot be saved"):
            save_pipeline(tmp_path / "a.skecg", make_pipeline(step))
    assert not list(tmp_path.iterdir())
    empty = {"dict": {}}
    cases = {
        "not one of skecg's": (1, {"class": "os.system", "parameters": empty, "state": empty}),
        "something other": (
            1,
            {"class": "IIRFilter", "parameters": {"dict": {"fs": 9}}, "state": {"dict": {"__class__": 1}}},
        ),
        "other than parameters": (1, {"class": "Pipeline", "parameters": {"dict": {"memory": "."}}, "state": empty}),
        "upgrade skecg": (4, {"class": "IIRFilter"}),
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


def version_of(path):
    return json.loads(str(np.load(path)["manifest"]))["version"]


def test_features_and_classifiers_are_saved_too(tmp_path):
    records = [simulate_ecg(20, fs=250, ventricular=0.2, heart_rate=rate, random_state=0) for rate in (50, 60, 90, 99)]
    steps = preprocessing.Resampler(fs=200), features.RecordFeatures(fs=200, lead="all"), RandomForestClassifier(5)
    forest = make_pipeline(*steps).fit(records, ["slow", "slow", "fast", "fast"])
    beats = classification.BeatClassifier(fs=250).fit(records, records)
    for model in (forest, beats):
        save_pipeline(tmp_path / "a.skecg", model, overwrite=True)
        assert version_of(tmp_path / "a.skecg") == 3
        np.testing.assert_array_equal(
            load_pipeline(tmp_path / "a.skecg").predict_proba(records[:1]), model.predict_proba(records[:1])
        )


def test_a_forged_scikit_learn_step_is_refused(tmp_path):
    forest = RandomForestClassifier(1, bootstrap=False).fit([[0], [1]], [0, 1])
    forest.estimators_[0].tree_.children_left[0] = 10**6
    for forged, cause in ((FunctionTransformer(os.getcwd), "could run code"), (forest, "outside itself")):
        manifest = {"format": "skecg pipeline", "version": 2, "estimator": {"scikit-learn": {"array": "a"}}}
        np.savez(tmp_path / "a.npz", manifest=json.dumps(manifest), a=np.frombuffer(skops.io.dumps(forged), "u1"))
        with pytest.raises(ValueError, match=cause):
            load_pipeline(tmp_path / "a.npz")


def test_arrays_that_no_step_uses_are_not_unpacked(tmp_path):
    save_pipeline(tmp_path / "a.skecg", denoising.IIRFilter(fs=250))
    with (
        zipfile.ZipFile(tmp_path / "a.skecg", "a", zipfile.ZIP_DEFLATED) as archive,
        archive.open("x.npy", "w") as file,
    ):
        np.save(file, np.zeros(60_000_000, dtype=np.int8))
    assert load_pipeline(tmp_path / "a.skecg").fs == 250  # unpacking it would break the limit
