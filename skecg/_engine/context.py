"""One record, and the cache that lets every stage compute each of its results once."""

from collections.abc import Callable, Hashable
from typing import Any, Protocol, TypeVar

from skecg._core.annotations import Annotations
from skecg._core.checks import check_integer
from skecg._core.rates import HUMAN_RATES, Rates, human_fs
from skecg._core.record import numbered_leads
from skecg.dsp._dropouts import without_dropouts
from skecg.dsp._overlap import NO_OVERLAP, Overlap
from skecg.dsp._powerline import Powerline
from skecg.dsp._types import Array

_Result = TypeVar("_Result")


class Cache:
    """The results computed for one record so far. ``given`` holds the user's own beats, which replace detection.

    What the user's own estimators predict replaces the shipped models' beats and classes too, but is not taken to
    have been reviewed.
    """

    checks_rate = True  # whether detection warns of a heart that beats outside its range

    def __init__(self, given: Annotations | None = None) -> None:
        self.given = given
        self.predicted_peaks: Array | None = None
        self.predicted_labels: Array | None = None
        self._results: dict[Hashable, Any] = {}
        self._small_keys: set[Hashable] = set()

    @property
    def known_peaks(self) -> Array | None:
        """The beats, if they need not be detected."""
        return self.given.peaks if self.given else self.predicted_peaks

    def get(self, key: Hashable, compute: Callable[[], _Result], *, small: bool = False) -> _Result:
        """The result stored under ``key``, computed on first use. A ``small`` one is kept by ``small_results``."""
        if key not in self._results:
            self._results[key] = compute()
            if small:
                self._small_keys.add(key)
        return self._results[key]

    def powerline(self, lead: int, span: slice, x: Array, fs: float) -> Powerline:
        """The powerline interference in ``x``, which is the gap-free ``span`` of ``lead``."""
        return self.get(("powerline", lead, span.start, span.stop), lambda: Powerline(x, fs), small=True)

    def overlap(self, lead: int, span: slice) -> Overlap:
        """What an earlier chunk computed of the gap-free ``span`` of ``lead``; only a live signal has any."""
        return NO_OVERLAP

    def masked(self, signal: Array, fs: float) -> Array:
        """``signal`` with NaN in its drop-outs, which is the form in which beats are found and measured."""
        return self.get("masked", lambda: without_dropouts(signal, fs))

    def small_results(self) -> "Cache":
        """A copy that holds only the beats and the powerline interference, and so is cheap to keep."""
        copy = Cache(self.given)
        copy._results = {key: self._results[key] for key in self._small_keys}
        return copy


class Detector(Protocol):
    """What finds a record's beats, and chooses the lead to measure them in."""

    @property
    def fs(self) -> float: ...

    @property
    def rates(self) -> Rates: ...

    def peaks(self, signal: Array, cache: Cache) -> Array: ...

    def best_lead(self, signal: Array, cache: Cache) -> int: ...

    def lead_peaks(self, signal: Array, cache: Cache, lead: int) -> Array: ...


class RecordContext:
    """One record of shape (n_leads, n_times), its beats, and the lead that is measured.

    A stage is a function of a context. It asks for an earlier stage through ``per_lead`` or ``over_leads``, so that
    nothing is computed twice. ``human_fs`` is the sampling rate at which this heart would look human.
    """

    def __init__(
        self,
        signal: Array,
        detector: Detector,
        cache: Cache | None = None,
        lead: int | None = None,
        names: tuple[str, ...] = (),
    ) -> None:
        if lead is not None:
            check_integer("lead", lead, 0, len(signal) - 1)
        self.signal = signal
        self.detector = detector
        self.cache = cache or Cache()
        self.names = names or numbered_leads(len(signal))
        self.fs = float(detector.fs)
        self.rates = detector.rates
        self.is_human = detector.rates == HUMAN_RATES
        self.human_fs = human_fs(detector.fs, detector.rates)
        self._requested_lead = 0 if len(signal) == 1 else lead

    @property
    def peaks(self) -> Array:
        """The sample index of each beat."""
        return self.detector.peaks(self.signal, self.cache)

    @property
    def given_labels(self) -> Array | None:
        """The user's own classes of the beats, if there are any."""
        return self.cache.given.labels if self.cache.given else None

    @property
    def has_given_episodes(self) -> bool:
        """Whether the user has reviewed the rhythms, so that the models predict none."""
        return self.cache.given is not None and self.cache.given.episodes is not None

    @property
    def masked(self) -> Array:
        """All leads, with NaN in their drop-outs."""
        return self.cache.masked(self.signal, self.fs)

    @property
    def lead(self) -> int:
        """The lead that is measured: the one that was asked for, or else the first of good quality."""
        if self._requested_lead is not None:
            return self._requested_lead
        return self.cache.get("default lead", lambda: self.detector.best_lead(self.signal, self.cache))

    @property
    def x(self) -> Array:
        """The measured lead, with NaN in its drop-outs."""
        return self.masked[self.lead]

    def set_default_lead(self, lead: int) -> None:
        """Measure ``lead`` where none is asked for. Call this before anything has been measured."""
        self.cache.get("default lead", lambda: lead)

    def in_lead(self, lead: int | None) -> "RecordContext":
        """The same record and beats, measured in another lead; None stands for the default."""
        return RecordContext(self.signal, self.detector, self.cache, lead, self.names)

    def with_beats(self, given: Annotations) -> "RecordContext":
        """The same record and lead, with other beats."""
        return RecordContext(self.signal, self.detector, Cache(given), self._requested_lead, self.names)

    def leads_used(self) -> list["RecordContext"]:
        """The leads that classes and rhythms are read from: the one that was asked for, or else all."""
        return [self] if self._requested_lead is not None else [self.in_lead(i) for i in range(len(self.signal))]

    def per_lead(self, stage: Callable[["RecordContext"], _Result]) -> _Result:
        """The cached result of a stage that reads the measured lead alone."""
        return self.cache.get((stage, self.lead, self.rates), lambda: stage(self))

    def over_leads(self, stage: Callable[["RecordContext"], _Result]) -> _Result:
        """The cached result of a stage that reads all of ``leads_used``."""
        return self.cache.get((stage, self._requested_lead, self.rates), lambda: stage(self))
