"""The clearest minute of a record, in which intervals over all leads are measured."""

from collections.abc import Mapping

import numpy as np

from skecg._core.annotations import Annotations
from skecg._engine.context import Cache, RecordContext
from skecg._engine.quality.windows import use_levels, window_quality
from skecg.dsp._running import running_mean
from skecg.dsp._types import Array

EXCERPT_SECONDS = 60
_HALF_WINDOWS = 6  # windows of quality on either side, which together span the excerpt


def needs_excerpt(length: int, fs: float) -> bool:
    """Whether a record is so long that an excerpt is measured in place of the whole."""
    return length > 2 * round(EXCERPT_SECONDS * fs)


def clearest_span(quality: Mapping[str, Array], fs: float) -> tuple[int, int]:
    """Start and stop of the clearest minute, by the columns of a table of quality."""
    length = round(EXCERPT_SECONDS * fs)
    middle = quality["start"][
        np.argmax(running_mean(use_levels(quality["good_for"]) + quality["quality"], _HALF_WINDOWS))
    ]
    start = int(np.clip(middle - length // 2, 0, quality["stop"][-1] - length))
    return start, start + length


def clearest_excerpt(context: RecordContext) -> RecordContext:
    """The clearest minute, with the record's own beats; or the record itself, if it is short."""
    if not needs_excerpt(context.signal.shape[1], context.fs):
        return context
    start, stop = clearest_span(context.over_leads(window_quality), context.fs)
    beats = (context.cache.given or Annotations(context.peaks)).between(start, stop)
    return RecordContext(context.signal[:, start:stop], context.detector, Cache(beats), names=context.names)
