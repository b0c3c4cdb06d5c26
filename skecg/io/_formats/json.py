"""JSON: lists of samples, tables of rows, or timed packets."""

import json
from pathlib import Path

from skecg._core.record import Record
from skecg.io._channels import Options
from skecg.io._formats.text.reader import open_text
from skecg.io._variables.arrays import flattened
from skecg.io._variables.record import from_variables


def read_json(path: Path, options: Options) -> Record:
    """One document, or one on each line."""
    with open_text(path, options) as file:
        text = file.read()
    try:
        value = json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise ValueError(f"it is not valid JSON, and may be truncated: {error}.") from error
        value = [json.loads(line) for line in text.splitlines() if line.strip()]
    return from_variables({name or "signal": variable for name, variable in flattened(value)}, options)
