"""The noise cancellers. They take a signal piece by piece, so ``transform`` and a Stream give the same result."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from skecg._core.record import Record, check_same_duration, listed
from skecg.denoising._recursion import Recursion, Taps, Tracking
from skecg.dsp._causal import Centring, Padding, Resampling
from skecg.dsp._powerline import START_SECONDS, PhaseLock, tone_amplitudes
from skecg.dsp._spans import runs
from skecg.dsp._types import Array

HARMONICS = 3
_RESAMPLING_LOBES = 4  # few, since a live signal must wait for so many samples of the slower channel


def named_channels(names: Sequence[str], auxiliary: Mapping[str, Record]) -> list[Record]:
    """The auxiliary channels that ``reference`` names."""
    if missing := [name for name in names if name not in auxiliary]:
        has = f"only {listed(list(auxiliary))}" if auxiliary else "none"
        raise ValueError(
            f"reference={missing[0]!r} is not 'mains', 'delayed' or one of the record's auxiliary channels, of which "
            f"it has {has}. Pass Record(ecg, fs, auxiliary={{{missing[0]!r}: Record(samples, its_fs)}})."
        )
    return [auxiliary[name] for name in names]


class Reference:
    """Reference channels at any rates, brought to the rate ``fs``. ``lookahead`` is in its samples.

    It gives an array of shape (2, n_rows, n_times): the rows less their running means, and those less the usual ones.
    """

    def __init__(self, channels: Sequence[tuple[int, float]], usual_means: Array, fs: float) -> None:
        """Each of ``channels`` is its number of rows, and its rate."""
        self._means = np.split(usual_means[:, None], np.cumsum([n for n, _ in channels])[:-1])
        self._centrings = [Centring(*channel) for channel in channels]
        self._resamplings = [Resampling(rate, fs, _RESAMPLING_LOBES) for _, rate in channels]
        self._held = [np.empty((2 * n, 0)) for n, _ in channels]
        self.lookahead = max(math.ceil(r.lookahead * fs / rate) for r, (_, rate) in zip(self._resamplings, channels))

    def _parts(self, channel: int, x: Array) -> Array:
        return self._centrings[channel].parts(x).reshape(2 * len(x), x.shape[1])

    def _taken(self, count: int) -> Array:
        ready, self._held = [held[:, :count] for held in self._held], [held[:, count:] for held in self._held]
        return np.hstack([rows.reshape(2, len(rows) // 2, count) for rows in ready])

    def push(self, samples: Sequence[Array]) -> Array:
        """As many samples as all channels have."""
        for i, x in enumerate(samples):
            parts = self._parts(i, x - self._means[i])
            self._held[i] = np.hstack([self._held[i], self._resamplings[i].push(parts)])
        return self._taken(min(held.shape[1] for held in self._held))

    def close(self, count: int) -> Array:
        """The next ``count`` samples, which are a gap in a channel that has ended."""
        for i, resampling in enumerate(self._resamplings):
            while self._held[i].shape[1] < count:
                missing = np.full((len(self._means[i]), 1 + resampling.lookahead + count), np.nan)
                parts = self._parts(i, missing)
                self._held[i] = np.hstack([self._held[i], resampling.push(parts)])
        return self._taken(count)


def reference_levels(references: Sequence[Sequence[Record]]) -> Array:
    """The mean and the RMS around it of each row, over several records' channels; shape (2, n_rows)."""
    rows = [[x[~np.isnan(x)] for channel in channels for x in channel.signal] for channels in references]
    if len(counts := set(map(len, rows))) > 1:
        raise ValueError(f"The reference must have the same rows in every record, but has {sorted(counts)}.")
    moments = np.array([[(x.mean(), x.var()) if len(x) else (0, 0) for x in own] for own in rows], dtype=np.float64)
    mean, rms = moments[..., 0].mean(axis=0), np.sqrt(moments[..., 1].mean(axis=0))
    return np.array([mean, np.where(rms > 0, rms, 1)])


def whole_reference(channels: Sequence[Record], levels: Array, fs: float, length: int) -> Array:
    """What ``Reference`` gives of all ``channels``, for an ECG of ``length`` samples at ``fs``."""
    for channel in channels:
        check_same_duration("The reference", channel, length / fs)
    reference = Reference([(len(channel.signal), channel.fs) for channel in channels], levels[0], fs)
    head = reference.push([channel.signal for channel in channels])[..., :length]
    return np.concatenate([head, reference.close(length - head.shape[-1])], axis=-1)


class ChannelCanceller:
    """Subtracts from each lead what the reference predicts. The weights rest in a lead's gaps.

    An offset would slow the adaptation, so that works on what is left of both without their running means. The
    reference's running mean goes through the fitted weights.
    """

    def __init__(self, recursion: Recursion, weights: Array, scale: Array, delay: int, fs: float) -> None:
        n_leads, n_channels, n_taps = weights.shape
        self._form, self._span = Taps(np.empty(0), scale, n_taps), n_taps - 1
        self._trackings = [Tracking(recursion, self._form.inner(own)) for own in weights]
        self._padding, self._centring = Padding(n_taps - 1 - delay, delay), Centring(n_leads, fs)
        self._leads, self._padded = np.empty((n_leads, 0)), np.empty((2, n_channels, 0))
        self._fitted = weights
        self.lookahead = self._padding.lookahead

    def push(self, leads: Array, reference: Array) -> Array:
        """The two may come at different paces."""
        self._leads = np.hstack([self._leads, leads])
        return self._cancelled(self._padding.push(reference))

    def close(self) -> Array:
        return self._cancelled(self._padding.close())

    def _cancelled(self, padded: Array) -> Array:
        if padded.shape[-1]:  # it repeats the end of what came before
            waiting = max(0, self._padded.shape[-1] - self._span)
            self._padded = np.concatenate([self._padded[..., :waiting], padded], axis=-1)
        count = max(0, min(self._leads.shape[1], self._padded.shape[-1] - self._span))
        leads, self._leads = self._leads[:, :count], self._leads[:, count:]
        (centred, means), self._padded = self._padded[..., : count + self._span], self._padded[..., count:]
        out, flat = leads.copy(), (centred.T / self._form.scale).ravel()
        for x, desired, fitted, tracking in zip(out, self._centring.parts(leads)[0], self._fitted, self._trackings):
            for row, taps in zip(means, fitted) if count else ():
                x -= np.convolve(row, taps, "valid")
            for start, stop in runs(~np.isnan(x)).tolist():
                x[start:stop] -= tracking.follow(flat[start * len(centred) :], len(centred), desired[start:stop])
        return out


class MainsCanceller:
    """Subtracts from one gap-free lead what tones that are locked to the mains predict.

    The mains' phase differs between records, so the weights start from a fit to the first moments.
    """

    def __init__(self, recursion: Recursion, frequency: float, fs: float) -> None:
        self._recursion, self._frequency, self._fs = recursion, frequency, fs
        self._orders, self._centring = harmonic_orders(frequency, fs), Centring(1, fs)
        self._head, self.first_weights = np.empty(0), np.empty(0)
        self.lookahead = int(START_SECONDS * fs)

    def push(self, x: Array) -> Array:
        if len(self.first_weights):
            return self._cancelled(x)
        self._head = np.concatenate([self._head, x])
        return self.close() if len(self._head) > self.lookahead else x[:0]

    def close(self) -> Array:
        x, self._head = self._head, self._head[:0].copy()
        if not len(x):
            return x
        tones = tone_amplitudes(x[: self.lookahead + 1], self._fs, self._orders * self._frequency)[0]
        self._lock = PhaseLock(self._frequency, self._fs, tones[0], x[0])
        locked = tones * np.exp(-1j * self._orders * np.angle(tones[0]))
        self.first_weights = np.column_stack([locked.real, -locked.imag]).ravel()
        self._tracking = Tracking(self._recursion, self.first_weights * np.sqrt(0.5))
        return self._cancelled(x)

    def _cancelled(self, x: Array) -> Array:
        angles = self._lock.phases(x)[:, None] * self._orders
        tones = np.sqrt(2) * np.stack([np.cos(angles), np.sin(angles)], axis=-1)
        return x - self._tracking.follow(tones.ravel(), 2 * len(self._orders), self._centring.parts(x[None])[0, 0])


def harmonic_orders(frequency: float, fs: float) -> Array:
    """The fundamental, and those harmonics that ``fs`` can show."""
    return np.array([k for k in range(1, HARMONICS + 1) if k == 1 or k * frequency < fs / 2])
