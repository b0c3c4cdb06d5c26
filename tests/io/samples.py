"""One small recording, written in each format from its specification or with that format's own library."""

import base64
import datetime
import gzip
import json
import struct
import zlib

import numpy as np
from scipy.io import savemat

import skecg

FS = 250
START = datetime.datetime(2021, 3, 4, 5, 6, 7)
SECRET = "Secretname"
# In µV, on steps of 5.
DIGITAL = np.round(200 * np.array([np.sin(np.arange(500) / 9), np.cos(np.arange(500) / 5) / 2])).astype(np.int16)
MILLIVOLTS = DIGITAL * 0.005
RECORD = skecg.Record(MILLIVOLTS, FS, ("I", "II"), "mV", start=START)


def own(path):
    skecg.io.write(path, RECORD)


def packed_csv(path):
    skecg.io.write(path.with_suffix(""), RECORD)
    path.write_bytes(gzip.compress(path.with_suffix("").read_bytes(), mtime=0))


def muse(path):
    leads = "".join(
        f"<LeadData><LeadID>{name}</LeadID><LeadSampleCountTotal>500</LeadSampleCountTotal><LeadAmplitudeUnitsPerBit>5"
        f"</LeadAmplitudeUnitsPerBit><LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits><LeadDataCRC32>"
        f"{zlib.crc32(x.tobytes())}</LeadDataCRC32><WaveFormData>{base64.b64encode(x).decode()}</WaveFormData></LeadData>"
        for name, x in zip(RECORD.leads, DIGITAL)
    )
    path.write_text(
        '<?xml version="1.0"?><!DOCTYPE RestingECG SYSTEM "restecg.dtd"><RestingECG><PatientDemographics>'
        f"<PatientLastName>{SECRET}</PatientLastName></PatientDemographics><TestDemographics><AcquisitionTime>05:06:07"
        "</AcquisitionTime><AcquisitionDate>03-04-2021</AcquisitionDate></TestDemographics><Waveform><WaveformType>Median"
        "</WaveformType></Waveform><Waveform><WaveformType>Rhythm</WaveformType><SampleBase>25</SampleBase>"
        f"<SampleExponent>1</SampleExponent>{leads}</Waveform></RestingECG>"
    )


def xli(x):
    """Second differences, their high bytes and then their low ones, each byte as a ten-bit code of its own."""
    x = x.astype(int)
    errors = 2 * x[1:-1] - x[:-2] - x[2:]
    stored = np.array([*x[:2], *(errors[1:] + 64), 0], dtype=">i2").view("u1").reshape(-1, 2).T.ravel()
    bits = "".join(f"{code:010b}" for code in [*stored, 1023])
    data = int(bits + "0" * (-len(bits) % 8), 2).to_bytes(-(-len(bits) // 8))
    return struct.pack("<Ihh", len(data), 1, errors[0]) + data


def philips(path):
    """The file holds the four other limb leads as what they differ by from the first two; here, nothing."""
    data = base64.b64encode(b"".join(map(xli, [*DIGITAL, *np.zeros((4, 500))]))).decode()
    path.write_text(
        '<restingecgdata xmlns="http://www3.medical.philips.com"><documentinfo><documenttype>SierraECG</documenttype>'
        '<documentversion>1.03</documentversion></documentinfo><dataacquisition date="2021-03-04" time="05:06:07">'
        "<signalcharacteristics><samplingrate>250</samplingrate><signalresolution>5</signalresolution><acquisitiontype>"
        "STD-12</acquisitiontype><numberchannelsallocated>6</numberchannelsallocated></signalcharacteristics>"
        f'</dataacquisition><patient><lastname>{SECRET}</lastname></patient><waveforms><parsedwaveforms dataencoding="'
        f'Base64" compressmethod="XLI" durationperchannel="2000">{data}</parsedwaveforms></waveforms></restingecgdata>'
    )


def hl7(path, second_lead_from="20210304050607"):
    def group(name, x, head):
        return (
            '<component><sequenceSet><component><sequence><code code="TIME_ABSOLUTE"/><value>'
            f'<head value="{head}"/><increment value="4" unit="ms"/></value></sequence></component><component>'
            f'<sequence><code code="MDC_ECG_LEAD_{name}"/><value><origin value="-0.05" unit="mV"/><scale value="5" '
            f'unit="uV"/><digits>{" ".join(map(str, x + 10))}</digits></value></sequence></component></sequenceSet>'
            "</component>"
        )

    groups = group("I", DIGITAL[0], "20210304050607.000") + group("II", DIGITAL[1], second_lead_from)
    path.write_text(
        f'<AnnotatedECG xmlns="urn:hl7-org:v3"><name>{SECRET}</name><component><series><code code="RHYTHM"/>{groups}'
        "</series></component></AnnotatedECG>"
    )


def dicom(path):
    from pydicom.dataset import Dataset, FileMetaDataset

    def item(**fields):
        data = Dataset()
        data.update(fields)
        return data

    channels = [
        item(
            ChannelSourceSequence=[item(CodeMeaning=name)],
            ChannelSensitivity="2.5",
            ChannelSensitivityCorrectionFactor="2",
            ChannelSensitivityUnitsSequence=[item(CodeValue="uV")],
        )
        for name in ("Lead I (Einthoven)", "Lead II")
    ]
    waveform = item(
        WaveformOriginality="ORIGINAL",
        NumberOfWaveformChannels=2,
        NumberOfWaveformSamples=500,
        SamplingFrequency="250",
        ChannelDefinitionSequence=channels,
        WaveformBitsAllocated=16,
        WaveformSampleInterpretation="SS",
        WaveformData=DIGITAL.T.tobytes(),
    )
    data = item(PatientName=SECRET, AcquisitionDateTime="20210304050607", WaveformSequence=[waveform])
    data.SOPClassUID, data.SOPInstanceUID, data.file_meta = "1.2.840.10008.5.1.4.1.1.9.1.1", "1.2.3", FileMetaDataset()
    data.file_meta.TransferSyntaxUID = "1.2.840.10008.1.2.1"
    data.save_as(path, enforce_file_format=True)


def ishne(path):
    head = bytearray(522)
    head[:8], head[28 : 28 + len(SECRET)] = b"ISHNE1.0", SECRET.encode()
    for at, layout, values in (
        (14, "<3i", (500, 522, 522)),
        (138, "<3h", (4, 3, 2021)),
        (150, "<6h", (5, 6, 7, 2, 5, 6)),
        (206, "<2h", (5000, 5000)),
        (272, "<h", (250,)),
    ):
        struct.pack_into(layout, head, at, *values)
    path.write_bytes(head + DIGITAL.T.tobytes())


def acq(path):
    """Version 3.0 for Windows, with the fields that the library looks at and zeros for the rest."""
    graph = struct.pack("<hiihhhd", 0, 34, 2000, 2, 0, 0, 4.0).ljust(2000, b"\0")
    channels = b"".join(
        struct.pack("<ih40s22x20sidd", 252, i, name.encode(), b"mV", 500, 0.005, 0).ljust(252, b"\0")
        for i, name in enumerate(RECORD.leads)
    )
    foreign, types, markers = struct.pack("<hh", 4, 0), struct.pack("<hh", 2, 2) * 2, struct.pack("<ii", 0, 0)
    path.write_bytes(graph + channels + foreign + types + DIGITAL.T.tobytes() + markers)


def xdf(path):
    def chunk(tag, stream, content):
        return struct.pack("<BIHI", 4, len(content) + 6, tag, stream) + content

    def header(kind, count, form, rate, more=""):
        fields = {"name": SECRET, "type": kind, "channel_count": count, "channel_format": form, "nominal_srate": rate}
        return f"<info>{''.join(f'<{k}>{v}</{k}>' for k, v in fields.items())}{more}</info>".encode()

    described = "".join(f"<channel><label>{name}</label><unit>microvolts</unit></channel>" for name in RECORD.leads)
    data = b"XDF:" + chunk(2, 1, header("ECG", 2, "float32", 250, f"<desc><channels>{described}</channels></desc>"))
    data += chunk(2, 2, header("Markers", 1, "string", 0)) + chunk(2, 3, header("EEG", 1, "int8", 100))
    for first in range(0, 500, 100):  # only a chunk's first sample has a time
        rows = [(5 * x).astype("<f4").tobytes() for x in DIGITAL.T[first : first + 100]]
        data += chunk(3, 1, struct.pack("<BBBd", 1, 100, 8, 7 + first / FS) + b"\0".join(rows))
    data += chunk(3, 2, struct.pack("<BBBdBB", 1, 1, 8, 8.0, 1, 2) + b"go") + chunk(3, 3, b"\1\1\0\7")
    path.write_bytes(data)


def matlab(path):
    header = {"desc": ["ABP", "I", "II"], "units": ["mmHg", "mV", "mV"], "freq": FS, "name": SECRET}
    savemat(path, {"signal": np.vstack([np.ones(500), MILLIVOLTS]).T, "header": header})


def packed_matlab(path):
    savemat(
        path,
        {"ecg": {"data": MILLIVOLTS, "labels": np.array(["I", "II"], object), "unit": "mV", "Fs": FS}},
        do_compression=True,
    )


def matlab_hdf5(path):
    import h5py

    with h5py.File(path, "w", userblock_size=512) as file:

        def text(name, value):
            file[name] = np.array([[ord(letter)] for letter in value], dtype=np.uint16)
            file[name].attrs["MATLAB_class"] = np.bytes_("char")
            return file[name].ref

        file["rec/data"], file["rec/fs"] = MILLIVOLTS.T, [[250.0]]
        file["rec/labels"] = np.array([[text(f"#refs#/{name}", name)] for name in RECORD.leads], dtype=h5py.ref_dtype)
        text("rec/units", "mV"), text("patient", SECRET)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def table():
    import pandas as pd

    times = pd.date_range(START, periods=500, freq="4ms")
    return pd.DataFrame({"time": times, "I (mV)": MILLIVOLTS[0], "II (mV)": MILLIVOLTS[1], "resp": 1, "who": SECRET})


def parquet(path):
    table().to_parquet(path)


def excel(path):
    table().assign(time=np.arange(500) / FS).to_excel(path, index=False, startrow=2)


def json_lists(path):
    leads = dict(zip(RECORD.leads, (5 * DIGITAL).tolist()))
    facts = {"patient": SECRET, "samplingRate": FS, "unit": "uV", "start_time": START.isoformat()}
    path.write_text(json.dumps(facts | {"leads": leads}))


WRITERS = {
    "a.hea": own,
    "a.edf": own,
    "a.npz": own,
    "a.csv": own,
    "a.csv.gz": packed_csv,
    "muse.xml": muse,
    "philips.xml": philips,
    "hl7.xml": hl7,
    "a.dcm": dicom,
    "a.ecg": ishne,
    "a.acq": acq,
    "a.xdf": xdf,
    "struct.mat": matlab,
    "packed.mat": packed_matlab,
    "hdf5.mat": matlab_hdf5,
    "a.parquet": parquet,
    "a.xlsx": excel,
    "a.json": json_lists,
}
