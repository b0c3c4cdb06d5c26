"""Reads a file's other channels beside its ECG, each at its own rate."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from skecg._core.record import Record, check_same_duration
from skecg.io._channels import Options

_Read = Callable[[Options], Record]


def _wanted(auxiliary: Any) -> dict[str, Any]:
    """The channels to read under each name."""
    names = [auxiliary] if isinstance(auxiliary, str) else auxiliary
    if not np.iterable(names) or not all(isinstance(name, str) for name in names):
        raise ValueError(f"auxiliary={auxiliary!r} must be a channel's name, a list of them, or a dict of names.")
    return dict(names) if isinstance(names, Mapping) else {name: name for name in names}


def _channel(read: _Read, options: Options, name: str, channels: Any) -> Record:
    """The user's rate is the ECG's, and serves only where the channel has none of its own that contradicts it."""
    ways = [replace(options, leads=channels)]
    ways += [replace(options, leads=None, variable=channels)] if isinstance(channels, str) else []
    errors = []
    for way in (replace(way, fs=fs) for way in ways for fs in dict.fromkeys([options.fs, None])):
        try:
            with warnings.catch_warnings(action="ignore"):  # they were given with the ECG
                return read(way)
        except ValueError as error:
            errors.append(error)
    raise ValueError(f"{errors[0]} That was for auxiliary={name!r}.")


def _in_step(channel: Record, record: Record) -> Record:
    """Streams of one file may start at different moments, and an auxiliary channel starts with the ECG."""
    late = round((channel.start - record.start).total_seconds() * channel.fs) if channel.start and record.start else 0
    late = int(np.clip(late, 1 - channel.signal.shape[1], record.duration * channel.fs))
    signal = np.pad(channel.signal[:, max(0, -late) :], ((0, 0), (max(0, late), 0)), constant_values=np.nan)
    return replace(channel, signal=signal, start=record.start, events=())


def with_auxiliary(read: _Read, options: Options, auxiliary: Any) -> Record:
    """The record that ``read`` gives, with the channels that ``auxiliary`` names."""
    record = read(options)
    if auxiliary is None:
        return record
    channels = {name: _in_step(_channel(read, options, name, own), record) for name, own in _wanted(auxiliary).items()}
    for name, channel in channels.items():
        check_same_duration(f"auxiliary={name!r}", channel, record.duration)
    # A file may not say which of its channels are ECG, and then gives all as leads.
    taken = [(lead, x) for channel in channels.values() for lead, x in zip(channel.leads, channel.signal)]
    leads = [
        i
        for i, (lead, x) in enumerate(zip(record.leads, record.signal))
        if not any(lead == other and (not lead.startswith("lead ") or np.array_equal(x, y)) for other, y in taken)
    ]
    if not leads:
        raise ValueError(f"auxiliary={auxiliary!r} leaves no lead of ECG; name the ECG with leads=.")
    return replace(record if len(leads) == len(record.leads) else record.pick(leads), auxiliary=channels)
