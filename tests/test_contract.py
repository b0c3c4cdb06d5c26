"""The estimator contract. Every public estimator is found and tested without being listed."""

import importlib
import inspect
import pickle
import re
from copy import copy

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import NotFittedError
from sklearn.utils import estimator_checks, get_tags
from sklearn.utils.estimator_checks import parametrize_with_checks

import skecg
from skecg import Record
from skecg.base import BaseDenoiser, BaseECGEstimator
from skecg.classification import RhythmClassifier
from skecg.classification._beats import _BaseBeatClassifier
from skecg.datasets import add_noise, simulate_ecg
from skecg.detection import BaseDetector
from skecg.detection._tables import TableTransformer
from skecg.tuning import Choice
from skecg.tuning._spaces import draw

FS = 250
CLASSES = sorted(
    {
        value
        for name in skecg._MODULES
        for module in [importlib.import_module(f"skecg.{name}")]
        for value in map(module.__dict__.get, module.__all__)
        if inspect.isclass(value) and issubclass(value, BaseECGEstimator) and not re.match("Base[A-Z]", value.__name__)
    },
    key=lambda cls: cls.__name__,
)
TRUTH = simulate_ecg(12, fs=FS, rhythm="trigeminy", random_state=0)
CLEAN = TRUTH.signal[0]
NOISY = add_noise(CLEAN, ["white", "mains"], 12, fs=FS, random_state=0)
NOISY.flags.writeable = False


@pytest.fixture(autouse=True)
def ica_lets_one_lead_through(monkeypatch):
    """It refuses the single leads of these tests, which would hide the rest of its contract."""
    monkeypatch.setattr("skecg.denoising._ica._require_several", lambda count: None)


@pytest.fixture(autouse=True)
def small_forest(monkeypatch):
    """The checks fit hundreds of times, and the number of trees is no part of the contract."""
    monkeypatch.setattr(
        "skecg.classification._rhythm._default_estimator", lambda: RandomForestClassifier(5, random_state=0)
    )


def each(*bases):
    chosen = [cls for cls in CLASSES if issubclass(cls, bases or BaseECGEstimator)]
    return pytest.mark.parametrize("cls", chosen, ids=lambda cls: cls.__name__)


def fitted(estimator, scale=1.0):
    y = CLEAN * scale if isinstance(estimator, BaseDenoiser) else replace_annotations(TRUTH, estimator)
    return estimator.fit(NOISY * scale, y)


def use(estimator, X):
    if isinstance(estimator, skecg.features.MedianBeat):  # its arrays have tests of their own
        estimator = copy(estimator).set_params(output="table") if estimator.output == "array" else estimator
    if isinstance(estimator, RhythmClassifier):
        return pd.DataFrame(estimator.predict_proba(X))
    return estimator.transform(X) if hasattr(estimator, "transform") else estimator.predict(X)


def expected_failures(estimator):
    """scikit-learn's checks that contradict the contract, by reason."""
    is_classifier = isinstance(estimator, _BaseBeatClassifier)
    # BeatClassifier refuses that check's single record for another reason: it has one class.
    reasons = {"1-D input is one record": ["fit2d_predict1d", *["fit1d"] * (not (is_classifier and estimator._learns))]}
    if type(estimator).__name__ != "WaveletFeatures":
        reasons["any length works after fit on another"] = [
            "n_features_in_after_fitting",
            "estimators_partial_fit_n_features",
            *["transformer_general"] * estimator._learns,
        ]
    if isinstance(estimator, BaseDenoiser | BaseDetector):
        reasons["a list of records comes back as a list"] = ["transformer_data_not_an_array"]
    elif isinstance(estimator, RhythmClassifier):
        reasons["a row of two numbers is no ECG, and tells no class"] = ["classifiers_train"]
        reasons["1-D input is one record"].remove("fit1d")  # and so cannot have that check's twenty labels
        reasons["any length works after fit on another"].remove("estimators_partial_fit_n_features")
    elif isinstance(estimator, skecg.features.Respiration):
        pass  # the checks' signals are shorter than a window, and so give a row each
    elif is_classifier or getattr(estimator, "_row", "") == "window":
        reasons["a record gives a row for each beat or window"] = ["methods_subset_invariance"]
    elif getattr(estimator, "_row", "record") != "record":
        # The checks' signals are too short for any beat, and an empty table of numbers is the same in any subset.
        numbers = type(estimator).__name__ in ("BeatIntervals", "BeatLikeness", "BeatWindows", "RRFeatures")
        reasons["a record gives a row for each beat or episode"] = [
            "methods_sample_order_invariance",
            *["methods_subset_invariance"] * (not numbers),
            "transformer_general",
            "transformer_data_not_an_array",
            "transformers_unfitted_stateless",
        ]
    return {f"check_{name}": reason for reason, names in reasons.items() for name in names}


def with_suitable_y(method, kind):
    """scikit-learn's checks pass one number a row as y. Give the method the kind of y that it takes."""

    def call(self, X, y=None):
        if kind is BaseDenoiser:
            return method(self, X, X)
        rows = 1 if y is None else len(np.asarray(y))
        return method(self, X, y if y is None else [([0], ["NV"[i % 2]]) for i in range(rows)])

    return call


def assert_same(first, second, **options):
    """The checks compare results as numbers, but tables may hold text or missing indices."""
    if isinstance(first, list):
        for a, b in zip(first, second, strict=True):
            assert_same(a, b, **options)
    elif isinstance(first, pd.DataFrame):
        pd.testing.assert_frame_equal(first.reset_index(drop=True), second.reset_index(drop=True))
    else:
        np.testing.assert_allclose(first, second, **{"atol": 1e-9} | options)


@parametrize_with_checks([cls(fs=FS) for cls in CLASSES], expected_failed_checks=expected_failures)
@pytest.mark.filterwarnings("ignore:.*was given labels")
def test_scikit_learn(estimator, check, monkeypatch):
    for kind in (BaseDenoiser, BaseDetector, _BaseBeatClassifier):
        monkeypatch.setattr(kind, "score", with_suitable_y(kind.score, kind))
    classifier = skecg.classification.BeatClassifier
    monkeypatch.setattr(classifier, "fit", with_suitable_y(classifier.fit, classifier))
    monkeypatch.setattr(estimator_checks, "assert_allclose_dense_sparse", assert_same)
    check(estimator)


def test_every_family_is_found():
    assert len(CLASSES) >= 28


@each()
def test_fs_is_a_required_keyword(cls):
    with pytest.raises(TypeError, match="fs"):
        cls()
    with pytest.raises(TypeError):
        cls(FS)
    for bad in (0, -1, np.nan, np.inf, None, "250", True):
        with pytest.raises(ValueError, match="fs"):
            cls(fs=bad).fit(NOISY, TRUTH)


@each()
def test_every_parameter_is_checked(cls):
    for name in cls(fs=FS).get_params().keys() - {"estimator"}:
        with pytest.raises(ValueError, match="(?i)wavelet" if "wavelet" in name else name):
            fitted(cls(fs=FS).set_params(**{name: "nonsense"}))


@each()
def test_bad_input_names_its_cause(cls):
    estimator = fitted(cls(fs=FS))
    cases = {
        "transpose": np.zeros((5000, 2)),
        "infinite": np.append(NOISY, np.inf),
        "empty": [],
        "axes": np.zeros((1, 1, 1, 50)),
        "sampled at 500": Record(NOISY, 500),
        "numbers": ["a", "b"],
    }
    for cause, X in cases.items():
        with pytest.raises(ValueError, match=cause):
            use(estimator, X)


@each()
def test_use_changes_no_state_and_survives_a_pickle(cls):
    estimator = fitted(cls(fs=FS))
    before = joblib.hash(estimator)
    result = use(estimator, NOISY)
    assert joblib.hash(estimator) == before
    assert_same(result, use(pickle.loads(pickle.dumps(estimator)), NOISY))


@each()
def test_only_what_learns_needs_fit(cls):
    if get_tags(cls(fs=FS)).requires_fit:
        with pytest.raises(NotFittedError):
            use(cls(fs=FS), NOISY)
    else:
        same = cls(fs=FS).fit(NOISY) if cls is RhythmClassifier else fitted(cls(fs=FS))  # labels would replace its own
        assert np.shape(use(cls(fs=FS), NOISY)) == np.shape(use(same, NOISY))


@each()
@pytest.mark.parametrize("fs", [100, 514.3])
def test_search_space_is_valid_for_its_rate(cls, fs, rng):
    def pick(knob):
        dimension = knob.dimension
        options = dimension.options if isinstance(dimension, Choice) else (dimension.low, dimension.high)
        return options[rng.integers(len(options))]

    record = simulate_ecg(6, fs=fs, rhythm="bigeminy", random_state=1)
    noisy = add_noise(record, random_state=0)
    for _ in range(6 if cls(fs=fs).search_space() else 1):
        estimator = draw(cls(fs=fs), {}, pick)[0]
        result = use(estimator.fit(noisy, replace_annotations(record, estimator)), noisy)
        assert np.isfinite(result.signal).all() if isinstance(result, Record) else isinstance(result, pd.DataFrame)


def replace_annotations(record, estimator):
    if isinstance(estimator, RhythmClassifier):
        return ["a label"]
    return record.signal[0] if isinstance(estimator, BaseDenoiser) else record


@each(BaseDenoiser, BaseDetector)
def test_output_mirrors_input(cls):
    estimator = fitted(cls(fs=FS))
    one = estimator.transform(NOISY)
    assert one.shape == NOISY.shape
    assert not np.shares_memory(one, NOISY)
    np.testing.assert_array_equal(estimator.transform(NOISY.tolist()), one)
    np.testing.assert_array_equal(estimator.transform(np.tile(NOISY, (2, 1))), [one, one])
    np.testing.assert_array_equal(estimator.transform(np.tile(NOISY, (2, 3, 1))), np.tile(one, (2, 3, 1)))
    np.testing.assert_array_equal(estimator.transform(np.asfortranarray([NOISY, NOISY]))[1], one)
    ragged = estimator.transform([NOISY, np.tile(NOISY[:1111], (2, 1))])
    assert [r.shape for r in ragged] == [NOISY.shape, (2, 1111)]
    series = pd.Series(NOISY, index=np.arange(len(NOISY)) + 7, name="ii")
    pd.testing.assert_series_equal(estimator.transform(series), pd.Series(one, series.index, name="ii"))
    record = estimator.transform(Record([NOISY, NOISY], FS, ("a", "b"), "mV"))
    assert (record.leads, record.units, record.signal.shape) == (("a", "b"), "mV", (2, len(NOISY)))
    assert estimator.transform(NOISY.astype(np.float32)).dtype == np.float32
    assert estimator.transform((NOISY * 100).astype(np.int16)).dtype == np.float64


@each(BaseDenoiser, BaseDetector)
@pytest.mark.parametrize("scale", [1e-9, -1, 1e9])
def test_units_do_not_matter(cls, scale):
    if scale < 0 and cls.__name__ == "AutoDenoiser":
        scale = 3  # its networks know that most leads point up, so a flip changes the result slightly
    result = fitted(cls(fs=FS), scale).transform(NOISY * scale) / (scale if issubclass(cls, BaseDenoiser) else 1)
    np.testing.assert_allclose(result, fitted(cls(fs=FS)).transform(NOISY), atol=1e-4)


@each(BaseDenoiser, BaseDetector)
def test_gaps_stay_where_they_are(cls):
    x = NOISY.copy()
    x[:20] = x[500] = x[900:905] = x[1500:2000] = x[2005:2100] = x[-1] = np.nan
    estimator = cls(fs=FS).fit(x, CLEAN)
    result = estimator.transform(x)
    np.testing.assert_array_equal(~np.isfinite(result), np.isnan(x))
    np.testing.assert_array_equal(estimator.transform(np.ma.masked_invalid(x)), result)
    # Beyond a long gap, what came before it has no effect.
    np.testing.assert_allclose(result[2100:], estimator.transform(x[2100:]))


@each(BaseDenoiser, BaseDetector)
@pytest.mark.parametrize(
    "x", [np.full(999, 0.7), np.full(999, np.nan), NOISY[:7], NOISY[:1]], ids=["flat", "nan", "7", "1"]
)
def test_flat_or_very_short_input(cls, x):
    expected = x if issubclass(cls, BaseDenoiser) else x * 0
    np.testing.assert_array_equal(cls(fs=FS).fit_transform(x), expected)
    np.testing.assert_array_equal(fitted(cls(fs=FS)).transform(x), expected)


@each()
def test_any_length_works(cls):
    estimator = fitted(cls(fs=FS, **({"coefficients": False} if cls.__name__ == "WaveletFeatures" else {})))
    for length in (16, 17, 33, 80, 257, 700):
        result = use(estimator, NOISY[:length])
        assert isinstance(result, pd.DataFrame) or (result.shape == (length,) and np.isfinite(result).all())


@each(TableTransformer, _BaseBeatClassifier)
def test_tables(cls):
    options = {"lead": None, "output": "table"} if cls is skecg.features.MedianBeat else {}
    estimator, gappy = fitted(cls(fs=FS, **options)), np.where(np.arange(len(NOISY)) % 1000 < 200, np.nan, NOISY)
    table = use(estimator, NOISY)
    for x in (gappy, np.zeros(999), np.full(999, np.nan), NOISY[:7], Record([0 * NOISY, NOISY], FS)):
        assert use(estimator, x).columns.tolist() == table.columns.tolist()
    pd.testing.assert_frame_equal(use(estimator, Record([0 * NOISY, NOISY], FS)), table)
    if issubclass(cls, TableTransformer):
        assert table.columns.tolist() == estimator.get_feature_names_out().tolist()
        batch = clone(estimator).set_output(transform="pandas").transform([NOISY, NOISY[:2000]])
        assert batch.index.names[0] == "record"
        assert_same(*(t.reset_index(drop=True) for t in (batch[batch.index.get_level_values(0) == 0], table)))
        for peaks in ([], [100], [0, len(NOISY) - 1], TRUTH):
            assert estimator.transform(gappy, peaks).shape[1] == table.shape[1]
        with pytest.raises(ValueError, match="outside the record"):
            estimator.transform(NOISY, [len(NOISY) + 1])


@each(BaseDenoiser)
def test_labels_are_never_taken_for_clean_signals(cls):
    X = np.array([NOISY, NOISY[::-1]])
    expected = cls(fs=FS).fit(X).transform(X)
    for y in (
        ["N", "V"],
        [0.5, 1.5],
        [TRUTH, TRUTH],
        [TRUTH.beats] * 2,
        [(TRUTH.beats, TRUTH.labels)] * 2,
        1 * (X > 0.5),
    ):
        if cls._supervised:
            with pytest.warns(UserWarning, match="FrozenEstimator"):
                estimator = cls(fs=FS).fit(X, y)
        else:
            estimator = cls(fs=FS).fit(X, y)
        np.testing.assert_array_equal(estimator.transform(X), expected)
        if y[0] is not TRUTH:  # to a score, a record can only be the clean signal
            with pytest.raises(ValueError, match="clean signals"):
                estimator.score(X, y)
