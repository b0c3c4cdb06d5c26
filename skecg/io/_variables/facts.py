"""Which of a file's arrays is the ECG, and what the others say about it."""

import re
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime

import numpy as np

from skecg._core.record import listed
from skecg.dsp._types import Array
from skecg.io._long_tables import FIRST_ROWS, MOST_KINDS, is_kind_name, names_kinds
from skecg.io._names import SECONDS, folded, is_ecg, is_other, is_other_signal, name_and_unit, words
from skecg.io._timestamps import clock_start, is_counter_name, is_ramp, is_time_name
from skecg.io._variables.arrays import Variable

# Fewer values than this are a setting or a summary, not a signal.
FEWEST_SAMPLES = 17
_RATE = re.compile(r"(fs|sr|sfreq|srate|fsample|freq(uency)?|sampl(e|ing)(rate|freq(uency)?))(hz)?")
_INTERVAL = re.compile(r"isi")
NAMES = re.compile(r"leads|leadnames|labels?|desc(riptions?)?|titles|(ch|chan|channel|sig|signal)(s|names?|labels?)")
UNITS = re.compile(r"(physical)?units?")
_START = re.compile(r"start(time|date|datetime)?|(recording|reading|acquisition)(time|date|start)")


def is_rate_name(name: str) -> bool:
    """Whether the name says that this is a sampling rate."""
    return bool(_RATE.fullmatch("".join(words(name))))


def rises_steadily(variable: Variable) -> bool:
    return variable.size == variable.length and is_ramp(variable.load().ravel())


def _numbers_kinds(name: str, variable: Variable) -> bool:
    return is_kind_name(name) and len(np.unique(variable.load().ravel()[:FIRST_ROWS])) <= MOST_KINDS


def signal_names(variables: Mapping[str, Variable], wanted: str | None) -> list[str]:
    """One array, or several leads that each have their own."""
    numeric = [name for name, value in variables.items() if value.kind in "fiu" and value.size > 1]
    if wanted is not None:
        if wanted not in numeric:
            raise ValueError(f"variable={wanted!r} is not among its arrays {listed(numeric)}.")
        return [wanted]
    if "signal" in numeric:
        return ["signal"]
    leaf = {name: name.rpartition(".")[2] for name in numeric}
    signals = [n for n in numeric if not (is_time_name(leaf[n]) or is_counter_name(leaf[n]) or is_other(n))]
    signals = [n for n in signals if not is_rate_name(leaf[n])]
    signals = [n for n in signals if not rises_steadily(variables[n])]
    signals = [n for n in signals if not _numbers_kinds(leaf[n], variables[n])] or signals
    signals = [n for n in signals if variables[n].length >= FEWEST_SAMPLES] or signals
    if leads := [name for name in signals if is_ecg(leaf[name])]:
        shapes = {(name.rpartition(".")[0], variables[name].size, variables[name].length) for name in leads}
        if len(leads) == 1 or (len(shapes) == 1 and variables[leads[0]].size == variables[leads[0]].length):
            return leads
    candidates = leads or [name for name in signals if is_ecg(name)] or signals
    if len(candidates) != 1:
        raise ValueError(
            f"cannot tell which of {listed(numeric)} is the ECG; name it with variable=."
            if numeric
            else "it holds no samples."
        )
    return candidates


def _elapsed(texts: Array) -> Array | None:
    """Seconds from the first of these ISO times, if they are such."""
    try:
        clocks = [datetime.fromisoformat(text) for text in texts.tolist()]
        return np.array([(clock - clocks[0]).total_seconds() for clock in clocks])
    except (ValueError, TypeError):
        return None


class Facts:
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
        return is_other_signal(parent) or any(v.kind in "fiu" and v.length >= FEWEST_SAMPLES for v in inside)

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
            and FEWEST_SAMPLES <= value.length != n_times
            and not Facts(self._variables, [name]).named(_RATE, "fiu", bool)[1]
        ]
        if len(stated) > 1 or (stated and rivals and not is_own):
            if given is None:
                cause = f"may be that of {rivals[0]!r}" if len(stated) == 1 else "are several"
                raise ValueError(f"the sampling rates that it states, {sorted(stated)[:9]}, {cause}; pass fs=.")
            return None
        return next(iter(stated), None)

    def beside(self, count: int) -> Iterator[tuple[str, Variable]]:
        """The other arrays that have ``count`` values, by the last parts of their names."""
        for name, value in self._variables.items():
            if value.size == count and name not in self._signals and not self._belongs_elsewhere(name):
                yield name.rpartition(".")[2], value

    def times(self, count: int) -> tuple[Array, float | None] | None:
        """Timestamps of that length, and their unit in seconds if the name gives it."""
        candidates = list(self.beside(count)) if count > 2 else []
        for leaf, value in candidates:
            if is_time_name(leaf) and value.kind in "fiu":
                return value.load().ravel().astype(np.float64), SECONDS.get(folded(name_and_unit(leaf)[1]))
        for leaf, value in candidates:
            if value.kind in "fiu" and rises_steadily(value) and clock_start(value.load().flat[0]):
                return value.load().ravel().astype(np.float64), None
            if value.kind == "U" and is_time_name(leaf) and (seconds := _elapsed(value.load().ravel())) is not None:
                return seconds, 1.0
        return None

    def kinds(self, count: int) -> Array | None:
        """What each of so many rows, packets or arrays holds, if another variable says so."""
        for leaf, value in self.beside(count):
            if value.kind == "U" or is_kind_name(leaf):
                cells = value.load().ravel()
                cells = np.char.strip(cells) if value.kind == "U" else np.char.mod("%g", cells)
                if names_kinds(leaf, cells[:FIRST_ROWS].tolist()) and np.any(cells != cells[0]):
                    return cells
        return None

    def differ(self, pattern: re.Pattern[str], count: int) -> bool:
        """Whether a variable with such a name has ``count`` values that are not all the same."""
        named = (value for leaf, value in self.beside(count) if pattern.fullmatch("".join(words(leaf))))
        return any(len(np.unique(value.load())) > 1 for value in named)

    def start(self) -> datetime | None:
        try:
            return datetime.fromisoformat("".join(self.texts(_START, 1)).replace(" UTC", "Z"))
        except ValueError:
            return None
