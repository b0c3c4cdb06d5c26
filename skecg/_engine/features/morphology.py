"""How each beat compares with the patient's usual beat, and with the beats that look like it."""

from typing import NamedTuple

import numpy as np

from skecg._engine.context import RecordContext
from skecg._engine.features.timing import log_intervals
from skecg._engine.waves.delineator_output import delineator_output
from skecg._engine.waves.resampled_lead import RESAMPLED_FS, resampled_segments
from skecg._models.delineator import BOUNDS
from skecg.dsp._beats import beat_windows, unit_rows
from skecg.dsp._iir import lowpass
from skecg.dsp._machinery.threads import one_blas_thread, thread_map
from skecg.dsp._marks import main_deflections
from skecg.dsp._running import or_zero, quantile_of, running_quantile, shifted
from skecg.dsp._types import Array

_BEFORE = 80  # samples of a beat's window before the beat: 320 ms
_AFTER = 100  # and after it: 400 ms
_STEP = 2  # samples between two points of the window: 8 ms
_P = slice(6, 33)  # points of the window
_PR_SEGMENT = slice(29, 33)
_QRS = slice(29, 55)
_T = slice(55, 88)
_GROUP = 200  # beats that are compared at once
_CONTEXT = 148  # beats on either side of a group that it is compared with: about two minutes
_UNKNOWN_QRS_MS = 100  # stands in for a width that could not be measured


class WaveFeatures(NamedTuple):
    """One value a beat, in a human's milliseconds."""

    qrs_ms: Array
    has_p: Array  # 1 or 0
    pr_ms: Array  # 0 where there is no P wave


def _windows(context: RecordContext) -> Array:
    """Below 30 Hz, so that any rate from 100 Hz up gives the same; zeros for a beat in a gap."""
    windows = np.zeros((len(context.peaks), (_BEFORE + _AFTER) // _STEP), dtype=np.float32)
    for segment in context.per_lead(resampled_segments):
        x = lowpass(segment.x, RESAMPLED_FS, 30)
        centres = main_deflections(x, segment.peaks, RESAMPLED_FS)
        windows[segment.beat_indices] = beat_windows(x, centres, _BEFORE, _AFTER, _STEP)
    return windows


def _centred(rows: Array) -> Array:
    return rows - rows.mean(axis=1, keepdims=True)


def _detrended(rows: Array) -> Array:
    ramp = unit_rows(np.arange(rows.shape[1], dtype=np.float32)[None])
    return _centred(rows) - (rows @ ramp.T) * ramp


def _misfits(rows: Array) -> Array:
    """Squared distance of each pair over their summed energy: 0 for twins, 1 for unrelated shapes."""
    energy = np.einsum("ij,ij->i", rows, rows)
    return np.maximum(0, 1 - 2 * (rows @ rows.T) / (energy[:, None] + energy + 1e-6))


def _mean(weights: Array, values: Array) -> Array:
    return weights @ values / (weights.sum(axis=-1, keepdims=values.ndim > 1) + 1e-9)


def _against(rows: Array, weights: Array, name: str) -> dict[str, Array]:
    """Each row against the weighted mean row."""
    usual = _mean(weights, rows)
    size = np.linalg.norm(usual) + 1e-3
    distance = np.linalg.norm(rows - usual, axis=1) / size + 0.02
    scatter = _mean(weights, np.log(distance))
    return {
        f"{name}_correlation": unit_rows(rows) @ usual / size,
        f"{name}_size": np.log(np.linalg.norm(rows, axis=1) / size + 0.05),
        f"{name}_distance": np.log(distance),
        f"{name}_surprise": np.log(distance) - scatter,
    }


def _compare(windows: Array, rr: Array, early: Array, width: Array, has_p: Array, pr: Array) -> dict[str, Array]:
    qrs, p = _centred(windows[:, _QRS]), _detrended(windows[:, _P])
    t = windows[:, _T] - windows[:, _PR_SEGMENT].mean(axis=1)[:, None]
    misfit, rank = _misfits(qrs), min(3, len(rr) - 1)
    # What counts as similar follows the noise, as the misfit of each beat's third nearest shows it.
    tolerance = 3 * quantile_of(np.partition(misfit, rank, axis=1)[:, rank]) + 0.015
    similar = 1 / (1 + (misfit / tolerance) ** 2) ** 2
    # The usual beat is the commonest shape, unless that comes early, is wide or has no P wave while another is not.
    plausible = np.exp(5 * np.minimum(early, 0) - np.maximum(width - 100, 0) / 40) * (0.4 + has_p)
    usual = similar[np.argmax(similar @ plausible)] * plausible
    # Its P wave is that of the beats that were in no hurry, even where they are few.
    sinus = usual * np.exp(4 * np.minimum(rr - quantile_of(rr, 0.85), 0))
    p_misfit = _misfits(p)
    similar_p = similar / (1 + (p_misfit / (quantile_of(p_misfit[::4, ::4], 0.1) + 0.01)) ** 2) ** 2
    steepness = np.log(np.linalg.norm(np.diff(qrs), axis=1) / (np.linalg.norm(qrs, axis=1) + 1e-3) + 1e-2)
    table = _against(qrs, usual, "qrs") | _against(t, usual, "t") | _against(p, sinus, "p")
    return table | {
        "qrs_steepness": steepness,
        "qrs_steepness_vs_usual": steepness - _mean(usual, steepness),
        "qrs_width_vs_usual": (width - _mean(usual, width)) / 100,
        "pr_vs_usual": has_p * (pr - _mean(sinus * has_p, pr)) / 100,
        "t_against_qrs": t.mean(axis=1) * np.tanh(qrs[:, 8:15].mean(axis=1)) / (np.abs(qrs).max(axis=1) + 0.1),
        "usual_has_p": np.full(len(rr), _mean(usual, has_p)),
        "alike_share": np.log(similar.mean(axis=1)),
        "alike_earliness": _mean(similar, early),
        "alike_pause": _mean(similar, shifted(rr, 1) - rr),
        "alike_width": _mean(similar, width) / 100,
        "alike_has_p": _mean(similar, has_p),
        "alike_distance": _mean(similar, table["qrs_distance"]),
        "p_alike_share": np.log(similar_p.mean(axis=1)),
        "p_alike_rr": _mean(similar_p, rr) - _mean(sinus, rr),
        "p_alike_rr_change": _mean(similar_p, rr - shifted(rr, -1)),
        "p_alike_correlation": _mean(similar_p, table["p_correlation"]),
    }


def _with_neighbours(table: dict[str, Array], windows: Array) -> dict[str, Array]:
    for name, shapes in (("qrs", unit_rows(windows[:, _QRS])), ("p", unit_rows(_detrended(windows[:, _P])))):
        table[f"{name}_like_last"] = np.einsum("ij,ij->i", shapes, shifted(shapes, -1))
        table[f"{name}_like_next"] = shifted(table[f"{name}_like_last"], 1)
        table[f"{name}_steadiness"] = running_quantile(table[f"{name}_like_last"], 8, 0.6)
    for name in ("qrs_distance", "p_correlation"):
        table[f"{name}_of_last"], table[f"{name}_of_next"] = shifted(table[name], -1), shifted(table[name], 1)
    return table


_ONE = np.ones((1, (_BEFORE + _AFTER) // _STEP))
MORPHOLOGY_COLUMNS = tuple(_with_neighbours(_compare(_ONE, *np.ones((5, 1))), _ONE))


def wave_features(context: RecordContext) -> WaveFeatures:
    """What the delineator found of each beat, without NaN."""
    at = dict(zip(BOUNDS, context.per_lead(delineator_output).bounds.T * (1000 / context.human_fs)))
    qrs, pr = at["qrs_off"] - at["qrs_on"], at["qrs_on"] - at["p_on"]
    return WaveFeatures(np.where(np.isnan(qrs), _UNKNOWN_QRS_MS, qrs), 1.0 * ~np.isnan(pr), or_zero(pr))


def morphology_features(context: RecordContext) -> dict[str, Array]:
    """The columns of :class:`BeatLikeness`."""
    n = len(context.peaks)
    if not n:
        return dict.fromkeys(MORPHOLOGY_COLUMNS, np.empty(0))
    windows, rr = _windows(context), context.per_lead(log_intervals)
    earliness = rr - (running_quantile(rr, 8, 0.6) + shifted(rr, 1)) / 2
    columns = np.array([rr, earliness, *context.per_lead(wave_features)], dtype=np.float32)
    group = n if n <= _GROUP + 2 * _CONTEXT else _GROUP

    def of_group(start: int) -> dict[str, Array]:
        first = max(0, min(start - _CONTEXT, n - _GROUP - 2 * _CONTEXT))
        around = slice(first, first + _GROUP + 2 * _CONTEXT)
        return {
            name: values[start - first :][:group]
            for name, values in _compare(windows[around], *columns[:, around]).items()
        }

    with one_blas_thread():
        parts = thread_map(of_group, range(0, n, group))
    table = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return _with_neighbours(table, windows)
