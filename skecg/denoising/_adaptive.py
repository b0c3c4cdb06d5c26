"""Adaptive filters: supervised, as noise cancellers, and as the bare recursion."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from skecg._compat.cancellers import without_mains, without_reference
from skecg._core.checks import check_choice, check_integer, check_number
from skecg._core.record import Record
from skecg._core.signals import as_signals, has_gaps, map_segments, paired, segments
from skecg._core.space import Choice, Range, Space
from skecg.base import BaseDenoiser
from skecg.denoising._cancelling import (
    HARMONICS,
    ChannelCanceller,
    MainsCanceller,
    harmonic_orders,
    named_channels,
    reference_levels,
    whole_reference,
)
from skecg.denoising._fixed import mains_frequency
from skecg.denoising._recursion import ALGORITHMS, Recursion, Taps, Tracking
from skecg.dsp._causal import Causal, Centring, Convolution, run_whole
from skecg.dsp._fir import fir_filter
from skecg.dsp._machinery.compiling import kernel_ready
from skecg.dsp._machinery.threads import thread_map
from skecg.dsp._types import Array

_Examples = list[tuple[list[Array], Array]]
_OWN_REFERENCES = ("delayed", "mains")  # any other text names an auxiliary channel
_BLOCK_SAMPLES = 1 << 17  # cancelled at a time, which keeps the memory small
_LONGEST_SEARCHED_SECONDS = 0.25  # of taps on an auxiliary channel, whose motion reaches the ECG late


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
    fitted weights; with a reference it looks no further ahead than its taps, so a :class:`~skecg.Stream` gives the
    same. **Bare recursion**: :meth:`adapt`. Input is scaled to unit power inside, so that ``mu`` and ``rho`` mean the
    same in any units.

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
    reference : None, "delayed", "mains", str, int or sequence of them
        What the noise canceller listens to: the signal's own past (for white noise), a sinusoid locked to the mains,
        the Record's auxiliary channels of these names, or its leads at these positions, which pass through unchanged.
    frequency : float, optional
        Mains frequency in Hz. By default ``fit`` looks for 50 or 60 Hz; if it finds neither, signals pass unchanged.

    Attributes
    ----------
    weights_ : array
        (n_taps,), newest sample first. With reference channels, (n_other_leads, n_channels, n_taps). With a mains
        reference, a cosine and a sine weight for each harmonic; the mains' phase differs between records, so
        ``transform`` finds its own on the first 0.2 s of each.
    reference_levels_ : array of shape (2, n_channels) or None
        With reference channels, the mean and the RMS of each in ``fit``. The step size is relative to that RMS.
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
        reference: str | int | Sequence[str] | Sequence[int] | None = None,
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
            most = max(44, round(_LONGEST_SEARCHED_SECONDS * self.fs)) if self._names() else 44
            space["n_taps"] = Range(fewest, max(fewest, most), log=True)
        if self.reference is not None and not plain:
            space["forgetting"] = Range(0.999, 1.0, when={"algorithm": ["rls"]})
        return space

    def _idle_with_clean_signals(self) -> tuple[str, ...]:
        # Supervised weights are averaged until they settle, at whatever step they were approached.
        return ("mu",) if self.reference is None and "nlms" in self.algorithm else ()

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn from the noisy signals ``X`` and, if there are any, their clean versions ``y``."""
        signals = self._begin_fit(X)
        self._fit_records(signals.records, self._clean_records(y, signals), signals.auxiliary())
        return self

    def transform(self, X: Any) -> Any:
        """The denoised signals, in the form and units of ``X``."""
        signals = self._begin_use(X)
        if self.mode_ != "channels":
            return self._lead_by_lead(signals)
        return signals.mirror(
            thread_map(lambda pair: self._cancelled(*pair), list(zip(signals.records, signals.auxiliary())))
        )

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
        self._learn(signals.records, clean, signals.auxiliary())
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
        tracking = Tracking(self._recursion(self.n_taps), np.zeros(self.n_taps))
        output = tracking.follow(taps.flat, 1, d)
        if gaps is not None:
            output[gaps] = np.nan
        error = np.subtract(d, output, out=taps.flat[: len(d)])  # the taps are spent, and fresh memory is slow
        output, error = (source.mirror([a.astype(given.dtype, copy=False)[None]]) for a in (output, error))
        return Adaptation(output, error, taps.outer(tracking.w)[0])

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
        if self._mode(None) == "channels" and not self._names():
            for channel in self._channels() or [None]:
                check_integer("A channel in reference", channel, 0)

    def _recursion(self, n_weights: int) -> Recursion:
        khiter = self.algorithm == "khiter_lnlms"
        mu = self.mu or (1.0 if khiter else 0.01 if "nlms" in self.algorithm else 0.002 / n_weights)
        gamma = self.gamma if self.gamma is not None else 0.99 / mu if khiter else 0.001
        rho = self.rho or (1.0 if self._mode(None) == "channels" else 0.001)
        forgetting = self.forgetting or np.exp(-1 / (self.fs * (1 if self._cancels_hum() else 30)))
        return Recursion(self.algorithm, float(mu), float(gamma), float(rho), float(forgetting))

    def _needs_real_pairs(self) -> bool:
        return self._mode(None) == "channels"

    def _cancels_hum(self) -> bool:
        return isinstance(self.reference, str) and self.reference == "mains"

    def _channels(self) -> list[Any]:
        return np.atleast_1d(np.asarray(self.reference, dtype=object)).tolist()

    def _names(self) -> list[str]:
        """The auxiliary channels that it listens to, if it does."""
        channels = self._channels() if self._mode(None) == "channels" else []
        return channels if all(isinstance(channel, str) for channel in channels) else []

    def _mode(self, clean: list[Array] | None) -> str:
        if self.reference is None:
            return "delayed" if clean is None else "supervised"
        return self.reference if isinstance(self.reference, str) and self.reference in _OWN_REFERENCES else "channels"

    def _delay(self) -> int:
        return -1 if self.mode_ == "delayed" else (self.n_taps - 1) // 2 if self.delay is None else self.delay

    def _targets(self, n_rows: int) -> list[int]:
        """The leads to denoise: all but the reference channels."""
        targets = [lead for lead in range(n_rows) if lead not in self._channels()]
        if not self._names() and (max(self._channels()) >= n_rows or not targets):
            raise ValueError(
                f"reference={self.reference!r} needs those channels and an ECG lead in each record, but a record has "
                f"{n_rows} channel(s). Pass a Record or an array of shape (n_records, n_channels, n_times)."
            )
        if hasattr(self, "weights_") and len(targets) != len(self.weights_):
            raise ValueError(f"The filter was fitted on {len(self.weights_)} ECG lead(s) a record, not {len(targets)}.")
        return targets

    def _references(self, record: Array, auxiliary: Mapping[str, Record]) -> list[Record]:
        """The channels that it listens to."""
        self._targets(len(record))
        channels = named_channels(self._names(), auxiliary) or [Record(record[self._channels()], self.fs)]
        as_signals(channels, name="The reference")
        self._check_rows(sum(len(channel.signal) for channel in channels))
        return channels

    def _check_rows(self, n_rows: int) -> None:
        if hasattr(self, "weights_") and n_rows != self.weights_.shape[1]:
            raise ValueError(f"The filter was fitted on a reference of {self.weights_.shape[1]} row(s), not {n_rows}.")

    def _fit_records(
        self, records: list[Array], clean: list[Array] | None, auxiliary: Sequence[Mapping[str, Record]] = ()
    ) -> None:
        self.__dict__.pop("weights_", None)
        self.reference_levels_: Any = None
        self.mode_, self.n_samples_seen_, self.frequency_ = self._mode(clean), 0, self.frequency
        if self.mode_ == "channels":
            self.reference_levels_ = reference_levels(list(map(self._references, records, auxiliary)))
            n_leads, n_rows = len(self._targets(len(records[0]))), self.reference_levels_.shape[1]
            self.weights_: Array = np.zeros((n_leads, n_rows, self.n_taps))
        else:
            self.weights_ = np.zeros(2 * HARMONICS if self.mode_ == "mains" else self.n_taps)
        if self.mode_ == "supervised":
            self.weights_[self._delay()] = 1  # until it has learned better, it changes nothing
        self._learn(records, clean, auxiliary)

    def _aligned_reference(self, record: Array, auxiliary: Mapping[str, Record]) -> tuple[Array, Array]:
        """What ``Reference`` gives, and the rows' usual RMS."""
        channels = self._references(record, auxiliary)
        levels = reference_levels([channels]) if self._is_from_earlier_release() else self.reference_levels_
        return whole_reference(channels, levels, self.fs, record.shape[1]), levels[1]

    def _channel_examples(
        self, records: list[Array], clean: list[Array] | None, auxiliary: Sequence[Mapping[str, Record]]
    ) -> dict[Any, _Examples]:
        """For each lead: the reference, and the noise or the noisy lead that it is to predict."""
        examples: dict[Any, _Examples] = {}
        for index, record in enumerate(records):
            leads, reference = self._targets(len(record)), self._aligned_reference(record, auxiliary[index])[0]
            noisy = record[leads] - (clean[index][leads] if clean else 0)
            for slot, (x, centred) in enumerate(zip(noisy, Centring(len(leads), self.fs).parts(noisy)[0])):
                for span, _ in segments([x], self.fs):
                    examples.setdefault(slot, []).append((list(reference[0, :, span]), centred[span]))
        return examples

    def _own_examples(self, records: list[Array], clean: list[Array] | None) -> dict[Any, _Examples]:
        leads = (rows for pair in zip(records, clean or records) for rows in zip(*pair))
        pairs = ((_centred(x), target) for rows in leads for _, (x, target) in segments(rows, self.fs))
        examples = [([x], _centred(target) if clean else x) for x, target in pairs]
        return {...: examples}

    def _learn(
        self, records: list[Array], clean: list[Array] | None, auxiliary: Sequence[Mapping[str, Record]]
    ) -> None:
        by_channel = self.mode_ == "channels"
        examples = (
            self._channel_examples(records, clean, auxiliary) if by_channel else self._own_examples(records, clean)
        )
        count = sum(len(desired) for group in examples.values() for _, desired in group)
        if self.mode_ == "mains" and count:
            leads = [channels[0] for channels, _ in examples[...]]
            self.frequency_ = self.frequency_ or mains_frequency(leads, self.fs)
            if self.frequency_:
                canceller = self._mains_canceller(self.frequency_)
                run_whole(canceller, max(leads, key=len)[: canceller.lookahead + 1])
                self.weights_ = np.pad(canceller.first_weights, (0, 2 * HARMONICS - len(canceller.first_weights)))
        elif count:
            weights = self.weights_.copy()
            for slot, group in examples.items():
                settled = self._recursion(weights[slot].size).settle(group, self._delay(), weights[slot])
                weights[slot] += (
                    (settled.reshape(weights[slot].shape) - weights[slot]) * count / (count + self.n_samples_seen_)
                )
            self.weights_ = weights
        self.n_samples_seen_ += count

    def _channel_canceller(self, rms: Array) -> ChannelCanceller:
        if self.weights_.shape[2] != self.n_taps:
            raise ValueError("The fitted weights do not match n_taps and reference; fit the filter again.")
        return ChannelCanceller(self._recursion(self.weights_[0].size), self.weights_, rms, self._delay(), self.fs)

    def _is_from_earlier_release(self) -> bool:
        return not hasattr(self, "reference_levels_")

    def _track(self, rows: list[Array], n_taps: int, scale: Array | None, desired: Array, weights: Array) -> Array:
        taps = Taps.of(rows, n_taps, self._delay() if n_taps > 1 else 0, scale=scale)
        return Tracking(self._recursion(weights.size), taps.inner(weights)).follow(taps.flat, len(rows), desired)

    def _cancelled(self, record: Array, auxiliary: Mapping[str, Record]) -> Array:
        if self._is_from_earlier_release():
            out = record.copy()
            for lead, weights in zip(self._targets(len(record)), self.weights_):
                rows = [record[lead], *record[self._channels()]]
                out[lead] = map_segments(partial(without_reference, self._track, weights), rows, self.fs)
            return out
        leads, (reference, rms) = self._targets(len(record)), self._aligned_reference(record, auxiliary)
        canceller = self._channel_canceller(rms)
        blocks = (slice(at, at + _BLOCK_SAMPLES) for at in range(0, record.shape[1], _BLOCK_SAMPLES))
        out = record.copy()
        out[leads] = np.hstack(
            [*(canceller.push(record[leads, b], reference[..., b]) for b in blocks), canceller.close()]
        )
        return out

    def _mains_canceller(self, frequency: float) -> MainsCanceller:
        return MainsCanceller(self._recursion(2 * len(harmonic_orders(frequency, self.fs))), frequency, self.fs)

    def _causal(self) -> Causal | None:
        if self.mode_ != "mains":
            return None
        return self._mains_canceller(self.frequency_) if self.frequency_ else Convolution(np.ones(1), 0)

    def _denoise(self, x: Array) -> Array:
        if self.mode_ == "mains" and self.frequency_ and self._is_from_earlier_release():
            return without_mains(self._track, x, self.fs, self.frequency_, harmonic_orders(self.frequency_, self.fs))
        if canceller := self._causal():
            blocks = np.split(x, range(_BLOCK_SAMPLES, len(x), _BLOCK_SAMPLES))
            return np.concatenate([*map(canceller.push, blocks), canceller.close()])
        if self.mode_ == "supervised":
            return x.mean() + fir_filter(_centred(x), self.weights_, self._delay())

        # A prediction from the past lags at every QRS complex, and one from the future leads by as much.
        result, recursion = np.full(len(x), 2 * x.mean()), self._recursion(self.n_taps)
        for way in (1, -1):
            recursion.add_prediction(x[::way], self.weights_, result[::way])
        result /= 2
        return result
