"""DICOM waveforms. Only the waveform and the time of recording are looked at."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from skecg._core.record import Record
from skecg.io._channels import Options, optional, parsed_time, record_of_leads
from skecg.io._formats.xml import usual_name
from skecg.io._limits import check_size

_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4"}
_DEFLATED = "1.2.840.10008.1.2.1.99"


def _name(channel: Any) -> str:
    """From "Lead III" or "Lead I (Einthoven)", say."""
    source = channel.get("ChannelSourceSequence")
    text = str(source[0].get("CodeMeaning", "") if source else channel.get("ChannelLabel", ""))
    return usual_name(re.sub(r"^Lead |,.*| \(.*", "", text, flags=re.IGNORECASE).strip())


def read_dicom(path: Path, options: Options) -> Record:
    """The longest original waveform, which is the rhythm strip."""
    pydicom = optional("pydicom", "DICOM")
    with warnings.catch_warnings(action="ignore"):  # its remarks on odd fields would quote the patient's
        if pydicom.filereader.read_file_meta_info(path).get("TransferSyntaxUID") == _DEFLATED:
            raise ValueError("it is deflated DICOM, which skecg does not read; save it uncompressed.")
        data = pydicom.dcmread(path, specific_tags=["WaveformSequence", "AcquisitionDateTime"])
        groups = [group for group in data.get("WaveformSequence", ()) if group.get("WaveformOriginality") != "DERIVED"]
        if not groups:
            raise ValueError("it is DICOM without a rhythm waveform, perhaps a picture or a PDF of one.")
        group = max(groups, key=lambda group: group.NumberOfWaveformSamples)
        count, length, channels = (
            group.NumberOfWaveformChannels,
            group.NumberOfWaveformSamples,
            group.ChannelDefinitionSequence,
        )
        check_size(count, count * length)
        if group.WaveformSampleInterpretation not in _TYPES:
            raise ValueError("its samples are in an audio coding, not plain integers.")
        dtype = np.dtype(("<" if data.original_encoding[1] else ">") + _TYPES[group.WaveformSampleInterpretation])
        if len(group.WaveformData) < count * length * dtype.itemsize or len(channels) != count:
            raise ValueError(f"it is truncated: it claims {length:,} samples in each of {count} channels.")
        digital = np.frombuffer(group.WaveformData, dtype, count * length).reshape(length, count).T
        padding = np.frombuffer(group.get("WaveformPaddingValue") or b"", dtype)[:1]
        rows, units = [], []
        for values, channel in zip(digital, channels):
            size = float(channel.get("ChannelSensitivity") or 1) * float(
                channel.get("ChannelSensitivityCorrectionFactor") or 1
            )
            # Some carts name zero as their padding, and zero is a sample too.
            absent = np.isin(values, padding[padding != 0])
            rows.append(np.where(absent, np.nan, values * size + float(channel.get("ChannelBaseline") or 0)))
            unit = channel.get("ChannelSensitivityUnitsSequence")
            units.append(str(unit[0].CodeValue) if unit and channel.get("ChannelSensitivity") else "")
        taken = re.sub(r"[-+]\d{4}$", "", str(data.get("AcquisitionDateTime") or ""))
        names, rate = list(map(_name, channels)), float(group.SamplingFrequency)
    return record_of_leads(
        rows, rate, names, units, options, start=parsed_time(taken, "%Y%m%d%H%M%S.%f", "%Y%m%d%H%M%S")
    )
