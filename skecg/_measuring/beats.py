"""One record's beats, and the memory of what has been measured on them."""

from collections.abc import Callable
from typing import TypeVar

from skecg._core.annotations import Annotations
from skecg._core.checks import check_integer
from skecg._core.memory import Memory
from skecg._core.rates import HUMAN_RATES, Rates, time_scale
from skecg._core.record import numbered_leads
from skecg._measuring.detecting import default_beats
from skecg._measuring.fusion import best_lead
from skecg.dsp._types import Array

_Result = TypeVar("_Result")


class Beats:
    """One record's beats and the lead to measure them on. What several tables need is computed once.

    ``human_fs`` is the sampling rate at which this heart would look human.
    """

    def __init__(
        self,
        record: Array,
        fs: float,
        lead: int | None = None,
        peaks: Array | None = None,
        labels: Array | None = None,
        memory: Memory | None = None,
        names: tuple[str, ...] = (),
        rates: Rates = HUMAN_RATES,
    ) -> None:
        if lead is not None:
            check_integer("lead", lead, 0, len(record) - 1)
        self.record, self.fs, self.names = record, float(fs), names or numbered_leads(len(record))
        self._lead = 0 if len(record) == 1 else lead
        self.rates, self.is_human, self.human_fs = rates, rates == HUMAN_RATES, fs / time_scale(rates)
        self.memory = memory or Memory()
        if peaks is not None:
            self.memory.given = Annotations(peaks, labels)

    @property
    def peaks(self) -> Array:
        return default_beats(self.record, self.fs, self.memory, self.rates)

    @property
    def given_labels(self) -> Array | None:
        return self.memory.given.labels if self.memory.given else None

    @property
    def live(self) -> Array:
        return self.memory.live(self.record, self.fs)

    @property
    def lead(self) -> int:
        if self._lead is not None:
            return self._lead
        return self.memory.once("best lead", lambda: best_lead(self.live, self.peaks, self.human_fs))

    @property
    def x(self) -> Array:
        return self.live[self.lead]

    def prefer(self, lead: int) -> int:
        """Make ``lead`` the default's choice, before any has been made."""
        return self.memory.once("best lead", lambda: lead)

    def in_lead(self, lead: int | None) -> "Beats":
        """The same beats, measured on another lead; None is the default's choice."""
        return Beats(self.record, self.fs, lead, memory=self.memory, names=self.names, rates=self.rates)

    def witnesses(self) -> list["Beats"]:
        """The leads that classes and rhythms are read from: the one that was asked for, or else all."""
        return [self] if self._lead is not None else [self.in_lead(lead) for lead in range(len(self.record))]

    def once(self, compute: Callable[["Beats"], _Result]) -> _Result:
        """``compute(self)``, remembered for this lead."""
        return self.memory.once((compute, self.lead, self.rates), lambda: compute(self))

    def jointly(self, compute: Callable[["Beats"], _Result]) -> _Result:
        """As ``once``, for what depends on the ``witnesses``."""
        return self.memory.once((compute, self._lead, self.rates), lambda: compute(self))
