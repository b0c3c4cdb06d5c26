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
from skecg.dsp._running import or_zero, running_quantile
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
_FRAME_SUMMARIES = ("noise_mean", "noise_most", "noise_least", "vf_mean", "size_mean", "size_most", "size_least")


def _logit(probability: Array) -> Array:
    return np.log((probability + 2e-3) / (1 + 2e-3 - probability))


def _summaries(columns: dict[str, Array], edges: Array) -> dict[str, Array]:
    """NAME_mean, NAME_most and NAME_least between each two ``edges``. NaN is passed over, and no values give 0."""
    rows = np.full((len(columns), len(next(iter(columns.values()))) + 1), np.nan)
    rows[:, :-1] = list(columns.values())
    known, at = ~np.isnan(rows), np.minimum(edges, rows.shape[1] - 1)
    sums, counts = (np.add.reduceat(values, at, axis=1) for values in (np.where(known, rows, 0), 1.0 * known))
    most, least = (extreme.reduceat(rows, at, axis=1) for extreme in (np.fmax, np.fmin))
    tables = or_zero(np.array([sums / np.maximum(1, counts), most, least])[..., :-1]) * (edges[1:] > edges[:-1])
    return {
        f"{name}_{kind}": row
        for kind, table in zip(("mean", "most", "least"), tables)
        for name, row in zip(columns, table)
    }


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
    firsts, gaps = np.searchsorted(context.peaks, edges), np.diff(context.peaks, prepend=0, append=edges[-1])
    predicted, inputs = context.per_lead(lead_probabilities), context.per_lead(classifier_inputs)
    doubts = {name: _logit(predicted[name]) for name in ("artefact", "missed")}
    doubts |= {"unlike": inputs["unlike_neighbours"], "rr_change": np.log(np.abs(inputs["rr_vs_last"]) + 0.01)}
    summaries = _summaries({name: inputs[name] for name in _BEAT_MEANS} | doubts | {"gap": gaps[:-1]}, firsts)
    longest = np.maximum(summaries["gap_most"], gaps[firsts[1:]]) / context.human_fs
    names = [*(f"{name}_{kind}" for name in doubts for kind in ("mean", "most")), "own_qrs_least", "stray_qrs_most"]
    columns = {name: summaries[f"{name}_mean"] for name in _BEAT_MEANS} | {name: summaries[name] for name in names}
    return columns | {
        "has_beats": 1.0 * (np.diff(firsts) > 0),
        "longest_gap": np.log(np.clip(longest, 0.2, _LONGEST_GAP_SECONDS)),
    }


def _of_frames(context: RecordContext, edges: Array) -> dict[str, Array]:
    output, usual = context.per_lead(delineator_output), context.per_lead(usual_qrs_height)
    size = np.log(np.clip(context.per_lead(frame_swings) / usual, 0.01, 30))
    frames = {"noise": _logit(output.noise), "vf": _logit(output.vf), "size": size, "clear": 1.0 * ~np.isnan(usual)}
    summaries = _summaries(frames, frames_at(context, edges))
    return {name: summaries[name] for name in _FRAME_SUMMARIES} | {"has_clear_beats": summaries["clear_most"]}


def quality_inputs(context: RecordContext) -> dict[str, Array]:
    """A value for each of the usual windows, free of NaN and of the signal's units."""
    edges, faults = window_edges(context), context.per_lead(fault_shares)
    return _of_beats(context, edges) | _of_frames(context, edges) | {"clipped": np.sqrt(faults.clipped)}
