"""What the delineator's network makes of a record's lead, on the record's own time axis."""

import numpy as np

from skecg._measuring.beats import Beats
from skecg._measuring.views import standard_pieces
from skecg._models.delineator import DELINEATOR_FS, EVIDENCE, SLOW_STEP, Reading, read_lead


def slow_step(beats: Beats) -> float:
    """The record's samples from one row of a reading's ``slow`` to the next."""
    return SLOW_STEP * beats.human_fs / DELINEATOR_FS


def lead_reading(beats: Beats) -> Reading:
    """NaN stands for a wave that is absent, and for whatever lies in a gap."""
    n, step = len(beats.peaks), slow_step(beats)
    whole = Reading(
        *(np.full(shape, np.nan) for shape in ((n, 6), (n, len(EVIDENCE)), (int(len(beats.x) / step) + 1, 2)))
    )
    for piece in beats.once(standard_pieces):
        bounds, whole.evidence[piece.owners], slow = read_lead(piece.x, piece.peaks)
        bounds[(bounds < 1) | (bounds > len(piece.x) - 2)] = np.nan  # a wave cut off by an end has no boundary there
        whole.bounds[piece.owners] = piece.start + np.round(bounds * (beats.human_fs / DELINEATOR_FS))
        rows = whole.slow[round(piece.start / step) :][: len(slow)]
        rows[:] = slow[: len(rows)]
    return whole
