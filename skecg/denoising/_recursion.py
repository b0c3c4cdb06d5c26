"""An adaptive algorithm with its settings, and the two ways to run it: along time, or until it settles."""

from dataclasses import dataclass

import numpy as np

from skecg.dsp._adaptive import IN_ORDER, NO_SUM, gradient_steps, least_squares_steps
from skecg.dsp._types import Array

ALGORITHMS = ("lms", "leaky_lms", "nlms", "leaky_nlms", "khiter_lnlms", "rls")
_SETTLING_STEPS = 150_000
_CHUNK = 1 << 15
# Of a longer lead, samples are drawn without shuffling them all.
_LONGEST_SHUFFLED = 1 << 21


@dataclass(frozen=True)
class Taps:
    """Reference channels at unit power, interleaved and padded so that sample i's taps start at ``i * len(scale)``."""

    flat: Array
    scale: Array
    n_taps: int

    @classmethod
    def of(
        cls, channels: list[Array], n_taps: int, delay: int, *, mirror: bool = True, scale: Array | None = None
    ) -> "Taps":
        """The newest tap of sample i is ``i + delay``."""
        if scale is None:
            scale = np.array([np.sqrt(np.einsum("i,i->", c, c) / len(c)) or 1.0 for c in channels])
        ends = (n_taps - 1 - delay, max(0, delay))
        padded = [np.pad(c, ends, mode="reflect" if mirror else "constant") for c in channels]
        for channel, size in zip(padded, scale):
            channel *= 1 / size
        return cls(padded[0] if len(padded) == 1 else np.column_stack(padded).ravel(), scale, n_taps)

    def inner(self, weights: Array) -> Array:
        """Kernel weights from users' weights, which are (n_channels, n_taps), newest first, in the signal's units."""
        if weights.size != self.n_taps * len(self.scale):
            raise ValueError("The fitted weights do not match n_taps and reference; fit the filter again.")
        return (weights.reshape(len(self.scale), -1) * self.scale[:, None])[:, ::-1].T.flatten()

    def outer(self, w: Array) -> Array:
        """The inverse of ``inner``."""
        return w.reshape(-1, len(self.scale)).T[:, ::-1] / self.scale[:, None]


@dataclass(frozen=True)
class Recursion:
    """``rho`` is a share of the taps' mean energy."""

    algorithm: str
    mu: float
    gamma: float
    rho: float
    forgetting: float

    def _step_and_keep(self) -> tuple[float, float]:
        leak = 1 - self.mu * self.gamma
        steps = {"lms": 2 * self.mu, "khiter_lnlms": leak}
        return steps.get(self.algorithm, self.mu), leak if self.algorithm.startswith("leaky") else 1.0

    def _check(self, values: Array, limit: float) -> None:
        if not max(values.max(), -values.min()) <= limit:
            advice = (
                "raise forgetting" if self.algorithm == "rls" else f"lower mu (now {self.mu:g}) or use algorithm='nlms'"
            )
            raise ValueError(f"The adaptive filter diverged; {advice}.")

    def _start(self, n_weights: int) -> Array:
        """RLS's inverse correlation matrix; the others need none."""
        return np.eye(n_weights * (self.algorithm == "rls")) / (self.rho * n_weights)

    def _steps(self, flat: Array, hop: int, desired: Array, w: Array, inverse: Array) -> Array:
        """The output; ``w`` and ``inverse`` are carried on in place."""
        out = np.empty(len(desired))
        if self.algorithm == "rls":
            least_squares_steps(flat, hop, desired, IN_ORDER, self.forgetting, inverse, w, out)
        else:
            rho = self.rho * len(w) if "nlms" in self.algorithm else 0.0
            gradient_steps(flat, hop, desired, IN_ORDER, *self._step_and_keep(), rho, w, NO_SUM, out)
        return out

    def add_prediction(self, x: Array, weights: Array, out: Array) -> None:
        """Add to ``out`` each sample of the centred ``x`` as its past predicts it, with no copy of the whole."""
        n, mean, starts = len(weights), x.mean(), range(0, len(x), _CHUNK)
        scale = np.array([np.sqrt(sum(np.sum((x[at : at + _CHUNK] - mean) ** 2) for at in starts) / len(x)) or 1.0])
        tracking = Tracking(self, Taps(x[:0], scale, n).inner(weights))
        for at in starts:
            u = x[max(0, at - n) : at + _CHUNK] - mean
            u = u if at else np.pad(u, (n, 0), mode="reflect")
            out[at : at + _CHUNK] += tracking.follow(u * (1 / scale[0]), 1, u[n:])

    def settle(self, examples: list[tuple[list[Array], Array]], delay: int, weights: Array) -> Array:
        """The weights around which the recursion wanders on (channels, desired) examples, starting from ``weights``.

        The last weights would only suit the last few samples. So samples come in a fixed shuffled order and the weights
        are averaged. Two more things would keep the average from the least-squares filter: an ECG's neighbouring
        samples are so alike that some directions would take millions of steps, so the taps are decorrelated first; and
        normalising would count QRS samples less than others, so every step is divided by the largest energy.
        """
        rng, n_taps = np.random.default_rng(0), weights.shape[-1]
        lengths = np.array([len(desired) for _, desired in examples])
        scale = np.sqrt(np.sum([[c @ c for c in channels] for channels, _ in examples], axis=0) / lengths.sum())
        scale[scale == 0] = 1
        rows, targets = [], []
        budget = min(_SETTLING_STEPS, 4_000_000 // weights.size)
        for channels, desired in examples:
            taps = Taps.of(channels, n_taps, delay, scale=scale)
            n, count = len(desired), int(np.ceil(budget * len(desired) / lengths.sum()))
            chosen = rng.permutation(n)[:count] if n <= _LONGEST_SHUFFLED else rng.integers(n, size=count)
            rows.append(np.lib.stride_tricks.sliding_window_view(taps.flat, weights.size)[chosen * len(scale)])
            targets.append(desired[chosen])
        x, d = np.concatenate(rows), np.concatenate(targets)
        power, axes = np.linalg.eigh(x.T @ x / len(x))
        whiten = axes / np.sqrt(np.maximum(power, 0) + 1e-7)
        x, w = x @ whiten, np.linalg.solve(whiten, taps.inner(weights))
        order = np.concatenate([rng.permutation(len(d)) for _ in range(-(-_SETTLING_STEPS // len(d)))])
        out = np.empty(len(order))
        if self.algorithm == "rls":
            least_squares_steps(x.ravel(), len(w), d, order[: len(d)], 1.0, np.eye(len(w)), w, out[: len(d)])
            return taps.outer(whiten @ w)
        step, keep = self._step_and_keep()
        largest = np.einsum("ij,ij->i", x, x).max() or 1.0
        if "nlms" in self.algorithm:
            step /= largest
        leak, total = self.gamma * (keep < 1), np.zeros(len(w))
        # One pass to arrive, with a step large enough for that, and one to average.
        for size, summed in ((max(step, 0.02 / largest), NO_SUM), (step, total)):
            gradient_steps(x.ravel(), len(w), d, order, size, 1 - size * leak, 0.0, w, summed, out)
            self._check(out, 1e3 * max(np.abs(d).max(), np.abs(taps.inner(weights)).sum()))
        return taps.outer(whiten @ total / len(order))


class Tracking:
    """A recursion on its way along time, from the kernel's weights ``w``."""

    def __init__(self, recursion: Recursion, w: Array) -> None:
        self.w, self._recursion, self._inverse, self._largest = w, recursion, recursion._start(len(w)), np.abs(w).sum()

    def follow(self, flat: Array, hop: int, desired: Array) -> Array:
        """The output for the next samples, whose taps lie in ``flat`` as in ``Taps``."""
        out = self._recursion._steps(flat, hop, desired, self.w, self._inverse)
        if len(out):
            self._largest = max(self._largest, desired.max(), -desired.min())
            self._recursion._check(out, 1e3 * self._largest)
        return out
