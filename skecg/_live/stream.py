"""The public class."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skecg._core.checks import check_fs, check_number, is_same_rate
from skecg._core.rates import HUMAN_RATES, Rates
from skecg._core.record import Record
from skecg._core.signals import as_signals
from skecg._live.chunked import DefaultStage, load_kernels
from skecg._live.stage import Stage, share_delay
from skecg.dsp._types import Array

_LONGEST_DELAY_SECONDS = 60.0
_MOST_PLAUSIBLE_LEADS = 16  # an array with more rows than this, and than columns, has time on its first axis


@dataclass(frozen=True)
class StreamUpdate:
    """What has become final since the last packet.

    Attributes
    ----------
    signal : array of shape (n_times,) or (n_leads, n_times)
        The next cleaned samples, with the axes of the first packet. There may be none.
    start : int
        The index of the first of them, counted from the stream's start.
    peaks : array of int
        The new beats, counted likewise.
    heart_rate : float
        In bpm, over the last eight intervals. It is NaN if there has been no beat for 3 s, or while the default stream
        does not know that the signal is good for times.
    good_for : {"waves", "classes", "times", "nothing"} or None
        As in :class:`~skecg.features.SignalQuality`, judged every 5 s. It is None before that, and with an estimator.
    """

    signal: Array
    start: int
    peaks: Array
    heart_rate: float
    good_for: str | None


def _samples(x: Any, name: str) -> Array:
    """A checked copy, which may be empty."""
    if type(x) is np.ndarray and x.dtype.kind in "fiu" and x.ndim == 1 and not np.isinf(x).any():
        return x.astype(np.float64)  # the usual packet, whose full check would take as long as its work
    if isinstance(x, list | tuple) or np.isscalar(x):
        x = np.atleast_1d(x)
    if np.ndim(x) > 2:
        raise ValueError(f"{name} has shape {np.shape(x)}; pass (n_times,) or (n_leads, n_times).")
    if np.ndim(x) and not np.size(x):
        return np.empty(np.shape(x))
    return np.array(as_signals(x, name=name).rows, dtype=np.float64).reshape(np.shape(x))


class Stream:
    """Cleans a live signal and finds its beats, packet by packet.

    What it gives is final, comes no later than ``delay``, and is the same for any packet sizes. Its memory does not
    grow, and it can be pickled and resumed. See docs/guide/live.md.

    Parameters
    ----------
    estimator : fitted estimator or Pipeline, optional
        Steps that turn a signal into a signal, and at the end a beat detector if you want beats. A copy is run. By
        default the stream gives what :func:`skecg.clean` and :func:`skecg.find_beats` do, and judges the quality.
    fs : float
        Sampling rate in Hz; an estimator brings its own.
    delay : float
        The most seconds of signal that may come in before a sample or a beat is given, up to 60. A longer one is more
        accurate and takes less processor time. An estimator that needs more is refused, with the delay that it needs.
    heart_rate_range : (float, float)
        For an animal, as in :func:`skecg.analyze`. An estimator has its own.

    Examples
    --------
    >>> import skecg
    >>> x = skecg.datasets.simulate_ecg(10, fs=250, heart_rate=60, random_state=0).signal[0]
    >>> stream = skecg.Stream(fs=250)
    >>> updates = [stream.push(packet) for packet in x.reshape(-1, 25)] + [stream.close()]
    >>> sum(len(update.peaks) for update in updates), round(updates[-1].heart_rate)
    (10, 60)
    """

    def __init__(
        self,
        estimator: Any = None,
        *,
        fs: float | None = None,
        delay: float = 1.0,
        heart_rate_range: Rates = HUMAN_RATES,
    ) -> None:
        self.delay = check_number("delay", delay, 0, _LONGEST_DELAY_SECONDS, closed=True)
        if estimator is None:
            self.fs = check_fs(fs)
            self._stages: list[Stage] = [DefaultStage(self.fs, heart_rate_range)]
        elif not np.array_equal(heart_rate_range, HUMAN_RATES):
            raise ValueError("heart_rate_range is for the default stream; set it in the estimator's own steps.")
        else:
            from skecg._live.pipeline import stages_of  # which imports scikit-learn

            self._stages, self.fs = stages_of(estimator, fs)
        share_delay(self._stages, self.delay)
        if any(getattr(stage, "runs_networks", False) for stage in self._stages):
            load_kernels()
        self._n_leads, self._is_flat = 0, True  # as the first packet has them
        self._channels: dict[str, tuple[int, float]] = {}  # each auxiliary one's rows and rate
        self._given, self._state = 0, "open"

    def __repr__(self) -> str:
        return f"<Stream at {self.fs:g} Hz with a delay of {self.delay:g} s, {self._state}>"

    def push(self, samples: Any) -> StreamUpdate:
        """Take the next packet, and return what has become final. A packet that is refused changes nothing.

        Parameters
        ----------
        samples : float, array of shape (n_times,) or (n_leads, n_times), or Record
            Any number of samples, with NaN for each one that was lost. A Record can bring the new samples of its
            auxiliary channels; the first packet must name them all.
        """
        self._check_open()
        x, auxiliary = self._checked(samples)
        if not self._n_leads:
            if not x.size and not auxiliary:
                return self._update(np.atleast_2d(x), x.ndim == 1)
            for stage in self._stages:
                stage.begin(len(np.atleast_2d(x)), auxiliary)
            share_delay(self._stages, self.delay)
            self._n_leads, self._is_flat = len(np.atleast_2d(x)), x.ndim == 1
        self._channels |= {name: (len(channel.signal), channel.fs) for name, channel in auxiliary.items()}
        return self._run(x, auxiliary, is_last=False)

    def close(self) -> StreamUpdate:
        """End the stream, and return all that was still held back."""
        if self._state == "closed" or not self._n_leads:
            self._state = "closed"
            return self._update(np.empty((self._n_leads or 1, 0)), self._is_flat)
        self._check_open()
        return self._run(np.empty(0), {}, is_last=True)

    def _check_open(self) -> None:
        if self._state != "open":
            raise ValueError(f"The stream is {self._state}; start a new one.")

    def _checked(self, packet: Any) -> tuple[Array, dict[str, Record]]:
        auxiliary = {}
        if isinstance(packet, Record):
            if not is_same_rate(packet.fs, self.fs):
                raise ValueError(f"The packet is sampled at {packet.fs:g} Hz, but the stream has fs={self.fs:g}.")
            for name, channel in packet.auxiliary.items():
                auxiliary[name] = replace(channel, signal=_samples(channel.signal, f"The channel {name!r}"))
                rows, rate = self._channels.get(name, (len(channel.signal), channel.fs))
                if (rows, rate) != (len(channel.signal), channel.fs):
                    raise ValueError(
                        f"The channel {name!r} must keep its {rows} row(s) at {rate:g} Hz in every packet."
                    )
        x = _samples(packet.signal if isinstance(packet, Record) else packet, "The packet")
        n_leads = len(x) if x.ndim == 2 else 1
        if not isinstance(packet, Record) and x.size and n_leads > max(_MOST_PLAUSIBLE_LEADS, x.shape[-1]):
            raise ValueError(
                f"The packet has shape {x.shape}, but time must be the last axis; transpose it (x.T), or pass a Record."
            )
        if self._n_leads and x.size and n_leads != self._n_leads:
            raise ValueError(
                f"The packet has shape {x.shape}, but the stream has {self._n_leads} lead(s); pass "
                "(n_leads, n_times), with NaN for a lead that is lost."
            )
        return x, auxiliary

    def _run(self, x: Array, auxiliary: dict[str, Record], *, is_last: bool) -> StreamUpdate:
        x = x.reshape(self._n_leads, x.shape[-1] if x.size else 0)
        self._state = "broken by an error or an interrupt"  # which would leave some stages further on than others
        for stage in self._stages:
            x = stage.push(x, auxiliary, is_last=is_last)
        self._state = "closed" if is_last else "open"
        return self._update(x, self._is_flat)

    def _update(self, x: Array, is_flat: bool) -> StreamUpdate:
        start, self._given = self._given, self._given + x.shape[1]
        last = self._stages[-1] if self._stages else None
        beats, good_for = getattr(last, "beats", None), getattr(last, "good_for", None)
        is_doubted = isinstance(last, DefaultStage) and good_for in (None, "nothing")
        peaks = np.empty(0, dtype=np.int64) if beats is None else beats.taken()
        rate = np.nan if beats is None or is_doubted else beats.heart_rate
        return StreamUpdate(x[0] if is_flat else x, start, peaks, rate, good_for)
