"""The files of physiology labs, and clocks and groups in the formats of carts."""

import datetime
import gzip
import json
import struct

import numpy as np
import pytest

from skecg import read
from skecg.cli._inputs import find_recordings
from tests.io.samples import DIGITAL, FS, MILLIVOLTS, START, dicom, hl7, muse, xli


def test_bids_takes_its_columns_from_every_sidecar_that_applies(tmp_path):
    (folder := tmp_path / "sub-01" / "func").mkdir(parents=True)
    (tmp_path / "dataset_description.json").write_text("{}")
    columns = {"SamplingFrequency": 50, "Columns": ["respiratory", "cardiac"], "cardiac": {"Units": "uV"}}
    (tmp_path / "task-rest_physio.json").write_text(json.dumps(columns))
    (tmp_path / "task-other_physio.json").write_text(json.dumps({"Columns": ["trigger"]}))
    (sidecar := folder / "sub-01_task-rest_physio.json").write_text(json.dumps({"SamplingFrequency": FS}))
    cells, expected = [str(5 * x) for x in DIGITAL[0]], MILLIVOLTS[:1].copy()
    cells[7], expected[0, 7] = "n/a", np.nan
    (table := sidecar.with_suffix(".tsv.gz")).write_bytes(gzip.compress("".join(f"1\t{c}\n" for c in cells).encode()))
    record = read(table)
    np.testing.assert_allclose(record.signal, expected)
    assert (record.fs, record.units, list(find_recordings([folder]))) == (FS, "mV", [table])
    sidecar.write_text(json.dumps({"cardiac": {"Description": "Pulse oximeter on the finger"}}))
    with pytest.raises(ValueError, match="leads="):
        read(table)


def brainvision(folder, layout="MULTIPLEXED", kind="INT_16", markers=""):
    header = (
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=UTF-8\nDataFile=a.eeg\n"
        f"MarkerFile=a.vmrk\nDataFormat={'ASCII' if kind == 'text' else 'BINARY'}\nDataOrientation={layout}\n"
        f"NumberOfChannels=2\nSamplingInterval=4000\n[Binary Infos]\nBinaryFormat={kind}\n[Channel Infos]\n"
        "; Ch<n>=<name>,<reference>,<resolution>,<unit>\nCh1=Cz,,0.1,µV\nCh2=ECG,,5,µV\n[Coordinates]\nCh1=1,0,0\n"
        "Ch2=0,0,0\n[Comment]\nCh2=nothing\n"
    )
    (folder / "a.vhdr").write_text(header, encoding="utf-8")
    first = "Brain Vision Data Exchange Marker File\n[Marker Infos]\nMk1=New Segment,,1,1,0,20210304050607000000\n"
    (folder / "a.vmrk").write_text(first + markers)
    samples = DIGITAL if layout == "VECTORIZED" else DIGITAL.T
    if kind == "text":
        np.savetxt(folder / "a.eeg", samples, "%d")
    else:
        (folder / "a.eeg").write_bytes(samples.astype("<i2" if kind == "INT_16" else "<f4").tobytes())
    return folder / "a.vhdr"


@pytest.mark.parametrize("layout", ["MULTIPLEXED", "VECTORIZED"])
@pytest.mark.parametrize("kind", ["INT_16", "IEEE_FLOAT_32", "text"])
def test_brainvision(layout, kind, tmp_path):
    header = brainvision(tmp_path, layout, kind, "Mk2=Stimulus,a\\1b,251,1,0\n")
    record = read(tmp_path / "a.eeg")
    np.testing.assert_allclose(record.signal, MILLIVOLTS[1:])
    assert (record.fs, record.start, record.events) == (FS, START, ((1, 0, "a,b"),))
    assert list(find_recordings([tmp_path])) == [header]


def test_a_pause_in_brainvision_is_a_gap(tmp_path):
    record = read(brainvision(tmp_path, markers="Mk2=New Segment,,251,1,0,20210304050610000000\nMk3=Comment,a,376,1,0"))
    np.testing.assert_allclose(record.signal[0], np.insert(MILLIVOLTS[1], 250, np.full(500, np.nan)))
    assert record.events == ((3, 0, "New Segment"), (3.5, 0, "a"))


def test_opensignals_and_plain_hdf5(tmp_path):
    import h5py

    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_group("device").attrs.update({"sampling rate": FS, "date": "2021-3-4", "time": "5:6:7.0"})
        for number, sensor in ((1, "RESP"), (2, "ECG")):
            file[f"device/raw/channel_{number}"] = np.delete(DIGITAL[number - 1], [20, 21])[:, None]
            file[f"device/raw/channel_{number}"].attrs["sensor"] = sensor
        file["device/raw/nSeq"] = np.delete(np.arange(500) % 16, [20, 21])[:, None]
    record, expected = read(tmp_path / "a.h5"), DIGITAL[1:].astype(float)
    expected[0, 20:22] = np.nan
    np.testing.assert_array_equal(record.signal, expected)
    assert (record.fs, record.start, record.units) == (FS, START, None)

    with h5py.File(tmp_path / "b.h5", "w") as file:
        file["ecg"], file["resp"] = MILLIVOLTS[0], np.ones(50)
        file["ecg"].attrs.update({"fs": FS, "units": "mV"})
        file["resp"].attrs.update({"fs": 25, "units": "V"})
    record = read(tmp_path / "b.h5")
    np.testing.assert_array_equal(record.signal, MILLIVOLTS[:1])
    assert (record.fs, record.units) == (FS, "mV")


@pytest.mark.parametrize("dtype", [np.int16, np.int32, np.float32])
def test_wav_holds_what_scipy_wrote(dtype, tmp_path):
    from scipy.io import wavfile

    wavfile.write(tmp_path / "ECG_I.wav", FS, DIGITAL.T.astype(dtype))
    record = read(tmp_path / "ECG_I.wav")
    np.testing.assert_array_equal(record.signal, DIGITAL)
    assert (record.fs, record.units) == (FS, None)
    with pytest.raises(ValueError, match="another signal"):
        read((tmp_path / "ECG_I.wav").rename(tmp_path / "acceleration_X.wav"))


@pytest.mark.parametrize("times", ["No", "One", "Multi"])
@pytest.mark.parametrize(("separator", "decimal"), [("\t", "."), ("\t", ","), (",", ".")])
def test_labview(times, separator, decimal, tmp_path):
    def row(first, one, two):
        return "\t".join([first, one, *[first] * (times == "Multi"), two])

    lines = ["LabVIEW Measurement\t", "Decimal_Separator\t.", f"X_Columns\t{times}", "***End_of_Header***\t", "\t"]
    lines += ["Date\t2021/03/04\t", "Time\t05:06:07.0000000012\t", "Delta_X\t0.004000\t0.004000"]
    lines += ["Y_Unit_Label\tVolts\t" + "\t" * (times == "Multi") + "Volts", "***End_of_Header***\t\t"]
    lines += [row("X_Value", "I", "II") + "\tComment"]
    for i, (one, two) in enumerate(MILLIVOLTS.T / 1000):
        lines.append(row(f"{i / FS:.6f}" * (times != "No"), f"{one:.6f}", f"{two:.6f}") + "\tstart" * (i == 0))
    (tmp_path / "a.lvm").write_text("\n".join(lines).replace(".", decimal).replace("\t", separator) + "\n")
    record = read(tmp_path / "a.lvm")
    np.testing.assert_allclose(record.signal, MILLIVOLTS)
    assert (record.fs, record.start, record.units) == (FS, START, "mV")


def test_cardiosoft(tmp_path):
    leads = "".join(
        f'<WaveformData lead="{name}">\n{",".join(map(str, x))}\n</WaveformData>'
        for name, x in zip(("I", "AVF"), DIGITAL)
    )
    (tmp_path / "a.xml").write_text(
        "<CardiologyXML><ObservationDateTime><Hour>5</Hour><Minute>6</Minute><Second>7</Second><Day>4</Day><Month>3"
        "</Month><Year>2021</Year></ObservationDateTime><StripData><SampleRate>250</SampleRate><ChannelSampleCountTotal>"
        f'500</ChannelSampleCountTotal><Resolution units="uVperLsb">5</Resolution>{leads}</StripData></CardiologyXML>'
    )
    record = read(tmp_path / "a.xml")
    np.testing.assert_allclose(record.signal, MILLIVOLTS)
    assert (record.fs, record.leads, record.start) == (FS, ("I", "aVF"), START)


@pytest.mark.parametrize("encoding", ["Shift_JIS", "GB2312", "ISO-8859-1"])
def test_xml_in_a_legacy_encoding(encoding, tmp_path):
    muse(path := tmp_path / "a.xml")
    text = path.read_text().replace('"1.0"', f'"1.0" encoding="{encoding}"').replace("Median", "心電図 µ")
    path.write_bytes(text.encode(encoding, "replace"))
    np.testing.assert_allclose(read(path).signal[:2], MILLIVOLTS)


def test_dicom_groups_codes_and_a_missing_preamble(tmp_path):
    import copy

    import pydicom

    dicom(path := tmp_path / "a.dcm")
    data = pydicom.dcmread(path)
    later = copy.deepcopy(data.WaveformSequence[0])
    later.MultiplexGroupTimeOffset, data.AcquisitionDateTime = "2000", "202111221430"
    for channel, code in zip(later.ChannelDefinitionSequence, ("2:3", "5.6.3-9-62")):
        channel.ChannelSourceSequence[0].update({"CodeValue": code, "CodeMeaning": "Ableitung"})
    data.WaveformSequence.append(later)
    data.save_as(path)
    path.write_bytes(path.read_bytes()[132:])
    record, gap = read(path), np.full((2, 500), np.nan)
    np.testing.assert_allclose(record.signal, np.block([[MILLIVOLTS, gap], [gap, MILLIVOLTS]]))
    assert (record.leads, record.start) == (("I", "II", "V1", "aVR"), datetime.datetime(2021, 11, 22, 14, 30))


def test_an_hl7_time_may_stop_at_the_minute(tmp_path):
    hl7(path := tmp_path / "a.xml", "202111221430")
    path.write_text(path.read_text().replace("20210304050607.000", "202111221430+0100"))
    assert read(path).start == datetime.datetime(2021, 11, 22, 14, 30)


def test_a_calibration_pulse_is_named(tmp_path):
    import base64
    import re

    from tests.io.samples import philips

    philips(path := tmp_path / "a.xml")
    x = np.hstack([DIGITAL[:, :400], np.tile(np.repeat([0, 200, 0], [25, 50, 25]), (2, 1))])
    text = re.sub(r'(?<=="2000">)[^<]*', base64.b64encode(b"".join(map(xli, x))).decode(), path.read_text())
    path.write_text(text.replace("allocated>6", "allocated>2"))
    with pytest.warns(UserWarning, match="calibration pulse.*stop=1.6"):
        assert read(path).events == ((1.6, 0.4, "calibration pulse"),)
    np.testing.assert_allclose(read(path, stop=1.6).signal, MILLIVOLTS[:, :400])


def test_xdf_markers_follow_their_samples(tmp_path, rng):
    """A strap that says 130 Hz runs at 130.2 and drops a packet. The markers' computer has a clock that drifts."""

    def chunk(tag, stream, content):
        return struct.pack("<BIHI", 4, len(content) + 6, tag, stream) + content

    def header(kind, form, rate):
        fields = {"type": kind, "channel_count": 1, "channel_format": form, "nominal_srate": rate}
        return f"<info>{''.join(f'<{k}>{v}</{k}>' for k, v in fields.items())}</info>".encode()

    marked, x = np.array([1000, 40_000, 77_000]), np.zeros(78_000, dtype="<f4")
    x[marked] = 1
    data = b"XDF:" + chunk(2, 1, header("ECG", "float32", 130)) + chunk(2, 2, header("Markers", "string", 0))
    for first in np.delete(np.arange(0, len(x), 100), 300):
        samples = b"\0".join(value.tobytes() for value in x[first : first + 100])
        data += chunk(3, 1, struct.pack("<BBBd", 1, 100, 8, 50 + first / 130.2 + rng.normal(0, 0.001)) + samples)
    for at in np.arange(0, 700, 5.0):
        data += chunk(4, 2, struct.pack("<2d", at, 20 + 2e-4 * at + 0.5 * (rng.random() < 0.05)))
    for sample in marked:
        data += chunk(3, 2, struct.pack("<BBBdBB", 1, 1, 8, (30 + sample / 130.2) / (1 + 2e-4), 1, 2) + b"go")
    (tmp_path / "a.xdf").write_bytes(data)
    record = read(tmp_path / "a.xdf")
    np.testing.assert_array_equal(np.flatnonzero(record.signal[0] == 1), marked)
    np.testing.assert_allclose([onset * record.fs for onset, _, _ in record.events], marked, atol=0.5)
