"""How an estimator declares what is worth tuning, without importing Optuna."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias


@dataclass(frozen=True)
class Range:
    """Numbers from ``low`` to ``high``; whole numbers where both ends are ints.

    Parameters
    ----------
    low, high : int or float
        The ends, both included.
    log : bool
        Search evenly in the logarithm.
    when : dict, optional
        Search only while each named parameter of the same estimator has one of the listed values.
    """

    low: float
    high: float
    log: bool = False
    when: Mapping[str, Sequence[Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not self.low <= self.high or (self.log and self.low <= 0):
            raise ValueError(f"Range({self.low}, {self.high}) needs low <= high, and low above 0 on a log scale.")

    @property
    def whole(self) -> bool:
        """Whether only whole numbers are drawn."""
        return isinstance(self.low, int) and isinstance(self.high, int)


@dataclass(frozen=True)
class Choice:
    """One of ``options``, which may be whole estimators.

    Parameters
    ----------
    options : sequence
        The values to choose from.
    when : dict, optional
        As in :class:`Range`.
    """

    options: Sequence[Any]
    when: Mapping[str, Sequence[Any]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not len(self.options):
            raise ValueError("A Choice needs at least one option.")


Space: TypeAlias = dict[str, Range | Choice]
