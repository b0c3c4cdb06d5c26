"""A short strip in one row, for a classifier of rhythms: free of NaN, and of the signal's units and polarity."""

import numpy as np

from skecg._engine.beats.classes import beat_labels
from skecg._engine.beats.trusted import trusted_intervals
from skecg._engine.context import RecordContext
from skecg._engine.detection.rr_intervals import rr_intervals
from skecg._engine.features.classifier_inputs import classifier_inputs
from skecg._engine.predictions.pooled import beat_probabilities, frame_probabilities
from skecg._engine.waves.intervals import beat_intervals, median_intervals
from skecg._models.classifier import KINDS, STATES
from skecg.dsp._running import running_mean, shifted
from skecg.dsp._types import Array

# What stands in for an interval that cannot be measured.
_USUAL_MS = {"pr_ms": 160, "p_ms": 100, "qrs_ms": 95, "qt_ms": 380, "qtc_fridericia_ms": 410}
_HEIGHTS = ("st_level", "p_amplitude", "q_amplitude", "s_amplitude", "t_amplitude")
_OF_BEATS = (
    "ventricular",
    "supraventricular",
    "paced",
    "own_p",
    "own_qrs",
    "stray_p",
    "p_correlation",
    "qrs_distance",
    "t_distance",
    "qrs_steepness",
    "pr_vs_usual",
    "unlike_neighbours",
)


def _spread(name: str, values: Array, shares: tuple[float, ...] = (0, 0.15, 0.5, 0.85, 1)) -> dict[str, float]:
    ordered = np.sort(values) if len(values) else np.zeros(1)
    points = np.interp(np.multiply(shares, len(ordered) - 1), np.arange(len(ordered)), ordered)
    return {f"{name}_{100 * share:.0f}": point for share, point in zip(shares, np.ravel(points))}


def _timing(context: RecordContext) -> dict[str, float]:
    rr, raw = np.log(context.over_leads(trusted_intervals)), np.log(context.per_lead(rr_intervals))
    known, steps = rr[~np.isnan(rr)], np.diff(rr)
    steps, usual = steps[~np.isnan(steps)], np.median(known) if len(known) else 0
    rate = 60 / np.exp(running_mean(known, 2)) if len(known) else np.full(1, 70.0)
    overall = 60 / np.exp(known).mean() if len(known) else 70.0
    row = _spread("rr", known) | _spread("rr_vs_usual", known - usual, (0, 0.05, 0.25, 0.75, 0.95, 1))
    row |= _spread("rr_step", np.log(np.abs(steps) + 0.01)) | _spread("rr_signed_step", steps, (0, 1))
    row |= _spread("rr_any", raw[~np.isnan(raw)] - usual, (0, 1)) | {"rr_known": len(known) / max(1, len(rr) - 1)}
    # The limits of a normal rate are sharp, and a small network finds them sooner if it is shown them.
    for name, value in (("rate", overall), ("lowest_rate", rate.min()), ("highest_rate", rate.max())):
        row |= {f"{name}_slow": np.tanh((50 - value) / 4), f"{name}_fast": np.tanh((value - 100) / 5)}
    return row


def _predictions(context: RecordContext) -> dict[str, float]:
    probabilities, row = context.over_leads(beat_probabilities), dict[str, float]()
    for name in (*KINDS[1:], *STATES):
        values = np.sort(np.append([0, 0], probabilities[name]))
        figures = {"mean": values.sum() / max(1, len(values) - 2), "most": values[-1], "next": values[-2]}
        row |= {f"{name}_{key}": np.log((value + 0.005) / (1.005 - value)) for key, value in figures.items()}
    frames = context.over_leads(frame_probabilities)
    row |= _spread("noise", np.nan_to_num(frames.noise, nan=1), (0.1, 0.3, 0.5, 0.7, 0.9))
    return row | {"chaos": frames.vf.mean()}  # users' saved classifiers know the column by this name


def _waves(context: RecordContext) -> dict[str, float]:
    measured, normal = context.per_lead(beat_intervals), context.over_leads(beat_labels) == "N"
    medians = median_intervals(context, normal)
    row = {name: usual if np.isnan(medians[name]) else medians[name] for name, usual in _USUAL_MS.items()}
    height = np.nansum(np.abs([medians["r_amplitude"], medians["s_amplitude"]])) * np.sign(medians["r_amplitude"])
    row |= {name: np.tanh(np.nan_to_num(medians[name] / (height or np.nan))) for name in _HEIGHTS}
    row["p_share"] = np.sum(~np.isnan(measured["pr_ms"])) / max(1, len(normal))
    inputs, real = context.per_lead(classifier_inputs), context.over_leads(beat_probabilities)["artefact"] < 0.3
    for name in _OF_BEATS:
        row |= _spread(name, inputs[name][real & shifted(real, -1)], (0.1, 0.5, 1))
    return row


def strip_features(context: RecordContext) -> dict[str, float]:
    """Timing, the beat model's predictions, noise, and the normal beats' waves."""
    return {name: float(value) for name, value in (_timing(context) | _predictions(context) | _waves(context)).items()}
