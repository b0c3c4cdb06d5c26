"""From a file's named values to a Record, for every format that is a bag of arrays: which is the ECG, and its facts.

Nested names are joined with dots, as in ``"header.fs"``.
"""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from skecg._core.record import Record
from skecg.dsp._types import Array
from skecg.io._channels import Options, agreed_rate, build_record
from skecg.io._limits import check_room
from skecg.io._names import SECONDS, choose, folded, is_ecg, is_other, is_other_signal, name_and_unit, words
from skecg.io._timestamps import clock_start, is_counter_name, is_time_name, place_samples

_MOST_UNNAMED_LEADS = 64
# Fewer values than this are a setting or a summary, not a signal.
_FEWEST_SAMPLES = 17
_RATE = re.compile(r"(fs|sr|sfreq|srate|fsample|freq(uency)?|sampl(e|ing)(rate|freq(uency)?))(hz)?")
_INTERVAL = re.compile(r"isi")
_NAMES = re.compile(r"leads|leadnames|labels?|desc(riptions?)?|titles|(ch|chan|channel|sig|signal)(s|names?|labels?)")
_UNITS = re.compile(r"(physical)?units?")
_START = re.compile(r"start(time|date|datetime)?|(recording|reading|acquisition)(time|date|start)")


@dataclass(frozen=True)
class Variable:
    """An array that is read only if it is needed. ``kind`` is NumPy's letter for its type.

    ``packets`` holds the number of samples in each, if it was joined from packets.
    """

    shape: tuple[int, ...]
    kind: str
    load: Callable[[], Array]
    packets: Array | None = None

    @classmethod
    def of(cls, value: Any, packets: Array | None = None) -> "Variable":
        array = np.asarray(value)
        return cls(array.shape, array.dtype.kind, lambda: array, packets)

    @property
    def size(self) -> int:
        return int(np.prod(self.shape, dtype=float))

    @property
    def length(self) -> int:
        return max(self.shape, default=1)


def flattened(value: Any, name: str = "", depth: int = 0) -> Iterator[tuple[str, Variable]]:
    """The arrays in nested dicts and lists. A list of dicts is a table, and its cells may hold packets of samples."""
    if depth > 16:
        return
    if isinstance(value, np.ndarray) and value.dtype.hasobject:
        value = list(value.ravel())
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from flattened(item, f"{name}.{key}".lstrip("."), depth + 1)
    elif not isinstance(value, list):
        if (variable := Variable.of(value)).kind in "fiuU":
            yield name, variable
    elif value and all(isinstance(item, Mapping) for item in value):
        columns: dict[str, list[Any]] = {}
        for item in value:
            for key, cell in item.items():
                columns.setdefault(key, []).append(cell)
        yield from flattened(columns, name, depth + 1)
    elif value and all(isinstance(item, list | np.ndarray) for item in value):
        yield from _from_rows(value, name, depth)
    elif value and all(isinstance(item, str) or np.size(item) == 0 for item in value):
        yield name, Variable.of([item if isinstance(item, str) else "" for item in value])
    elif value and all(item is None or isinstance(item, int | float | np.number) for item in value):
        yield name, Variable.of(np.array(value, dtype=np.float64))


def _from_rows(rows: list[Any], name: str, depth: int) -> Iterator[tuple[str, Variable]]:
    for inner, joined in flattened([cell for row in rows for cell in row], name, depth + 1):
        if inner == name and joined.kind in "fiu" and joined.size == sum(map(len, rows)):
            joined = Variable.of(joined.load(), np.array([len(row) for row in rows]))
        yield inner, joined


def is_rate_name(name: str) -> bool:
    """Whether the name says that this is a sampling rate."""
    return bool(_RATE.fullmatch("".join(words(name))))


def _signal_names(variables: Mapping[str, Variable], wanted: str | None) -> list[str]:
    """One array, or several leads that each have their own."""
    numeric = [name for name, value in variables.items() if value.kind in "fiu" and value.size > 1]
    if wanted is not None:
        if wanted not in numeric:
            raise ValueError(f"variable={wanted!r} is not among its arrays {numeric}.")
        return [wanted]
    if "signal" in numeric:
        return ["signal"]
    leaf = {name: name.rpartition(".")[2] for name in numeric}
    signals = [n for n in numeric if not (is_time_name(leaf[n]) or is_counter_name(leaf[n]) or is_other(n))]
    signals = [n for n in signals if not is_rate_name(leaf[n])]
    signals = [n for n in signals if variables[n].length >= _FEWEST_SAMPLES] or signals
    if leads := [name for name in signals if is_ecg(leaf[name])]:
        shapes = {(name.rpartition(".")[0], variables[name].size, variables[name].length) for name in leads}
        if len(leads) == 1 or (len(shapes) == 1 and variables[leads[0]].size == variables[leads[0]].length):
            return leads
    candidates = leads or [name for name in signals if is_ecg(name)] or signals
    if len(candidates) != 1:
        raise ValueError(
            f"cannot tell which of {numeric} is the ECG; name it with variable=." if numeric else "it holds no samples."
        )
    return candidates


class _Facts:
    """The other variables, as far as they describe the signal and not another one."""

    def __init__(self, variables: Mapping[str, Variable], signals: list[str]) -> None:
        self._variables, self._signals = variables, signals
        self._own_words = {word for name in signals for word in words(name)}

    def _belongs_elsewhere(self, name: str) -> bool:
        """It lies in a struct beside another signal, and not above this one."""
        parent = name.rpartition(".")[0]
        if not parent or self._signals[0].startswith(f"{parent}."):
            return False
        inside = (value for key, value in self._variables.items() if key.startswith(f"{parent}."))
        return is_other_signal(parent) or any(v.kind in "fiu" and v.length >= _FEWEST_SAMPLES for v in inside)

    def named(self, pattern: re.Pattern[str], kinds: str, sizes: Callable[[int], bool]) -> tuple[list[str], bool]:
        """The closest variables with such a name, and whether they name the signal too, as ``fs_ecg`` does."""
        found: dict[int, list[str]] = {}
        for name, value in self._variables.items():
            leaf = words(name.rpartition(".")[2])
            plain = "".join(leaf)
            if not pattern.fullmatch(plain):
                plain = "".join(word for word in leaf if word not in self._own_words)
            if (
                pattern.fullmatch(plain)
                and value.kind in kinds
                and sizes(value.size)
                and not self._belongs_elsewhere(name)
            ):
                shared = len(self._own_words & set(words(name)))
                found.setdefault(shared, []).append(name)
        return found.get(max(found, default=0), []), max(found, default=0) > 0

    def texts(self, pattern: re.Pattern[str], *sizes: int) -> list[str]:
        names = self.named(pattern, "U", sizes.__contains__)[0]
        return [str(text).strip() for text in self._variables[names[0]].load().ravel()] if names else []

    def rate(self, n_times: int, given: float | None) -> float | None:
        """The stated rate, unless it may as well be another signal's."""
        names, is_own = self.named(_RATE, "fiu", bool)
        stated = {float(value) for name in names for value in np.unique(self._variables[name].load())}
        if steps := self.named(_INTERVAL, "fiu", (1).__eq__)[0]:
            unit = SECONDS.get(folded("".join(self.texts(re.compile("isiunits"), 1))))
            stated |= {1 / (self._variables[steps[0]].load().item() * unit)} if unit else set()
        rivals = [
            name
            for name, value in self._variables.items()
            if is_other_signal(name)
            and value.kind in "fiu"
            and _FEWEST_SAMPLES <= value.length != n_times
            and not _Facts(self._variables, [name]).named(_RATE, "fiu", bool)[1]
        ]
        if len(stated) > 1 or (stated and rivals and not is_own):
            if given is None:
                cause = f"may be that of {rivals[0]!r}" if len(stated) == 1 else "are several"
                raise ValueError(f"the sampling rates that it states, {sorted(stated)[:9]}, {cause}; pass fs=.")
            return None
        return next(iter(stated), None)

    def times(self, count: int) -> tuple[Array, float | None] | None:
        """Timestamps of that length, and their unit in seconds if the name gives it."""
        for name, value in self._variables.items():
            leaf = name.rpartition(".")[2]
            if (
                is_time_name(leaf)
                and value.kind in "fiu"
                and value.size == count > 2
                and not self._belongs_elsewhere(name)
            ):
                return value.load().ravel().astype(np.float64), SECONDS.get(folded(name_and_unit(leaf)[1]))
        return None

    def start(self) -> datetime | None:
        try:
            return datetime.fromisoformat("".join(self.texts(_START, 1)).replace(" UTC", "Z"))
        except ValueError:
            return None


def _as_rows(variable: Variable, facts: _Facts) -> tuple[Array, Array | None]:
    """Shape (n_leads, n_times), and the sizes of its packets if it has any."""
    check_room(variable.size)
    array, packets = np.squeeze(variable.load()), variable.packets
    if array.dtype.kind not in "fiu" or array.ndim not in (1, 2):
        raise ValueError(f"its signal is {array.dtype} of shape {array.shape}, not real numbers on one or two axes.")
    if packets is not None and len(packets) > 1 and facts.times(len(packets)) is None:
        if np.ptp(packets):
            return array[None], None
        array = array.reshape(len(packets), -1)  # without a time for each, equal lists are the rows of a table
        if min(array.shape) >= _FEWEST_SAMPLES - 1 and not facts.texts(_NAMES, *array.shape):
            raise ValueError(
                f"its {len(packets):,} lists of {packets[0]:,} numbers may be packets or leads; "
                "it needs a time or a name for each."
            )
        packets = None
    rows = np.atleast_2d(array)
    if len(rows) > rows.shape[1] and not facts.texts(_NAMES, len(rows)):
        rows = rows.T
    if len(rows) > _MOST_UNNAMED_LEADS and not facts.texts(_NAMES, len(rows)):
        raise ValueError(
            f"its array of shape {array.shape} is not one record's leads; load it yourself and pass it as a batch."
        )
    return rows, packets


def from_variables(variables: Mapping[str, Variable], options: Options, *, all_ecg: bool = False) -> Record:
    """With ``all_ecg`` a lead is kept unless its name says that it is something else."""
    signals = _signal_names(variables, options.variable)
    facts, own = _Facts(variables, signals), [name_and_unit(name.rpartition(".")[2]) for name in signals]
    parts = [_as_rows(variables[name], facts) for name in signals]
    rows, packets = parts[0] if len(parts) == 1 else (np.vstack([rows for rows, _ in parts]), parts[0][1])
    names = facts.texts(_NAMES, len(rows)) if len(signals) == 1 else []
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

    units = facts.texts(_UNITS, 1, len(rows)) or [unit for _, unit in own]
    units = units * (len(rows) // len(units))
    all_ecg, names = all_ecg or not names, names or [f"lead {i + 1}" for i in range(len(rows))]
    chosen = choose(names, units, options.leads, all_ecg=all_ecg or not any(map(is_ecg, names)))
    picked = [rows[i] for i in chosen], [agreed_rate(rate, options.fs)] * len(chosen)
    return build_record(*picked, [names[i] for i in chosen], [units[i] for i in chosen], None, start=start)
