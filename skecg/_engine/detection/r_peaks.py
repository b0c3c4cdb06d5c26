"""What all detectors share: gaps, powerline interference, time scale and the vote between leads."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from skecg._core.rates import HUMAN_RATES, Rates, check_rates, human_fs, time_scale
from skecg._core.signals import segments
from skecg._engine.chunks import Progress, each_chunk, joined_peaks
from skecg._engine.context import Cache
from skecg._engine.detection.blips import without_blips
from skecg._engine.detection.lead_vote import best_lead, fuse_leads, related_leads
from skecg._engine.detection.rate_check import warn_of_another_rate
from skecg._engine.detection.trains import with_trains
from skecg._models.conditioning import condition
from skecg._models.detector import DETECTOR_FS, run_detector
from skecg._models.network import Network
from skecg._models.referee import judged_beats
from skecg.dsp._machinery.threads import thread_map
from skecg.dsp._marks import beat_marks
from skecg.dsp._overlap import NO_OVERLAP, Overlap
from skecg.dsp._types import Array

BEAT_THRESHOLD = 0.5  # the least probability of a beat
_LOWEST_FS = 40.0  # Hz; a lower rate cannot show a QRS complex
_SHORTEST_SEGMENT_SECONDS = 0.3  # a shorter one cannot hold a whole beat
_SHORTEST_RR_SECONDS = 0.1  # two marks that are closer have moved onto the same complex
_LEAST_ECG_SHARE = 1e-3  # of a segment's range; with less left after the notch, it held only powerline interference


def check_detectable(fs: float, rates: Rates) -> Rates:
    """The checked ``rates``, if ``fs`` can show the beats of such a heart."""
    rates = check_rates(rates)
    if fs < (least := _LOWEST_FS * time_scale(rates)):
        raise ValueError(f"fs={fs:g} Hz is too low to show a QRS complex; detection needs {least:g} Hz or more.")
    return rates


class Detected(NamedTuple):
    """What a detector finds in one lead."""

    peaks: Array
    vf: float = 0.0  # the highest probability of ventricular fibrillation, from a detector that gives one


def network_beats(
    x: Array,
    fs: float,
    overlap: Overlap = NO_OVERLAP,
    *,
    threshold: float = BEAT_THRESHOLD,
    finetuned: Network | None = None,
) -> Detected:
    """Rough beat positions by the shipped network, or by a fine-tuned one."""
    inputs = condition(x, fs, DETECTOR_FS)
    output = run_detector(inputs, None, overlap)
    if finetuned:  # it has seen no ventricular fibrillation, so that is still the shipped network's to suspect
        output = output._replace(beat=run_detector(inputs, finetuned, overlap).beat)
    beats = judged_beats(inputs, output.beat, threshold)
    if threshold <= BEAT_THRESHOLD:  # whoever asks for surer beats wants no doubted ones
        beats = with_trains(inputs[:, 0].astype(np.float64), output.beat, beats)
    peaks = np.round(beats * (fs / DETECTOR_FS)).astype(np.int64)
    return Detected(without_blips(x, peaks, fs), output.vf)


class Heart(NamedTuple):
    """The leads of a record that show the same heart, and its beats."""

    leads: list[int]
    peaks: Array


@dataclass(frozen=True)
class Detection:
    """Finds a record's beats with ``detect(x, human_fs, overlap)``, which gives rough ones in a gap-free lead."""

    fs: float
    rates: Rates = HUMAN_RATES
    detect: Callable[[Array, float, Overlap], Detected] = network_beats
    # The check of the rate uses the shipped network, which may take the very noise that was learned for a fast heart.
    is_finetuned: bool = False

    def peaks(self, signal: Any, cache: Cache, progress: Progress = iter) -> Array:
        """The user's own beats, or else those that the leads agree on, with a warning if their rate is implausible."""
        if cache.known_peaks is not None:
            return cache.known_peaks
        return cache.get(("peaks", self), lambda: self._detected(signal, cache, progress), small=True)

    def best_lead(self, signal: Array, cache: Cache) -> int:
        """The lead to measure the beats in."""
        return best_lead(cache.masked(signal, self.fs), self.peaks(signal, cache), human_fs(self.fs, self.rates))

    def lead_peaks(self, signal: Array, cache: Cache, lead: int) -> Array:
        """The beats that one lead shows by itself, or the user's own."""
        return self._by_lead(signal, cache)[lead].peaks if cache.known_peaks is None else cache.known_peaks

    def hearts(self, signal: Array, cache: Cache) -> list[Heart]:
        """Usually there is one, but an array's leads may come from different people."""
        if cache.given:
            return [Heart(list(range(len(signal))), cache.given.peaks)]
        found, fs = [lead.peaks for lead in self._by_lead(signal, cache)], human_fs(self.fs, self.rates)
        groups = related_leads(signal, found, fs)
        if len(groups) == 1:
            return [Heart(groups[0], self.peaks(signal, cache))]
        return [Heart(leads, fuse_leads(signal[leads], [found[i] for i in leads], fs)) for leads in groups]

    def _detected(self, signal: Any, cache: Cache, progress: Progress) -> Array:
        check_detectable(self.fs, self.rates)
        chunks = each_chunk(signal, self.fs, cache, progress)
        peaks = joined_peaks((chunk, self._in_chunk(samples, own)) for chunk, samples, own in chunks)
        if cache.checks_rate and not self.is_finetuned:
            # An analysis and its cleaned signal each ask for beats, and one warning serves both.
            check = partial(warn_of_another_rate, signal, peaks, self.fs, self.rates)
            cache.get(("rate checked", self.detect, self.rates), check, small=True)
        return peaks

    def _in_chunk(self, signal: Array, cache: Cache) -> Array:
        by_lead = [lead.peaks for lead in self._by_lead(signal, cache)]
        return fuse_leads(cache.masked(signal, self.fs), by_lead, human_fs(self.fs, self.rates))

    def _by_lead(self, signal: Array, cache: Cache) -> list[Detected]:
        def detect() -> list[Detected]:
            masked = cache.masked(signal, self.fs)
            return thread_map(lambda index: self._in_lead(masked[index], index, cache), range(len(masked)))

        return cache.get(("peaks by lead", self.detect, self.rates), detect, small=True)

    def _in_lead(self, lead: Array, index: int, cache: Cache) -> Detected:
        fs, found, vf = human_fs(self.fs, self.rates), [np.empty(0, dtype=np.int64)], 0.0
        for span, (raw,) in segments([lead], self.fs):
            x = cache.powerline(index, span, raw, self.fs).removed_from(raw)
            only_powerline = x is not raw and np.ptp(x) < _LEAST_ECG_SHARE * np.ptp(raw)
            if len(x) >= _SHORTEST_SEGMENT_SECONDS * fs and not only_powerline:
                detected = self.detect(x, fs, cache.overlap(index, span))
                rough, vf = np.clip(np.round(detected.peaks).astype(np.int64), 0, len(x) - 1), max(vf, detected.vf)
                found.append(span.start + beat_marks(x, rough, fs))
        peaks = np.sort(np.concatenate(found))
        peaks = peaks[np.diff(peaks, prepend=-np.inf) > _SHORTEST_RR_SECONDS * fs]
        return Detected(peaks[~np.isnan(lead[peaks])], vf)
