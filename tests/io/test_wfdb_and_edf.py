"""skecg's own readers against the wfdb and edfio packages, and on the flaws that recorders leave."""

import datetime
from dataclasses import replace

import edfio
import numpy as np
import pandas as pd
import pytest
import wfdb

from skecg import read
from skecg.datasets import DATABASES, _fetch, list_records
from skecg.io import read_beats, write, write_beats
from tests.io.samples import DIGITAL, MILLIVOLTS, RECORD, START

LINES = "a.dat 16 200 16 0 0 0 0 I\na.dat 16 200 16 0 0 0 0 II\n"


@pytest.mark.parametrize("fmt", [8, 16, 24, 32, 80, 160, 212, 310, 311])
@pytest.mark.parametrize("n_leads", [1, 2, 3])
def test_each_storage_format_reads_as_wfdb_reads_it(fmt, n_leads, tmp_path, rng):
    unused = np.resize([0, 192 * (fmt == 311), 0, 0], 8000)  # format 311 leaves two bits of each word at zero
    (rng.integers(256, size=8000) & ~unused).astype("u1").tofile(tmp_path / "a.dat")
    (tmp_path / "a.hea").write_text(f"a {n_leads} 250 101\n" + f"a.dat {fmt}+6 20(3)/mV 12 0 7 0 0 ECG\n" * n_leads)
    expected = wfdb.rdrecord(str(tmp_path / "a")).p_signal.T
    with pytest.warns(UserWarning, match="the rest is not read"):
        np.testing.assert_allclose(read(tmp_path / "a").signal, expected)
        np.testing.assert_allclose(read(tmp_path / "a", start=0.028, stop=0.2).signal, expected[:, 7:50])


@pytest.mark.parametrize("fmt", ["508", "516", "524"])
def test_flac(fmt, tmp_path):
    scale = {"adc_gain": [100, 100], "baseline": [0, 0], "write_dir": str(tmp_path)}
    wfdb.wrsamp("a", 250, ["mV"] * 2, ["I", "II"], d_signal=DIGITAL.T // 2, fmt=[fmt] * 2, **scale)
    np.testing.assert_allclose(read(tmp_path / "a", start=1).signal, DIGITAL[:, 250:] // 2 / 100)


def test_real_records_and_annotations_read_as_wfdb_reads_them(real_data):
    for database in DATABASES.keys() - {"ltafdb"}:
        for name in list_records(database)[:1]:
            base = next(_fetch.folders(database)[0].rglob(f"{name}.hea")).with_suffix("")
            expected = wfdb.rdrecord(str(base))
            np.testing.assert_allclose(read(base, leads=range(expected.n_sig)).signal, expected.p_signal.T)
            if base.with_suffix(".atr").exists():
                notes = wfdb.rdann(str(base), "atr")
                assert set(read_beats(base.with_suffix(".atr"))["sample"]) == set(
                    notes.sample[~np.isin(notes.symbol, list('+~|"x![]'))]
                )


@pytest.mark.parametrize(
    "header",
    [
        "a 2 2.5e2 500\n" + LINES.replace("200", "2E2/mV"),
        "a 2 250 500\n" + LINES.replace("200", ".2/µV"),
        "a 2 250 0\n" + LINES,
        "a 2 250/1000(3)\n" + LINES,
        "a.mat 2 250 500 0:0:0 0/0/0\r\n# âge: 61\r\n" + LINES,
        "old/a 2 250 500 25:61:00 2006\n" + LINES.replace("a.dat", "../old/a.dat"),
        "b 2 250 500\n" + LINES.replace("a.dat", "b.dat"),
        "a 2 250 500\n" + LINES.replace("a.dat 16", "big.dat 61"),
    ],
)
@pytest.mark.filterwarnings("ignore:The start", "ignore:.*is absent")
def test_odd_wfdb_headers(header, tmp_path):
    DIGITAL.T.tofile(tmp_path / "a.dat"), DIGITAL.T.astype(">i2").tofile(tmp_path / "big.dat")
    (tmp_path / "a.hea").write_text(header, encoding="utf-8")
    record = read(tmp_path / "a.hea")
    assert (record.fs, record.units) == (250, "mV")
    np.testing.assert_allclose(record.signal, MILLIVOLTS)


def test_skew_and_segments_in_other_units(tmp_path):
    DIGITAL.T.tofile(tmp_path / "a.dat")
    (tmp_path / "skew.hea").write_text("skew 2 250 500\n" + LINES.replace("16 200", "16:3 200", 1))
    np.testing.assert_allclose(read(tmp_path / "skew").signal, [[*MILLIVOLTS[0, 3:], *[np.nan] * 3], MILLIVOLTS[1]])
    (tmp_path / "a.hea").write_text("a 2 250 500\n" + LINES)
    (tmp_path / "both.hea").write_text("both/2 2 250\na 500\nb 500\n")
    (tmp_path / "b.hea").write_text("b 2 250 500\n" + LINES.replace("200", "0.2/uV"))
    np.testing.assert_allclose(read(tmp_path / "both", start=1).signal, np.tile(MILLIVOLTS, 2)[:, 250:])
    (tmp_path / "b.hea").write_text("b 2 250 500\n" + LINES.replace("200", "200/mmHg"))
    with pytest.raises(ValueError, match="mmHg and mV"):
        read(tmp_path / "both")


FLAWS = {
    "count of zero": lambda data: data[:236] + b"0       " + data[244:],
    "count unknown, last record cut": lambda data: data[:236] + b"-1      " + data[244:] + data[-99:],
    "trailing bytes": lambda data: data + bytes(50),
    "padded with NUL": lambda data: data[:1024].replace(b"  ", b"\0\0") + data[1024:],
    "decimal commas": lambda data: data[:256] + data[256:1024].replace(b".", b",") + data[1024:],
    "no date": lambda data: data[:168] + b"00.00.00" + data[176:],
    "Latin-1 annotation": lambda data: data.replace(b"reveil", b"r\xe9veil"),
}


@pytest.mark.parametrize("flaw", FLAWS)
@pytest.mark.filterwarnings("ignore:The header", "ignore:The start")
def test_flawed_edf(flaw, tmp_path):
    write(tmp_path / "a.edf", replace(RECORD, events=[(1, 0, "reveil")]))
    (tmp_path / "b.edf").write_bytes(FLAWS[flaw]((tmp_path / "a.edf").read_bytes()))
    record = read(tmp_path / "b.edf")
    np.testing.assert_allclose(record.signal, MILLIVOLTS, atol=5e-5)
    assert record.events == ((1, 0, "réveil" if "Latin" in flaw else "reveil"),)


@pytest.mark.parametrize("suffix", [".hea", ".edf", ".npz"])
def test_start_events_and_units_survive_writing(suffix, tmp_path):
    events = ((0.0, 0.0, "lights off"), (0.5, 1.25, "Schwindel, übel"))
    record = replace(RECORD, start=START + datetime.timedelta(seconds=0.25), events=events)
    path = tmp_path / f"a{suffix}"
    write(path, record)
    assert (read(path).start, read(path).events) == (record.start, events)
    assert read(path, start=1).events == ((0, 0.75, events[1][2]),)
    write(path, replace(RECORD, units="µV", start=None), overwrite=True)
    assert (read(path).start, read(path).events) == (None, ())
    np.testing.assert_allclose(read(path).signal, MILLIVOLTS / 1000, atol=1e-7)
    write(path, replace(RECORD, units="mmHg"), overwrite=True)
    assert read(path, leads=0).units == "mmHg"


def test_other_tools_see_the_start_and_the_events(tmp_path):
    record = replace(RECORD, events=[(0.5, 0, "dizzy")])
    write(tmp_path / "a.edf", record), write(tmp_path / "a.hea", record)
    edf, notes = edfio.read_edf(tmp_path / "a.edf"), wfdb.rdann(str(tmp_path / "a"), "events")
    assert edf.startdatetime == wfdb.rdheader(str(tmp_path / "a")).base_datetime == START
    assert (edf.annotations[0].text, notes.aux_note, notes.sample.tolist()) == ("dizzy", ["dizzy"], [125])
    with pytest.warns(UserWarning, match="cannot hold the record's events"):
        write(tmp_path / "a.csv", record)


@pytest.mark.parametrize("suffix", [".csv", ".qrs", ".edf"])
@pytest.mark.parametrize("seed", range(4))
def test_beats_written_then_read_are_the_same(suffix, seed, tmp_path):
    rng = np.random.default_rng(seed)
    peaks = np.cumsum(rng.choice([1, 300, 1023, 1024, 70_000], 20 * seed)) - 1
    labels, fs = rng.choice(list("NSVFQ"), len(peaks)), rng.choice([128, 511.68])
    write_beats(tmp_path / f"a{suffix}", peaks, fs, labels)
    assert read_beats(tmp_path / f"a{suffix}", fs).to_dict("list") == {"sample": [*peaks], "label": [*labels]}


def test_episodes_reach_viewers(tmp_path):
    rows = [("tachycardia", 100, 900), ("ventricular_run", 300, 500)]
    episodes = pd.DataFrame(rows, columns=["rhythm", "start", "stop"])
    for suffix in (".qrs", ".edf"):
        write_beats(tmp_path / f"a{suffix}", [100, 300], 100, "NV", episodes=episodes, start=START)
        assert read_beats(tmp_path / f"a{suffix}", 100).label.tolist() == ["N", "V"]
    notes, edf = wfdb.rdann(str(tmp_path / "a"), "qrs"), edfio.read_edf(tmp_path / "a.edf")
    rhythms = [(at, text) for at, text in zip(notes.sample, notes.aux_note) if text]
    assert rhythms == [(0, "(N"), (100, "(TACHYCARDIA"), (300, "(VT"), (501, "(TACHYCARDIA"), (901, "(N")]
    assert (notes.fs, edf.startdatetime) == (100, START)
    assert (3, 2, "ventricular run") in edf.annotations
    write(tmp_path / "b.edf", RECORD)
    with pytest.raises(ValueError, match="never replaced by beats"):
        write_beats(tmp_path / "b.edf", [1], 100, overwrite=True)


def test_beats_corrected_in_a_spreadsheet(tmp_path):
    (tmp_path / "a.csv").write_text("\ufeffsample;time_s;label\n300;3,0;N\n;1,5;v\n;;\n100;;A\n", encoding="utf-8")
    assert read_beats(tmp_path / "a.csv", 100).to_numpy().tolist() == [[100, "S"], [150, "V"], [300, "N"]]
    for text, cause in (("sample,time_s\n100,1.2\n", "row 2.*disagree"), ("sample,label\n1,X\n", "not beat classes")):
        (tmp_path / "a.csv").write_text(text)
        with pytest.raises(ValueError, match=cause):
            read_beats(tmp_path / "a.csv", 100)
