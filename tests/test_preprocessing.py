"""Cropping, resampling and scaling, of Records and in Pipelines."""

import datetime
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import resample_poly
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import scale
from sklearn.utils.estimator_checks import parametrize_with_checks

from skecg import Record
from skecg.datasets import simulate_ecg
from skecg.preprocessing import FixedLength, LeadScaler, Resampler

CONTRARY = ("fit1d", "fit2d_predict1d", "n_features_in_after_fitting", "transformer_data_not_an_array")


@parametrize_with_checks(
    [Resampler(fs=200, input_fs=100), FixedLength(fs=10), LeadScaler()],
    expected_failed_checks=lambda step: {
        f"check_{name}": "1-D input is a record, any length works, and a list gives a list"
        for name in CONTRARY[: 3 if isinstance(step, FixedLength) else 4]
    },
)
def test_scikit_learn(estimator, check):
    check(estimator)


@pytest.mark.parametrize("seed", range(6))
def test_annotations_stay_on_their_beats(seed):
    rng = np.random.default_rng(seed)
    record = simulate_ecg(20, fs=500, ventricular=0.2, random_state=seed)
    record = replace(record, start=datetime.datetime(2020, 1, 1), events=[(9, 2, "walks")], flutter=((0, 100),))
    start, stop, fs = round(rng.uniform(1, 8), 2), rng.uniform(12, 25), rng.choice([128, 360, 1000])
    part = record.crop(start, stop).resample(fs)
    inside = (record.beats >= start * 500) & (record.beats < stop * 500)
    np.testing.assert_allclose(part.beats / fs + start, record.beats[inside] / 500, atol=0.51 / fs)
    np.testing.assert_allclose(part.signal[0, part.beats], record.signal[0, record.beats[inside]], rtol=0.15)
    assert part.labels.tolist() == record.labels[inside].tolist()
    assert set(part.waves.peak[part.waves.wave == "qrs"]) <= set(part.beats)
    assert (part.rhythms, part.flutter) == (((0, part.signal.shape[1], "N"),), ())
    assert part.events == ((pytest.approx(9 - start), 2, "walks"),)
    assert (part.start - record.start).total_seconds() == pytest.approx(start)
    with pytest.raises(ValueError, match="no sample"):
        record.crop(20)


def test_resampling_agrees_with_scipy_and_keeps_gaps():
    x = simulate_ecg(10, fs=500, random_state=0).signal[0]
    np.testing.assert_allclose(
        Resampler(fs=200, input_fs=500).transform(x)[:-9], resample_poly(x, 2, 5)[:-9], atol=0.01
    )
    x[1000:1500] = np.nan
    assert np.flatnonzero(np.isnan(Resampler(fs=200).transform(Record(x, 500)).signal)).tolist() == [*range(400, 600)]
    with pytest.raises(ValueError, match="input_fs"):
        Resampler(fs=200).transform(x)


def test_mixed_records_become_one_array():
    def record(seconds, fs, leads):
        x = simulate_ecg(seconds, fs=fs, random_state=0).signal[0]
        return Record([x, -1000 * x], fs, ("I", "II"), "mV").pick(leads)

    records = [record(8, 500, ["I", "II"]), record(3, 128, ["II", "I"])]
    pipeline = make_pipeline(Resampler(fs=100), LeadScaler(), FixedLength(fs=100, duration=5))
    array = pipeline.fit_transform(records)
    assert array.shape == (2, 2, 500)
    np.testing.assert_allclose(array[:, 0], -array[:, 1], atol=1e-9)
    np.testing.assert_array_equal(pipeline.transform(records[1:]), array[1:])
    assert array[1, 0].max() > 3
    assert not array[1, :, 300:].any()
    with pytest.raises(ValueError, match="1 lead"):
        pipeline.transform([records[0].pick("I")])
    with pytest.raises(ValueError, match="sampled at 500"):
        FixedLength(fs=100).transform(records)


def test_keeping_and_padding():
    step = FixedLength(fs=1, duration=4, keep="middle", padding="edge")
    assert step.transform([np.arange(8), np.arange(2)]).tolist() == [[2, 3, 4, 5], [0, 0, 1, 1]]
    assert step.set_params(keep="end", padding="zeros").transform([[5, 6]]).tolist() == [[0, 0, 5, 6]]


def test_scopes_of_scaling(rng):
    x = rng.normal(size=(3, 2, 400)) * [[1], [10]] * np.array([1, 2, 4])[:, None, None] + 7
    np.testing.assert_allclose(LeadScaler().transform(x)[0], scale(x[0], axis=1))
    np.testing.assert_allclose(LeadScaler(scope="record").transform(x).std(axis=2), [[2 / 11, 20 / 11]] * 3, rtol=0.15)
    np.testing.assert_allclose(LeadScaler(scope="fit").fit_transform(x).std(axis=2).T, [[0.5, 1, 2]] * 2, rtol=0.15)
    scaled = LeadScaler(method="peak", gaps=0).transform(Record([[3, 3, np.nan], [0, 1, 5]], 1, units="mV"))
    assert (scaled.signal.tolist(), scaled.units) == ([[0, 0, 0], [-0.25, 0, 1]], None)
