"""How each beat compares with the patient's usual beat, and with the beats that look like it."""

import numpy as np

from skecg._measuring.beats import Beats
from skecg._measuring.reading import lead_reading
from skecg._measuring.rr import log_intervals, shifted
from skecg._measuring.views import STANDARD_FS, standard_pieces
from skecg.dsp._beats import beat_windows, unit_rows
from skecg.dsp._blocks import one_blas_thread, thread_map
from skecg.dsp._iir import lowpass
from skecg.dsp._marks import main_deflections
from skecg.dsp._running import quantile_of, running_quantile
from skecg.dsp._types import Array

# Windows run from 320 ms before the beat to 400 ms after it, a point every 8 ms.
_BEFORE, _AFTER, _STEP = 80, 100, 2
_P, _QRS, _T = slice(6, 33), slice(29, 55), slice(55, 88)
# Beats are judged in groups, each against at least this many on either side: about two minutes.
_GROUP, _CONTEXT = 200, 148


def _windows(beats: Beats) -> Array:
    """Below 30 Hz, so that any rate from 100 Hz up gives the same; zeros for a beat in a gap."""
    windows = np.zeros((len(beats.peaks), (_BEFORE + _AFTER) // _STEP), dtype=np.float32)
    for piece in beats.once(standard_pieces):
        x = lowpass(piece.x, STANDARD_FS, 30)
        centres = main_deflections(x, piece.peaks, STANDARD_FS)
        windows[piece.owners] = beat_windows(x, centres, _BEFORE, _AFTER, _STEP)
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
    qrs, p, t = (
        _centred(windows[:, _QRS]),
        _detrended(windows[:, _P]),
        windows[:, _T] - windows[:, 29:33].mean(axis=1)[:, None],
    )
    misfit = _misfits(qrs)
    closeness = 3 * quantile_of(np.partition(misfit, min(3, len(rr) - 1), axis=1)[:, min(3, len(rr) - 1)]) + 0.015
    alike = 1 / (1 + (misfit / closeness) ** 2) ** 2
    # The usual beat is the commonest shape, unless that comes early, is wide or has no P wave while another is not.
    plausible = np.exp(5 * np.minimum(early, 0) - np.maximum(width - 100, 0) / 40) * (0.4 + has_p)
    usual = alike[np.argmax(alike @ plausible)] * plausible
    # Its P wave is that of the beats that were in no hurry, even where they are few.
    sinus = usual * np.exp(4 * np.minimum(rr - quantile_of(rr, 0.85), 0))
    p_misfit = _misfits(p)
    p_alike = alike / (1 + (p_misfit / (quantile_of(p_misfit[::4, ::4], 0.1) + 0.01)) ** 2) ** 2
    steepness = np.log(np.linalg.norm(np.diff(qrs), axis=1) / (np.linalg.norm(qrs, axis=1) + 1e-3) + 1e-2)
    table = _against(qrs, usual, "qrs") | _against(t, usual, "t") | _against(p, sinus, "p")
    return table | {
        "qrs_steepness": steepness,
        "qrs_steepness_vs_usual": steepness - _mean(usual, steepness),
        "qrs_width_vs_usual": (width - _mean(usual, width)) / 100,
        "pr_vs_usual": has_p * (pr - _mean(sinus * has_p, pr)) / 100,
        "t_against_qrs": t.mean(axis=1) * np.tanh(qrs[:, 8:15].mean(axis=1)) / (np.abs(qrs).max(axis=1) + 0.1),
        "usual_has_p": np.full(len(rr), _mean(usual, has_p)),
        "alike_share": np.log(alike.mean(axis=1)),
        "alike_earliness": _mean(alike, early),
        "alike_pause": _mean(alike, shifted(rr, 1) - rr),
        "alike_width": _mean(alike, width) / 100,
        "alike_has_p": _mean(alike, has_p),
        "alike_distance": _mean(alike, table["qrs_distance"]),
        "p_alike_share": np.log(p_alike.mean(axis=1)),
        "p_alike_rr": _mean(p_alike, rr) - _mean(sinus, rr),
        "p_alike_rr_change": _mean(p_alike, rr - shifted(rr, -1)),
        "p_alike_correlation": _mean(p_alike, table["p_correlation"]),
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
LIKENESS_COLUMNS = tuple(_with_neighbours(_compare(_ONE, *np.ones((5, 1))), _ONE))


def wave_facts(beats: Beats) -> tuple[Array, Array, Array]:
    """QRS width, 100 if unknown; whether there is a P wave; and PR interval, 0 if not. In a human's milliseconds."""
    p_on, _, qrs_on, qrs_off = beats.once(lead_reading).bounds.T[:4] * (1000 / beats.human_fs)
    width, pr = qrs_off - qrs_on, qrs_on - p_on
    return np.where(np.isnan(width), 100, width), 1.0 * ~np.isnan(pr), np.where(np.isnan(pr), 0, pr)


def likeness_features(beats: Beats) -> dict[str, Array]:
    """The columns of :class:`BeatLikeness`."""
    n = len(beats.peaks)
    if not n:
        return dict.fromkeys(LIKENESS_COLUMNS, np.empty(0))
    windows, rr = _windows(beats), beats.once(log_intervals)
    facts = [rr, rr - (running_quantile(rr, 8, 0.6) + shifted(rr, 1)) / 2, *beats.once(wave_facts)]
    columns, group = np.array(facts, dtype=np.float32), n if n <= _GROUP + 2 * _CONTEXT else _GROUP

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
