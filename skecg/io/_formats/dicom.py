"""DICOM waveforms. Only the waveform and the time of recording are looked at."""

import re
import warnings
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from skecg._core.record import Record
from skecg.io._channels import Options, Piece, compact_time, optional, record_of_pieces
from skecg.io._formats.xml import usual_name
from skecg.io._limits import check_size

_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4"}
_DEFLATED = b"1.2.840.10008.1.2.1.99"
# The numbers that the MDC and SCP-ECG coding schemes share.
_LEADS = dict(enumerate(["I", "II", "V1", "V2", "V3", "V4", "V5", "V6", "V7", "V2R", "V3R", "V4R", "V5R", "V6R"], 1))
_LEADS |= {15: "V7R", 16: "X", 17: "Y", 18: "Z", 61: "III", 62: "aVR", 63: "aVL", 64: "aVF", 65: "-aVR", 66: "V8"}
_LEADS |= {67: "V9", 131: "ES", 132: "AS", 133: "AI"}


def _name(channel: Any) -> str:
    """From the lead's code; or else from its meaning, such as "Lead III" or "Lead I (Einthoven)"."""
    source = (channel.get("ChannelSourceSequence") or [{}])[0]
    code = re.fullmatch(r"(?:2:|5\.6\.3-9-)(\d+)", str(source.get("CodeValue", "")))
    if code and int(code[1]) in _LEADS:
        return _LEADS[int(code[1])]
    text = str(source.get("CodeMeaning") or channel.get("ChannelLabel", ""))
    return usual_name(re.sub(r"^Lead |,.*| \(.*", "", text, flags=re.IGNORECASE).strip())


def _pieces(group: Any, is_little_endian: bool) -> Iterator[Piece]:
    """The channels of one multiplex group."""
    count, length = group.NumberOfWaveformChannels, group.NumberOfWaveformSamples
    check_size(count, count * length)
    if group.WaveformSampleInterpretation not in _TYPES:
        raise ValueError("its samples are in an audio coding, not plain integers.")
    dtype = np.dtype(("<" if is_little_endian else ">") + _TYPES[group.WaveformSampleInterpretation])
    if len(group.WaveformData) < count * length * dtype.itemsize or len(group.ChannelDefinitionSequence) != count:
        raise ValueError(f"it is truncated: it claims {length:,} samples in each of {count} channels.")
    digital = np.frombuffer(group.WaveformData, dtype, count * length).reshape(length, count).T
    padding = np.frombuffer(group.get("WaveformPaddingValue") or b"", dtype)[:1]
    names, onset = list(map(_name, group.ChannelDefinitionSequence)), float(group.get("MultiplexGroupTimeOffset") or 0)
    for index, (name, values, channel) in enumerate(zip(names, digital, group.ChannelDefinitionSequence)):
        size = float(channel.get("ChannelSensitivity") or 1)
        size *= float(channel.get("ChannelSensitivityCorrectionFactor") or 1)
        # Some carts name zero as their padding, and zero is a sample too.
        absent = np.isin(values, padding[padding != 0])
        samples = np.where(absent, np.nan, values * size + float(channel.get("ChannelBaseline") or 0))
        stated = channel.get("ChannelSensitivityUnitsSequence")
        unit = str(stated[0].CodeValue) if stated and channel.get("ChannelSensitivity") else ""
        own = name if name and names.count(name) == 1 else f"{name or 'lead'} {index + 1}"
        yield Piece(own, onset / 1000, float(group.SamplingFrequency), samples, unit)


def _is_rhythm(group: Any) -> bool:
    return (
        group.get("WaveformOriginality") != "DERIVED" and "median" not in str(group.get("MultiplexGroupLabel")).lower()
    )


def read_dicom(path: Path, options: Options) -> Record:
    """The leads of all original waveforms, each at its own time. The preamble may be missing."""
    pydicom, content = optional("pydicom", "DICOM"), path.read_bytes()
    if _DEFLATED in content:
        raise ValueError("it is deflated DICOM, which skecg does not read; save it uncompressed.")
    with warnings.catch_warnings(action="ignore"):  # its remarks on odd fields would quote the patient's
        data = pydicom.dcmread(BytesIO(content), force=True, specific_tags=["WaveformSequence", "AcquisitionDateTime"])
        groups = filter(_is_rhythm, data.get("WaveformSequence", ()))
        pieces = [piece for group in groups for piece in _pieces(group, data.original_encoding[1])]
        start = compact_time(str(data.get("AcquisitionDateTime") or ""))
    if not pieces:
        raise ValueError("it is DICOM without a rhythm waveform, perhaps a picture or a PDF of one.")
    return record_of_pieces(pieces, start, len(content), options)
