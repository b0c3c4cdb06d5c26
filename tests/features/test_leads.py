"""Features of several leads."""

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline

import skecg
from benchmarks import twelve_leads
from skecg import Record
from skecg.datasets import add_noise, list_records, simulate_ecg
from skecg.denoising import IIRFilter
from skecg.features import BeatIntervals, GlobalIntervals, MedianBeat, RecordFeatures, SignalQuality

FS = 250
TRUTH = simulate_ecg(10, fs=FS, random_state=0)
X = TRUTH.signal[0]
RECORD = Record([X, 2 * np.roll(X, 5), -X], FS, ("I", "II", "V1"), "mV")
LIMBS = {"I": (0, 1), "II": (60, 1), "III": (120, 1), "aVR": (-150, 0.866), "aVL": (-30, 0.866), "aVF": (90, 0.866)}


@pytest.mark.parametrize("cls", [BeatIntervals, SignalQuality, RecordFeatures])
def test_a_column_means_the_same_lead_in_every_record(cls):
    column = "quality" if cls is SignalQuality else "r_amplitude"
    records = [RECORD, RECORD.pick(["V1", "I", "II"])]
    estimator = cls(fs=FS, lead="all").fit(records)
    table = estimator.transform(records, [TRUTH.beats] * 2)
    assert table.columns.tolist() == estimator.get_feature_names_out().tolist()
    for index, name in enumerate(RECORD.leads):
        alone = cls(fs=FS, lead=name.lower()).transform(RECORD, TRUTH.beats)
        pd.testing.assert_frame_equal(alone, cls(fs=FS, lead=index).transform(RECORD, TRUTH.beats))
        np.testing.assert_allclose(table[f"{name}_{column}"], np.tile(alone[column], 2))
    assert cls(fs=FS, lead=["V1", 1]).transform(RECORD).filter(like=column).columns[-1] == f"II_{column}"
    with pytest.raises(ValueError, match=r"In record 1.*'V1'"):
        estimator.transform([RECORD, RECORD.pick(["I", "II"])])


def test_each_lead_is_measured_at_its_own_deflection():
    row = RecordFeatures(fs=FS, lead="all").transform(RECORD).iloc[0]
    np.testing.assert_allclose(row.filter(like="r_amplitude") / X.max(), [1, 2, -1], rtol=0.08)


def test_the_defaults_choice_can_be_seen():
    records = [RECORD, Record([0 * X, X, X], FS, RECORD.leads)]
    assert RecordFeatures(fs=FS).chosen_leads(records) == ["I", "II"]
    with pytest.warns(UserWarning, match="different leads"):
        RecordFeatures(fs=FS).transform(records)
    assert SignalQuality(fs=FS, lead="all").mask(records[1]).all(axis=1).tolist() == [False, True, True]


def test_names_come_through_a_pipeline_of_denoisers():
    pipeline = make_pipeline(IIRFilter(fs=FS), RecordFeatures(fs=FS, lead=["II"])).set_output(transform="pandas")
    assert pipeline.fit_transform([RECORD]).columns.tolist() == pipeline.get_feature_names_out().tolist()
    assert "II_qt_ms" in pipeline.get_feature_names_out()


@pytest.mark.parametrize("rhythm", ["sinus", "bigeminy"])
def test_the_median_beat_is_the_normal_one_without_noise(rhythm):
    truth = simulate_ecg(40, fs=FS, rhythm=rhythm, heart_rate=55, variability=0, random_state=0)
    x = truth.signal[0]
    usual = np.median([x[beat - 75 : beat + 100] for beat in truth.beats[truth.labels == "N"][1:-1]], axis=0)
    noisy = add_noise(Record([x, -x / 2], FS), ["white", "wander"], 6, random_state=0)
    jittered = truth.beats + np.resize([-3, 0, 2], len(truth.beats))
    median = MedianBeat(fs=FS, after=0.4).transform(noisy, jittered)
    np.testing.assert_allclose(median, np.outer([1, -0.5], usual), atol=0.11)
    table = MedianBeat(fs=FS, after=0.4, output="table").transform(noisy, jittered)
    assert table["lead 2_sample+0"][0] == median[1, 75]


@pytest.mark.parametrize("axis", [-100, -30, 45, 170])
def test_axes_follow_the_hearts_direction(axis):
    leads = [length * np.cos(np.radians(angle - axis)) * X for angle, length in LIMBS.values()]
    record = Record(leads, FS, tuple(LIMBS), "mV")
    for lead in ("all", ["I", "aVF"]):
        row = GlobalIntervals(fs=FS, lead=lead).transform(record).iloc[0]
        np.testing.assert_allclose(row[["p_axis", "qrs_axis", "t_axis"]], axis, atol=1)
    assert skecg.analyze(record).summary()["intervals"]["qrs_axis"] == pytest.approx(axis, abs=1)
    assert np.isnan(GlobalIntervals(fs=FS).transform(Record(leads, FS)).qrs_axis[0])


def test_global_intervals_run_from_the_earliest_lead_to_the_latest():
    one = GlobalIntervals(fs=FS).transform(TRUTH).iloc[0]
    spread = GlobalIntervals(fs=FS).transform(Record([X, X, np.roll(X, 5), np.roll(X, 5)], FS)).iloc[0]
    np.testing.assert_allclose((spread - one)[["pr_ms", "qrs_ms", "qt_ms"]], [0, 20, 20], atol=4.1)
    assert np.isnan(GlobalIntervals(fs=FS).transform(simulate_ecg(fs=FS, rhythm="afib", random_state=0)).pr_ms[0])


def test_global_intervals_against_the_cardiologists(real_data):
    errors = twelve_leads.interval_errors(list_records("ludb", split="test")[::2])
    assert errors.notna().all(axis=None)
    assert errors.qrs_ms.std() < 12
    assert errors.qt_ms.std() < 20
