"""A part of a file is the slice of the whole, and a file that was cut short gives what it holds."""

import json
from dataclasses import replace

import numpy as np
import pytest

from skecg import read
from skecg.cli import main
from skecg.io import read_beats, write, write_beats
from tests.io.samples import MILLIVOLTS, RECORD, ishne


def wfdb_record(folder, rng, frame_rate, counts):
    rng.integers(-999, 999, (2000, sum(counts))).astype("<i2").tofile(folder / "a.dat")
    lines = [f"a.dat 16x{count} 200/mV 16 0 0 0 0 {name}\n" for count, name in zip(counts, ("I", "II"))]
    (folder / "a.hea").write_text(f"a 2 {frame_rate} 2000 05:06:07 04/03/2021\n" + "".join(lines))
    return folder / "a.hea"


def discontinuous_edf(folder, rng, starts, counts):
    """Data records of one second, which start at ``starts``."""
    signals = [(name, "", "mV", -1, 1, -999, 999, "", count, "") for name, count in zip(("I", "II"), counts)]
    signals.append(("EDF Annotations", "", "", -1, 1, -999, 999, "", 16, ""))
    fields = [(0, 8), ("X", 80), ("X", 80), ("04.03.21", 8), ("05.06.07", 8), (1024, 8), ("EDF+D", 44)]
    fields += [(len(starts), 8), (1, 8), (3, 4)]
    fields += [(own[i], size) for i, size in enumerate([16, 80, 8, 8, 8, 8, 8, 80, 8, 32]) for own in signals]
    data = "".join(str(value).ljust(size) for value, size in fields).encode()
    for start in starts:
        data += rng.integers(-999, 999, sum(counts)).astype("<i2").tobytes()
        data += f"+{start:.4f}\x14\x14".encode().ljust(32, b"\0")
    (folder / "a.edf").write_bytes(data)
    return folder / "a.edf"


@pytest.mark.parametrize("kind", ["wfdb", "edf"])
@pytest.mark.parametrize("counts", [(4, 4), (4, 1), (2, 3)])
@pytest.mark.parametrize("correction", [None, 1.01])
def test_a_part_is_the_slice_of_the_whole(kind, counts, correction, tmp_path, rng):
    if kind == "wfdb":
        path = wfdb_record(tmp_path, rng, 62.4725, counts)
    else:
        starts = np.cumsum(1 + rng.uniform(0, 3, 25) * (rng.random(25) < 0.3))
        path = discontinuous_edf(tmp_path, rng, starts, [64 * count for count in counts])
    fs = correction and correction * read(path).fs
    whole = read(path, fs=fs)
    for start, stop in np.sort(rng.uniform(0, whole.duration, (12, 2))) + np.array([0, 0.1]):
        part, expected = read(path, fs=fs, start=start, stop=stop), whole.crop(start, stop)
        # A slower channel is bridged across a pause for resampling, and the far side may lie outside the part.
        lead = slice(None) if len(set(counts)) == 1 or kind == "wfdb" else np.argmax(counts)
        np.testing.assert_allclose(part.signal[lead], expected.signal[lead], atol=1e-9)
        np.testing.assert_array_equal(np.isnan(part.signal), np.isnan(expected.signal))
        assert abs((part.start - expected.start).total_seconds()) < 1e-5


def test_info_takes_a_long_pause_that_read_takes(tmp_path, rng, capsys):
    path = discontinuous_edf(tmp_path, rng, np.r_[:1100, 22_700:22_710], [1000, 1])
    assert main(["info", "--json", "--leads", "I", str(path)]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["n_times"], facts["missing"]) == (22_710_000, 21_600_000)


def test_a_range_of_nan_is_refused(tmp_path, rng):
    path = discontinuous_edf(tmp_path, rng, [0, 1], [100, 100])
    path.write_bytes(path.read_bytes().replace(b"-1      ", b"nan     ", 1))
    with pytest.raises(ValueError, match="'nan' stands where a number should"):
        read(path)


@pytest.mark.parametrize("name", ["a.dat", "a.ecg"])
def test_a_short_file_gives_what_it_holds(name, tmp_path):
    path = tmp_path / name
    ishne(path) if name == "a.ecg" else write(tmp_path / "a.hea", RECORD)
    path.write_bytes(path.read_bytes()[:-401])
    with pytest.warns(UserWarning, match="500.*399"):
        np.testing.assert_allclose(read(path).signal, MILLIVOLTS[:, :399], atol=1e-4)


def test_annotations_that_state_no_rate_count_frames(tmp_path, rng):
    import wfdb

    record, frames = read(wfdb_record(tmp_path, rng, 62.4725, (4, 4))), np.arange(10, 2000, 54)
    wfdb.wrann("a", "atr", frames, ["N"] * len(frames), write_dir=str(tmp_path))
    for fs in (None, record.fs):
        np.testing.assert_array_equal(read_beats(tmp_path / "a.atr", fs)["sample"], 4 * frames)


def test_any_text_survives_as_a_wfdb_event(tmp_path):
    texts = ["## time resolution: 9", "## a heading", "é" * 400, "x (lasts 3 s)", "y" * 250]
    events = tuple((i // 2 / 2, 0.5 * (i % 2 == 0), text) for i, text in enumerate(texts))
    write(tmp_path / "a.hea", replace(RECORD, events=events))
    assert sorted(read(tmp_path / "a.hea").events) == sorted(events)


def test_many_beats_are_spread_over_data_records(tmp_path):
    import edfio

    peaks = 200 * np.arange(1, 8000)
    write_beats(path := tmp_path / "a.edf", peaks, 250)
    n_records = int(path.read_bytes()[236:244])
    assert (path.stat().st_size - 512) / n_records <= 61_440
    np.testing.assert_allclose([note.onset for note in edfio.read_edf(path).annotations], peaks / 250)
    np.testing.assert_array_equal(read_beats(path, 250)["sample"], peaks)


def test_a_name_that_the_output_cannot_encode_stops_nothing(tmp_path, monkeypatch):
    import io

    for name in ("Łukasz", "Zoe"):
        write(tmp_path / f"{name}.edf", RECORD)
    monkeypatch.setattr("sys.stdout", output := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert main(["info", str(tmp_path)]) == 0
    assert [name in output.buffer.getvalue() for name in (b"\\u0141ukasz", b"Zoe")] == [True, True]
