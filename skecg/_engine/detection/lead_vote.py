"""One list of beats from several leads, by a vote weighted with each lead's local quality."""

from itertools import chain

import numpy as np

from skecg.dsp._beats import neighbour_correlation, qrs_correlation
from skecg.dsp._running import running_quantile
from skecg.dsp._types import Array

_SAME_BEAT_SECONDS = 0.11  # the most by which two leads time one beat differently
_REFRACTORY_SECONDS = 0.2  # of two accepted marks that are closer, one is kept
_SILENT_SECONDS = 3.0  # a lead with no beat for so long is off, or the heart pauses
_SILENT_WEIGHT = 40.0  # a silent lead outvotes noise, but not a lead whose beats look alike
_LEAST_SUPPORT = 0.35  # share of the leads' weight that must see a beat
_CLEAR_CORRELATION = 0.96  # a beat that matches a neighbour so well is no noise
_T_WAVE_SECONDS = 0.45  # a mark later than this after a beat is not its T wave
_SENSITIVITY_SECONDS = 10.0  # on either side; a lead's sensitivity is judged over this
_OWN_HEART_CLARITY = 0.5  # marks in noise have less, on a scale of 0 to 1
_MOST_COMPARED_BEATS = 2000  # enough to rank the leads


def _sparse(peaks: Array, fs: float) -> Array:
    """Electrode pops look alike too, but are too far apart to be a heartbeat."""
    return running_quantile(np.diff(peaks, prepend=-np.inf), 4, 0.7) > _SILENT_SECONDS * fs


def _lead_weights(correlation: Array, peaks: Array, fs: float) -> Array:
    """A weight at each beat: about 1,000 where neighbouring beats look alike, and under 10 in noise."""
    weights = (1.02 - running_quantile(correlation, 4)) ** -2.0
    # A beat unlike its neighbours is an artefact or a lone ectopic beat, which the other leads will confirm.
    weights *= np.where(correlation < 0.8, 0.25, 1)
    return np.where(_sparse(peaks, fs), np.minimum(weights, _SILENT_WEIGHT), weights)


def _count_near(times: Array, events: Array, reach: float) -> Array:
    events = np.sort(events)
    return np.searchsorted(events, times + reach) - np.searchsorted(events, times - reach)


def _sensitivity(candidates: Array, seen: Array, missed: Array, fs: float) -> Array:
    """Around each candidate, the share of other leads' clear beats that a lead sees too."""
    hits = _count_near(candidates, candidates[seen], _SENSITIVITY_SECONDS * fs)
    misses = _count_near(candidates, candidates[missed], _SENSITIVITY_SECONDS * fs)
    return (hits + 1) / (hits + misses + 1)


def _without_doubles(candidates: Array, priority: Array, fs: float) -> Array:
    """Of the candidates that mark one beat, the one with the highest priority."""
    kept: list[int] = []
    for index in np.argsort(candidates, kind="stable").tolist():
        if not kept or candidates[index] - candidates[kept[-1]] > _REFRACTORY_SECONDS * fs:
            kept.append(index)
        elif priority[index] > priority[kept[-1]]:
            kept[-1] = index
    return candidates[kept]


def fuse_leads(signal: Array, found: list[Array], fs: float) -> Array:
    """The beats that the trustworthy leads agree on, timed by the best lead wherever that one is sound."""
    voters = [i for i, peaks in enumerate(found) if len(peaks)]
    if len(voters) <= 1:
        return found[voters[0] if voters else 0]
    correlation = {i: neighbour_correlation(signal[i], found[i], fs) for i in voters}
    weights = {i: _lead_weights(correlation[i], found[i], fs) for i in voters}
    voters.sort(key=lambda i: -np.mean(np.log(weights[i])))

    candidates = np.concatenate([found[i] for i in voters])
    own_weight = np.concatenate([weights[i] for i in voters])
    source = np.concatenate([np.full(len(found[i]), i) for i in voters])
    clear = np.concatenate([(correlation[i] > _CLEAR_CORRELATION) & ~_sparse(found[i], fs) for i in voters])
    clear &= own_weight > _SILENT_WEIGHT / 2

    support, total = np.zeros(len(candidates)), np.zeros(len(candidates))
    for i in voters:
        index = np.searchsorted(found[i], candidates)
        before, after = found[i].take([index - 1, index], mode="clip")
        agrees = np.minimum(np.abs(before - candidates), np.abs(after - candidates)) / fs <= _SAME_BEAT_SECONDS
        silent = (after - before > _SILENT_SECONDS * fs) | (after == before)
        weight = np.interp(candidates, found[i], weights[i])
        weight = np.where(silent & ~agrees, np.minimum(weight, _SILENT_WEIGHT), weight)
        # A lead that misses clear beats, as one in which only the ventricular ones show, cannot speak against them.
        missed = ~agrees & (np.abs(candidates - before) > _T_WAVE_SECONDS * fs)
        sensitivity = _sensitivity(candidates, clear & agrees & (source != i), clear & missed, fs)
        weight *= np.where(missed, sensitivity**8, 1)
        total += weight * (agrees | ~np.isnan(signal[i, candidates]))
        support += weight * agrees

    # Leads time a beat differently, so a sound lead that ranks higher always wins, however close the weights.
    rank = np.concatenate([np.full(len(found[i]), len(voters) - position) for position, i in enumerate(voters)])
    priority = np.where(own_weight > 0.1 * support / len(voters), 1e4 * rank, own_weight)
    accepted = support > _LEAST_SUPPORT * total
    return _without_doubles(candidates[accepted], priority[accepted], fs)


def best_lead(signal: Array, peaks: Array, fs: float) -> int:
    """The first lead whose beats are nearly as regular in shape as those of the best."""
    if len(peaks) < 2:
        return int(np.argmax([np.count_nonzero(np.abs(np.diff(lead)) > 0) for lead in signal]))
    some = peaks[:: 1 + len(peaks) // _MOST_COMPARED_BEATS]
    misfit = np.array([1.02 - neighbour_correlation(lead, some, fs).mean() for lead in signal])
    return int(np.argmax(misfit <= 2 * misfit.min()))


def _clarity(x: Array, peaks: Array, fs: float) -> float:
    """From 0 to 1: the share of the beats that look like a neighbour, or else that of the intervals that do."""
    if len(peaks) < 4 or _sparse(peaks, fs).mean() > 0.7:
        return 0.0
    rr = np.diff(peaks)
    similar_beats = qrs_correlation(np.nan_to_num(x), peaks, fs) > 0.9
    similar_intervals = np.abs(np.diff(rr)) < 0.1 * rr[1:]
    return float(max(similar_beats.mean(), similar_intervals.mean()))


def related_leads(signal: Array, found: list[Array], fs: float) -> list[list[int]]:
    """Groups of leads whose beats coincide. Only clear beats of its own set a lead apart, as another heart's."""
    groups: list[list[int]] = []
    for lead, peaks in enumerate(found):
        joined = [group for group in groups if any(_coincide(peaks, found[other], fs) for other in group)]
        groups = [group for group in groups if group not in joined] + [sorted([lead, *chain(*joined)])]
    if len(groups) == 1:
        return groups
    clarity = [_clarity(x, peaks, fs) for x, peaks in zip(signal, found)]
    main, *others = sorted(groups, key=lambda group: -max(clarity[lead] for lead in group))
    apart = [group for group in others if max(clarity[lead] for lead in group) > _OWN_HEART_CLARITY]
    return [sorted(chain(main, *(group for group in others if group not in apart))), *apart]


def _coincide(first: Array, second: Array, fs: float) -> bool:
    few, many = sorted((first, second), key=len)
    if len(few) < 3:
        return False
    # One heart's beats keep the same small lag between two leads; two hearts at one rate drift or lie far apart.
    lags = _lags(few, many) / fs
    usual = np.median(lags)
    return bool(abs(usual) < _SAME_BEAT_SECONDS and np.mean(np.abs(lags - usual) < 0.04) > 0.5)


def _lags(peaks: Array, others: Array) -> Array:
    """From each of ``peaks`` to the nearest of ``others``."""
    after = np.searchsorted(others, peaks)
    back, ahead = (others.take(index, mode="clip") - peaks for index in (after - 1, after))
    return np.where(np.abs(back) <= np.abs(ahead), back, ahead)
