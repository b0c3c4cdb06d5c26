import csv
import io
from itertools import product

import edfio
import numpy as np
import pandas as pd
import pytest
import wfdb
from scipy.io import savemat

from skecg import Record, read
from skecg.io import _write, write, write_beats

X = np.array([np.sin(np.arange(1000) / 9), np.cos(np.arange(1000) / 5)])
RECORD = Record(X, 250, ("II", "V5"), "mV")


@pytest.mark.parametrize("suffix", [".hea", ".edf", ".csv", ".npz"])
@pytest.mark.parametrize("seed", range(12))
def test_written_then_read_is_the_same(suffix, seed, tmp_path):
    rng = np.random.default_rng(seed)
    signal = rng.normal(rng.choice([0, 300]), 10.0 ** rng.integers(-1, 4), (rng.integers(1, 4), rng.integers(20, 3000)))
    for _ in range(seed % 4):
        start = rng.choice([0, rng.integers(signal.shape[1]), signal.shape[1] - 3])
        signal[rng.integers(len(signal)), start : start + rng.integers(1, 9)] = np.nan
    record = Record(
        signal, rng.choice([54, 128, 360, 512.414]), ("I", "aVR", "V2")[: len(signal)], [None, "mV"][seed % 2]
    )
    write(tmp_path / f"a{suffix}", record)
    back = read(tmp_path / f"a{suffix}")
    assert (back.leads, back.units, back.fs) == (record.leads, record.units, pytest.approx(record.fs, rel=1e-6))
    np.testing.assert_allclose(back.signal, signal, rtol=0, atol=2e-5 * (np.nanmax(signal) - np.nanmin(signal)))


def test_standard_tools_read_it_back(tmp_path):
    for suffix in (".hea", ".edf", ".csv", ".npy"):
        write(tmp_path / f"a{suffix}", RECORD)
    np.testing.assert_allclose(wfdb.rdrecord(str(tmp_path / "a")).p_signal.T, X, atol=1e-4)
    np.testing.assert_allclose(edfio.read_edf(tmp_path / "a.edf").get_signal("V5").data, X[1], atol=1e-4)
    np.testing.assert_allclose(pd.read_csv(tmp_path / "a.csv")["II (mV)"], X[0], atol=1e-8)
    np.testing.assert_array_equal(np.load(tmp_path / "a.npy"), X)
    for peaks, labels in (([5, 90, 4000], ["N", "V", "Q"]), ([], [])):
        for suffix in (".qrs", ".beats.csv"):
            write_beats(tmp_path / f"a{suffix}", peaks, 250, labels, overwrite=True)
        notes = wfdb.rdann(str(tmp_path / "a"), "qrs")
        assert (notes.sample.tolist(), notes.symbol) == (peaks, labels)
        assert pd.read_csv(tmp_path / "a.beats.csv").to_dict("list") == {
            "sample": peaks,
            "time_s": [p / 250 for p in peaks],
            "label": labels,
        }


def test_a_lead_name_is_never_a_formula_or_a_header_line(tmp_path):
    record = Record(X, 250, ('=SUM(1,"2")', "ECG\n# 1 2"), "mV")
    write(tmp_path / "a.csv", record)
    assert next(csv.reader(io.StringIO((tmp_path / "a.csv").read_text())))[1] == '\'=SUM(1,"2") (mV)'
    write(tmp_path / "a.hea", record)
    assert wfdb.rdheader(str(tmp_path / "a")).sig_name == ['=SUM(1,"2")', "ECG_# 1 2"]


def test_writes_are_whole_and_never_replace_an_input(tmp_path, monkeypatch):
    write(tmp_path / "a.hea", RECORD)
    write(tmp_path / "a.csv", RECORD)
    (tmp_path / "link.csv").symlink_to(tmp_path / "a.csv")
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(FileExistsError):
        write(tmp_path / "a.csv", RECORD)
    for source, target in (("a.dat", "a.hea"), ("a.csv", "link.csv")):
        with pytest.raises(ValueError, match="is an input"):
            write(tmp_path / target, read(tmp_path / source), overwrite=True)

    def failing(path, record):
        path.write_text("half")
        raise OSError("disk full")

    monkeypatch.setitem(_write._WRITERS, ".csv", failing)
    with pytest.raises(OSError, match="disk full"):
        write(tmp_path / "a.csv", RECORD, overwrite=True)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_wfdb_by_any_name_and_in_segments(tmp_path):
    for name in ("a", "b"):
        write(tmp_path / f"{name}.hea", RECORD)
    write_beats(tmp_path / "a.atr", [5], 250)
    for name in ("a", "a.hea", "a.dat", "a.atr"):
        assert read(tmp_path / name, leads="v5").signal[0, 0] == pytest.approx(1, abs=1e-4)
    (tmp_path / "fixed.hea").write_text("fixed/2 2 250 2000\na 1000\nb 1000\n")
    np.testing.assert_allclose(read(tmp_path / "fixed").signal, np.tile(X, 2), atol=1e-4)
    (tmp_path / "layout.hea").write_text("layout 2 250 0\n~ 0 200/mV 16 0 0 0 0 II\n~ 0 200/mV 16 0 0 0 0 V5\n")
    (tmp_path / "gappy.hea").write_text("gappy/4 2 250 2100\nlayout 0\na 1000\n~ 100\nb 1000\n")
    np.testing.assert_allclose(read(tmp_path / "gappy").signal, np.hstack([X, np.full((2, 100), np.nan), X]), atol=1e-4)


def test_wfdb_with_mixed_rates(tmp_path):
    np.column_stack([np.round(X[0] * 1000).reshape(-1, 4), np.full(250, 7)]).astype("<i2").tofile(tmp_path / "m.dat")
    (tmp_path / "m.hea").write_text("m 2 62.5 250\nm.dat 16x4 1/uV 16 0 0 0 0 ECG\nm.dat 16 1/mmHg 16 0 0 0 0 ABP\n")
    record = read(tmp_path / "m")
    assert (record.fs, record.leads, record.units) == (250, ("ECG",), "mV")
    np.testing.assert_allclose(record.signal[0], X[0], atol=1e-3)
    np.testing.assert_allclose(read(tmp_path / "m", leads=["ECG", "ABP"]).signal[1], np.full(1000, 7))


def test_bdf_and_discontinuous_edf(tmp_path):
    signals = [
        edfio.BdfSignal(X[1, :100], 25, label="Resp"),
        edfio.BdfSignal(1000 * X[0], 250, label="EKG", physical_dimension="uV"),
    ]
    edfio.Bdf(signals, patient=edfio.Patient(name="Secretname")).write(tmp_path / "a.bdf")
    record = read(tmp_path / "a.bdf")
    np.testing.assert_allclose(record.signal, X[:1], atol=1e-6)
    assert "Secretname" not in repr(vars(record))
    write(tmp_path / "a.edf", RECORD)
    data = (tmp_path / "a.edf").read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+3\x14\x14", b"+5\x14\x14")
    (tmp_path / "d.edf").write_bytes(data)
    np.testing.assert_allclose(read(tmp_path / "d.edf").signal, np.insert(X, [750] * 500, np.nan, axis=1), atol=1e-4)


def test_matlab_and_numpy(tmp_path):
    savemat(tmp_path / "a.mat", {"rec": {"ecg": X.T, "Fs": 250}, "resp": X[0]})
    savemat(tmp_path / "t.mat", {"data": X, "time": np.arange(1000) / 250})
    np.save(tmp_path / "a.npy", np.column_stack([np.arange(1000) / 250, *X]))
    for name in ("a.mat", "t.mat", "a.npy"):
        assert read(tmp_path / name).fs == 250
        np.testing.assert_array_equal(read(tmp_path / name).signal, X)
    savemat(tmp_path / "p.mat", {"val": np.array([[1024, 1224, -32768]], dtype=np.int16)}, format="4")
    (tmp_path / "p.info").write_text(
        "Sampling frequency: 360 Hz\nRow\tSignal\tGain\tBase\tUnits\n1\tMLII\t200\t1024\tmV\n"
    )
    np.testing.assert_array_equal(read(tmp_path / "p.mat").signal, [[0, 1, np.nan]])
    np.savez(tmp_path / "two.npz", a=X[0], b=X[1])
    with pytest.raises(ValueError, match="variable="):
        read(tmp_path / "two.npz", fs=250)
    np.testing.assert_array_equal(read(tmp_path / "two.npz", fs=250, variable="b").signal, X[1:])
    np.save(tmp_path / "pickle.npy", np.array([{}]))
    with pytest.raises(ValueError, match="pickled"):
        read(tmp_path / "pickle.npy", fs=250)


@pytest.mark.parametrize(
    ("name", "share"), [("a.dat", 0), *product(["a.edf", "a.npy", "a.npz", "a.mat"], [0, 0.01, 0.5, 0.99])]
)
def test_a_truncated_file_is_refused(name, share, tmp_path):
    path = tmp_path / name
    savemat(path, {"ecg": X}) if name == "a.mat" else write(str(path).replace(".dat", ".hea"), RECORD)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(ValueError, match="Cannot read"):
        read(path, fs=250)


def test_corruption_and_absurd_sizes(tmp_path):
    for suffix in (".hea", ".edf", ".npy"):
        write(tmp_path / f"a{suffix}", RECORD)
    (tmp_path / "a.dat").write_bytes(b"\7" + (tmp_path / "a.dat").read_bytes()[1:])
    with pytest.warns(UserWarning, match="checksum"):
        read(tmp_path / "a.hea")
    changes = {"a.hea": (b"250 1000", b"250 99999999999999"), "a.edf": (b"4       1 ", b"999999991 ")}
    for name, (old, new) in (changes | {"a.npy": (b"(2, 1000), }        ", b"(2, 100000000000), }")}).items():
        (tmp_path / name).write_bytes((tmp_path / name).read_bytes().replace(old, new))
        with pytest.raises(ValueError, match="limits are"):
            read(tmp_path / name, fs=250)
