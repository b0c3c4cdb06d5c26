"""The XML of ECG carts: GE MUSE and CardioSoft, Philips and HL7 aECG. Only waveforms and their time are looked at."""

import base64
import re
import struct
import warnings
import zlib
from collections.abc import Callable
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from skecg._core.record import Event, Record, numbered_leads
from skecg.dsp._spans import runs
from skecg.dsp._types import Array
from skecg.io._channels import Options, Piece, compact_time, optional, parsed_time, record_of_leads, record_of_pieces
from skecg.io._names import SECONDS, millivolts

_TWELVE = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
# The limb leads that follow from I and II.
_DERIVED = {"III": (-1, 1), "aVR": (-0.5, -0.5), "aVL": (1, -0.5), "aVF": (-0.5, 1)}
_NOT_READ = {
    "sapphire": "GE Sapphire XML",
    "SchillerEDI": "Schiller SEMA XML",
    "ECG": "Mortara ELI XML",
}
# Carts write Windows' wider forms of these.
_WINDOWS_ENCODINGS = {"shift_jis": "cp932", "shift-jis": "cp932", "windows-31j": "cp932", "gb2312": "gb18030"}
_SHORTEST_PULSE_SECONDS = 0.1  # of a calibration pulse, with the baseline around it
_MOST_PHILIPS_SAMPLES = 1_000_000  # of all channels; a resting ECG has a tenth of that
_XLI_CHANNELS = 16  # that Philips' XLI compression stores, used or not


def _decoded(data: bytes) -> bytes | str:
    """The parser knows no encoding with several bytes to a character but Unicode's."""
    declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([-\w]+)""", data)
    name = declared[1].decode().lower() if declared else "utf-8"
    if name.startswith("utf"):
        return data
    try:
        return data.decode(_WINDOWS_ENCODINGS.get(name, name), "replace")
    except LookupError:
        raise ValueError(f"its XML is in the encoding {name!r}, which is not known.") from None


def parse_xml(data: bytes) -> Element:
    """The tree, without namespaces. Entities are refused, and nothing is fetched."""
    try:
        root: Element = ElementTree.fromstring(_decoded(data))
    except DefusedXmlException as error:
        raise ValueError("it declares XML entities, which are never expanded.") from error
    except ParseError as error:
        raise ValueError(f"its XML is truncated or corrupt: {error}.") from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _found(parent: Element, path: str) -> Element:
    if (element := parent.find(path)) is None:
        raise ValueError(f"it lacks the element {path.lstrip('./')}.")
    return element


def _text(parent: Element, path: str) -> str:
    return (_found(parent, path).text or "").strip()


def usual_name(name: str) -> str:
    """A standard lead in its usual spelling."""
    return next((lead for lead in _TWELVE if lead.upper() == name.upper()), name)


def _muse(root: Element, path: Path, options: Options) -> Record:
    waveform = next((w for w in root.iter("Waveform") if (w.findtext("WaveformType") or "").strip() == "Rhythm"), None)
    if waveform is None:
        raise ValueError("it holds no rhythm strip, at most a median beat.")
    leads = {}
    for lead in waveform.iter("LeadData"):
        name, data = usual_name(_text(lead, "LeadID")), base64.b64decode(_text(lead, "WaveFormData"))
        factor = millivolts(_text(lead, "LeadAmplitudeUnits"))
        if not factor or len(data) != 2 * int(_text(lead, "LeadSampleCountTotal")):
            raise ValueError(f"its lead {name} is truncated, or is not in 16-bit voltages.")
        if (stated := (lead.findtext("LeadDataCRC32") or "").strip()) and int(stated) != zlib.crc32(data):
            warnings.warn(f"Lead {name} does not match its checksum; it may be corrupt.", stacklevel=2)
        size = float(_text(lead, "LeadAmplitudeUnitsPerBit").replace(",", "."))
        leads[name] = np.frombuffer(data, "<i2") * (size * factor)
    if leads.keys() >= {"I", "II"}:
        leads = {name: a * leads["I"] + b * leads["II"] for name, (a, b) in _DERIVED.items()} | leads
    names = [name for name in _TWELVE if name in leads] + [name for name in leads if name not in _TWELVE]
    rate = float(_text(waveform, "SampleBase")) * 10.0 ** float(waveform.findtext("SampleExponent") or 0)
    taken = " ".join(root.findtext(f"TestDemographics/Acquisition{part}") or "" for part in ("Date", "Time"))
    start = parsed_time(taken, "%m-%d-%Y %H:%M:%S")
    return record_of_leads([leads[name] for name in names], rate, names, ["mV"] * len(names), options, start=start)


def _cardiosoft(root: Element, path: Path, options: Options) -> Record:
    strip = root.find("StripData")
    leads = [] if strip is None else strip.findall("WaveformData")
    if strip is None or not leads:
        raise ValueError("it is GE CardioSoft XML without a rhythm strip; export it with its strip data.")
    rows = [np.array(re.findall(r"[^,\s]+", lead.text or ""), dtype=float) for lead in leads]
    if {len(row) for row in rows} != {int(_text(strip, "ChannelSampleCountTotal"))}:
        raise ValueError("it is truncated or corrupt: its leads do not hold the samples that it claims.")
    step, unit = float(_text(strip, "Resolution").replace(",", ".")), _found(strip, "Resolution").get("units", "")
    parts = ("Year", "Month", "Day", "Hour", "Minute", "Second")
    start = parsed_time(" ".join(root.findtext(f"ObservationDateTime/{p}") or "" for p in parts), "%Y %m %d %H %M %S")
    names, units = [usual_name(lead.get("lead", "")) for lead in leads], [unit.removesuffix("perLsb")] * len(leads)
    rate = float(_text(strip, "SampleRate"))
    return record_of_leads([row * step for row in rows], rate, names, units, options, start=start)


def _calibration(digital: Array, rate: float) -> list[Event]:
    """The square pulse that Philips' carts put at the end, where all leads have the same few values."""
    spans = runs((digital[1:] == digital[:1]).all(axis=0))
    if len(digital) < 2 or not len(spans) or spans[-1, 1] < digital.shape[1]:
        return []
    first, pulse = int(spans[-1, 0]), digital[0, spans[-1, 0] :]
    if not first or len(pulse) < _SHORTEST_PULSE_SECONDS * rate or len(np.unique(pulse)) != 2:
        return []
    warnings.warn(
        f"The samples from {first / rate:g} s on are the cart's calibration pulse, and no ECG. skecg's analysis passes "
        f"over them, and stop={first / rate:g} leaves them out.",
        stacklevel=2,
    )
    return [(first / rate, len(pulse) / rate, "calibration pulse")]


def _from_xli(data: bytes, names: list[str], length: int) -> Array:
    """Philips' compression. The library unpacks without a limit, so the bytes are counted first."""
    decoder, at, total = optional("sierraecg.lzw", "Philips XML").LzwDecoder, 0, 0
    while at < len(data):
        (size,) = struct.unpack_from("<I", data, at)
        stream, at = decoder(data[at + 8 : at + 8 + size], bits=10), at + 8 + size
        while stream.read() != -1:
            if (total := total + 1) > 2 * length * max(_XLI_CHANNELS, len(names)):
                raise ValueError("its waveforms unpack to more than it claims; it is corrupt.")
    x = np.array(optional("sierraecg.xli", "Philips XML").xli_decode(data, names)[: len(names)], dtype=np.int64)
    if tuple(names[:6]) == _TWELVE[:6]:  # four limb leads are stored as what they differ by from the first two
        x[2] = x[1] - x[0] - x[2]
        x[3:6] = np.array([-((x[0] + x[1]) // 2), (x[0] - x[2]) // 2, (x[1] + x[2]) // 2]) - x[3:6]
    return x


def _philips(root: Element, path: Path, options: Options) -> Record:
    waveforms, details = _found(root, ".//parsedwaveforms"), _found(root, "dataacquisition/signalcharacteristics")
    rate, stated = float(_text(details, "samplingrate")), waveforms.attrib
    length = round(float(stated["durationperchannel"]) * rate / 1000)
    count = int(stated.get("numberofleads") or _text(details, "numberchannelsallocated"))
    if min(length, count) < 1 or length * max(_XLI_CHANNELS, count) > _MOST_PHILIPS_SAMPLES:
        raise ValueError(f"it claims {length:,} samples in each of {count:,} leads; it is probably corrupt.")
    standard = _TWELVE * ((details.findtext("acquisitiontype") or "").strip() in ("STD-12", "10-WIRE"))
    names = stated.get("leadlabels", "").split() or list(standard)
    names = [*names, *numbered_leads(count)[len(names) :]][:count]
    packing = stated.get("compression") or stated.get("compressmethod") or "Uncompressed"
    if stated.get("dataencoding") != "Base64" or packing not in ("XLI", "Uncompressed"):
        raise ValueError(f"its waveforms are in {stated.get('dataencoding')}, {packing}, which skecg does not read.")
    data = base64.b64decode(waveforms.text or "")
    digital = _from_xli(data, names, length) if packing == "XLI" else np.frombuffer(data, "<i2")[: count * length]
    if digital.size != count * length:
        raise ValueError(f"it is truncated or corrupt: it claims {length:,} samples in each of {count} leads.")
    microvolts = float(stated.get("resolution") or details.findtext("signalresolution") or _text(details, "resolution"))
    taken = _found(root, "dataacquisition").attrib
    start = parsed_time(f"{taken.get('date')} {taken.get('time')}", "%Y-%m-%d %H:%M:%S")
    digital = digital.reshape(count, -1)
    events = _calibration(digital[:, : None if options.stop is None else round(options.stop * rate)], rate)
    return record_of_leads(list(digital * microvolts), rate, names, ["uV"] * count, options, start=start, events=events)


def _quantity(parent: Element, path: str, factor_of: Callable[[str], float | None]) -> float:
    given = _found(parent, path).attrib
    if not (factor := factor_of(given.get("unit", ""))):
        raise ValueError(f"the unit {given.get('unit')!r} of its {path} is not known.")
    return float(given["value"]) * factor


def _hl7(root: Element, path: Path, options: Options) -> Record:
    """A printout's layout may give each few leads their own stretch of time; outside it they are NaN."""
    series = [s for s in root.findall("component/series") if _found(s, "code").get("code") == "RHYTHM"]
    if not series:
        raise ValueError("it holds no rhythm strip, at most a median beat.")
    if len(series) > 1:
        warnings.warn(f"{path.name} holds {len(series)} rhythm strips, and only the first is read.", stacklevel=2)
    pieces, clocks = [], []
    for group in series[0].findall("component/sequenceSet"):
        values = {_found(s, "code").get("code", ""): _found(s, "value") for s in group.findall("component/sequence")}
        time = values.get("TIME_ABSOLUTE", values.get("TIME_RELATIVE"))
        if time is None:
            raise ValueError("its waveforms have no time sequence.")
        if not (step := _quantity(time, "increment", SECONDS.get)) > 0:
            raise ValueError("its time sequence does not advance.")
        clocks.append(compact_time(_found(time, "head").get("value", "")) if "TIME_ABSOLUTE" in values else None)
        relative = _quantity(time, "head", SECONDS.get) if "TIME_ABSOLUTE" not in values else 0.0
        onset = (clocks[-1] - clocks[0]).total_seconds() if clocks[0] and clocks[-1] else relative
        for code, value in values.items():
            if code.startswith("MDC_ECG_LEAD_"):
                samples = np.array(_text(value, "digits").split(), dtype=np.float64)
                samples = samples * _quantity(value, "scale", millivolts) + _quantity(value, "origin", millivolts)
                name = usual_name(code.removeprefix("MDC_ECG_LEAD_"))
                pieces.append(Piece(name, onset, round(1 / step, 6), samples, "mV"))
    if not pieces:
        raise ValueError("it holds no leads.")
    return record_of_pieces(pieces, clocks[0], path.stat().st_size, options)


def read_xml(path: Path, options: Options) -> Record:
    """The root element tells the maker."""
    root = parse_xml(path.read_bytes())
    readers = {"RestingECG": _muse, "CardiologyXML": _cardiosoft, "restingecgdata": _philips, "AnnotatedECG": _hl7}
    if root.tag not in readers:
        kind = _NOT_READ.get(root.tag, f"XML with the root element {root.tag[:40]!r}")
        raise ValueError(
            f"it is {kind}, which skecg does not read; it reads GE MUSE, GE CardioSoft, Philips and HL7 aECG."
        )
    return readers[root.tag](root, path, options)
