"""Reuses what the last chunk of a live signal computed, where the next one overlaps it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from skecg.dsp._forecast import Forecast, forecast_of
from skecg.dsp._types import Array

_REVISED_SECONDS = 0.4  # before the kept samples; these were computed with little in view after them
_CONTEXT_SECONDS = 1.1  # before those, which a network is shown too
_SAME_PHASE = 1e-3  # samples by which two chunks' grids may differ


class Series(NamedTuple):
    """A result with a value for each sample, and the time of its first one in the live signal."""

    name: str
    start_seconds: float
    values: Array


Results: TypeAlias = list[Series]


def first_needed(kept_seconds: float, fs: float) -> int:
    """The first sample that a network must see, to give those from that time on."""
    return max(0, int((kept_seconds - _CONTEXT_SECONDS) * fs))


class Overlap(NamedTuple):
    """A gap-free lead's place in a live signal. ``kept_seconds`` counts from the lead's start to what is wanted."""

    start_seconds: float = 0.0
    kept_seconds: float = 0.0
    earlier: Sequence[Series] = ()
    computed: Results | None = None
    forecast: Forecast | None = None

    def of_lead(self, x: Array, fs: float) -> "Overlap":
        """With the forecast of ``x``, if that is live."""
        return self if self.computed is None else self._replace(forecast=forecast_of(x, fs))

    def completed(
        self,
        name: str,
        fs: float,
        length: int,
        compute: Callable[[int], Array],
        unit: Callable[[], Array] | None = None,
    ) -> Array:
        """``length`` rows of a result, which ``compute(first)`` gives from any sample on.

        A result that is relative to a scale is stored times ``unit()``, since the next chunk has another scale.
        """
        if self.computed is None:
            return compute(0)
        known = self._known(name, fs)[: max(0, min(length - 1, int((self.kept_seconds - _REVISED_SECONDS) * fs)))]
        first, scale = max(0, len(known) - round(_CONTEXT_SECONDS * fs)), unit() if unit else 1
        new = compute(first)
        values = new * (scale[first:] if unit else 1)  # type: ignore[index]
        if len(known):
            values = np.concatenate([known, values[len(known) - first :]])
        self.computed.append(Series(name, self.start_seconds, values))
        return (values / scale).astype(new.dtype, copy=False)

    def _known(self, name: str, fs: float) -> Array:
        for series in self.earlier:
            shift = (self.start_seconds - series.start_seconds) * fs
            if series.name == name and 0 <= round(shift) < len(series.values):
                return series.values[round(shift) :] if abs(shift - round(shift)) < _SAME_PHASE else series.values[:0]
        return np.empty(0)


NO_OVERLAP = Overlap()
