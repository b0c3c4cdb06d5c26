"""Tables and lists whose rows are not simply one sample after another."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import skecg
from skecg import read

FS = 200
LEADS = np.round(1000 * np.array([skecg.datasets.simulate_ecg(20, fs=FS, random_state=i).signal[0] for i in (0, 1)]))
X, TIMES = LEADS[0], np.arange(LEADS.shape[1]) / FS
PACKETS = X.reshape(-1, 100)


def written(folder, name, lines):
    (folder / name).write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
    return folder / name


def long_table(names=("I", "II"), column="kind"):
    """Two leads, and a heart rate each second."""
    parts = [pd.DataFrame({"time": TIMES, column: name, "value": x}) for name, x in zip(names, LEADS)]
    if isinstance(names[0], str):
        parts.append(pd.DataFrame({"time": np.arange(1.0, 20), column: "Heart Rate", "value": 70}))
    return pd.concat(parts).sort_values("time", kind="stable")


SAVERS = {
    "a.csv": lambda table, path: table.to_csv(path, index=False),
    "a.parquet": lambda table, path: table.to_parquet(path, index=False),
    "a.jsonl": lambda table, path: table.to_json(path, orient="records", lines=True),
}


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("names", [("I", "II"), ("ECG1", "ECG2"), ("ch1", "ch2"), (1, 2)])
def test_each_kind_of_row_is_a_channel(name, names, tmp_path):
    SAVERS[name](long_table(names, "channel"), tmp_path / name)
    record = read(tmp_path / name)
    np.testing.assert_array_equal(record.signal, LEADS)
    assert (record.fs, record.leads) == (FS, tuple(map(str, names)))
    np.testing.assert_array_equal(read(tmp_path / name, leads=str(names[1])).signal, LEADS[1:])


def test_leads_stay_in_step_when_rows_are_lost(tmp_path):
    table, expected = long_table(), LEADS.copy()
    table = table[~((table.kind == "I") & ((table.time == 0) | table.time.between(5, 5.999)))]
    table.iloc[:-1].to_csv(tmp_path / "a.csv", index=False)
    expected[0, 0] = expected[0, 1000:1200] = expected[1, -1] = np.nan
    np.testing.assert_array_equal(read(tmp_path / "a.csv", leads=["I", "II"]).signal, expected)


def test_a_kind_that_comes_late_or_has_other_cells_is_no_sample(tmp_path):
    lines = ["time,type,value,unit", *(f"{t},ECG,{x},uV" for t, x in zip(TIMES, X))]
    lines[3500:3500] = ["17.49,Event,started", "17.49,ACC,1,2,3", "17.49,HR,70,bpm"]
    record = read(written(tmp_path, "a.csv", lines))
    np.testing.assert_allclose(record.signal, X[None] / 1000)
    assert record.units == "mV"


def test_leads_one_after_the_other(tmp_path):
    long_table().query("kind != 'Heart Rate'").sort_values(["kind", "time"]).to_csv(tmp_path / "a.csv", index=False)
    np.testing.assert_array_equal(read(tmp_path / "a.csv").signal, LEADS)


@pytest.mark.parametrize("labels", [np.resize(np.repeat(["N", "V"], 150), len(X)), np.repeat(["rest", "walk"], 2000)])
def test_a_label_on_every_row_does_not_split_the_table(labels, tmp_path):
    pd.DataFrame({"time": TIMES, "value": X, "label": labels}).to_csv(tmp_path / "a.csv", index=False)
    np.testing.assert_array_equal(read(tmp_path / "a.csv").signal, X[None])


@pytest.mark.parametrize("stamps", [TIMES, np.repeat(TIMES[::100], 100)], ids=["each sample", "each packet"])
@pytest.mark.parametrize("seed", range(4))
def test_late_packets_go_to_their_places(stamps, seed, tmp_path):
    order = list(range(len(PACKETS)))
    for at in np.random.default_rng(seed).choice(36, 3):
        order.insert(at + 1 + seed % 3, order.pop(at))
    rows = np.arange(len(X)).reshape(PACKETS.shape)[order].ravel()
    record = read(written(tmp_path, "a.csv", ["time,ecg", *(f"{stamps[i]},{X[i]}" for i in rows)]))
    np.testing.assert_array_equal(record.signal, X[None])
    assert record.fs == FS


def test_a_packet_that_was_sent_twice_counts_once(tmp_path):
    rows = np.r_[:1100, 1000 : len(X)]
    record = read(written(tmp_path, "a.csv", ["time,ecg", *(f"{TIMES[i]},{X[i]}" for i in rows)]))
    np.testing.assert_array_equal(record.signal, X[None])
    assert record.fs == FS


def test_late_packets_after_a_row_without_a_stamp(tmp_path):
    rows = np.r_[1:1000, 1100:1200, 1000:1100, 1200 : len(X)]
    path = written(tmp_path, "a.csv", ["time,ecg", f"NaN,{X[0]}", *(f"{TIMES[i]},{X[i]}" for i in rows)])
    np.testing.assert_array_equal(read(path).signal, X[None])


def test_jitter_does_not_reorder_samples(tmp_path, rng):
    stamps = TIMES + rng.normal(0, 0.5 / FS, len(X))
    record = read(written(tmp_path, "a.csv", ["time,ecg", *(f"{t},{x}" for t, x in zip(stamps, X))]))
    np.testing.assert_array_equal(record.signal, X[None])


@pytest.mark.parametrize(
    "stamp",
    [
        lambda i: {"ecg_start": 1_600_000_000_000 + 500 * i},
        lambda i: {"timestamp": f"2021-03-04T05:06:{i / 2:04.1f}"},
        lambda i: {"seq": i},
    ],
)
def test_stamped_packets_are_one_lead(stamp, tmp_path):
    lines = [json.dumps({"ecg": stamp(i) | {"data": packet.tolist()}}) for i, packet in enumerate(PACKETS[:12])]
    np.testing.assert_array_equal(read(written(tmp_path, "a.json", lines), fs=FS).signal, X[None, :1200])


def test_a_ramp_is_never_an_ecg(tmp_path):
    lines = ["ecg_ms,ecg", *(f"{1000 * t},{x}" for t, x in zip(TIMES, X))]
    np.testing.assert_array_equal(read(written(tmp_path, "a.csv", lines)).signal, X[None])
    lines = ["Unit,mV", *(f"{t},{x}" for t, x in zip(TIMES, X))]
    np.testing.assert_array_equal(read(written(tmp_path, "b.csv", lines)).signal, X[None])
    with pytest.raises(ValueError, match="variable="):
        read(written(tmp_path, "a.json", [json.dumps({"ecg": TIMES.tolist(), "fs": FS})]))


def test_tagged_packets_in_json_and_in_one_cell(tmp_path):
    rows = [row for packet in PACKETS for row in (("ECG", packet.tolist()), ("ACC", [1, 2, 3]))]
    as_json = written(tmp_path, "a.json", [json.dumps({"type": tag, "data": data}) for tag, data in rows])
    as_text = written(tmp_path, "a.csv", ["type;data", *(f"{tag};{data}" for tag, data in rows)])
    for path in (as_json, as_text):
        np.testing.assert_array_equal(read(path, fs=FS).signal, X[None])


@pytest.mark.parametrize("stamped", [False, True])
def test_lines_of_tagged_lists(stamped, tmp_path):
    lines = ["Connected", "Battery: 80%"]
    for i, packet in enumerate(PACKETS):
        stamp = f"10:00:{i / 2:06.3f} " * stamped
        lines += [f"{stamp}ECG: {packet.tolist()}", f"{stamp}ACC_X: [1, 2, 3]"]
    record = read(written(tmp_path, "a.txt", lines), fs=None if stamped else FS)
    np.testing.assert_array_equal(record.signal, X[None])
    assert record.fs == FS
    with pytest.raises(ValueError, match="line 81 is not a whole list"):
        read(written(tmp_path, "b.txt", [*lines[:-2], lines[-2][:-9]]))


@pytest.mark.parametrize("second", [3000, 4000])
def test_two_people_are_not_one_record(second, tmp_path):
    people = [{"id": "a", "ecg": X, "fs": FS}, {"id": "b", "ecg": LEADS[1, :second], "fs": 250}]
    savemat(tmp_path / "a.mat", {"subjects": people})
    with pytest.raises(ValueError, match=r"variable='subjects\.ecg\.1' to 'subjects\.ecg\.2'"):
        read(tmp_path / "a.mat")
    record = read(tmp_path / "a.mat", variable="subjects.ecg.2")
    np.testing.assert_array_equal(record.signal, LEADS[1:, :second])
    assert record.fs == 250


def test_cells_of_unequal_length_are_not_joined(tmp_path):
    savemat(tmp_path / "a.mat", {"ecg": np.array([X[:500], X[:700]], dtype=object), "fs": FS})
    with pytest.raises(ValueError, match="not one recording"):
        read(tmp_path / "a.mat")
    np.testing.assert_array_equal(read(tmp_path / "a.mat", variable="ecg.2").signal, X[None, :700])


def test_a_struct_for_each_channel(tmp_path):
    channels = [{"label": "Resp", "data": np.sin(TIMES[::8]), "fs": 25, "unit": "V"}]
    channels += [{"label": name, "data": x, "fs": FS, "unit": "uV"} for name, x in zip(("I", "II"), LEADS)]
    savemat(tmp_path / "a.mat", {"channels": channels})
    record = read(tmp_path / "a.mat")
    np.testing.assert_allclose(record.signal, LEADS / 1000)
    assert (record.fs, record.leads, record.units) == (FS, ("I", "II"), "mV")


@pytest.mark.parametrize("row", [10, 700, 3500])
def test_a_rare_marker_word_is_no_corruption(row, tmp_path):
    lines = ["time,ecg", *(f"{t},{x}" + ",stand up" * (i == row) for i, (t, x) in enumerate(zip(TIMES, X)))]
    np.testing.assert_array_equal(read(written(tmp_path, "a.csv", lines)).signal, X[None])


@pytest.mark.parametrize("width", [188, 2000])
def test_a_record_in_each_row_is_named_as_such(width, tmp_path, rng):
    np.savetxt(tmp_path / "a.csv", rng.normal(size=(20, width)), "%.3f", ",")
    with pytest.raises(ValueError, match=r"each row is probably a record.*batch"):
        read(tmp_path / "a.csv", fs=FS)
    with pytest.raises(ValueError, match="Cannot read") as caught:
        read(tmp_path / "a.csv", fs=FS, leads="ECG")
    assert len(str(caught.value)) < 500


def test_packed_text_is_refused_before_it_is_parsed(tmp_path):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"0\n" * 5_000_000))
    with pytest.raises(ValueError, match="100 times its size"):
        read(tmp_path / "a.csv.gz", fs=FS)
