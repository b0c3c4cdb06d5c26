"""What the lines above the data say: column names, units, the sampling rate and the start time.

Nothing else is taken from them, so that names and birth dates go no further.
"""

import json
import re
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from skecg.io._formats.text.cells import WHITESPACE, bare, kind_of, split_lines, stated_time
from skecg.io._formats.text.layout import Layout
from skecg.io._names import SECONDS, folded, is_ecg, is_other, is_unit, millivolts, name_and_unit, words
from skecg.io._timestamps import is_counter_name, is_time_name

_VALUE = r"(?<![\d.])(\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)"
_HERTZ = re.compile(
    _VALUE + r"[\s\"',;]*(k?)(?:hz|hertz\w*|herc\w*|her[tz]\w*|гц|герц|赫兹?|赫茲|ヘルツ|헤르츠|هرتز|הרץ|sps|samples/s)"
)
_RATE_WORD = re.compile(r"sampl\w*[ _]?(rate|freq\w*)|\b(fs|sfreq|srate)\b|abtast\w*|messrate|echantillonnage|muestreo")
_NOT_A_RATE = re.compile(r"filt|notch|pass|cut|mains|line|band|netz|acc|gyr|resp|ppg")
_INTERVAL = re.compile(r"(?:^\W*|sampl\w*[ _]?)(?:interval|period)\W*" + _VALUE + r"[\s\"',;]*([a-z]+)")
_START = re.compile(r"\W*(record(ed|ing)|start|acquisition|aufzeichnung|aufnahme)[^,;:=\t]*[,;:=\t]")
_PERSONAL = re.compile(r"name|nom|nombre|nome|naam|patient\w*|subject|birth\w*|dob|geburt\w*|user|participant")


@dataclass(frozen=True)
class Header:
    """A name and a unit for each column, empty where there is none, and every sampling rate that is stated."""

    names: list[str]
    units: list[str]
    rates: list[float]
    start: datetime | None


def _rates(lines: list[str]) -> list[float]:
    """Rates that are called a sampling rate; failing that, values in Hz that stand by themselves after a label."""
    named, others = [], []
    for line in map(folded, lines):
        keyword = _RATE_WORD.search(line)
        if _NOT_A_RATE.search(line[: keyword.start()] if keyword else line):
            continue
        rest = line[keyword.end() :] if keyword else line
        found = _HERTZ.search(rest)
        plain = re.match(r"\W*(?:\W(?:in )?(k?)hz\W)?\W*" + _VALUE + r"(?!\d)", rest) if keyword else None
        if plain and not (found and found.start() <= plain.end()):
            number, kilo = plain[2], plain[1]
        elif found:
            number, kilo = found.groups()
        else:
            if (step := _INTERVAL.search(line)) and step[2] in SECONDS and (size := float(step[1].replace(",", "."))):
                named.append(1 / (size * SECONDS[step[2]]))
            continue
        rate = float(number.replace(",", ".")) * (1000 if kilo else 1)
        if re.fullmatch(r"\d[.,]\d{3}", number) and not kilo:  # 1,000 Hz: no ECG is sampled at under 10 Hz
            rate *= 1000
        if keyword:
            named.append(rate)
        elif rate > 60 and not re.search(r"\d", rest[: found.start()] if found else ""):
            others.append(rate)
    return named or others


def _described_columns(lines: list[str]) -> list[str] | None:
    """Column names from a JSON description of the device, where each analogue input is named after its sensor."""
    for line in lines:
        try:
            devices: Any = json.loads(line.lstrip("# ")).values()
            return [
                dict(zip(device["label"], device["sensor"])).get(
                    column, f"{column} flag" if column != "nSeq" else column
                )
                for device in devices
                for column in device["column"]
            ]
        except (ValueError, AttributeError, KeyError, TypeError):
            continue
    return None


def _is_names(row: list[str], width: int) -> bool:
    """Whether a row can be the column names, and is not a label with its value."""
    filled = [cell for cell in row if cell]
    if not filled or len(row) < width or len(filled) < width - 1 or any(map(_PERSONAL.fullmatch, words(filled[0]))):
        return False
    if any(re.fullmatch(r"[-+]?[\d.,]+ *[^\W\d]+", cell) for cell in filled):
        return False
    return not any(kind_of(cell) in ("number", "clock") and not cell.isdigit() for cell in filled)


def _is_like_a_value(cell: str) -> bool:
    return kind_of(cell) in ("number", "clock") or bool(re.fullmatch(r"[-+]?(inf|\d\S*)|#\S+[!?]", cell, re.I))


def _known(name: str) -> bool:
    return is_ecg(name) or is_other(name) or is_time_name(name) or is_counter_name(name)


def find_header(lines: list[str], layout: Layout) -> Header:
    """``lines`` are those above the data."""
    lines = [line for line in lines if re.search(r"\w", line)]
    total = len(layout.kinds)
    width = max(i + 1 for i, kind in enumerate(layout.kinds) if kind != "missing")
    needed = min(width, min(map(len, layout.sample)))
    uncommented = [re.sub(r"^\s*(#|%|//)\s+|^#(?=\w)", "", line) for line in lines]
    if layout.separator == WHITESPACE and width > 1:  # keep a unit with its name
        uncommented = [
            re.sub(r"(?<=\w) (?=[(\[#])|(?<=[Ll]ead) |(?<=Elapsed) ", "\u2063", line) for line in uncommented
        ]
    rows = [[line] for line in uncommented] if width == 1 else list(split_lines(uncommented, layout.separator))
    rows = [[bare(cell.replace("\u2063", " ")).rstrip(",;") for cell in row] for row in rows]
    rows = [[re.sub(r"^\w+(=$|:= *)", "", cell) for cell in row] for row in rows]  # a row's own label

    names, units, nearest, damaged = _described_columns(lines), None, True, False
    for row in rows[::-1][:6]:
        filled = [cell for cell in row if cell.strip("-")]
        if len(row) >= needed and filled and all(map(is_unit, filled)) and units is None:
            units = [cell.strip("()[]-") for cell in row]
        elif names is None and filled and not _rates([" ".join(row)]):
            recognised = any(map(_known, filled))
            is_whole = nearest and width > 1 and len(filled) >= width - (not row[0])
            if _is_names(row, needed) and (recognised or (is_whole and not all(map(_is_like_a_value, filled)))):
                names = row
                if recognised and damaged:
                    raise ValueError("its first row under the header cannot be read as numbers; correct or remove it.")
            nearest = False
            damaged |= len(row) >= needed and any(map(_is_like_a_value, filled if width > 1 else filled[:1]))
    split = [name_and_unit(name) for name in ((names or []) + [""] * total)[:total]]
    stated = [given or own for given, (_, own) in zip((units or []) + [""] * total, split)]
    # A label and a unit on a line of their own, as in "Unit,µV", hold for every column.
    general = [
        m[1]
        for line in lines
        if (m := re.fullmatch(r"[^\d,;:=\t]+[,;:=\t] *\"?(\w+)\"?\W*", line)) and millivolts(m[1])
    ]
    if general and not any(map(millivolts, stated)):
        stated = [unit or general[-1] for unit in stated]
    final = [name for name, _ in split]
    if width == 1:  # a line above a single column may be any title, so only words that name a lead are kept
        kept = dict.fromkeys(word for word in re.findall(r"[^\W_]+", final[0]) if _known(word))
        final[0] = " ".join(kept)
    rates = _rates([line for line in lines if not line.lstrip("# ").startswith("{")] + _json_rates(lines))
    starts = [stated_time(line) for line in lines if _START.match(folded(line))]
    return Header(final, stated, rates, next(filter(None, starts), None))


def _json_rates(lines: list[str]) -> list[str]:
    return [found for line in lines for found in re.findall(r'"sampl\w*[ _]?(?:rate|frequency)": *[\d.]+', line, re.I)]
