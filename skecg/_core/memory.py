"""Results that several estimators need from one record."""

from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any, TypeVar

from skecg.dsp._dropouts import without_dropouts
from skecg.dsp._mains import Hum
from skecg.dsp._types import Array

if TYPE_CHECKING:
    from skecg._core.annotations import Annotations

_Result = TypeVar("_Result")


class Memory:
    """What has been worked out about one record so far. ``given`` holds the user's own beats, to be used instead."""

    def __init__(self, given: "Annotations | None" = None) -> None:
        self.given = given
        self._results: dict[Hashable, Any] = {}

    def once(self, key: Hashable, compute: Callable[[], _Result]) -> _Result:
        """``compute()``, remembered under ``key``."""
        if key not in self._results:
            self._results[key] = compute()
        return self._results[key]

    def hum(self, lead: int, span: slice, x: Array, fs: float) -> Hum:
        """The hum in ``x``, which is the gap-free ``span`` of ``lead``."""
        return self.once(("hum", lead, span.start, span.stop), lambda: Hum(x, fs))

    def live(self, record: Array, fs: float) -> Array:
        """``record`` as beats are found and measured in it: a drop-out is a gap."""
        return self.once("live", lambda: without_dropouts(record, fs))

    def of_detection(self) -> "Memory":
        """A copy with only the hum and the beats, which are small."""
        small = Memory(self.given)
        small._results = {k: v for k, v in self._results.items() if isinstance(k, tuple) and isinstance(k[0], str)}
        return small
