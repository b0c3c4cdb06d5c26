"""What the model of signal quality is shown of each window of one lead.

It sees how sure the beats are, how noisy the lead is, and how large it is beside the record's own QRS complexes. It is
not told the beats' classes, so that a window is no worse for holding an ectopic beat.
"""

import numpy as np

from skecg._engine.context import RecordContext
from skecg._engine.features.amplitudes import frame_swings, frames_at, qrs_heights
from skecg._engine.features.classifier_inputs import classifier_inputs, neighbour_similarity
from skecg._engine.predictions.pooled import lead_probabilities
from skecg._engine.quality.faults import fault_shares, window_edges
from skecg._engine.waves.delineator_output import delineator_output
from skecg.dsp._running import running_quantile
from skecg.dsp._types import Array

_CLEAR_SIMILARITY = 0.85  # to a neighbour, for a beat to show the size of the record's QRS complexes
_CLEAR_NOISE = 0.6  # the probability of noise below which it does
_REFERENCE_HALF_BEATS = 60  # clear beats on either side
_REFERENCE_QUANTILE = 0.3  # below the median, since ventricular beats and motion are larger than normal beats
_LONGEST_GAP_SECONDS = 8.0  # all longer gaps between marks are alike
# Inputs of the beat classifier whose mean over a window is shown.
_BEAT_MEANS = (
    "qrs_correlation",
    "qrs_steepness",
    "qrs_steadiness",
    "p_steadiness",
    "t_distance",
    "alike_share",
    "own_qrs",
    "stray_qrs",
    "rr_before",
    "rr_least_irregularity",
)


def _logit(probability: Array) -> Array:
    return np.log((probability + 2e-3) / (1 + 2e-3 - probability))


class _Groups:
    """Summaries of the values between each two ``edges``. NaN is passed over, and a group without values gives 0."""

    def __init__(self, edges: Array) -> None:
        self._edges = edges

    def _reduced(self, reduce: np.ufunc, values: Array) -> Array:
        results = reduce.reduceat(np.append(values, np.nan), np.minimum(self._edges, len(values)))[:-1]
        return np.where((np.diff(self._edges) > 0) & ~np.isnan(results), results, 0)

    def mean(self, values: Array) -> Array:
        known = ~np.isnan(values)
        return self._reduced(np.add, np.where(known, values, 0)) / np.maximum(1, self._reduced(np.add, 1.0 * known))

    def most(self, values: Array) -> Array:
        return self._reduced(np.fmax, values)

    def least(self, values: Array) -> Array:
        return self._reduced(np.fmin, values)


def usual_qrs_height(context: RecordContext) -> Array:
    """At each frame, the height of the nearest clear beats; NaN throughout if the lead has none."""
    frames, noise = frames_at(context, context.peaks), context.per_lead(delineator_output).noise
    heights, artefact = context.per_lead(qrs_heights), context.per_lead(lead_probabilities)["artefact"]
    clear = (context.per_lead(neighbour_similarity) > _CLEAR_SIMILARITY) & (noise[frames] < _CLEAR_NOISE)
    clear &= (artefact < 0.1) & (heights > 0)
    if not clear.any():
        return np.full(len(noise), np.nan)
    usual = running_quantile(heights[clear], _REFERENCE_HALF_BEATS, _REFERENCE_QUANTILE)
    return np.interp(np.arange(len(noise)), frames[clear], usual)


def _of_beats(context: RecordContext, edges: Array) -> dict[str, Array]:
    beats = _Groups(firsts := np.searchsorted(context.peaks, edges))
    predicted, inputs = context.per_lead(lead_probabilities), context.per_lead(classifier_inputs)
    columns = {name: beats.mean(inputs[name]) for name in _BEAT_MEANS}
    doubts = {name: _logit(predicted[name]) for name in ("artefact", "missed")}
    doubts |= {"unlike": inputs["unlike_neighbours"], "rr_change": np.log(np.abs(inputs["rr_vs_last"]) + 0.01)}
    for name, values in doubts.items():
        columns |= {f"{name}_mean": beats.mean(values), f"{name}_most": beats.most(values)}
    gaps = np.diff(context.peaks, prepend=0, append=edges[-1]) / context.human_fs
    longest = np.maximum(beats.most(gaps[:-1]), gaps[firsts[1:]])
    return columns | {
        "own_qrs_least": beats.least(inputs["own_qrs"]),
        "stray_qrs_most": beats.most(inputs["stray_qrs"]),
        "has_beats": 1.0 * (np.diff(firsts) > 0),
        "longest_gap": np.log(np.clip(longest, 0.2, _LONGEST_GAP_SECONDS)),
    }


def _of_frames(context: RecordContext, edges: Array) -> dict[str, Array]:
    output = context.per_lead(delineator_output)
    frames, noise = _Groups(frames_at(context, edges)), _logit(output.noise)
    usual = context.per_lead(usual_qrs_height)
    size = np.log(np.clip(context.per_lead(frame_swings) / usual, 0.01, 30))
    return {
        "noise_mean": frames.mean(noise),
        "noise_most": frames.most(noise),
        "noise_least": frames.least(noise),
        "vf_mean": frames.mean(_logit(output.vf)),
        "size_mean": frames.mean(size),
        "size_most": frames.most(size),
        "size_least": frames.least(size),
        "has_clear_beats": frames.most(1.0 * ~np.isnan(usual)),
    }


def quality_inputs(context: RecordContext) -> dict[str, Array]:
    """A value for each of the usual windows, free of NaN and of the signal's units."""
    edges, faults = window_edges(context), context.per_lead(fault_shares)
    return _of_beats(context, edges) | _of_frames(context, edges) | {"clipped": np.sqrt(faults.clipped)}
