"""The typical beat of every lead."""

import warnings

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skecg._engine.context import RecordContext
from skecg._engine.waves.resampled_lead import lead_without_powerline
from skecg.dsp._beats import beat_windows, shape_families
from skecg.dsp._marks import main_deflections
from skecg.dsp._types import Array

_MOST_BEATS = 300  # more would hardly change the median
_QRS_SECONDS = 0.08  # on either side of a beat, over which shapes are compared
_SLACK_SECONDS = 0.03  # by which a beat may be moved to match the others


def _windows(context: RecordContext, peaks: Array, before: int, after: int, step: int = 1) -> Array:
    """Shape (n_beats, n_leads, n_times)."""
    leads = (context.in_lead(lead).per_lead(lead_without_powerline) for lead in range(len(context.signal)))
    return np.stack([beat_windows(x, peaks, before, after, step) for x in leads], axis=1)


def _centred(windows: Array) -> Array:
    return np.nan_to_num(windows - windows.mean(axis=-1, keepdims=True))


def usual_beats(context: RecordContext) -> Array:
    """Indices of up to some hundred beats of the commonest shape; of two common ones, that with the longer wait."""
    some = np.arange(0, len(context.peaks), len(context.peaks) // _MOST_BEATS + 1)
    if context.given_labels is not None and np.any(context.given_labels[some] == "N"):
        some = some[context.given_labels[some] == "N"]
    if len(some) < 3:
        return some
    half = max(2, round(_QRS_SECONDS * context.human_fs))
    # Marks that are a little off would split narrow complexes into several families, and leave wide ones in one.
    marks = main_deflections(
        context.in_lead(None).per_lead(lead_without_powerline), context.peaks[some], context.human_fs
    )
    shapes = _centred(_windows(context, marks, half, half + 1))
    # Each lead counts by how well its beats repeat, whatever its size.
    scatter = np.median(np.abs(shapes - np.median(shapes, axis=0)), axis=(0, 2)) + 0.05 * shapes.std(axis=(0, 2))
    family = shape_families((shapes / (scatter[:, None] + 1e-300)).reshape(len(some), -1), 0.8)
    waits = np.diff(context.peaks, prepend=np.nan)[some]
    waits[0] = np.nanmedian(waits) if np.isnan(waits[0]) else waits[0]
    if family.max() < 0:
        return some
    total_waits = np.bincount(family + 1, waits)[1:]
    return some[family == np.argmax(total_waits)]


def _aligned(context: RecordContext, peaks: Array) -> Array:
    """The peaks, moved so that the complexes of all leads match, and then to their common centre."""
    half, slack = (max(1, round(seconds * context.human_fs)) for seconds in (_QRS_SECONDS, _SLACK_SECONDS))
    around = _centred(_windows(context, peaks, half + slack, half + slack + 1))
    usual = _centred(np.median(around[..., slack:-slack], axis=0))
    fits = np.einsum("blsk,lk->bs", sliding_window_view(around, 2 * half + 1, axis=-1), usual)
    power = np.square(usual - usual[:, [0, -1]].mean(axis=1, keepdims=True)).sum(axis=0)
    # A centre of weight is steadier than a maximum, which hops between R and S.
    centre = round(np.average(np.arange(-half, half + 1), weights=(power / power.max()) ** 2)) if power.any() else 0
    return peaks + fits.argmax(axis=1) - slack + centre


def median_beat(context: RecordContext, before: int, after: int, peaks: Array | None = None) -> Array:
    """Shape (n_leads, before + after), against the PR segment: around ``peaks``, or the aligned usual beats."""
    fs, length = context.human_fs, context.signal.shape[1]
    if peaks is None:
        usual = context.peaks[context.per_lead(usual_beats)]
        peaks = _aligned(context, usual) if len(usual) else usual
    if not len(peaks):
        return np.full((len(context.signal), before + after), np.nan)
    left, right = max(before, round(0.25 * fs), 2), max(after, round(0.35 * fs), 2)
    positions = peaks[:, None] + np.arange(-left, right)
    windows = np.where(
        ((positions >= 0) & (positions < length))[:, None], _windows(context, peaks, left, right), np.nan
    )
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # a lead may be all gap
        # Each beat's own baseline wander is what it differs by from the others: a level and a slope.
        ramp = np.linspace(-1, 1, left + right)
        windows -= np.nanmedian(windows, axis=-1, keepdims=True)
        differences = windows - np.nanmedian(windows, axis=0)
        early, late = (np.nanmedian(part, axis=-1, keepdims=True) for part in np.array_split(differences, 2, axis=-1))
        median = np.nanmedian(windows - np.nan_to_num((early + late) / 2 + (late - early) * ramp), axis=0)
    width = max(2, round(0.016 * fs))
    stretches = sliding_window_view(
        median[:, max(0, left - round(0.14 * fs)) : left - round(0.02 * fs) + width], width, axis=1
    )
    flattest = np.argmin(np.nansum(np.ptp(stretches, axis=-1), axis=0))
    return (median - stretches[:, flattest].mean(axis=1, keepdims=True))[:, left - before : left + after]
