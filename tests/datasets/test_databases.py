"""Loaders, on a loopback server that is laid out as PhysioNet is, and on the real databases."""

import http.server
import shutil
import socket
import threading

import numpy as np
import pytest
import wfdb
from sklearn.ensemble import RandomForestClassifier
from sklearn.pipeline import make_pipeline

from skecg import datasets
from skecg.datasets import _fetch
from skecg.features import RecordFeatures


@pytest.fixture
def server(tmp_path, no_data, monkeypatch):
    """A loopback server with a small record 100, whose ``faults`` can be set."""
    folder = tmp_path / "served" / "mitdb" / "1.0.0"
    folder.mkdir(parents=True)
    wfdb.wrsamp("100", 360, ["mV"], ["MLII"], np.sin(np.arange(5000.0))[:, None], fmt=["16"], write_dir=str(folder))
    wfdb.wrann("100", "atr", np.array([5, 10, 400]), ["+", "N", "V"], aux_note=["(AFIB", "", ""], write_dir=str(folder))

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            site.requests.append(self.path)
            if not (file := tmp_path / "served" / self.path[1:]).is_file():
                return self.send_error(404)
            data = file.read_bytes()
            self.send_response(200)
            self.send_header("Content-Length", str(len(data)))
            self.send_header("Content-Type", "text/html" if "portal" in site.faults else "text/plain")
            self.end_headers()
            self.wfile.write(data[:999] if "cut" in site.faults else data)

        def log_message(self, *_):
            pass

    site = http.server.HTTPServer(("127.0.0.1", 0), Handler)
    site.faults, site.requests = set(), []
    threading.Thread(target=site.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setattr(_fetch, "_SERVER", f"http://127.0.0.1:{site.server_port}")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield site
    site.shutdown()
    site.server_close()


def test_downloads_once_then_uses_the_cache(server):
    for _ in range(2):
        record = datasets.load_mitdb(100)
    assert len(server.requests) == 3
    assert (record.beats.tolist(), record.labels.tolist(), record.rhythms) == (
        [10, 400],
        ["N", "V"],
        ((5, 5000, "AFIB"),),
    )


@pytest.mark.parametrize("fault", ["cut", "portal"])
def test_a_bad_download_leaves_nothing_that_loads(server, tmp_path, fault):
    server.faults.add(fault)
    with pytest.raises(OSError, match="Could not download"):
        datasets.load_mitdb(100)
    assert {file.name for file in (tmp_path / "cache").rglob("*") if file.is_file()} <= {"100.hea"}
    server.faults.clear()
    assert datasets.load_mitdb(100).signal.shape == (1, 5000)


def test_offline_error_says_where_to_put_the_files(server, tmp_path, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setattr(_fetch, "_SERVER", f"http://127.0.0.1:{closed.getsockname()[1]}")
        with pytest.raises(OSError, match=r"Put 100\.hea.*cache.*SKECG_DATA"):
            datasets.load_mitdb(100)
    with pytest.raises(ValueError, match="not known"):
        datasets.load_mitdb("../100")


def test_skecg_data_comes_first(server, tmp_path, monkeypatch):
    (tmp_path / "own").mkdir()
    (tmp_path / "served" / "mitdb" / "1.0.0").rename(tmp_path / "own" / "mitdb")
    monkeypatch.setenv("SKECG_DATA", str(tmp_path / "own"))
    assert datasets.load_mitdb(100).fs == 360
    assert not server.requests


def serve_record(folder, name, annotator=None, comments=None, suffix="dat"):
    folder.mkdir(parents=True, exist_ok=True)
    signal = np.sin(np.arange(900.0))[:, None]
    wfdb.wrsamp(name, 300, ["mV"], ["ECG"], signal, fmt=["16"], comments=comments, write_dir=str(folder))
    (folder / f"{name}.dat").rename(folder / f"{name}.{suffix}")
    header = folder / f"{name}.hea"
    header.write_text(header.read_text().replace(".dat", f".{suffix}"))
    if annotator:  # the last mark lies one sample past the end, as in some of PhysioNet's files
        wfdb.wrann(name, annotator, np.array([10, 400, 900]), ["N", "S", "N"], write_dir=str(folder))


@pytest.mark.parametrize(
    ("database", "name", "folder", "annotator"),
    [
        ("svdb", "800", "", "atr"),
        ("vfdb", "418", "", "atr"),
        ("stdb", "300", "", "atr"),
        ("ltafdb", "05", "", "atr"),
        ("physiozoo", "Rabbit_03_part_7", "wfdb_format/rabbit/Rabbit_03_part_7", "qrs"),
    ],
)
def test_each_annotated_database_downloads(server, tmp_path, database, name, folder, annotator):
    root = tmp_path / "served" / database / "1.0.0"
    serve_record(root / folder, name, annotator)
    (root / "RECORDS").write_text(f"{folder}/{name}\n".lstrip("/"))
    load = getattr(datasets, f"load_{database}")
    assert (datasets.list_records(database), datasets.list_records(database, download=True)) == ([], [name])
    record = load(name)
    assert (record.beats.tolist(), record.labels.tolist(), record.duration) == ([10, 400], ["N", "S"], 3)
    assert datasets.list_records(database) == [name]
    assert np.isnan(record.signal).all() == (database == "ltafdb")
    if database == "ltafdb":
        assert not any(path.endswith(".dat") for path in server.requests)
        np.testing.assert_allclose(load(5, signal=True).signal[0], np.sin(np.arange(900.0)), atol=1e-3)
    with pytest.raises(ValueError, match="list_records"):
        load(f"../{name}")


def test_hand_held_strips_come_from_one_archive(server, tmp_path):
    root = tmp_path / "served" / "challenge-2017" / "1.0.0"
    for name in ("A00001", "A00002", "A00003"):
        serve_record(tmp_path / "packed" / "training2017", name, suffix="mat")
    root.mkdir(parents=True)
    (root / "REFERENCE-v3.csv").write_text("A00001,N\nA00002,~\nA00003,A\n")
    (root / "training2017.zip").write_bytes(b"damaged")
    with pytest.raises(OSError, match="Could not download"):
        datasets.load_challenge2017(1)
    shutil.make_archive(root / "training2017", "zip", tmp_path / "packed")
    assert datasets.load_challenge2017(1).rhythm == "normal"
    # One strip in the cache is not taken for the whole database.
    assert datasets.load_rhythm_set("challenge-2017")[1].tolist() == ["normal", "noisy"]
    X, y = datasets.load_rhythm_set("challenge-2017", split="test")
    assert ([record.name for record in X], y.tolist()) == (["A00003"], ["atrial_fibrillation"])
    assert sum(path.endswith(".zip") for path in server.requests) == 2
    with pytest.raises(OSError, match="no such strip"):
        datasets.load_challenge2017(4)


def test_twelve_lead_strips_are_found_in_their_subfolders(server, tmp_path):
    root = tmp_path / "served" / "ecg-arrhythmia" / "1.0.0"
    held = {"WFDBRecords/01/010/": ["JS00001", "JS00004"], "WFDBRecords/01/011/": ["JS00006", "JS00008"]}
    for folder, names in held.items():
        for name in names:
            serve_record(root / folder, name, comments=["Dx: 99,164890007"], suffix="mat")
        (root / folder / "RECORDS").write_text("\n".join(names))
    (root / "RECORDS").write_text("\n".join(held))
    (root / "ConditionNames_SNOMED-CT.csv").write_text("Acronym,Name,Code\nAF,Atrial Flutter,164890007\n")
    (root / "WFDBRecords/01/010/JS00004.hea").write_text("JS00004 broken")
    record = datasets.load_ecg_arrhythmia(6)
    assert (record.rhythm, record.diagnoses) == ("atrial_flutter", ("99", "Atrial Flutter"))
    with pytest.raises(ValueError, match="gaps"):
        datasets.load_ecg_arrhythmia(5)
    with pytest.warns(UserWarning, match="JS00004 is left out"):
        assert len(datasets.load_rhythm_set("ecg-arrhythmia")[0]) == 3


def test_a_list_of_records_cannot_lead_out_of_the_cache(server, tmp_path):
    (root := tmp_path / "served" / "ecg-arrhythmia" / "1.0.0").mkdir(parents=True)
    (root / "RECORDS").write_text("../../elsewhere/")
    with pytest.raises(ValueError, match="not a list of records"):
        datasets.list_records("ecg-arrhythmia", download=True)


def test_the_split_parts_every_database(real_data):
    for name, database in datasets.DATABASES.items():
        train, test, both = (datasets.list_records(name, split=split) for split in ("train", "test", "all"))
        assert sorted(train + test) == sorted(both)
        assert {database.split_of(record) for record in test} <= {"test"}
    assert datasets.list_records("mitdb", split="test") == list(datasets.DS2)
    assert all(name[-1] in "57" for name in datasets.list_records("ecg-arrhythmia", split="test"))


def test_a_rhythm_set_feeds_a_pipeline(real_data):
    if not datasets.list_records("ecg-arrhythmia"):
        pytest.skip("SKECG_DATA has no ecg-arrhythmia")
    X, y = datasets.load_rhythm_set("ecg-arrhythmia", download=False)
    X, slow = [record.pick("II") for record in X[:80]], y[:80] == "sinus_bradycardia"
    pipeline = make_pipeline(RecordFeatures(fs=500), RandomForestClassifier(random_state=0))
    assert pipeline.fit(X[:50], slow[:50]).score(X[50:], slow[50:]) > 0.85
