"""From the probability of ventricular fibrillation (VF) or flutter in each frame to its episodes."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from skecg._core.annotations import Annotations, given_spans
from skecg._core.rates import HUMAN_RATES
from skecg._engine.context import Cache, RecordContext
from skecg._engine.detection.r_peaks import Detection
from skecg._engine.detection.steady_waves import with_steady_waves
from skecg._engine.features.amplitudes import frame_swings, frames_at, qrs_heights
from skecg._engine.predictions.pooled import frame_probabilities
from skecg._engine.waves.delineator_output import frame_samples
from skecg._engine.waves.resampled_lead import lead_without_powerline
from skecg.dsp._iir import highpass, lowpass
from skecg.dsp._running import running_mean
from skecg.dsp._spans import overlapping, runs
from skecg.dsp._types import Array

_ONSET_PROBABILITY = 0.5  # an episode must reach this somewhere
_LIKELY_PROBABILITY = 0.4  # and a stretch with this is likely to be one
_POSSIBLE_PROBABILITY = 0.04  # where there is no beat, this is enough for a stretch to be part of one
_MOST_DOUBT = 0.34  # the mean probability of noise, with what the beats add
_DOUBT_A_BEAT = 0.14  # for each beat a second that marches through
_MOST_DOUBTED_BEATS = 2.0  # a second; more marks than this may be the waves of flutter themselves
_FASTEST_MARCH_SECONDS = 0.45  # between beats
_STEADY_SHARE = 0.12  # of the usual interval, by which a steady one differs at most
_MARCHING_SHARE = 0.6  # of the intervals, that are steady
_LEAST_HEIGHT = 0.23  # of the record's QRS complexes; what is smaller from the start is asystole
_FEWEST_REFERENCE_BEATS = 5
_FIBRILLATION_HZ = (1.5, 10.0)
_HISS_HZ = (10.0, 30.0)
_MOST_HISS = 0.42  # the usual size of the signal in that band, over its size in the band of fibrillation
_CONTEXT_FRAMES = 20  # on either side, over which noise and probability are averaged as an episode goes on
_BEATLESS_FRAMES = 10  # on either side
_RHYTHM_FRAMES = 40  # on either side of a mark
_MOST_STRAY_MARKS = 2  # in that time; more are a rhythm
_LULL_PROBABILITY = 0.15  # on average, over a lull that an episode goes on through
_LONGEST_LULL_FRAMES = 400  # 40 s
_ALWAYS_BRIDGED_FRAMES = 20  # 2 s; a shorter break never ends an episode
_SHORTEST_ONSET_FRAMES = 15  # 1.5 s
_SHORTEST_FRAMES = 25  # 2.5 s
_SUSPICION = 0.1  # the detector gives nearly every episode at least this probability


def _may_fibrillate(lead: RecordContext, first: int, stop: int) -> bool:
    """Whether these frames of the lead are neither a nearly flat line nor the hiss of a loose electrode."""
    heights = lead.per_lead(qrs_heights)
    usual = np.nanmedian(heights) if np.count_nonzero(heights > 0) >= _FEWEST_REFERENCE_BEATS else 0
    if not np.median(lead.per_lead(frame_swings)[first:stop]) > _LEAST_HEIGHT * usual:
        return False
    x = lead.per_lead(lead_without_powerline)[round(first * frame_samples(lead)) : round(stop * frame_samples(lead))]

    def size(low: float, high: float) -> float:  # a median, which passes over sharp notches
        return float(np.median(np.abs(lowpass(highpass(x, lead.human_fs, low), lead.human_fs, high))))

    return lead.human_fs < 2.2 * _HISS_HZ[1] or size(*_HISS_HZ) < _MOST_HISS * size(*_FIBRILLATION_HZ)


def _marches_through(context: RecordContext, first: int, stop: int) -> bool:
    """Whether the beats around these frames keep a steady pace, slower than any flutter, right through them."""
    after, before = np.searchsorted(frames_at(context, context.peaks), [first, stop])
    rr = np.diff(context.peaks[max(0, after - 2) : before + 2]) / context.human_fs
    if before - after < 2 or len(rr) < 4 or np.median(rr) < _FASTEST_MARCH_SECONDS:
        return False
    return bool(np.mean(np.abs(rr / np.median(rr) - 1) < _STEADY_SHARE) > _MARCHING_SHARE)


def _onsets(context: RecordContext, likely: Array, beats: Array) -> Array:
    """The frames of each ``likely`` stretch that motion does not explain. ``beats`` counts the marks in each frame."""
    (vf, noise), believed = context.over_leads(frame_probabilities), np.zeros(len(likely), dtype=bool)
    for first, stop in runs(likely).tolist():
        if stop - first >= _SHORTEST_ONSET_FRAMES and vf[first:stop].max() > _ONSET_PROBABILITY:
            rate = beats[first:stop].mean() * context.human_fs / frame_samples(context)
            doubt = noise[first:stop].mean() + _DOUBT_A_BEAT * min(rate, _MOST_DOUBTED_BEATS)
            if doubt < _MOST_DOUBT and not _marches_through(context, first, stop):
                believed[first:stop] = any(_may_fibrillate(lead, first, stop) for lead in context.leads_used())
    return believed


def _bridged(found: Array, vf: Array, in_gap: Array) -> Array:
    """Fibrillation that has lasted seldom stops, though for a while it may turn too slow, fine or even to be told."""
    bridged = found.copy()
    for (first, start), (stop, last) in pairwise(runs(found).tolist()):
        longest = min(_LONGEST_LULL_FRAMES, (start - first) + (last - stop))
        is_lull = stop - start < longest and vf[start:stop].mean() > _LULL_PROBABILITY
        bridged[start:stop] = (is_lull or stop - start < _ALWAYS_BRIDGED_FRAMES) and not in_gap[start:stop].any()
    return bridged


def vf_spans(context: RecordContext) -> Array:
    """(start, stop) in samples of each episode.

    Fine fibrillation and shaking can look alike. So an episode needs a stretch that leaves no doubt, and then lasts
    for as long as fibrillation stays possible and no beat returns.
    """
    if context.has_given_episodes:
        return given_spans(context.cache.given, "ventricular_fibrillation")
    vf, noise = context.over_leads(frame_probabilities)
    in_gap = np.isnan(noise)
    likely = (vf > _LIKELY_PROBABILITY) & ~in_gap
    if not likely.any():
        return np.empty((0, 2), dtype=np.int64)
    beats = np.bincount(frames_at(context, context.peaks), minlength=len(vf))[: len(vf)].astype(np.float64)
    onsets = _onsets(context, likely, beats)
    is_quiet = (running_mean(np.nan_to_num(noise), _CONTEXT_FRAMES) < _MOST_DOUBT) & ~in_gap
    in_rhythm = running_mean(beats, _RHYTHM_FRAMES) * (2 * _RHYTHM_FRAMES + 1) > _MOST_STRAY_MARKS + 0.5
    is_beatless = running_mean(beats * in_rhythm, _BEATLESS_FRAMES) < 1e-6
    possible = (running_mean(vf, _CONTEXT_FRAMES) > _POSSIBLE_PROBABILITY) & is_quiet & is_beatless
    spans = runs(_bridged(likely | possible, vf, in_gap))
    spans = spans[overlapping(runs(onsets), spans[:, 0], spans[:, 1] - 1) & (np.diff(spans)[:, 0] >= _SHORTEST_FRAMES)]
    return np.minimum(np.round(spans * frame_samples(context)), context.signal.shape[1] - 1).astype(np.int64)


@dataclass(frozen=True)
class DetectionOutsideVF(Detection):
    """The default detection. Ventricular fibrillation has no beats, and a steady ventricular tachycardia has."""

    def _in_chunk(self, signal: Array, cache: Cache) -> Array:
        peaks, spans = super()._in_chunk(signal, cache), np.empty((0, 2), dtype=np.int64)
        # Looking for episodes takes many times as long as detection, so the detector's own suspicion comes first.
        if len(peaks) and max(lead.vf for lead in self._by_lead(signal, cache)) >= _SUSPICION:
            spans = vf_spans(RecordContext(signal, self, Cache(Annotations(peaks))))
        for x in cache.masked(signal, self.fs) if self.rates == HUMAN_RATES else ():
            peaks = with_steady_waves(x, peaks, self.fs)
        return peaks[~overlapping(spans, peaks, peaks)]
