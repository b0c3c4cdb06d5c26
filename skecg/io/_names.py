"""What the names and units of channels say: which are ECG, and which are plainly something else."""

import re
import unicodedata
import warnings
from collections.abc import Sequence
from typing import Any

from skecg._core.record import lead_indices, listed

_MILLIVOLTS = {"v": 1e3, "volt": 1e3, "mv": 1.0, "millivolt": 1.0, "uv": 1e-3, "microvolt": 1e-3, "nv": 1e-6}
_MILLIVOLTS |= {"мв": 1.0, "мкв": 1e-3, "毫伏": 1.0, "微伏": 1e-3}
SECONDS = {"s": 1.0, "sec": 1.0, "secs": 1.0, "second": 1.0, "seconds": 1.0, "sek": 1.0, "sekunden": 1.0}
SECONDS |= {"ms": 1e-3, "msec": 1e-3, "millis": 1e-3, "milliseconds": 1e-3, "us": 1e-6, "usec": 1e-6, "micros": 1e-6}
SECONDS |= {
    "microseconds": 1e-6,
    "ns": 1e-9,
    "nanoseconds": 1e-9,
    "min": 60.0,
    "minutes": 60.0,
    "h": 3600.0,
    "hours": 3600.0,
}
_COLUMN_UNITS = re.compile(
    r"adu|a\.?u\.?|counts?|lsb|raw|no_?units|bpm|m?g|%|mmhg|m/s.*|°c|[hms:.]+|[dmy/ ]+[hms:. ]+|#"
)
_OTHER_UNIT = re.compile(
    r"mmhg|cmh2o|k?pa|%|°?c|deg\w*|m?g|m/s.*|l/(s|min)|bpm|us|microsiemens|umho|k?ohms?|hz|m?a|m?s"
)
_ECG = re.compile(r"ecg|ekg|экг|心电|心電|심전도|ele[ck]tro[ck]ardio")
_LEAD = re.compile(r"(ml|d|l)?i{1,3}|ml[1-3]|av[rlf]|m?v[1-9]r?|mcl\d?|(cm|cs|cc)\d|lead\w{1,3}|[ae]s|ai")
# These also name the electrodes of an EEG cap, or any analogue input.
_LIKELY_LEAD = re.compile(r"v[xyz]?|[dl][1-3]")
_ELECTRODES = frozenset(["ra", "la", "ll", "rl", "wct"])
_LEAD_WORDS = frozenset(["lead", "ableitung", "derivation", "derivacion", "derivazione"])
_FILLERS = frozenset(["mod", "modified", "bipolar", "channel", "ch", "raw", "cal", "filtered", "signal", "ref"])
_NOT_SAMPLES = re.compile(
    r"hr|rr|rri|ibi|bpm|rate|pulse|marker|marks?|events?|labels?|annotations?|status|quality|flags?|off|battery|"
    r"peaks?|beats?|class|id|trigger|sync"
)
_OTHER_SIGNAL = re.compile(
    r"(acc|gyr|resp|temp|pleth|snor|airflow|pressure)\w*|"
    r"(mag|rsp|flow|ppg|spo2|sao2|abp|n?i?bp|art|pap|cvp|icp|co2|eog|emg|egg|eda|gsr|skt|pzt|icg|pcg|scg)(\d\w*)?"
)
# An ECG may be recorded there, or be labelled so by an EEG system, but then its name says ECG too.
_OTHER_PLACE = re.compile(r"eeg\w*|legs?|chin|[lr]oc|[lr]at|tib\w*|thor\w*|abd\w*|nasal|submental|position|[hv]eog")
_SCALP = re.compile(r"(fp|af|ft|fc|tp|cp|po|[fctpoame])(z|\d\d?)")
_SURELY_SCALP = re.compile(r"fp[12z]|[fcpo]z|(af|fc|cp|po)(z|\d)")
_PLACEHOLDER = re.compile(r"((column|signal|channel|ch|value|data|voltage|amplitude|sample|[mu]v)s? ?\d*)?")


def folded(text: str) -> str:
    """Lower case without accents, with u for micro."""
    plain = unicodedata.normalize("NFKD", text).casefold().replace("μ", "u")
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", plain)).strip()


def words(name: str) -> list[str]:
    """The folded words of a name, also where only case parts them."""
    return re.findall(r"[^\W_]+", folded(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)))


def millivolts(unit: str | None) -> float | None:
    """Millivolts in one ``unit``; None if it is no voltage."""
    return _MILLIVOLTS.get(folded(unit or "").replace(" ", "").removesuffix("s"))


def is_unit(cell: str) -> bool:
    """Whether this is the unit of a column."""
    text = folded(cell).strip("()[]")
    return bool(millivolts(text) or text in SECONDS or _COLUMN_UNITS.fullmatch(text))


def name_and_unit(cell: str) -> tuple[str, str]:
    """From "ECG (mV)", "ecg [uV]", "ECG/mV" or "ecg_mV"."""
    if (match := re.fullmatch(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]", cell)) and is_unit(match[2]):
        return match[1], match[2]
    last = (words(cell) or [""])[-1]
    # A bare V at the end names a chest lead as often as it means volts.
    has_unit = last in SECONDS or (millivolts(last) and (last != "v" or re.search(r"[_/]v$", folded(cell))))
    return cell, last if has_unit else ""


def _core(name: str) -> list[str]:
    """The words of a name that say what it is, without a unit at the end."""
    parts = words(name)
    if len(parts) > 1 and millivolts(parts[-1]) and parts[-2] not in _LEAD_WORDS:
        parts.pop()
    return [part for part in parts if part not in _FILLERS]


def is_other_signal(name: str) -> bool:
    """Whether the name says that this is a signal, but no ECG."""
    parts = words(name)
    elsewhere = any(map(_OTHER_PLACE.fullmatch, parts)) and not _ECG.search(folded(name))
    return elsewhere or any(map(_OTHER_SIGNAL.fullmatch, parts))


def is_other(name: str) -> bool:
    """Whether the name says that this is something else."""
    return is_other_signal(name) or any(map(_NOT_SAMPLES.fullmatch, words(name)))


def is_ecg(name: str) -> bool:
    """Whether the name says that this is an ECG lead: it has the word, or is nothing but the name of a lead."""
    if is_other(name):
        return False
    parts = _core(name)
    if _ECG.search(folded(name)) or _LEAD_WORDS & set(parts) or folded(name) in ("a-s", "e-s", "a-i"):
        return True
    if len(parts) == 1:
        return bool(_LEAD.fullmatch(parts[0]) or _LIKELY_LEAD.fullmatch(parts[0]))
    return len(parts) == 2 and parts[1] in _ELECTRODES and (parts[0] in _ELECTRODES or parts[0][0] == "v")


def _on_the_scalp(names: Sequence[str]) -> list[bool]:
    """Which channels are EEG. A lone C3 or A1 may be anything, so the names are judged together."""
    sites = [[part for part in _core(name) if part != "eeg"] for name in names]
    fits = [bool(parts) and all(map(_SCALP.fullmatch, parts)) for parts in sites]
    found = [parts for parts, fit in zip(sites, fits) if fit]
    sure = any(len(parts) > 1 or _SURELY_SCALP.fullmatch(parts[0]) for parts in found)
    sure |= len({parts[0][0] for parts in found}) > 1 or any("eeg" in folded(name) for name in names)
    return [fit and sure for fit in fits]


def _kinds(names: Sequence[str], units: Sequence[str | None]) -> tuple[list[str], bool]:
    """Each channel as "ecg", "other" or "unknown", and whether the file is an EEG."""
    scalp, cores = _on_the_scalp(names), [" ".join(_core(name)) for name in names]
    is_eeg = any(scalp) or any("eeg" in words(name) for name in names)
    numbered = "d4" in cores or "l4" in cores
    kinds = []
    for name, core, unit, on_scalp in zip(names, cores, units, scalp):
        if on_scalp or is_other(name) or _OTHER_UNIT.fullmatch(folded(unit or "")):
            kinds.append("other")
        elif _LIKELY_LEAD.fullmatch(core) and (is_eeg or numbered):
            kinds.append("unknown")
        else:
            # Chest leads are C1 to C6 in the IEC's letters, and Frank's leads are X, Y and Z.
            chest = re.fullmatch(r"c[1-6]", core) and "ii" in cores
            frank = core in ("x", "y", "z") and {"x", "y", "z"} <= set(cores) and millivolts(unit)
            kinds.append("ecg" if is_ecg(name) or chest or frank else "unknown")
    return kinds, is_eeg


def choose(names: Sequence[str], units: Sequence[str | None], leads: Any, *, all_ecg: bool = False) -> list[int]:
    """The channels that ``leads`` asks for; by default the ECG. With ``all_ecg`` a channel needs no name to be one."""
    if leads is not None:
        return lead_indices(list(names), leads)
    kinds, is_eeg = _kinds(names, units)
    named = [i for i, kind in enumerate(kinds) if kind == "ecg" or (all_ecg and not is_eeg and kind == "unknown")]
    unknown = [i for i, kind in enumerate(kinds) if kind == "unknown" and i not in named]
    voltages = [i for i in unknown if millivolts(units[i])]
    volts = listed([names[i] for i in voltages])
    if named:
        if voltages and not is_eeg:
            warnings.warn(
                f"The voltage channels {volts} are left out, as their names do not say ECG; leads= reads them.",
                stacklevel=2,
            )
        return named
    if is_eeg or not (voltages or len(unknown) == 1):
        cause = "cannot tell which" if unknown else "none"
        raise ValueError(f"{cause} of the channels {listed(names)} is ECG; pick by name or position with leads=.")
    if voltages and (len(names) > 1 or not _PLACEHOLDER.fullmatch(" ".join(_core(names[0])))):
        warnings.warn(
            f"No channel is named as ECG, so the voltage channels {volts} are taken for it; leads= chooses.",
            stacklevel=2,
        )
    return voltages or unknown
