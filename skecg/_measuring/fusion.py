"""One list of beats from several leads, by a vote weighted with each lead's local quality."""

from itertools import chain

import numpy as np

from skecg.dsp._beats import neighbour_likeness, qrs_likeness
from skecg.dsp._running import running_quantile
from skecg.dsp._types import Array

_SAME_BEAT_SECONDS = 0.11
_SILENT_SECONDS = 1.5
# A lead with no beats nearby may be dead or in a true pause: it outvotes noise, but not a lead with regular shapes.
_SILENT_WEIGHT = 40.0
# A beat that correlates so well with a neighbour is no noise, and so long after another it is no T wave.
_CLEAR_LIKENESS, _PAST_T_SECONDS = 0.96, 0.45
_SIGHT_SECONDS = 10.0
# Marks in noise have less clarity than this.
_OWN_HEART = 0.5


def _sparse(peaks: Array, fs: float) -> Array:
    """Electrode pops look alike too, but are too far apart to be a heartbeat."""
    return running_quantile(np.diff(peaks, prepend=-np.inf), 4, 0.7) > 2 * _SILENT_SECONDS * fs


def lead_weights(likeness: Array, peaks: Array, fs: float) -> Array:
    """A weight at each beat: about 1,000 where neighbouring beats look alike, and under 10 in noise."""
    # A beat unlike its neighbours is an artefact or a lone ectopic beat, which the other leads will confirm.
    weights = (1.02 - running_quantile(likeness, 4)) ** -2.0 * np.where(likeness < 0.8, 0.25, 1)
    return np.where(_sparse(peaks, fs), np.minimum(weights, _SILENT_WEIGHT), weights)


def _count_near(times: Array, events: Array, reach: float) -> Array:
    events = np.sort(events)
    return np.searchsorted(events, times + reach) - np.searchsorted(events, times - reach)


def _sight(candidates: Array, seen: Array, missed: Array, fs: float) -> Array:
    """Around each candidate, the share of other leads' clear beats that a lead sees too."""
    hits, misses = (_count_near(candidates, candidates[kind], _SIGHT_SECONDS * fs) for kind in (seen, missed))
    return (hits + 1) / (hits + misses + 1)


def fuse_leads(record: Array, found: list[Array], fs: float) -> Array:
    """The beats that the trustworthy leads agree on, timed by the best lead wherever that one is sound."""
    live = [i for i, peaks in enumerate(found) if len(peaks)]
    if len(live) <= 1:
        return found[live[0] if live else 0]
    likeness = {i: neighbour_likeness(record[i], found[i], fs) for i in live}
    weights = {i: lead_weights(likeness[i], found[i], fs) for i in live}
    live.sort(key=lambda i: -np.mean(np.log(weights[i])))
    candidates = np.concatenate([found[i] for i in live])
    own_weight = np.concatenate([weights[i] for i in live])
    source = np.concatenate([np.full(len(found[i]), i) for i in live])
    clear = np.concatenate([(likeness[i] > _CLEAR_LIKENESS) & ~_sparse(found[i], fs) for i in live])
    clear &= own_weight > _SILENT_WEIGHT / 2
    support, total = np.zeros(len(candidates)), np.zeros(len(candidates))
    for i in live:
        after = np.searchsorted(found[i], candidates)
        around = found[i].take([after - 1, after], mode="clip")
        distance = np.abs(around - candidates).min(axis=0) / fs
        weight = np.interp(candidates, found[i], weights[i])
        silent = (np.ptp(around, axis=0) > 2 * _SILENT_SECONDS * fs) | (np.ptp(around, axis=0) == 0)
        agrees = distance <= _SAME_BEAT_SECONDS
        weight = np.where(silent & ~agrees, np.minimum(weight, _SILENT_WEIGHT), weight)
        # A lead that misses clear beats, as one in which only the ventricular ones show, cannot speak against them.
        missed = ~agrees & (np.abs(candidates - around[0]) > _PAST_T_SECONDS * fs)
        weight *= np.where(missed, _sight(candidates, clear & agrees & (source != i), clear & missed, fs) ** 8, 1)
        total += weight * (agrees | ~np.isnan(record[i, candidates]))
        support += weight * agrees
    # Leads time a beat differently, so a sound lead that ranks higher always wins, however close the weights.
    rank = np.concatenate([np.full(len(found[i]), len(live) - position) for position, i in enumerate(live)])
    priority = np.where(own_weight > 0.1 * support / len(live), 1e4 * rank, own_weight)
    accepted = np.flatnonzero(support > 0.35 * total)
    kept: list[int] = []
    for index in accepted[np.argsort(candidates[accepted], kind="stable")].tolist():
        if not kept or candidates[index] - candidates[kept[-1]] > 0.2 * fs:
            kept.append(index)
        elif priority[index] > priority[kept[-1]]:
            kept[-1] = index
    return candidates[kept]


def best_lead(record: Array, peaks: Array, fs: float) -> int:
    """The first lead whose beats are nearly as regular in shape as those of the best."""
    if len(peaks) < 2:
        return int(np.argmax([np.count_nonzero(np.abs(np.diff(lead)) > 0) for lead in record]))
    some = peaks[:: 1 + len(peaks) // 2000]
    misfit = np.array([1.02 - neighbour_likeness(lead, some, fs).mean() for lead in record])
    return int(np.argmax(misfit <= 2 * misfit.min()))


def _clarity(x: Array, peaks: Array, fs: float) -> float:
    """From 0 to 1: the share of the beats that look like a neighbour, or else that of the intervals that do."""
    if len(peaks) < 4 or _sparse(peaks, fs).mean() > 0.7:
        return 0.0
    rr, likeness = np.diff(peaks), qrs_likeness(np.nan_to_num(x), peaks, fs)
    return float(max(np.mean(likeness > 0.9), np.mean(np.abs(np.diff(rr)) < 0.1 * rr[1:])))


def related_leads(record: Array, found: list[Array], fs: float) -> list[list[int]]:
    """Groups of leads whose beats coincide. Only clear beats of its own set a lead apart, as another heart's."""
    groups: list[list[int]] = []
    for lead, peaks in enumerate(found):
        joined = [group for group in groups if any(_coincide(peaks, found[other], fs) for other in group)]
        groups = [group for group in groups if group not in joined] + [sorted([lead, *chain(*joined)])]
    if len(groups) == 1:
        return groups
    clarity = [_clarity(x, peaks, fs) for x, peaks in zip(record, found)]
    main, *others = sorted(groups, key=lambda group: -max(clarity[lead] for lead in group))
    apart = [group for group in others if max(clarity[lead] for lead in group) > _OWN_HEART]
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
