"""The forms of a record's measured lead that waves, shapes and quality all start from."""

from dataclasses import dataclass

import numpy as np

from skecg._core.signals import replace_segments, segments
from skecg._measuring.beats import Beats
from skecg._models.conditioning import condition
from skecg._models.delineator import DELINEATOR_FS
from skecg.dsp._types import Array

# The delineator's own rate, so that one resampling serves it and the features.
STANDARD_FS = DELINEATOR_FS


@dataclass(frozen=True)
class Stretch:
    """A gap-free stretch, at ``STANDARD_FS`` and in units of its local size."""

    start: int  # in the record's samples
    owners: Array  # which of the record's beats these are
    peaks: Array  # where they lie in ``x``
    x: Array


def lead_without_hum(beats: Beats) -> Array:
    """The lead that waves are measured on."""

    def quiet(span: slice, x: Array) -> Array:
        return beats.memory.hum(beats.lead, span, x, beats.fs).removed_from(x)

    return replace_segments(quiet, [beats.x.astype(np.float64, copy=False)], beats.fs)


def standard_pieces(beats: Beats) -> list[Stretch]:
    """The measured lead, in the same form whatever its rate and units."""
    pieces = []
    for span, (x,) in segments([beats.once(lead_without_hum)], beats.fs):
        owners = np.arange(*np.searchsorted(beats.peaks, [span.start, span.stop]))
        peaks = np.round((beats.peaks[owners] - span.start) * (STANDARD_FS / beats.human_fs)).astype(np.int64)
        standard = condition(x, beats.human_fs, STANDARD_FS)[:, 0]
        pieces.append(Stretch(span.start, owners, np.minimum(peaks, len(standard) - 1), standard))
    return pieces
