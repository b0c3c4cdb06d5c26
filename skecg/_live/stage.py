"""What all stages of a live signal have in common, and how they share the delay."""

import math
from collections.abc import Mapping, Sequence

from skecg._core.record import Record
from skecg.dsp._types import Array

_ROUNDING_SECONDS = 1e-9


class Stage:
    """One or more steps. ``needed`` is their least delay in seconds, and ``name`` says which step needs it."""

    name: str
    needed: float
    uses_spare_delay = False

    def begin(self, n_leads: int, auxiliary: Mapping[str, Record]) -> None:
        """Check the first packet's form, and start afresh."""

    def allow(self, delay: float) -> None:
        """Take up to so many seconds."""

    def push(self, x: Array, auxiliary: Mapping[str, Record], *, is_last: bool) -> Array:
        """What has become final, of shape (n_leads, n_times). ``x`` is the stage's to keep."""
        raise NotImplementedError


def share_delay(stages: Sequence[Stage], delay: float) -> None:
    """Give each stage what it needs, and the rest in equal parts to those that gain by it."""
    needed = sum(stage.needed for stage in stages)
    if needed > delay + _ROUNDING_SECONDS:
        parts = [f"{stage.name} needs {_rounded_up(stage.needed):g} s" for stage in stages if stage.needed]
        raise ValueError(
            f"delay={delay:g} s is too short: {', and '.join(parts)}. Set delay={_rounded_up(needed):g} or more, "
            "or use steps that look less far ahead, such as IIRFilter(zero_phase=False)."
        )
    spare = max(0.0, delay - needed) / max(1, sum(stage.uses_spare_delay for stage in stages))
    for stage in stages:
        stage.allow(stage.needed + spare * stage.uses_spare_delay)


def _rounded_up(seconds: float) -> float:
    return math.ceil(100 * (seconds - _ROUNDING_SECONDS)) / 100


def whole_samples(seconds: float, fs: float) -> int:
    """As many as fit in that time."""
    return int((seconds + _ROUNDING_SECONDS) * fs)
