"""From a file's named arrays to a Record."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from skecg._core.record import Record
from skecg.dsp._types import Array
from skecg.io._channels import Options, agreed_rate, build_record
from skecg.io._limits import MOST_UNNAMED_LEADS, check_room
from skecg.io._long_tables import common_rates, side_by_side
from skecg.io._names import choose, is_ecg, is_other_signal, name_and_unit
from skecg.io._timestamps import clock_start, is_counter_name, place_samples
from skecg.io._variables.arrays import Variable
from skecg.io._variables.facts import FEWEST_SAMPLES, NAMES, UNITS, Facts, rises_steadily, signal_names

# A packet lasts a second or so; more samples than this are a recording of their own.
LONGEST_PACKET = 2000
_PERSON = re.compile(r"(subject|patient|participant|person|animal|record|recording)(id|no|name)?")
_ROW_NAME = re.compile(r"id|name")


def _check_one_recording(name: str, packets: Array, facts: Facts, has_packets: bool) -> None:
    """Refuse arrays that are people or trials, and would be joined end to end or taken for leads."""
    are_long = packets.max() > LONGEST_PACKET or not has_packets
    is_timed, count = facts.times(len(packets)) is not None, len(packets)
    named_apart = are_long and facts.differ(_ROW_NAME, count) and not facts.texts(NAMES, count)
    if facts.differ(_PERSON, count) or (not is_timed and (named_apart or (are_long and np.ptp(packets)))):
        raise ValueError(
            f"{name} holds {count:,} arrays that are not one recording; choose with variable='{name}.1' to "
            f"'{name}.{count}'."
        )


def _of_rows(variables: Mapping[str, Variable], signal: str, kept: Array) -> dict[str, Variable]:
    """The variables, with only the ``kept`` rows of those that have as many as the signal."""
    parent, found = signal.rpartition(".")[0], dict(variables)
    for name, value in variables.items():
        if value.packets is not None and len(value.packets) == len(kept) and name.startswith(parent):
            found[name] = Variable.of(value.load().ravel()[np.repeat(kept, value.packets)], value.packets[kept])
        elif value.size == len(kept):
            found[name] = Variable.of(value.load().ravel()[kept])
    return found


def _as_rows(variable: Variable, facts: Facts) -> tuple[Array, Array | None]:
    """Shape (n_leads, n_times), and the sizes of its packets if it has any."""
    check_room(variable.size)
    array, packets = np.squeeze(variable.load()), variable.packets
    if array.dtype.kind not in "fiu" or array.ndim not in (1, 2):
        raise ValueError(f"its signal is {array.dtype} of shape {array.shape}, not real numbers on one or two axes.")
    if packets is not None and len(packets) > 1 and facts.times(len(packets)) is None:
        if np.ptp(packets) or any(
            v.kind in "fiu" and rises_steadily(v) and is_counter_name(n) for n, v in facts.beside(len(packets))
        ):
            return array[None], None
        array = array.reshape(len(packets), -1)  # without a time for each, equal lists are the rows of a table
        if min(array.shape) >= FEWEST_SAMPLES - 1 and not facts.texts(NAMES, *array.shape):
            raise ValueError(
                f"its {len(packets):,} lists of {packets[0]:,} numbers may be packets or leads; "
                "it needs a time or a name for each."
            )
        packets = None
    rows = np.atleast_2d(array)
    if len(rows) > rows.shape[1] and not facts.texts(NAMES, len(rows)):
        rows = rows.T
    if len(rows) > MOST_UNNAMED_LEADS and not facts.texts(NAMES, len(rows)):
        raise ValueError(
            f"its array of shape {array.shape} is not one record's leads; load it yourself and pass it as a batch."
        )
    return rows, packets


def from_variables(
    variables: Mapping[str, Variable], options: Options, *, all_ecg: bool = False, has_packets: bool = True
) -> Record:
    """With ``all_ecg`` a lead is kept unless its name says that it is something else.

    Without ``has_packets``, as in MATLAB, a list of arrays that has no times is never joined end to end.
    """
    wanted = options.variable
    name, _, number = (wanted or "").rpartition(".")
    if wanted not in variables and name in variables and (sizes := variables[name].packets) is not None:
        if not (kept := np.arange(1, len(sizes) + 1).astype(str) == number).any():
            raise ValueError(f"variable={wanted!r} is not among '{name}.1' to '{name}.{len(sizes)}'.")
        variables, wanted = _of_rows(variables, name, kept), name
    signals = signal_names(variables, wanted)
    facts, signal = Facts(variables, signals), variables[signals[0]]
    count = signal.size if signal.packets is None else len(signal.packets)
    if len(signals) == 1 and count > 1 and (kinds := facts.kinds(count)) is not None:
        return _from_long_table(variables, signals[0], kinds, options, has_packets)
    if signal.packets is not None and count > 1:
        _check_one_recording(signals[0], signal.packets, facts, has_packets)
    return _record(variables, signals, options, all_ecg)


def _of_one_kind(variables: dict[str, Variable], signal: str, options: Options, has_packets: bool) -> Record:
    facts, packets = Facts(variables, [signal]), variables[signal].packets
    if packets is not None and len(packets) > 1:
        _check_one_recording(signal, packets, facts, has_packets)
        if facts.times(len(packets)) is None:  # lists with one name are packets, and no leads
            variables = variables | {signal: Variable.of(variables[signal].load())}
    return _record(variables, [signal], options, all_ecg=False)


def _from_long_table(
    variables: Mapping[str, Variable], signal: str, kinds: Array, options: Options, has_packets: bool
) -> Record:
    """Each kind of row is a channel, and is read by itself."""
    distinct = list(dict.fromkeys(kinds.tolist()))
    names, units = zip(*map(name_and_unit, distinct))
    chosen = choose(names, units, options.leads, all_ecg=not any(map(is_ecg, names)))
    parts = [_of_rows(variables, signal, kinds == distinct[i]) for i in chosen]
    records = [_of_one_kind(part, signal, replace(options, leads=0), has_packets) for part in parts]
    stamps = [timing and timing[0] for timing in (Facts(p, [signal]).times(p[signal].size) for p in parts)]
    rates = common_rates([record.fs for record in records])
    rows = side_by_side([record.signal[0] for record in records], rates, stamps)
    picked = [names[i] for i in chosen], [record.units or units[i] for i, record in zip(chosen, records)]
    return build_record(rows, rates, *picked, None, start=records[0].start)


def _record(variables: Mapping[str, Variable], signals: list[str], options: Options, all_ecg: bool) -> Record:
    facts, own = Facts(variables, signals), [name_and_unit(name.rpartition(".")[2]) for name in signals]
    parts = [_as_rows(variables[name], facts) for name in signals]
    rows, packets = parts[0] if len(parts) == 1 else (np.vstack([rows for rows, _ in parts]), parts[0][1])
    names = facts.texts(NAMES, len(rows)) if len(signals) == 1 else []
    if len(rows) == 1 and names and not (all_ecg or is_ecg(names[0]) or is_other_signal(names[0])):
        names = []  # a lone "label" or "description" may be a diagnosis, or the patient
    names = names or [name for name, _ in own if len(own) == len(rows) and is_ecg(name)]

    rate, timing, start = facts.rate(rows.shape[1], options.fs), facts.times(rows.shape[1]), facts.start()
    if packets is not None and (stamps := facts.times(len(packets))):
        timing = np.full(rows.shape[1], np.nan), stamps[1]
        timing[0][(np.cumsum(packets) - packets)[packets > 0]] = stamps[0][packets > 0]
    if not names and len(rows) > 1 and rows.shape[1] > 16 and np.all(rows[0, 1:] > rows[0, :-1]):
        timing, rows = (rows[0].astype(np.float64), None), rows[1:]
    if timing and options.time_column is not False:
        rows, rate = place_samples(rows, *timing, rate, options.fs)
        start = start or clock_start(timing[0][0])

    units = facts.texts(UNITS, 1, len(rows)) or [unit for _, unit in own]
    units = units * (len(rows) // len(units))
    all_ecg, names = all_ecg or not names, names or [f"lead {i + 1}" for i in range(len(rows))]
    chosen = choose(names, units, options.leads, all_ecg=all_ecg or not any(map(is_ecg, names)))
    picked = [rows[i] for i in chosen], [agreed_rate(rate, options.fs)] * len(chosen)
    return build_record(*picked, [names[i] for i in chosen], [units[i] for i in chosen], None, start=start)
