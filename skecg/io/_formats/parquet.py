"""Parquet tables."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from skecg._core.record import Record
from skecg.io._channels import Options, optional
from skecg.io._limits import check_bytes_from, check_samples_from
from skecg.io._long_tables import FIRST_ROWS, is_kind_name, names_kinds
from skecg.io._names import choose, name_and_unit
from skecg.io._timestamps import is_counter_name, is_time_name
from skecg.io._variables.arrays import Variable, flattened
from skecg.io._variables.facts import is_rate_name
from skecg.io._variables.record import from_variables


def _kind_columns(file: Any, names: list[str], numeric: list[str]) -> list[str]:
    """The columns that say what each row of a long table holds."""
    names = [name for name in names if name not in numeric or (is_kind_name(name) and len(numeric) > 1)]
    first = next(file.iter_batches(FIRST_ROWS, columns=names, use_threads=False), None) if names else None
    cells = {name: list(map(str, first[name].to_pylist())) for name in names} if first else {}
    return [name for name, own in cells.items() if names_kinds(name, own)]


def read_parquet(path: Path, options: Options) -> Record:
    """A column for each lead, or one of packets. The rate comes from timestamps, a column or pandas' ``attrs``."""
    parquet, arrow = optional("pyarrow.parquet", "Parquet"), optional("pyarrow", "Parquet")
    with parquet.ParquetFile(path) as file:
        groups = [file.metadata.row_group(i) for i in range(file.num_row_groups)]
        chunks = [group.column(i) for group in groups for i in range(group.num_columns)]
        # A constant column, such as a patient's number, packs to nothing, so each column is judged by itself.
        check_samples_from(
            sum(chunk.num_values for chunk in chunks) / max(1, file.metadata.num_columns), path.stat().st_size
        )
        check_bytes_from(sum(chunk.total_uncompressed_size for chunk in chunks), path.stat().st_size)
        kinds, schema = arrow.types, file.schema_arrow
        numeric = [f.name for f in schema if kinds.is_integer(f.type) or kinds.is_floating(f.type)]
        clocks = [f.name for f in schema if kinds.is_timestamp(f.type) or kinds.is_duration(f.type)]
        packed = [
            f.name
            for f in schema
            if kinds.is_list(f.type) or kinds.is_large_list(f.type) or kinds.is_fixed_size_list(f.type)
        ]
        facts = [name for name in numeric if is_time_name(name) or is_rate_name(name)]
        tags = _kind_columns(file, [name for name in schema.names if name not in (*facts, *clocks, *packed)], numeric)
        channels = packed or [n for n in numeric if n not in facts + tags and not is_counter_name(n) and n[:2] != "__"]
        if not channels or not file.metadata.num_rows:
            raise ValueError("it holds no samples.")
        names, units = zip(*map(name_and_unit, channels))
        chosen = choose(names, units, None if tags else options.leads)
        wanted = [channels[i] for i in chosen]
        check_samples_from(len(wanted) * file.metadata.num_rows, path.stat().st_size)
        table = file.read([*wanted, *facts, *tags, *clocks[:1]], use_threads=False)
    variables, start = dict(flattened(json.loads((schema.metadata or {}).get(b"PANDAS_ATTRS", "{}")))), None
    variables = {name: value for name, value in variables.items() if value.size == 1}
    if clocks:
        stamps = table[clocks[0]].to_numpy()
        variables["time_s"] = Variable.of((stamps - stamps[0]) / np.timedelta64(1, "s"))
        start = (
            table[clocks[0]].slice(0, 1).to_pandas().iloc[0].floor("us").to_pydatetime()
            if stamps.dtype.kind == "M"
            else None
        )
    variables |= {name: Variable.of(table[name].to_numpy()) for name in facts if name not in variables}
    if packed:
        columns = [dict(flattened(list(table[name].to_numpy()), "x"))["x"] for name in wanted]
        signal = Variable.of(np.array([column.load() for column in columns]), columns[0].packets)
    else:
        signal = Variable.of(np.array([table[name].to_numpy() for name in wanted]))
    described = {"leads": [names[i] for i in chosen]} | ({"units": [units[i] for i in chosen]} if any(units) else {})
    variables |= dict(flattened(described)) | {"signal": signal}
    variables |= {name: Variable.of(table[name].to_pandas().to_numpy(dtype=str)) for name in tags}
    leads = options.leads if tags else range(len(chosen))
    record = from_variables(variables, replace(options, leads=leads, variable=None), all_ecg=True)
    return replace(record, start=start or record.start)
