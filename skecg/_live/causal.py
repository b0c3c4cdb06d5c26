"""Stages that carry their state from sample to sample, and so give what ``transform`` gives."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from skecg._core.record import Record
from skecg._core.signals import BRIDGED_SECONDS
from skecg._live.stage import Stage, whole_samples
from skecg.denoising._cancelling import Reference, named_channels
from skecg.dsp._causal import Causal, Resampling
from skecg.dsp._resample import LOBES
from skecg.dsp._spans import runs
from skecg.dsp._types import Array

_LEAST_PRESENT = 0.5  # share of a resampled value's weight that must fall on samples that came


def _bridged_samples(fs: float) -> int:
    return max(1, int(BRIDGED_SECONDS * fs))


class _Lead:
    """Runs an operation on a lead as ``map_segments`` does: it bridges short gaps, and restarts after others."""

    def __init__(self, make: Callable[[], Causal], fs: float) -> None:
        self._make, self._longest = make, _bridged_samples(fs)
        self._operation: Causal | None = None
        self._last, self._gap = 0.0, 0  # the last sample that came, and how many were lost since
        self._waiting = np.empty(0, dtype=bool)  # for each sample that is not given yet, whether it was lost
        self._early = 0  # lost samples that were given before the operation had bridged them

    def push(self, x: Array, *, is_last: bool) -> Array:
        lost, out, at = np.isnan(x), [x[:0]], 0
        for start, stop in runs(~lost).tolist():
            out += [self._lost(start - at), self._came(x[start:stop])]
            at = stop
        out.append(self._lost(len(x) - at))
        return np.concatenate([*out, self._closed()] if is_last else out)

    def _came(self, x: Array) -> Array:
        self._operation = self._operation or self._make()
        self._waiting = np.append(self._waiting, np.zeros(len(x), dtype=bool))
        if self._gap:
            x = np.append(np.linspace(self._last, x[0], self._gap + 2)[1:-1], x)
        self._last, self._gap = x[-1], 0
        return self._given(self._operation.push(x))

    def _lost(self, count: int) -> Array:
        if self._operation is None or not count:
            return np.full(count, np.nan)
        self._gap += count
        self._waiting = np.append(self._waiting, np.ones(count, dtype=bool))
        if self._gap > self._longest:
            return self._closed()
        if not self._waiting.all():
            return np.empty(0)
        self._early, out, self._waiting = self._early + count, np.full(count, np.nan), self._waiting[:0]
        return out

    def _given(self, results: Array) -> Array:
        results, self._early = results[self._early :], max(0, self._early - len(results))
        lost, self._waiting = self._waiting[: len(results)], self._waiting[len(results) :]
        return np.where(lost, np.nan, results)

    def _closed(self) -> Array:
        results = self._given(self._operation.close()) if self._operation else np.empty(0)
        out = np.append(results, np.full(len(self._waiting), np.nan))
        self._operation, self._gap, self._early, self._waiting = None, 0, 0, self._waiting[:0]
        return out


class CausalStage(Stage):
    """A denoiser that has a causal form, on each lead."""

    def __init__(self, step: Any) -> None:
        self._step, self.name = step, type(step).__name__
        lookahead = step._causal().lookahead
        # What it holds back before a gap must wait until the gap proves short or long.
        self.needed = (lookahead and lookahead + _bridged_samples(step.fs)) / step.fs

    def begin(self, n_leads: int, auxiliary: Mapping[str, Record]) -> None:
        self._leads = [_Lead(self._step._causal, self._step.fs) for _ in range(n_leads)]
        self._held = [np.empty(0)] * n_leads

    def push(self, x: Array, auxiliary: Mapping[str, Record], *, is_last: bool) -> Array:
        rows = [np.append(held, lead.push(row, is_last=is_last)) for held, lead, row in zip(self._held, self._leads, x)]
        count = min(map(len, rows))
        self._held = [row[count:].copy() for row in rows]
        return np.array([row[:count] for row in rows])


class ResamplerStage(Stage):
    """Beside a gap, each new sample is a weighted mean of those that came."""

    name = "Resampler"

    def __init__(self, fs: float, new_fs: float) -> None:
        self._resampling = Resampling(fs, new_fs, LOBES)
        self.needed = self._resampling.lookahead / fs

    def push(self, x: Array, auxiliary: Mapping[str, Record], *, is_last: bool) -> Array:
        came = ~np.isnan(x)
        rows = self._resampling.push(np.vstack([np.where(came, x, 0), came]))
        sums, weights = np.vsplit(np.hstack([rows, self._resampling.close()]) if is_last else rows, 2)
        return sums / np.where(weights >= _LEAST_PRESENT, weights, np.nan)


class CancellerStage(Stage):
    """An adaptive filter with reference channels. It waits for an auxiliary one for as long as the delay allows."""

    name = "AdaptiveFilter"

    def __init__(self, step: Any) -> None:
        self._step, self._names = step, step._names()
        self._canceller = step._channel_canceller(step.reference_levels_[1])
        self.needed, self.uses_spare_delay = self._canceller.lookahead / step.fs, bool(self._names)

    def begin(self, n_leads: int, auxiliary: Mapping[str, Record]) -> None:
        step = self._step
        self._targets = step._targets(n_leads)
        channels = [(len(channel.signal), channel.fs) for channel in named_channels(self._names, auxiliary)]
        self._channels = channels or [(len(step._channels()), step.fs)]
        step._check_rows(sum(n_rows for n_rows, _ in self._channels))
        self._reference = Reference(self._channels, step.reference_levels_[0], step.fs)
        # A slower channel's next sample may be due only after the ECG's.
        slowest = max(1 / rate for _, rate in channels) + 1 / step.fs if channels else 0
        self.needed = (self._canceller.lookahead + self._reference.lookahead) / step.fs + slowest
        self._held, self._n_leads_in, self._n_reference = np.empty((n_leads, 0)), 0, 0
        self._came, self._fed = [0] * len(channels), [0] * len(channels)

    def allow(self, delay: float) -> None:
        self._spare = delay - self.needed

    def push(self, x: Array, auxiliary: Mapping[str, Record], *, is_last: bool) -> Array:
        self._n_leads_in += x.shape[1]
        samples = [self._in_time(i, auxiliary.get(name)) for i, name in enumerate(self._names)]
        reference = self._reference.push(samples or [x[self._step._channels()]])
        if is_last:
            missing = self._n_leads_in - self._n_reference
            reference = reference[..., : max(0, missing)]
            rest = self._reference.close(max(0, missing - reference.shape[-1]))
            reference = np.concatenate([reference, rest], axis=-1)
        self._n_reference += reference.shape[-1]
        cancelled = self._canceller.push(x[self._targets], reference)
        if is_last:
            cancelled = np.hstack([cancelled, self._canceller.close()])
        out, self._held = np.hsplit(np.hstack([self._held, x]), [cancelled.shape[1]])
        out[self._targets] = cancelled
        return out

    def _in_time(self, index: int, channel: Record | None) -> Array:
        """A channel's new samples. Those that are overdue count as lost, and are dropped when they come."""
        n_rows, rate = self._channels[index]
        samples = np.empty((n_rows, 0)) if channel is None else channel.signal
        spent = self._fed[index] - self._came[index]
        self._came[index] += samples.shape[1]
        samples = samples[:, spent:]
        due = whole_samples(max(0.0, self._n_leads_in / self._step.fs - self._spare - 1 / self._step.fs), rate)
        overdue = max(0, due - self._fed[index] - samples.shape[1])
        self._fed[index] += samples.shape[1] + overdue
        return np.hstack([samples, np.full((n_rows, overdue), np.nan)])
