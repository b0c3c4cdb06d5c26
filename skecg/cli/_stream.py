"""The command ``stream``: lines of samples in, lines of JSON out."""

import math
import re
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from skecg import io
from skecg._core.rates import HUMAN_RATES
from skecg._core.record import Record
from skecg._live.stream import Stream, StreamUpdate
from skecg.cli._output import complain, say
from skecg.dsp._types import Array

_READ_BYTES = 1 << 16
_LONGEST_LINE_BYTES = 4096  # the rest is dropped, so that a port at the wrong baud rate cannot fill the memory
_LARGEST_SAMPLE = 1e18  # no converter gives more, so such a number is a garbled line
_PACKET_SECONDS = 0.1  # input that comes faster than real time is still told of step by step
_AGREEING_LINES = 3  # in a row, to settle the number of columns; a port is usually opened in the middle of a line
_MOST_WARNINGS = 5
_SHOWN_CHARACTERS = 40
_DIGITS = 7  # significant ones, of each sample that is printed


def _batches_of_lines() -> Iterator[list[str]]:
    """The lines that have come so far, without waiting for more. Blank ones are left out."""
    rest = b""
    while data := sys.stdin.buffer.read1(_READ_BYTES):  # type: ignore[union-attr]
        *lines, rest = re.split(rb"[\r\n]", rest + data)
        rest = rest[:_LONGEST_LINE_BYTES]
        yield [line.decode("utf-8-sig", "replace") for line in lines if line.strip()]
    if rest.strip():
        yield [rest.decode("utf-8-sig", "replace")]


def _numbers(line: str, decimal: str | None) -> list[float] | None:
    """None if the line is garbled. An empty cell is a lost sample."""
    if decimal == "," or (decimal is None and ";" in line):
        line = line.replace(",", ".")
    try:
        numbers = [float(cell or "nan") for cell in re.split(r"\s*[,;]\s*|\s+", line.strip().rstrip(",;"))]
    except ValueError:
        return None
    return None if any(abs(number) > _LARGEST_SAMPLE for number in numbers) else numbers


class _Rows:
    """Turns lines into numbers. Text before the first sample is a header; a later garbled line is a lost sample."""

    def __init__(self, decimal: str | None) -> None:
        self._decimal, self._n_columns, self._n_samples, self.n_garbled = decimal, 0, 0, 0
        self._held: list[tuple[str, list[float] | None]] = []

    def push(self, lines: list[str], *, is_last: bool = False) -> Array:
        """Of shape (n_columns, n_times)."""
        for line in lines:
            numbers = _numbers(line, self._decimal)
            if numbers or self._held or self._n_columns:
                self._held.append((line, numbers))
            counts = [len(numbers or ()) for _, numbers in self._held[-_AGREEING_LINES:]]
            if not self._n_columns and len(counts) == _AGREEING_LINES and len(set(counts)) == 1:
                self._n_columns = counts[0]
                if not self._n_columns:  # those were numbers in a header
                    self._held.clear()
        if is_last and not self._n_columns:
            self._n_columns = max((len(numbers or ()) for _, numbers in self._held), default=0)
        if not self._n_columns:
            return np.empty((0, 0))
        rows, self._held = [self._row(*held) for held in self._held], []
        return np.array(rows).reshape(-1, self._n_columns).T

    def _row(self, line: str, numbers: list[float] | None) -> list[float]:
        self._n_samples += 1
        if numbers and len(numbers) == self._n_columns:
            return numbers
        self.n_garbled += 1
        if self.n_garbled <= _MOST_WARNINGS:
            complain(
                f"warning: sample {self._n_samples - 1} counts as lost, since {line[:_SHOWN_CHARACTERS]!r} is not "
                f"{self._n_columns} number(s)"
            )
        return [math.nan] * self._n_columns


def _packet(columns: Array, options: Namespace, fs: float) -> Any:
    """The leads, with the auxiliary channels if there are any."""
    auxiliary = dict(options.auxiliary or ())
    taken = [column for own in auxiliary.values() for column in (own if isinstance(own, list) else [own])]
    leads = options.leads or [column for column in range(len(columns)) if column not in taken]
    if not leads or any(column not in range(len(columns)) for column in leads + taken):
        raise ValueError(
            f"The input has {len(columns)} column(s). --leads and --auxiliary take their positions, counted from 0, "
            "and at least one must be a lead."
        )
    return Record(columns[leads], fs, auxiliary={name: Record(columns[own], fs) for name, own in auxiliary.items()})


def _print(update: StreamUpdate, with_signal: bool) -> None:
    if not update.signal.size and not update.peaks.size:
        return
    line: dict[str, Any] = {"start": update.start, "stop": update.start + update.signal.shape[-1]}
    line |= {"peaks": update.peaks.tolist(), "good_for": update.good_for}
    line["heart_rate"] = round(update.heart_rate, 1) if math.isfinite(update.heart_rate) else None
    if with_signal:
        leads = [
            [float(f"{x:.{_DIGITS}g}") if math.isfinite(x) else None for x in row] for row in update.signal.tolist()
        ]
        line["signal"] = leads[0] if len(leads) == 1 else leads
    say("", line, as_json=True)


def run_stream(options: Namespace) -> int:
    """Until the input ends."""
    estimator = options.pipeline and io.load_pipeline(options.pipeline)
    rates = options.heart_rate_range or HUMAN_RATES
    stream = Stream(estimator, fs=options.fs, delay=options.delay, heart_rate_range=rates)
    rows, size, n_samples = _Rows(options.decimal), math.ceil(_PACKET_SECONDS * stream.fs), 0

    def pushed(columns: Array) -> int:
        for start in range(0, columns.shape[1], size):
            _print(stream.push(_packet(columns[:, start : start + size], options, stream.fs)), options.signal)
        return columns.shape[1]

    if sys.stdin.isatty():
        complain("waiting for samples on standard input, one line for each")
    try:
        for lines in _batches_of_lines():
            n_samples += pushed(rows.push(lines))
        n_samples += pushed(rows.push([], is_last=True))
    except (KeyboardInterrupt, OSError):  # as when a port is unplugged
        with suppress(ValueError):  # unless it was stopped inside a packet
            _print(stream.close(), options.signal)
        raise
    _print(stream.close(), options.signal)
    if rows.n_garbled > _MOST_WARNINGS:
        complain(f"warning: {rows.n_garbled} of {n_samples} lines were garbled, and counted as lost samples")
    if not n_samples:
        raise ValueError("The input held no samples; give one line of numbers for each, with a column for each lead.")
    return 0
