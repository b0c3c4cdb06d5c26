"""Gathers what breathing is read from: a record's normal beats, or a recorded breathing channel."""

from typing import Any

import numpy as np

from skecg._core.rates import Rates, human_fs, time_scale
from skecg._core.record import Record
from skecg._engine.chunks import each_chunk
from skecg._engine.context import Cache
from skecg._engine.hrv.respiration import BreathingSource, qrs_shapes, rate_and_rsa
from skecg._engine.hrv.rows import Row
from skecg.dsp._types import Array


def _recorded(breathing: Any, fs: float, length: int) -> tuple[Array, float]:
    """The channel's samples and rate. An array must match the ECG sample for sample."""
    if isinstance(breathing, Record):
        if len(breathing.signal) != 1:
            raise ValueError(f"breathing has the channels {breathing.leads}; choose one with its method pick.")
        return breathing.signal[0].astype(np.float64), breathing.fs
    if np.shape(breathing) != (length,):
        raise ValueError(
            f"breathing has the shape {np.shape(breathing)}, and the ECG has {length} samples; "
            "give a channel at another rate as a Record with its own fs."
        )
    return np.asarray(breathing, dtype=np.float64), fs


def breathing_source(
    signal: Any, leads: list[int], fs: float, rates: Rates, times: Array, nn: Array, normal: Array, recorded: Any = None
) -> BreathingSource:
    """From the ``normal`` beats in these ``leads``, unless a channel is ``recorded``. The signal may be on demand."""
    scale = time_scale(rates)
    if recorded is not None:
        x, rate = _recorded(recorded, fs, signal.shape[1])
        return BreathingSource(times * scale, nn * scale, np.empty(0), (x, rate / scale))
    parts = []
    for chunk, samples, _ in each_chunk(signal, fs, Cache()):
        edges = [-np.inf if not chunk.start else chunk.start, np.inf if chunk.stop == signal.shape[1] else chunk.stop]
        positions = times[slice(*np.searchsorted(times * fs, edges))] * fs - chunk.first
        parts.append(qrs_shapes(samples[leads], positions, human_fs(fs, rates)))
    shapes = np.concatenate(parts)
    shapes[~normal] = np.nan
    return BreathingSource(times * scale, nn * scale, shapes)


def breathing_columns(source: BreathingSource, rows: list[Row], rates: Rates) -> dict[str, Array]:
    """The rate and the RSA of each row, in the heart's own time."""
    scale = time_scale(rates)
    found = [rate_and_rsa(source, row.start_s * scale, row.stop_s * scale) for row in rows]
    rate, rsa = np.reshape(found, (-1, 2)).T
    return {"breaths_per_minute": rate * scale, "rsa_ms": rsa / scale}
