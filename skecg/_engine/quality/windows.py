"""Which stretches of a lead can be trusted."""

import numpy as np

from skecg._engine.chunks import QUALITY_SECONDS
from skecg._engine.context import RecordContext
from skecg._engine.features.classifier_inputs import neighbour_similarity
from skecg._engine.predictions.pooled import beat_probabilities, frame_probabilities
from skecg._engine.predictions.ventricular_fibrillation import vf_spans
from skecg._engine.waves.delineator_output import delineator_output, frame_samples
from skecg.dsp._running import or_zero
from skecg.dsp._spans import flat_runs, overlapping, runs, span_mask
from skecg.dsp._types import Array

QUALITY_COLUMNS = ("start", "stop", "quality", "usable", "reason", "good_for")
LEAST_QUALITY = 0.5
_LONGEST_PAUSE_SECONDS = 20.0
# What is good for one of these is good for those before it.
USES = ("nothing", "times", "classes", "waves")
_MOST_DOUBT = 0.25  # mean probability that a beat is false or missed, in a window that is good for times
_MOST_NOISE_FOR_CLASSES = 0.85  # mean probability of noise
_MOST_NOISE_FOR_WAVES = 0.4


def _clipped(x: Array, fs: float) -> Array:
    """Samples in plateaus at the very top or bottom of the lead's range."""
    low, high = np.fmin.reduce(x), np.fmax.reduce(x)
    spans = runs((x >= high - 1e-3 * (high - low)) | (x <= low + 1e-3 * (high - low)))
    spans = spans[np.diff(spans)[:, 0] >= max(3, 0.012 * fs)]
    # A rail is reached steeply; the level baseline of a lead that only deflects one way is not.
    step = max(1, round(0.008 * fs))
    rise = np.abs(x.take(spans + np.array([-step, step - 1]), mode="clip") - x[spans[:, :1]]).max(axis=1, initial=0)
    return span_mask(spans[rise > 0.02 * (high - low)], len(x))


def _medians(values: Array, firsts: Array) -> Array:
    """Of each group that starts at one of ``firsts``, the last of which is the end; NaN for an empty one."""
    counts = firsts[1:] - firsts[:-1]
    ordered = np.append(values[np.lexsort((values, np.repeat(np.arange(len(counts)), counts)))], np.nan)
    return np.where(
        counts > 0, (ordered[firsts[:-1] + (counts - 1) // 2] + ordered[firsts[:-1] + counts // 2]) / 2, np.nan
    )


def _means(values: Array, edges: Array) -> Array:
    """Between each two ``edges``; NaN where there is nothing."""
    totals, counts = (
        np.diff(np.append(0, np.cumsum(values)).take(edges, mode="clip")),
        np.diff(edges.clip(0, len(values))),
    )
    return totals / np.where(counts > 0, counts, np.nan)


def _index(context: RecordContext, edges: Array, swing: Array) -> Array:
    quality = _medians(context.per_lead(neighbour_similarity), np.searchsorted(context.peaks, edges))
    empty = np.isnan(quality)
    if empty.any() and not empty.all():  # a true pause is quiet, and beats come before and after it
        bounds = np.concatenate([[-np.inf], context.peaks, [np.inf]])
        silence = np.diff(bounds)[np.searchsorted(context.peaks, edges[:-1])]
        quiet = np.clip(1 - swing / (np.fmax.reduce([np.nanmedian(np.append(swing[~empty], 0)), 1e-300])), 0, 1)
        quality[empty] = np.where(silence < _LONGEST_PAUSE_SECONDS * context.human_fs, quiet, 0)[empty]
    return or_zero(quality)


def _faults(context: RecordContext, edges: Array, swing: Array) -> dict[str, Array]:
    x, fs = context.signal[context.lead], context.human_fs

    def share(mask: Array) -> Array:
        return (
            np.add.reduceat(mask, edges[:-1], dtype=np.int32) / np.diff(edges) if mask.any() else np.zeros(len(swing))
        )

    gap = share(np.isnan(x))
    level = share(span_mask(flat_runs(x, round(fs)), len(x))) > 0.5
    return {
        "gap": gap > 0.1,
        "flat": level | (swing == 0) | (share(np.isnan(context.x)) - gap > 0.1),
        "clipped": share(_clipped(context.x, fs)) > 0.01,
    }


def _uses(context: RecordContext, edges: Array, index: Array, faulty: Array, in_vf: Array) -> Array:
    """Each window's place in ``USES``."""
    probabilities, firsts = context.over_leads(beat_probabilities), np.searchsorted(context.peaks, edges)
    doubt = _means(np.maximum(probabilities["artefact"], probabilities["missed"]), firsts)
    pause = (index >= LEAST_QUALITY) & (np.append(probabilities["missed"], 1)[firsts[:-1]] < 0.5)
    rows, quietest = np.round(edges / frame_samples(context)).astype(int), context.over_leads(frame_probabilities).noise
    present = _means(~np.isnan(quietest), rows)
    noise = _means(or_zero(quietest), rows) / np.maximum(present, 1e-9)
    times = (np.where(np.isnan(doubt), pause, doubt < _MOST_DOUBT) | in_vf) & ~(present < 0.5)
    classes = times & ~(noise > _MOST_NOISE_FOR_CLASSES)
    own_noise = _means(or_zero(context.per_lead(delineator_output).noise), rows)
    waves = classes & ~(own_noise > _MOST_NOISE_FOR_WAVES) & (index >= LEAST_QUALITY) & ~faulty & ~in_vf
    return np.sum([times, classes, waves], axis=0)


def window_quality(
    context: RecordContext, window: float = QUALITY_SECONDS, threshold: float = LEAST_QUALITY
) -> dict[str, Array]:
    """The columns of :class:`SignalQuality`."""
    x, size = context.x, max(1, round(window * context.fs))
    edges = np.append(np.arange(max(1, round(len(x) / size))) * size, len(x))
    swing = np.fmax.reduceat(x, edges[:-1]) - np.fmin.reduceat(x, edges[:-1])
    index, faults = _index(context, edges, swing), _faults(context, edges, swing)
    # Ventricular fibrillation has no beats to compare, and is no noise.
    in_vf = overlapping(context.over_leads(vf_spans), edges[:-1] + size // 4, edges[1:] - size // 4)
    index[in_vf] = np.maximum(index[in_vf], LEAST_QUALITY)
    faulty = np.logical_or.reduce(list(faults.values()))
    good_for, index = np.array(USES)[_uses(context, edges, index, faulty, in_vf)], index * ~faulty
    reason = np.array([*faults, "noise", ""])[np.argmax([*faults.values(), index < threshold, index >= 0], axis=0)]
    columns = [edges[:-1], edges[1:], index, reason == "", reason, good_for]
    return dict(zip(QUALITY_COLUMNS, columns))
