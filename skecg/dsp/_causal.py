"""Operations that take a signal piece by piece, and give the same result for any pieces.

Each has ``push(x)``, which returns what has become final, and ``close()``, which returns the rest. ``lookahead`` is the
most samples that it holds back. Time is the last axis.
"""

from collections.abc import Callable
from typing import Literal, Protocol

import numpy as np

from skecg.dsp._fir import convolve_valid
from skecg.dsp._iir import carried_state, continued
from skecg.dsp._machinery.compiling import kernel_ready, ordered_kernel
from skecg.dsp._resample import resample, sinc_reach
from skecg.dsp._types import Array

_MEAN_SECONDS = 30.0  # the memory of a running mean
_HELD_SECONDS = 0.1  # for so long, the last sample stands in for those that are missing


class Causal(Protocol):
    """What this module's classes do."""

    lookahead: int

    def push(self, x: Array) -> Array: ...

    def close(self) -> Array: ...


def run_whole(operation: Causal, x: Array) -> Array:
    """The result for a whole signal."""
    return np.concatenate([operation.push(x), operation.close()], axis=-1)


class Padding:
    """Gives the new samples with ``before`` and ``after`` more around them, or none until there are enough.

    The ends are mirrored; with nothing after, the first sample is held instead, so that nothing is seen early.
    """

    def __init__(self, before: int, after: int) -> None:
        self._before, self._after, self.lookahead = before, after, max(before, after) if after else 0
        self._mode: Literal["reflect", "edge"] = "reflect" if after else "edge"
        self._held: Array | None = None
        self._has_begun = False

    def _padded(self, x: Array, before: int, after: int) -> Array:
        return np.pad(x, [(0, 0)] * (x.ndim - 1) + [(before, after)], self._mode) if x.shape[-1] else x

    def push(self, x: Array) -> Array:
        self._held = x = x.copy() if self._held is None else np.concatenate([self._held, x], axis=-1)
        if not self._has_begun:
            if x.shape[-1] <= self.lookahead:
                return x[..., :0]
            x, self._has_begun = self._padded(x, self._before, 0), True
        self._held = x[..., x.shape[-1] - self._before - self._after :].copy()
        return x if x.shape[-1] > self._before + self._after else x[..., :0]

    def close(self) -> Array:
        held = np.empty(0) if self._held is None else self._held
        if self._has_begun and not self._after:
            return held[..., :0]
        return self._padded(held, 0 if self._has_begun else self._before, self._after)


class Convolution:
    """As ``fir_filter``."""

    def __init__(self, taps: Array, delay: int) -> None:
        self._taps, self._padding = np.array(taps, dtype=np.float64), Padding(len(taps) - 1 - delay, delay)
        self.lookahead = self._padding.lookahead

    def _filtered(self, padded: Array) -> Array:
        return convolve_valid(padded, self._taps) if len(padded) else padded

    def push(self, x: Array) -> Array:
        return self._filtered(self._padding.push(x))

    def close(self) -> Array:
        return self._filtered(self._padding.close())


class Sections:
    """As ``sos_filter`` without zero phase. ``lead_in`` makes what came before from the first ``head`` samples."""

    def __init__(self, sos: Array, lead_in: Callable[[Array], Array] | None = None, head: int = 1) -> None:
        self._sos, self._lead_in, self.lookahead = sos, lead_in, head - 1
        self._head, self._state = np.empty(0), np.empty(0)

    def push(self, x: Array) -> Array:
        if len(self._state):
            return continued(self._sos, self._state, x)
        self._head = np.concatenate([self._head, x])
        return self.close() if len(self._head) > self.lookahead else x[:0]

    def close(self) -> Array:
        x, self._head = self._head, self._head[:0].copy()
        if not len(x):
            return x
        self._state = carried_state(self._sos, self._lead_in(x[: self.lookahead + 1]) if self._lead_in else x[:1])
        return continued(self._sos, self._state, x)


class Resampling:
    """As ``resample``, for rows without gaps."""

    def __init__(self, fs: float, new_fs: float, lobes: int) -> None:
        self._fs, self._new_fs, self._lobes = fs, new_fs, lobes
        self.lookahead = 0 if fs == new_fs else sinc_reach(fs, new_fs, lobes)
        self._held, self._first, self._given = np.empty((0, 0)), 0, 0

    def _up_to(self, stop: int) -> Array:
        count, start = max(0, stop - self._given), (self._given, self._first)
        rows = [resample(x, self._fs, self._new_fs, count, lobes=self._lobes, start=start) for x in self._held]
        self._given += count
        spent = max(0, int(self._given * self._fs / self._new_fs) - self.lookahead - 1 - self._first)
        spent = min(spent, self._held.shape[1])
        self._held, self._first = self._held[:, spent:], self._first + spent
        return np.reshape(rows, (len(rows), count))

    def push(self, x: Array) -> Array:
        self._held = np.hstack([self._held, x]) if len(self._held) else x.astype(np.float64)
        return self._up_to(int(np.ceil((self._first + self._held.shape[1] - self.lookahead) * self._new_fs / self._fs)))

    def close(self) -> Array:
        return self._up_to(round((self._first + self._held.shape[1]) * self._new_fs / self._fs))


@ordered_kernel
def _centre(x: Array, memory: float, held: float, state: Array, centred: Array, means: Array) -> None:
    mean, count, last, missing = state
    for i in range(len(x)):
        if np.isnan(x[i]):
            missing += 1
        else:
            count = min(count + 1, memory)
            mean += (x[i] - mean) / count
            last, missing = x[i] - mean, 0.0
        centred[i], means[i] = last if missing <= held else 0.0, mean
    state[0], state[1], state[2], state[3] = mean, count, last, missing


class Centring:
    """Parts each row into the mean of its past and the rest, which holds through a short gap and is 0 in a long one."""

    def __init__(self, n_rows: int, fs: float) -> None:
        self._states, self._limits = np.zeros((n_rows, 4)), (_MEAN_SECONDS * fs, max(1.0, _HELD_SECONDS * fs))

    def parts(self, x: Array) -> Array:
        """Of the next samples: shape (2, n_rows, n_times), the rest and then the mean."""
        out = np.empty((2, *x.shape))
        for row, state, centred, means in zip(x, self._states, *out):
            _centre(kernel_ready(row), *self._limits, state, centred, means)
        return out
