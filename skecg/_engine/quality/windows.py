"""One judgement of each window: the probability that its beats, classes and waves are right, and what follows."""

from typing import NamedTuple

import numpy as np

from skecg._core.annotations import UNREADABLE, given_spans
from skecg._engine.chunks import QUALITY_SECONDS
from skecg._engine.context import RecordContext
from skecg._engine.predictions.silences import silences
from skecg._engine.predictions.ventricular_fibrillation import vf_spans
from skecg._engine.quality.faults import fault_shares, window_edges
from skecg._engine.quality.inputs import quality_inputs
from skecg._models.delineator import sigmoid
from skecg._models.quality import right_probabilities
from skecg.dsp._spans import covered
from skecg.dsp._types import Array

QUALITY_COLUMNS = ("start", "stop", "quality", "usable", "reason", "good_for")
USES = ("nothing", "times", "classes", "waves")  # what is good for one of these is good for those before it
LEAST_QUALITY = 0.5  # the probability that every beat of a window is right, from which it is good for times
_LEAST_FOR_CLASSES = 0.75  # higher, since one false ectopic beat does more harm than an unknown one
_LEAST_FOR_WAVES = 0.6
_QUIET_LOG_ODDS = -1.0  # of noise
_SAME_BEAT_SECONDS = 0.1  # between the marks of two leads
_LEAST_AGREEMENT = 0.5  # of a noisy lead's own beats with those of all leads
_MOST_MISSING = 0.5  # share of a window; with more in gaps and drop-outs, it is good for nothing
_FAULTY_SHARES = {"gap": 0.1, "flat": 0.1, "clipped": 0.01}  # from which a fault spoils a window's waves
MOSTLY = 0.5  # share of a window or of a record


class Reliability(NamedTuple):
    """For each window, the probability that these are right."""

    times: Array
    classes: Array
    waves: Array


def _agreement(context: RecordContext, edges: Array) -> Array:
    """In each window, the F1 of the beats that the measured lead shows by itself, against those of all leads."""
    own, peaks = context.detector.lead_peaks(context.signal, context.cache, context.lead), context.peaks
    reach = _SAME_BEAT_SECONDS * context.human_fs
    shared = peaks[np.searchsorted(own, peaks + reach) > np.searchsorted(own, peaks - reach)]
    n_shared, n_own, n_all = (np.diff(np.searchsorted(marks, edges)) for marks in (shared, own, peaks))
    return 2 * n_shared / np.maximum(1, n_own + n_all)


def lead_reliability(context: RecordContext) -> Reliability:
    """In the usual windows, by the measured lead alone."""
    inputs, edges = context.per_lead(quality_inputs), window_edges(context)
    right = right_probabilities(inputs) * inputs["has_beats"] * (context.per_lead(fault_shares).flat < 1)
    is_quiet = (inputs["noise_mean"] < _QUIET_LOG_ODDS) & (inputs["has_beats"] > 0)
    # The model learned from single leads with their own detected beats, and is partly swayed by how even those are.
    if context.cache.given:
        right[0, is_quiet] = np.maximum(right[0, is_quiet], 1 - sigmoid(inputs["noise_mean"][is_quiet]))
    elif len(context.signal) > 1:
        right *= is_quiet | (_agreement(context, edges) >= _LEAST_AGREEMENT)
    # Where there is hardly any noise, a class that is hard to tell is not the signal's fault.
    right[1, is_quiet] = np.maximum(right[0], right[1])[is_quiet]
    # An arrest and ventricular fibrillation have no beats to judge, and are no noise.
    own = context.in_lead(context.lead)
    beatless = covered(own.over_leads(silences), edges) + covered(own.over_leads(vf_spans), edges)
    right[:2, beatless > MOSTLY] = 1
    missing = np.add.reduceat(np.isnan(context.x), edges[:-1], dtype=np.int32) / np.diff(edges)
    return Reliability(*right * (missing <= _MOST_MISSING))


def _reliability(context: RecordContext, edges: Array) -> Reliability:
    """Beats and classes need one good lead among those used. Waves need the measured lead."""
    times, classes, _ = np.max([lead.per_lead(lead_reliability) for lead in context.leads_used()], axis=0)
    columns, usual = np.array([times, classes, context.per_lead(lead_reliability).waves]), window_edges(context)
    in_vf = covered(context.over_leads(vf_spans), usual) > MOSTLY
    columns[:, in_vf] = [[1], [1], [0]]
    columns[:, covered(given_spans(context.cache.given, UNREADABLE), usual) > MOSTLY] = 0
    if not np.array_equal(edges, usual):  # each of the user's windows gets the mean over its samples
        totals = np.cumsum(np.pad(columns * np.diff(usual), ((0, 0), (1, 0))), axis=1)
        columns = np.diff([np.interp(edges, usual, total) for total in totals]) / np.diff(edges)
    return Reliability(*columns)


def window_quality(
    context: RecordContext, window: float = QUALITY_SECONDS, threshold: float = LEAST_QUALITY
) -> dict[str, Array]:
    """The columns of :class:`SignalQuality`."""
    edges = window_edges(context, window)
    right = _reliability(context, edges)
    shares = context.per_lead(fault_shares) if window == QUALITY_SECONDS else fault_shares(context, window)
    faults = {name: getattr(shares, name) > least for name, least in _FAULTY_SHARES.items()}
    usable = right.times >= threshold
    for_classes = usable & (right.classes >= _LEAST_FOR_CLASSES)
    for_waves = for_classes & (right.waves >= _LEAST_FOR_WAVES) & ~np.logical_or.reduce(list(faults.values()))
    reason = np.select([*faults.values(), ~usable], [*faults, "noise"], "")
    good_for = np.array(USES)[np.sum([usable, for_classes, for_waves], axis=0)]
    return dict(zip(QUALITY_COLUMNS, [edges[:-1], edges[1:], right.times, usable, reason, good_for]))


def use_levels(good_for: Array) -> Array:
    """Each window's index into ``USES``."""
    return (np.asarray(good_for)[:, None] == np.array(USES)).argmax(axis=1)


def beat_uses(context: RecordContext) -> Array:
    """For each beat, the index into ``USES`` of its window."""
    table = context.over_leads(window_quality)
    return use_levels(table["good_for"])[np.searchsorted(table["start"], context.peaks, side="right") - 1]
