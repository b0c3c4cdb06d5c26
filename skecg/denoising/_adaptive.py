"""Adaptive filters: supervised, as noise cancellers, and as the bare recursion."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from skecg._core.checks import check_choice, check_integer, check_number
from skecg._core.signals import as_signals, has_gaps, map_segments, paired, segments
from skecg._core.space import Choice, Range, Space
from skecg.base import BaseDenoiser
from skecg.denoising._fixed import mains_frequency
from skecg.denoising._recursion import ALGORITHMS, Recursion, Taps
from skecg.dsp._fir import fir_filter
from skecg.dsp._machinery.compiling import kernel_ready
from skecg.dsp._powerline import hum_phase
from skecg.dsp._types import Array

_Examples = list[tuple[list[Array], Array]]
_HARMONICS = 3


class Adaptation(NamedTuple):
    """What ``adapt`` returns: the filter's output, the desired signal less that output, and the last weights."""

    output: Array
    error: Array
    weights: Array


def _centred(x: Array) -> Array:
    return x - x.mean()


class AdaptiveFilter(BaseDenoiser):
    """An FIR filter whose weights follow an error signal.

    It works in three ways. **Supervised**: ``fit(noisy, clean)`` learns ``weights_``, which ``transform`` applies
    frozen. **Noise canceller**: with a ``reference``, or with no clean signal, ``transform`` goes on adapting from the
    fitted weights. **Bare recursion**: :meth:`adapt`. Input is scaled to unit power inside, so that ``mu`` and
    ``rho`` mean the same in any units.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    algorithm : {"nlms", "leaky_nlms", "khiter_lnlms", "lms", "leaky_lms", "rls"}
        With the taps x, the desired sample d and the error e = d − wᵀx:

        - ``"lms"``: w += 2μ e x.
        - ``"leaky_lms"``: w = (1 − μγ) w + μ e x.
        - ``"nlms"``: w += μ e x / (ρ + xᵀx).
        - ``"leaky_nlms"``: w = (1 − μγ) w + μ e x / (ρ + xᵀx).
        - ``"khiter_lnlms"``: w += (1 − μγ) e x / (ρ + xᵀx), Khiter's (2021) equation 3.2, which has no actual leak.
        - ``"rls"``: recursive least squares.
    n_taps : int
        Length of the filter, for each reference channel. A mains reference has two weights for each harmonic instead.
    mu : float, optional
        Step size μ. By default 0.01 for NLMS, 1 for Khiter's, and 0.002 over the number of weights for LMS.
    gamma : float, optional
        Leakage γ, below 1/μ. By default 0.001, and 0.99/μ for Khiter's.
    rho : float, optional
        Regularisation ρ, as a share of the taps' mean energy; RLS starts from its inverse. By default 0.001, but 1 with
        reference channels, so that the ECG does not throw the weights about whenever the reference falls quiet.
    forgetting : float, optional
        RLS's forgetting factor λ. By default it remembers 30 s, or 1 s of powerline interference.
    delay : int, optional
        How many samples the taps look ahead. By default they centre on the sample, and in :meth:`adapt` are causal.
    reference : None, "delayed", "mains", int or sequence of int
        What the noise canceller listens to: the signal's own past (for white noise), a sinusoid locked to the mains, or
        the record's channels at these positions, which pass through unchanged.
    frequency : float, optional
        Mains frequency in Hz. By default ``fit`` looks for 50 or 60 Hz; if it finds neither, signals pass unchanged.

    Attributes
    ----------
    weights_ : array
        (n_taps,), newest sample first. With reference channels, (n_other_leads, n_channels, n_taps). With a mains
        reference, a cosine and a sine weight for each harmonic; the mains' phase differs between records, so
        ``transform`` finds its own on the first seconds of each.
    mode_ : {"supervised", "delayed", "mains", "channels"}
        How ``transform`` works.
    frequency_ : float or None
        The mains frequency.
    n_samples_seen_ : int
        Samples learned from so far.

    Examples
    --------
    >>> from skecg.datasets import add_noise, simulate_ecg
    >>> clean = simulate_ecg(30, fs=360, random_state=0)
    >>> noisy = add_noise(clean, "white", snr=6, random_state=0)
    >>> AdaptiveFilter(fs=360).fit(noisy, clean.signal).score(noisy, clean) > 12
    True
    """

    _supervised = True

    def __init__(
        self,
        *,
        fs: float,
        algorithm: str = "nlms",
        n_taps: int = 15,
        mu: float | None = None,
        gamma: float | None = None,
        rho: float | None = None,
        forgetting: float | None = None,
        delay: int | None = None,
        reference: str | int | Sequence[int] | None = None,
        frequency: float | None = None,
    ) -> None:
        self.fs = fs
        self.algorithm = algorithm
        self.n_taps = n_taps
        self.mu = mu
        self.gamma = gamma
        self.rho = rho
        self.forgetting = forgetting
        self.delay = delay
        self.reference = reference
        self.frequency = frequency

    def search_space(self) -> Space:
        # Each family keeps to its own range of steps: LMS diverges where NLMS has barely begun.
        plain = self.algorithm in ("lms", "leaky_lms")
        family = ["lms", "leaky_lms"] if plain else [name for name in ALGORITHMS if "nlms" in name or name == "rls"]
        space: Space = {
            "algorithm": Choice(family),
            "mu": Range(*((1e-6, 2e-3) if plain else (1e-3, 1.0)), log=True, when={"algorithm": ALGORITHMS[:-1]}),
            "gamma": Range(1e-5, 0.99, log=True, when={"algorithm": ["leaky_lms", "leaky_nlms", "khiter_lnlms"]}),
        }
        if not self._cancels_hum():
            fewest = max(3, (self.delay or 0) + 1)
            space["n_taps"] = Range(fewest, max(fewest, 44), log=True)
        if self.reference is not None and not plain:
            space["forgetting"] = Range(0.999, 1.0, when={"algorithm": ["rls"]})
        return space

    def _idle_with_clean_signals(self) -> tuple[str, ...]:
        # Supervised weights are averaged until they settle, at whatever step they were approached.
        return ("mu",) if self.reference is None and "nlms" in self.algorithm else ()

    def partial_fit(self, X: Any, y: Any = None) -> Self:
        """Go on learning; ``weights_`` becomes the average over all samples seen."""
        if not hasattr(self, "weights_"):
            return self.fit(X, y)
        signals = self._checked(X)
        clean = self._clean_records(y, signals)
        if self._mode(clean) != self.mode_:
            raise ValueError(
                f"This filter was fitted in {self.mode_} mode; give y in every call or in none, or fit anew."
            )
        self._learn(signals.records, clean)
        return self

    def adapt(self, x: Any, desired: Any) -> Adaptation:
        """Run the recursion from zero weights on one lead, steering its output towards ``desired``. Needs no ``fit``.

        If ``desired`` is the clean signal, the output has seen the truth: use it for learning curves, not as a result.
        """
        source, target = self._checked(x), as_signals(desired, self.fs, "desired")
        paired(source, target, "x and desired")
        if len(source.records) > 1 or len(source.records[0]) > 1:
            raise ValueError("adapt takes a single lead, of shape (n_times,).")
        given, wanted = source.records[0][0], target.records[0][0]
        u, d = (kernel_ready(lead) for lead in (given, wanted))
        gaps = np.isnan(u + d) if has_gaps(u) or has_gaps(d) else None
        if gaps is not None:  # zeros teach it nothing
            u, d = np.where(gaps, 0, u), np.where(gaps, 0, d)
        taps = Taps.of([u], self.n_taps, self.delay or 0, mirror=False)
        output, weights = self._recursion(self.n_taps).track(taps, d, np.zeros(self.n_taps))
        if gaps is not None:
            output[gaps] = np.nan
        error = np.subtract(d, output, out=taps.flat[: len(d)])  # the taps are spent, and fresh memory is slow
        output, error = (source.mirror([a.astype(given.dtype, copy=False)[None]]) for a in (output, error))
        return Adaptation(output, error, weights[0])

    def _check_parameters(self) -> None:
        check_choice("algorithm", self.algorithm, ALGORITHMS)
        check_integer("n_taps", self.n_taps, 1, 4096)
        if self.rho is not None:
            check_number("rho", self.rho)
        if self.forgetting is not None:
            check_number("forgetting", self.forgetting, 0.5, 1, closed=True)
        if self.mu is not None:
            check_number("mu", self.mu, 0, 2 if self.algorithm in ("nlms", "leaky_nlms") else np.inf)
        if self.gamma is not None:
            check_number("gamma", self.gamma, closed=True)
            limit = (
                1 / self._recursion(self.n_taps).mu
                if "leaky" in self.algorithm or "khiter" in self.algorithm
                else np.inf
            )
            if self.gamma >= limit:
                raise ValueError(f"gamma={self.gamma:g} must be below 1/mu ({limit:g}); lower one of them.")
        if self.delay is not None:
            check_integer("delay", self.delay, 0, self.n_taps - 1)
        if self.frequency is not None:
            check_number("frequency", self.frequency)
        if isinstance(self.reference, str):
            check_choice("reference", self.reference, ("delayed", "mains"))
        elif self.reference is not None:
            for channel in self._channels() or [None]:
                check_integer("A channel in reference", channel, 0)

    def _recursion(self, n_weights: int) -> Recursion:
        khiter = self.algorithm == "khiter_lnlms"
        mu = self.mu or (1.0 if khiter else 0.01 if "nlms" in self.algorithm else 0.002 / n_weights)
        gamma = self.gamma if self.gamma is not None else 0.99 / mu if khiter else 0.001
        rho = self.rho or (0.001 if self.reference is None or isinstance(self.reference, str) else 1.0)
        forgetting = self.forgetting or np.exp(-1 / (self.fs * (1 if self._cancels_hum() else 30)))
        return Recursion(self.algorithm, float(mu), float(gamma), float(rho), float(forgetting))

    def _cancels_hum(self) -> bool:
        return isinstance(self.reference, str) and self.reference == "mains"

    def _channels(self) -> list[Any]:
        return np.atleast_1d(np.asarray(self.reference)).tolist()

    def _mode(self, clean: list[Array] | None) -> str:
        if self.reference is None:
            return "delayed" if clean is None else "supervised"
        return self.reference if isinstance(self.reference, str) else "channels"

    def _delay(self) -> int:
        return -1 if self.mode_ == "delayed" else (self.n_taps - 1) // 2 if self.delay is None else self.delay

    def _targets(self, record: Array) -> list[int]:
        """The leads to denoise: all but the reference channels."""
        targets = [lead for lead in range(len(record)) if lead not in self._channels()]
        if max(self._channels()) >= len(record) or not targets:
            raise ValueError(
                f"reference={self.reference!r} needs those channels and an ECG lead in each record, but a record has "
                f"{len(record)} channel(s). Pass a Record or an array of shape (n_records, n_channels, n_times)."
            )
        if hasattr(self, "weights_") and len(targets) != len(self.weights_):
            raise ValueError(f"The filter was fitted on {len(self.weights_)} ECG lead(s) a record, not {len(targets)}.")
        return targets

    def _fit_records(self, records: list[Array], clean: list[Array] | None) -> None:
        self.__dict__.pop("weights_", None)
        self.mode_, self.n_samples_seen_, self.frequency_ = self._mode(clean), 0, self.frequency
        if self.mode_ == "channels":
            self.weights_: Array = np.zeros((len(self._targets(records[0])), len(self._channels()), self.n_taps))
        else:
            self.weights_ = np.zeros(2 * _HARMONICS if self.mode_ == "mains" else self.n_taps)
        if self.mode_ == "supervised":
            self.weights_[self._delay()] = 1  # until it has learned better, it changes nothing
        self._learn(records, clean)

    def _learn(self, records: list[Array], clean: list[Array] | None) -> None:
        examples: dict[Any, _Examples] = {}
        for record, truth in zip(records, clean or records):
            by_channel = self.mode_ == "channels"
            for slot, lead in enumerate(self._targets(record) if by_channel else range(len(record))):
                rows = [record[lead], truth[lead], *(record[self._channels()] if by_channel else ())]
                for _, (x, target, *others) in segments(rows, self.fs):
                    desired = _centred(x - target if by_channel and clean else target)
                    channels = list(map(_centred, others or [x])) if others or clean else [desired]
                    examples.setdefault(slot if by_channel else ..., []).append((channels, desired))
        count = sum(len(desired) for group in examples.values() for _, desired in group)
        if self.mode_ == "mains" and count:
            leads = [channels[0] for channels, _ in examples[...]]
            self.frequency_ = self.frequency_ or mains_frequency(leads, self.fs)
            if self.frequency_:
                self.weights_ = self._hum(max(leads, key=len))[1]
        elif count:
            weights = self.weights_.copy()
            for slot, group in examples.items():
                settled = self._recursion(weights[slot].size).settle(group, self._delay(), weights[slot])
                weights[slot] += (
                    (settled.reshape(weights[slot].shape) - weights[slot]) * count / (count + self.n_samples_seen_)
                )
            self.weights_ = weights
        self.n_samples_seen_ += count

    def _transform_lead(self, record: Array, lead: int) -> Array:
        if self.mode_ != "channels":
            return super()._transform_lead(record, lead)
        if lead not in (targets := self._targets(record)):
            return record[lead].copy()
        weights = self.weights_[targets.index(lead)]

        def cancel(x: Array, *channels: Array) -> Array:
            taps = Taps.of(list(map(_centred, channels)), self.n_taps, self._delay())
            return x - self._recursion(weights.size).track(taps, _centred(x), weights)[0]

        return map_segments(cancel, [record[lead], *record[self._channels()]], self.fs)

    def _denoise(self, x: Array) -> Array:
        if self.mode_ == "mains":
            return x - self._hum(_centred(x))[0] if self.frequency_ else x
        if self.mode_ == "supervised":
            return x.mean() + fir_filter(_centred(x), self.weights_, self._delay())

        # A prediction from the past lags at every QRS complex, and one from the future leads by as much.
        result, recursion = np.full(len(x), 2 * x.mean()), self._recursion(self.n_taps)
        for way in (1, -1):
            recursion.add_prediction(x[::way], self.weights_, result[::way])
        result /= 2
        return result

    def _hum(self, x: Array) -> tuple[Array, Array]:
        """The powerline interference in ``x``, and the weights that it starts from."""
        assert self.frequency_
        phase = hum_phase(x, self.fs, self.frequency_)
        orders = [k for k in range(1, _HARMONICS + 1) if k == 1 or k * self.frequency_ < self.fs / 2]
        tones = [wave(k * phase) for k in orders for wave in (np.cos, np.sin)]
        head = slice(int(3 * self.fs))
        start = np.linalg.lstsq(np.column_stack([tone[head] for tone in tones]), x[head], rcond=1e-3)[0]
        taps = Taps.of(tones, 1, 0, scale=np.full(len(tones), np.sqrt(0.5)))
        return self._recursion(len(tones)).track(taps, x, start)[0], np.pad(start, (0, 2 * _HARMONICS - len(start)))
