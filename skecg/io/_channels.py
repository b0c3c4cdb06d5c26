"""What every reader shares: limits, units, which channels are ECG, and building the Record."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from skecg._core.record import Record, lead_indices
from skecg.dsp._resample import resample
from skecg.dsp._types import Array

# Fourteen days of three leads at 250 Hz are 0.9 billion samples.
MOST_SAMPLES = 16_000_000_000
MOST_CHANNELS = 1024
HIGHEST_FS = 1e6

_MILLIVOLTS = {"v": 1e3, "volt": 1e3, "mv": 1.0, "millivolt": 1.0, "uv": 1e-3, "microvolt": 1e-3, "nv": 1e-6}
_MILLIVOLTS |= {"мв": 1.0, "мкв": 1e-3, "毫伏": 1.0, "微伏": 1e-3}
_ECG = re.compile(r"ecg|ekg|экг|心电|心電|심전도|ele[ck]tro[ck]ardio")
_LEAD = re.compile(r"(ml|d)?i{1,3}|av[rlf]|m?v[1-9]r?|(mcl|cm|cs|cc)\d|lead\d*|ableitung|derivation")
_OTHER = re.compile(
    r"hr|rr|rri|ibi|bpm|rate|pulse|marker|marks?|events?|labels?|annotations?|status|quality|flags?|off|battery|"
    r"acc\w*|gyr\w*|mag|resp\w*|flow|temp\w*|ppg|pleth|spo2|sao2|abp|bp|art|pap|cvp|co2|eeg|eog|emg|eda|gsr|pzt|"
    r"peaks?|beats?|class|id"
)


@dataclass(frozen=True)
class Options:
    """The arguments of ``read``."""

    fs: float | None = None
    leads: Any = None
    time_column: str | int | bool | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    variable: str | None = None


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


def is_ecg(name: str) -> bool:
    """Whether the name says that this is an ECG lead."""
    return not is_other(name) and (bool(_ECG.search(folded(name))) or any(map(_LEAD.fullmatch, words(name))))


def is_other(name: str) -> bool:
    """Whether the name says that this is something else."""
    return any(map(_OTHER.fullmatch, words(name)))


def check_size(n_channels: int, n_samples: float) -> None:
    """Refuse an absurd size before anything is allocated."""
    if not 0 <= n_channels <= MOST_CHANNELS or not 0 <= n_samples <= MOST_SAMPLES:
        raise ValueError(
            f"it claims {n_samples:,.0f} samples in {n_channels:,} channels, and the limits are {MOST_SAMPLES:,} and "
            f"{MOST_CHANNELS:,}; the header is probably corrupt."
        )


def choose(names: Sequence[str], units: Sequence[str | None], leads: Any) -> list[int]:
    """The channels that ``leads`` asks for; by default the ECG."""
    if leads is not None:
        return lead_indices(list(names), leads)
    if named := [i for i, name in enumerate(names) if is_ecg(name)]:
        return named
    rest = [i for i, name in enumerate(names) if not is_other(name)]
    voltages = [i for i in rest if millivolts(units[i])]
    if voltages or len(rest) == 1:
        return voltages or rest
    raise ValueError(f"cannot tell which of the channels {list(names)} is ECG; pick by name or position with leads=.")


def agreed_rate(stated: float | None, given: float | None) -> float:
    """The file's rate or the user's; never a guess."""
    if stated is not None and not 0 < stated <= HIGHEST_FS:
        raise ValueError(f"it states a sampling rate of {stated:g} Hz; the header is probably corrupt.")
    if stated and given and abs(given / stated - 1) > 0.02:
        raise ValueError(f"it is sampled at {stated:g} Hz, but fs={given:g} was given; leave fs out.")
    if not (rate := given or stated):
        raise ValueError("it does not state its sampling rate; pass fs= in Hz.")
    return rate


def build_record(
    rows: Sequence[Array], rates: Sequence[float], names: Sequence[str], units: Sequence[str | None], fs: float | None
) -> Record:
    """A Record in mV. Slower channels are brought to the rate of the fastest."""
    if not all(map(len, rows)):
        raise ValueError("it holds no samples.")
    fastest = max(rates)
    rate = agreed_rate(fastest, fs)
    signal = np.empty((len(rows), len(rows[list(rates).index(fastest)])))
    for out, row, own_rate, unit in zip(signal, rows, rates, units):
        if own_rate != fastest:
            positions, gaps = np.arange(len(out)) * own_rate / fastest, np.isnan(row).any()
            row = np.interp(positions, np.arange(len(row)), row) if gaps else resample(row, own_rate, fastest, len(out))
        np.multiply(row, millivolts(unit) or 1.0, out=out, dtype=np.float64)
    if np.isinf(signal).any():
        raise ValueError("it holds infinite values, so it is probably corrupt.")
    leads = tuple(name or f"lead {i + 1}" for i, name in enumerate(names))
    return Record(signal, rate, leads, "mV" if all(map(millivolts, units)) else None)
