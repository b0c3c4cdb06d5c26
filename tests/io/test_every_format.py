"""What holds for every format: the right samples, no patient's details, and no harm from a damaged file."""

import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import skecg
from skecg import read
from tests.io import samples
from tests.io.samples import MILLIVOLTS, SECRET, START, WRITERS

every = pytest.mark.parametrize("name", WRITERS)
WITH_START = ("a.hea", "a.edf", "a.npz", "muse.xml", "philips.xml", "hl7.xml", "a.dcm", "a.ecg", "a.parquet", "a.json")


def written(name, folder):
    WRITERS[name](folder / name)
    return folder / name


@every
@pytest.mark.filterwarnings("error::UserWarning")
def test_samples_rate_and_start_are_right_and_the_patient_is_not_read(name, tmp_path):
    record = read(written(name, tmp_path))
    assert (record.fs, record.leads[:2], record.units) == (250, ("I", "II"), "mV")
    np.testing.assert_allclose(record.signal[:2], MILLIVOLTS, atol=5e-5)
    assert record.start == (START if name in WITH_START else None)
    assert SECRET not in repr(vars(record))
    part = read(tmp_path / name, start=0.5, stop=1.3, leads="II")
    np.testing.assert_array_equal(part.signal, record.signal[1:2, 125:325])
    assert part.start == record.crop(0.5).start


@every
def test_the_content_tells_the_format(name, tmp_path):
    path = written(name, tmp_path)
    renamed = path if name == "a.hea" else path.rename(tmp_path / "misnamed.txt")
    np.testing.assert_allclose(read(renamed).signal[:2], MILLIVOLTS, atol=5e-5)


@pytest.mark.parametrize("name", ["muse.xml", "philips.xml"])
def test_the_other_limb_leads_are_derived(name, tmp_path):
    record = read(written(name, tmp_path))
    one, two = MILLIVOLTS
    assert record.leads[:6] == ("I", "II", "III", "aVR", "aVL", "aVF")
    np.testing.assert_allclose(
        record.signal[2:6], [two - one, -(one + two) / 2, one - two / 2, two - one / 2], atol=0.006
    )


def test_markers_become_events_and_leads_keep_their_own_times(tmp_path):
    assert read(written("a.xdf", tmp_path)).events == ((1.0, 0.0, "go"),)
    samples.hl7(tmp_path / "a.xml", second_lead_from="20210304050609")
    gap = np.full(500, np.nan)
    np.testing.assert_allclose(
        read(tmp_path / "a.xml").signal, [[*MILLIVOLTS[0], *gap], [*gap, *MILLIVOLTS[1]]], atol=1e-9
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (bytes(16) + b"SCPECG" + bytes(99), "SCP-ECG"),
        (b"%PDF-1.4", "PDF"),
        (b"\x80\x04cos\nsystem", "pickle"),
        (b"<CardiologyXML/>", "CardioSoft"),
        (b'<!DOCTYPE a [<!ENTITY b "c">]><RestingECG>&b;</RestingECG>', "entities"),
        (b'<!DOCTYPE a [<!ENTITY b SYSTEM "absent.txt">]><AnnotatedECG>&b;</AnnotatedECG>', "entities"),
    ],
)
def test_what_is_not_read_is_refused_by_name(content, cause, tmp_path):
    (tmp_path / "a.ecg").write_bytes(content)
    with pytest.raises(ValueError, match=cause):
        read(tmp_path / "a.ecg")


def test_a_missing_library_is_named_with_its_extra(tmp_path, monkeypatch):
    path = written("a.dcm", tmp_path)
    monkeypatch.setitem(sys.modules, "pydicom", None)
    with pytest.raises(ImportError, match=r"pydicom.*'formats'"):
        read(path)


def capped(code, *arguments):
    """Run in a process of its own, with 2 GB and a time limit, so that a crash or a hang fails only the test."""
    pytest.importorskip("resource")
    start = "import resource, sys, pathlib, skecg; resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))\n"
    environment = {
        "OMP_NUM_THREADS": "1",
        "MALLOC_ARENA_MAX": "1",
        "PYTHONPATH": str(Path(skecg.__file__).parent.parent),
    }
    command = [sys.executable, "-W", "ignore", "-c", start + code, *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=240, env=environment)
    assert (result.returncode, result.stderr) == (0, ""), result.stdout[-300:]
    return result.stdout.splitlines()


MUTATE = r"""
import re, numpy as np
for path in map(pathlib.Path, sys.argv[2:]):
    whole = path.read_bytes()
    for seed in range(int(sys.argv[1])):
        rng, data = np.random.default_rng(seed), bytearray(whole)
        # Half the changes fall in the first kilobyte, where sizes are stated.
        at = rng.integers(min(len(data), 1024) if seed % 2 else len(data), size=rng.integers(1, 4))
        if seed % 5 == 0:
            del data[at[0]:]
        elif seed % 5 == 1:
            data[at[0] : at[0] + 4] = [b"\xff\xff\xff\x7f", b"\xff" * 4, bytes(4)][seed % 3]
        elif seed % 5 == 2 and (number := re.compile(rb"\d+").search(data, at[0])):
            data[number.start() : number.end()] = [b"99999999999", b"0", b"-1", b"1e308"][seed % 4]
        else:
            for i in at:
                data[i] = rng.integers(256)
        path.write_bytes(data)
        print(path.name, seed, end=" ", flush=True)
        try:
            print(type(skecg.read(path)).__name__)
        except ValueError:
            print("refused")
    path.write_bytes(whole)
"""


def test_an_ishne_file_is_not_taken_for_part_of_a_wfdb_record_beside_it(tmp_path):
    path = written("a.ecg", tmp_path)
    skecg.io.write(tmp_path / "a.hea", skecg.Record(np.arange(50.0), 100))
    assert read(path).fs == 250


def test_a_cut_or_mutated_file_gives_a_record_or_a_value_error(tmp_path):
    paths = [written(name, tmp_path) for name in WRITERS if name != "a.csv"] + [tmp_path / "a.csv", tmp_path / "a.dat"]
    outcomes = [line.split() for line in capped(MUTATE, 50, *paths)]
    assert len(outcomes) == 50 * len(paths)
    # WFDB's samples have no structure to damage, and a file of them that is cut short is read with a warning.
    assert {name for name, _, outcome in outcomes if outcome == "refused"} == {path.name for path in paths} - {"a.dat"}
    assert {outcome for *_, outcome in outcomes} == {"Record", "refused"}


def test_small_files_that_claim_much_are_refused_in_2_gb(tmp_path):
    import gzip

    import h5py
    import pandas as pd

    zeros = np.zeros(120_000_000, dtype=np.int8)
    header = written("a.hea", tmp_path).read_text()
    (tmp_path / "gap.hea").write_text("gap/2 2 250 5000000500\na 500\n~ 5000000000\n")
    (tmp_path / "echo.hea").write_text("echo/99999 2 250\n" + "a 500\n" * 99_999)
    (tmp_path / "skew.hea").write_text(header.replace(".dat 16", ".dat 16:10000000000"))
    (tmp_path / "slow.hea").write_text(header.replace(" 250 ", " 1e-9 "))
    np.savez_compressed(tmp_path / "b.npz", ecg=zeros, fs=250)
    savemat(tmp_path / "b.mat", {"rec": {"ecg": zeros, "fs": 250}}, do_compression=True)
    (tmp_path / "b.csv.gz").write_bytes(gzip.compress(b"0\n" * 60_000_000, 1))
    pd.DataFrame({"ecg": zeros[:30_000_000]}).to_parquet(tmp_path / "b.parquet")
    with zipfile.ZipFile(written("a.xlsx", tmp_path), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/more.xml", zeros.tobytes())
    with h5py.File(written("hdf5.mat", tmp_path), "a") as file:
        file.create_dataset("ecg", (1, 10**10), "f8", chunks=(1, 1000))
    samples.hl7(tmp_path / "far.xml", second_lead_from="20310304050607")
    causes = dict.fromkeys(["gap.hea", "echo.hea", "b.npz", "b.mat", "b.csv.gz", "b.parquet", "a.xlsx"], "would expand")
    causes |= {"skew.hea": "skew", "slow.hea": "1e-09 Hz", "hdf5.mat": "samples", "far.xml": "limits are"}
    code = "for path in sys.argv[1:]:\n try: skecg.read(path)\n except ValueError as error: print(error)"
    for cause, message in zip(causes.values(), capped(code, *(tmp_path / name for name in causes)), strict=True):
        assert cause in message
