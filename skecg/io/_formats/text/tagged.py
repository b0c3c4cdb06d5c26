"""Logs in which each line is a tag and a list of samples, such as ``ECG: [12, 15, 9]``, perhaps after a time."""

import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from skecg._core.record import Record
from skecg.io._channels import Options
from skecg.io._formats.text.cells import Clock, kind_of
from skecg.io._variables.arrays import flattened
from skecg.io._variables.facts import is_rate_name
from skecg.io._variables.record import from_variables

_START = re.compile(r"\s*(?:\[?(\d[-\d:./ T]*\d)\]?[\s,;:>-]+)?([^\W\d][\w ()/]{0,40}?)\s*[:=]\s*(.*)")
_LIST = re.compile(r"\[([-+\d.,; eEnaN]*)\][,;]?\s*")


def read_tagged(head: list[str], rest: Iterator[str], options: Options) -> Record | None:
    """None unless most lines that hold digits are such lists."""
    content = [line for line in head[:200] if re.search(r"\d", line)]
    if 2 * sum(bool((line := _START.match(text)) and _LIST.fullmatch(line[3])) for text in content) <= len(content):
        return None
    packets: dict[str, list[tuple[str | None, Any]]] = {}
    variables: dict[str, Any] = {}
    for number, text in enumerate(chain(head, rest), 1):
        line = _START.match(text)
        if line and (found := _LIST.fullmatch(line[3])):
            samples = np.array(re.findall(r"[^,; ]+", found[1]), dtype=float)
            packets.setdefault(line[2], []).append((line[1], samples))
        elif line and is_rate_name(line[2]) and (rate := re.fullmatch(r"([\d.]+) *(Hz)?\s*", line[3])):
            variables[line[2]] = float(rate[1])
        elif (line and line[3].startswith("[")) or re.search(r"\d, *-?\d+, *-?\d+ *\]", text):
            raise ValueError(f"line {number} is not a whole list of numbers; the file is truncated or corrupt.")
    for tag, own in packets.items():
        stamps, lists = [stamp for stamp, _ in own if stamp], [samples for _, samples in own]
        if len(stamps) < len(own):
            variables[tag] = np.concatenate(lists)
            continue
        timing = {"time_s": Clock()(stamps)} if kind_of(stamps[0]) == "clock" else {"time": np.array(stamps, float)}
        variables[tag] = timing | {tag: lists}
    return from_variables(dict(flattened(variables)), options)
