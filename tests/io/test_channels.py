"""Which channels are taken for ECG, and which facts for theirs."""

import json
import warnings

import numpy as np
import pytest
from scipy.io import savemat

from skecg import Record, read
from skecg.io import write

X = np.sin(np.arange(1000) / 9)


def leads_of(names, folder, suffix=".edf"):
    write(folder / f"a{suffix}", Record(np.tile(X, (len(names), 1)), 250, names, "mV"), overwrite=True)
    return read(folder / f"a{suffix}").leads


@pytest.mark.parametrize("suffix", [".edf", ".hea", ".npz", ".csv"])
@pytest.mark.filterwarnings("error::UserWarning")
def test_every_name_of_a_lead_is_kept_and_nothing_else(suffix, tmp_path):
    leads = ("II", "V", "MCL", "D3", "ML2", "vx", "MLIII", "aVR", "V4R", "CM5", "mod.V1", "Lead I", "LL-RA", "EKG 2")
    others = ("Leg II", "ABP", "RSP100C", "Pleth", "ECG HR", "Chin EMG")
    assert leads_of(others[:3] + leads + others[3:], tmp_path, suffix) == leads


@pytest.mark.parametrize(
    ("names", "leads"),
    [
        (("Fp1", "C3-M2", "EEG EKG1-REF", "D3"), ("EEG EKG1-REF",)),
        (("I", "II", "C1", "C3"), ("I", "II", "C1", "C3")),
        (("X", "Y", "Z"), ("X", "Y", "Z")),
        (("Fp1", "C3", "O1"), None),
        (("Fpz-Cz",), None),
        (("EEG 1", "X1"), None),
        (("A1", "B1", "C1", "D1", "D2", "D3", "D4"), None),
        (("Resp", "SpO2"), None),
    ],
)
def test_an_eeg_is_never_taken_for_ecg(names, leads, tmp_path):
    if leads:
        assert leads_of(names, tmp_path) == leads
    else:
        with pytest.raises(ValueError, match="leads="):
            leads_of(names, tmp_path)


def test_a_guess_or_an_omission_is_said(tmp_path):
    with pytest.warns(UserWarning, match=r"\['patch'\] are left out"):
        assert leads_of(("II", "patch"), tmp_path) == ("II",)
    with pytest.warns(UserWarning, match=r"\['patch'\] are taken"):
        assert leads_of(("Resp", "patch"), tmp_path) == ("patch",)
    with warnings.catch_warnings(action="error"):
        assert leads_of(("II", "patch"), tmp_path, ".npz") == ("II", "patch")


@pytest.mark.parametrize(
    ("variables", "fs"),
    [
        ({"ecg": X, "fs_ecg": 250, "resp": X[:99], "fs": 25}, 250),
        ({"ecg": X, "fs": 250, "resp": X[:99], "resp_fs": 25}, 250),
        ({"ecg": X, "fs": 250, "rpeaks": np.arange(99)}, 250),
        ({"ECG": {"data": X, "fs": 250}, "PPG": {"data": X[:99], "fs": 64}}, 250),
        ({"data": np.column_stack([-X, X]), "labels": ["RSP100C", "ECG100C"], "isi": 2, "isi_units": "ms"}, 500),
        ({"ecg": X, "resp": X[:99], "fs": 25}, None),
        ({"ecg": X, "fs_resp": 25}, None),
        ({"ECG": {"data": X}, "other": {"data": X[:99], "fs": 25}}, None),
    ],
)
def test_matlab_takes_only_the_ecgs_own_rate(variables, fs, tmp_path):
    savemat(tmp_path / "a.mat", variables)
    if fs is None:
        with pytest.raises(ValueError, match="fs="):
            read(tmp_path / "a.mat")
    record = read(tmp_path / "a.mat", fs=None if fs else 360)
    assert record.fs == (fs or 360)
    np.testing.assert_array_equal(record.signal, [X])


def test_labchart_lays_its_channels_end_to_end(tmp_path):
    places = {"datastart": [[1], [100]], "dataend": [[99], [1099]], "samplerate": [[25], [250]]}
    names = {"titles": ["Flow", "ECG"], "unittext": ["V"], "unittextmap": [[1], [1]]}
    savemat(tmp_path / "a.mat", {"data": np.append(X[:99], X / 1000)} | places | names)
    np.testing.assert_allclose(read(tmp_path / "a.mat").signal, [X])


def test_json_packets_keep_time_true(tmp_path):
    packets = [
        {"ecg": {"timestamp": 40 * i, "samples": X[10 * i : 10 * i + 10].tolist()}} for i in range(100) if i != 7
    ]
    packets.insert(3, {"acc": {"timestamp": 95, "samples": [1, 2]}})
    for text in (json.dumps({"data": packets}), "\n".join(map(json.dumps, packets))):
        (tmp_path / "a.json").write_text(text)
        record = read(tmp_path / "a.json")
        assert record.fs == 250
        np.testing.assert_array_equal(record.signal[0], np.where(np.arange(1000) // 10 == 7, np.nan, X))
