import json

import numpy as np
import pytest

from skecg import read
from skecg.datasets import simulate_ecg

X = np.round(simulate_ecg(4, fs=250, random_state=0).signal[0] - 0.2, 3)
T = np.arange(len(X)) / 250


def lines(template, *columns):
    return "".join(template.format(*row) + "\n" for row in zip(*columns))


PLAIN = "time_s,ecg_mV\n" + lines("{:.3f},{:.3f}", T, X)
DEVICE = {"sensor": ["RESP", "ECG"], "column": ["nSeq", "O1", "A1", "A2"], "label": ["A1", "A2"], "sampling rate": 250}
LAYOUTS = {
    "plain": PLAIN,
    "no last newline": PLAIN.rstrip(),
    "CRLF": PLAIN.replace("\n", "\r\n"),
    "old Mac": PLAIN.replace("\n", "\r"),
    "blank after each": PLAIN.replace("\n", "\r\r\n"),
    "semicolons": PLAIN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": "t (s),ECG (mV)\n" + lines('"{:.3f}","{:.3f}"', T, X).replace(".", ","),
    "spaces": "Time (s)   Lead II (mV)\n" + lines("  {:8.3f}  {:8.3f}", T, X),
    "title and footer": f"Export of 2 May 2020\n\n{PLAIN}\nEnd of data\n",
    "comments": "# sampling rate: 250 Hz\n# ecg [uV]\n"
    + lines("{:.0f}", 1000 * X[:9])
    + "# note\n"
    + lines("{:.0f}", 1000 * X[9:]),
    "volts with a unit row": "time\tchest\nms\tV\n" + lines("{:.0f}\t{:.6e}", 1000 * T, X / 1000),
    "watch": "Name,Test\nTaux,250 Hertz\n\nDérivation,Dérivation I\nUnité,µV\n\n"
    + lines("{:.3f}", 1000 * X).replace(".", ","),
    "watch in Japanese": "名前,Test\nサンプルレート,250ヘルツ\n\n単位,µV\n\n" + lines("{:.3f}", 1000 * X),
    "labelled rows": "Interval=\t4 ms\nChannelTitle=\tResp\tEKG\nUnitName=\tV\tmV\n"
    + lines("{:.3f}\t0.5\t{:.3f}", T, X),
    "clock past midnight": "time,ECG (mV)\n"
    + "".join(f"{'23:59:5' + f'{8 + t:.3f}' if t < 2 else f'00:00:{t - 2:06.3f}'},{x}\n" for t, x in zip(T, X)),
    "ISO dates": "stamp;hr;ecg [mV]\n" + lines("2020-03-01T10:00:{:06.3f}+01:00;60;{}", T, X),
    "epoch ns, ragged": "timestamp,ecg_mv,hr\n"
    + "".join(f"{16 * 10**17 + 4_000_000 * i},{x}{',61' * (i % 250 == 0)}\n" for i, x in enumerate(X)),
    "pandas index": ",time,ECG (mV),marker\n" + lines("{},{:.3f},{},rest", range(1000), T, X),
    "dashes for units": PLAIN.replace("\n", "\ns,-\n", 1),
    "month names": "time,ECG (mV)\n" + lines("1 Mar 2020 10:00:{:06.3f},{}", T, X),
    "only a rate and a unit": "Sample Rate,250 hertz\nUnit,µV\n\n" + lines("{:.2f}", 1000 * X),
    "BIOPAC": "a.acq\n4 msec/sample\n2 channels\nRSP100C\nVolts\nECG100C\nmV\nmin\tCH1\tCH2\t\n\t1000\t1000\t\n"
    + lines("{:.3g}\t0.5\t{}\t", T / 60, X),
    "BIOPAC without time": "a.acq\n4 msec/sample\n1 channels\nECG\nmV\nCH1,\n1000,\n" + lines("{},", X),
    "LabChart without time": "Interval=\t4 ms\nChannelTitle=\tECG\tFlow\nRange=\t10.0 V\t1.000 \nUnitName=\tmV\t*\n"
    + lines("{}\t0.5{}", X, ["\t#* sits up" * (i == 700) for i in range(1000)]),
    "units in cells": "t,ecg\n" + lines("{:.0f} ms,{:.1f}µV", 1000 * T, 1000 * X),
    "all in one cell": f'id,frequency,unit,signal\n7,250,mV,"{",".join(map(str, X))}"\n',
    "packets in cells": "timestamp;hr;ecg (mV)\n" + lines("{:.0f};60;{}", 1000 * T[::10], X.reshape(-1, 10).tolist()),
    "digit groups": "Zeit [ms];EKG [µV]\n"
    + lines("{:,.1f};{:,.1f}", 1000 * T, 1000 * X).translate(str.maketrans(",.", ".,")),
}


def write(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "strip.csv").write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(layout, tmp_path):
    record = read(write(tmp_path, LAYOUTS[layout]))
    assert (record.fs, record.units) == (250, "mV")
    np.testing.assert_allclose(record.signal, [X], atol=1e-9)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"])
def test_encodings(encoding, tmp_path):
    np.testing.assert_allclose(read(write(tmp_path, LAYOUTS["watch"], encoding)).signal, [X], atol=1e-9)


@pytest.mark.parametrize("template", ["{}\n", "{} ", "{},", "ECG: {}\n"])
def test_bare_counts_need_fs(template, tmp_path):
    counts = np.round(X * 200 + 512).astype(int)
    path = write(tmp_path, "".join(map(template.format, counts)))
    np.testing.assert_array_equal(read(path, fs=250).signal, [counts])
    with pytest.raises(ValueError, match="fs="):
        read(path)


def test_a_wrapping_counter_shows_dropped_samples(tmp_path):
    kept = np.delete(np.arange(1000), [30, 31, 32, 500])
    record = read(
        write(tmp_path, f"# {json.dumps({'device': DEVICE})}\n" + lines("{}\t0\t7\t{}\t", kept % 16, X[kept]))
    )
    assert (record.fs, record.leads) == (250, ("ECG",))
    np.testing.assert_array_equal(record.signal[0], np.where(np.isin(np.arange(1000), kept), X, np.nan))


@pytest.mark.parametrize("fs", [54, 128, 250, 512])
@pytest.mark.parametrize("stamps", ["whole ms", "jitter", "repeated", "bursts", "first of packet"])
@pytest.mark.parametrize("drop", [False, True])
def test_rate_and_gaps_from_timestamps(fs, stamps, drop, tmp_path, rng):
    n, packet = np.arange(6000), np.arange(6000) // 20
    times = {
        "whole ms": np.round(1000 * n / fs),
        "jitter": 1000 * (n + rng.uniform(-0.6, 0.6, len(n))) / fs,
        "repeated": np.round(1000 * 20 * packet / fs),
        "bursts": 1000 * (20 * packet + rng.uniform(0, 0.5, 300)[packet] + 0.01 * (n % 20)) / fs,
        "first of packet": np.where(n % 20, np.nan, 1000 * n / fs),
    }[stamps]
    kept = ~np.isin(packet, [40, 41, 200]) | (not drop)
    record = read(
        write(tmp_path, "Timestamp,ECG\n" + lines("{:.3f},{}", 7e5 + times[kept], np.sin(n[kept])).replace("nan", ""))
    )
    assert record.fs == pytest.approx(fs, rel=1e-4)
    np.testing.assert_allclose(record.signal[0], np.where(kept, np.sin(n), np.nan))


def test_many_single_drops(tmp_path, rng):
    kept = np.r_[True, rng.random(998) > 0.1, True]
    record = read(write(tmp_path, "t,ecg\n" + lines("{:.3f},{}", T[kept], X[kept])))
    np.testing.assert_array_equal(record.signal[0], np.where(kept, X, np.nan))


def test_empty_cells_keep_time_true(tmp_path):
    cells = ["" if 50 <= i < 60 else "NaN" if i == 99 else str(x) for i, x in enumerate(X)]
    for text in ("ecg\n" + lines("{}", cells), "t,ecg\n" + lines("{:.3f},{}", T, cells)):
        np.testing.assert_array_equal(
            read(write(tmp_path, text), fs=250).signal[0], [float(cell or "nan") for cell in cells]
        )


REFUSED = {
    "no samples": "time,ecg\n",
    "line 1001 has 1 cell": PLAIN[: PLAIN.rindex(",")],
    "stops inside a number": PLAIN[:-3],
    "line 502 has '-0.2x0'": PLAIN.replace("2.000,", "2.000,-0.2x0\n2.000,"),
    "line 502 has 3 cell": PLAIN.replace("2.000,", "2.000,1,"),
    "text between the samples": PLAIN + PLAIN,
    "go back|do not advance|backwards": PLAIN + PLAIN.partition("\n")[2],
    "jump by": PLAIN + lines("{:.3f},{:.3f}", T + 1e8, X),
    "leads=": "t,a,b\n" + lines("{:.3f},{},{}", T, X, X),
    "decimal=','": lines("{},{}", np.resize([3, 7, 5], 99), np.resize([125, 250], 99)),
    "over a thousand": "ecg\tresp\n" + lines("{:,}\t1", np.resize([949, 1034], 99)),
    "first row": PLAIN.replace("0.000,", "#REF!,", 1),
    "line 12 holds text": "ecg\n" + lines("{}", [*X[:10], "#DIV/0!", *X]),
    "line 502 has .*µV": "t,ecg\n" + lines("{:.3f},{} {}", T, X, ["µV" if i == 500 else "mV" for i in range(1000)]),
    "2 recordings": "id,signal\n" + 2 * f'7,"{",".join(map(str, np.tile(X, 3)))}"\n',
    "not text": "\0\1\2\3" * 99 + "\1",
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals_name_their_cause(cause, tmp_path):
    with pytest.raises(ValueError, match=cause):
        read(write(tmp_path, REFUSED[cause]))


def test_arguments_settle_what_is_ambiguous(tmp_path):
    assert read(write(tmp_path, REFUSED["leads="]), leads=["B", 0]).leads == ("b", "a")
    assert read(write(tmp_path, REFUSED["decimal=','"]), fs=9, decimal=",").signal[0, 0] == 3.125
    assert read(write(tmp_path, REFUSED["over a thousand"]), fs=9, decimal=".").signal[0, 1] == 1034
    assert read(write(tmp_path, REFUSED["jump by"]), fs=250, time_column=False).duration == 8
    with pytest.raises(ValueError, match="250 Hz, not 500"):
        read(write(tmp_path, PLAIN), fs=500)
    with pytest.raises(ValueError, match="fs="):
        read(write(tmp_path, "Notch filter,100 Hz\nMains,50 Hz\n" + lines("{}", X)))


@pytest.mark.parametrize(
    "preamble", ["Name,Secretname\nDate of Birth,1 May 1961\n", "ECG of Secretname\n", "Patient,Secretname\n"]
)
@pytest.mark.parametrize("body", [lines("{}", X), lines("{:.3f},{}", T, X), PLAIN])
def test_personal_details_go_no_further(preamble, body, tmp_path):
    record = read(write(tmp_path, preamble + body), fs=250)
    assert "Secretname" not in repr(vars(record))
    assert "1961" not in repr(record)
    np.testing.assert_array_equal(record.signal, [X])


def test_start_times_and_comments(tmp_path):
    assert str(read(write(tmp_path, LAYOUTS["ISO dates"])).start) == "2020-03-01 10:00:00+01:00"
    assert str(read(write(tmp_path, LAYOUTS["epoch ns, ragged"])).start) == "2020-09-13 12:26:40+00:00"
    preamble = "Date of Birth,1961-05-01 00:00:00\nRecorded Date,2020-01-02 03:04:05\n"
    assert str(read(write(tmp_path, preamble + PLAIN)).start) == "2020-01-02 03:04:05"
    assert read(write(tmp_path, LAYOUTS["LabChart without time"])).events == ((2.8, 0, "sits up"),)


@pytest.mark.parametrize(("separator", "decimal"), [(",", "."), (";", ","), ("\t", "."), (" ", ".")])
@pytest.mark.parametrize("style", ["%.4f", "%d", "%.8e", "%r", "%+.3f"])
def test_a_long_plain_body_reads_as_python_reads_it(tmp_path, rng, monkeypatch, separator, decimal, style):
    monkeypatch.setattr("skecg.io._formats.text.body._CHUNK_CHARACTERS", 110_000)
    cells = [
        [style % value for value in row]
        for row in (rng.normal(size=(30_000, 2)) * [1000, 1e-3 + 50 * (style == "%d")]).tolist()
    ]
    lines = [separator.join(row).replace(".", decimal) for row in [["I", "II"], *cells]]
    (tmp_path / "a.txt").write_text("\n".join(lines) + "\n")
    signal = read(tmp_path / "a.txt", fs=250, leads=[0, 1]).signal
    np.testing.assert_allclose(signal.T, np.array(cells, dtype=float), rtol=4e-16 * (style == "%r"))


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (",0.5", np.nan),
        ("nan,0.5", np.nan),
        ("# a remark\n7,0.5", 7),
        ("1.2.3,0.5", None),
        ("1e,0.5", None),
        ("0.5", None),
        ("1,2,3", None),
    ],
)
def test_a_flaw_deep_in_a_long_body_is_treated_as_in_a_short_one(tmp_path, monkeypatch, line, expected):
    monkeypatch.setattr("skecg.io._formats.text.body._CHUNK_CHARACTERS", 110_000)
    rows = [f"{np.sin(i):.3f},{np.cos(i):.3f}" for i in range(40_000)]
    rows[30_000] = line
    (tmp_path / "a.csv").write_text("I,II\n" + "\n".join(rows) + "\n")
    if expected is None:
        with pytest.raises(ValueError, match="line 30002"):
            read(tmp_path / "a.csv", fs=250)
    else:
        signal = read(tmp_path / "a.csv", fs=250).signal
        np.testing.assert_array_equal([signal.shape[1], signal[0, 30_000]], [40_000, expected])
