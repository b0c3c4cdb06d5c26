"""The physiological recordings of a BIDS data set: a table without a header, and the JSON sidecars that describe it."""

import gzip
import json
import re
from contextlib import nullcontext
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

from skecg._core.record import Record
from skecg.io._channels import Options, build_record
from skecg.io._formats.text.body import Body
from skecg.io._formats.text.layout import Layout
from skecg.io._formats.text.reader import open_text
from skecg.io._names import choose, is_ecg
from skecg.io._packing import unpacked

_TABLE = re.compile(r"(.*)_physio\.tsv(\.gz)?")
_PULSE = re.compile(r"puls|ppg|pleth|oxim", re.IGNORECASE)
_FOLDERS = 4  # that may hold a sidecar: the file's own, its session's, its subject's and the data set's
_HEAD_LINES = 400


def sidecars(path: Path) -> list[Path]:
    """Those that apply to ``path``, the most general first. A sidecar higher up serves all files whose names fit."""
    if not (name := _TABLE.fullmatch(path.name)):
        return []
    own, folders = {*name[1].split("_"), "physio"}, list(path.absolute().parents[:_FOLDERS])
    roots = [index for index, folder in enumerate(folders) if (folder / "dataset_description.json").is_file()]
    found = []
    for folder in folders[: min(roots, default=0) + 1][::-1]:
        fitting = [file for file in folder.glob("*physio.json") if own >= set(file.stem.split("_"))]
        found += sorted(fitting, key=lambda file: len(file.name))
    return found


def _described(path: Path) -> dict[str, Any]:
    facts: dict[str, Any] = {}
    for sidecar in sidecars(path):
        facts |= json.loads(sidecar.read_bytes())
    if not facts.keys() >= {"Columns", "SamplingFrequency"}:
        raise ValueError("its JSON sidecar does not give Columns and SamplingFrequency.")
    return facts


def _meanings(names: list[str], facts: dict[str, Any]) -> list[str]:
    """BIDS calls ECG and pulse alike "cardiac". It is ECG, unless its description or another column says otherwise."""
    is_pulse = any(map(is_ecg, names)) or _PULSE.search(json.dumps(facts.get("cardiac", "")))
    return [("pulse" if is_pulse else "ECG") if name == "cardiac" else name for name in names]


def read_bids(path: Path, options: Options) -> Record:
    facts = _described(path)
    names = [str(name) for name in facts["Columns"]]
    units = [str(facts.get(name, {}).get("Units", "")) for name in names]
    chosen = choose(_meanings(names, facts) if options.leads is None else names, units, options.leads)
    source = unpacked(path, gzip.open) if path.suffix == ".gz" else nullcontext(path)
    with source as table, open_text(table, options) as file:
        head = list(islice(file, _HEAD_LINES))
        rows = [line.rstrip("\n").split("\t") for line in head]
        first = int(rows[:1] == [names])  # some converters write a header all the same
        if len(rows) == first or len(rows[first]) != len(names):
            raise ValueError(f"it does not hold the {len(names)} columns that its sidecar names.")
        layout = Layout("\t", ".", first, ["number"] * len(names), rows[first:])
        columns = Body(layout, chosen, False, len(names)).read_file(head[first:], file)
    picked = [names[i] for i in chosen], [units[i] for i in chosen]
    rates = [float(facts["SamplingFrequency"])] * len(chosen)
    return replace(build_record([columns[i] for i in chosen], rates, *picked, options.fs), sources=(*sidecars(path),))
