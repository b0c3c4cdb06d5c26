"""The default denoiser on all leads of a record."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from skecg._core.rates import Rates, human_fs
from skecg._core.signals import replace_segments
from skecg._engine.chunks import Chunk, Progress, each_chunk, is_chunked
from skecg._engine.context import Cache
from skecg._engine.denoising.noise import combined_noise, consistent_noise, lead_noise
from skecg._engine.detection.r_peaks import Detection, Heart
from skecg._models.denoiser import LEAST_POWERLINE_SHARE, WANDER_HZ, Networks
from skecg.dsp._forecast import highpass_towards
from skecg.dsp._iir import END_SECONDS, end_errors, highpass
from skecg.dsp._machinery.threads import thread_map
from skecg.dsp._types import Array

# The cut-off in Hz and the order of each band's zero-phase high-pass. The diagnostic one is 3 dB down at 0.05 Hz.
HIGH_PASSES = {"monitoring": (WANDER_HZ, 8), "diagnostic": (0.04, 2)}
_MOST_COMBINED_LEADS = 16  # the combiner learned from up to twelve; more would let its regressions fit the noise


class _LeadParts(NamedTuple):
    """The last two are zero in gaps."""

    filtered: Array  # the lead without baseline wander and powerline interference
    noise: Array  # what the networks take for noise in that
    powerline: Array


@dataclass(frozen=True)
class Denoising:
    """The checked parameters of :class:`~skecg.denoising.AutoDenoiser`, and what it does with them."""

    fs: float
    rates: Rates
    band: str = "monitoring"
    strength: float = 1.0
    networks: Networks | None = None  # fine-tuned ones

    def without_wander(self, x: Array) -> Array:
        """``x`` without the baseline wander below the band."""
        return highpass(x, human_fs(self.fs, self.rates), *HIGH_PASSES[self.band])

    def denoised(self, signal: Array, cache: Cache) -> Array:
        """A whole record of shape (n_leads, n_times)."""
        if not is_chunked(signal.shape, self.fs):  # which spares a copy
            return self._denoised_chunk(signal, cache)
        out = np.empty(signal.shape, signal.dtype)
        for chunk, samples in self.denoised_chunks(signal, cache):
            out[:, chunk.start : chunk.stop] = samples
        return out

    def denoised_chunks(self, signal: Any, cache: Cache, progress: Progress = iter) -> Iterator[tuple[Chunk, Array]]:
        """Each chunk, and its denoised samples from ``start`` to ``stop``."""
        for chunk, samples, own in each_chunk(signal, self.fs, cache, progress):
            yield chunk, self._denoised_chunk(samples, own)[:, chunk.kept]

    def _denoised_chunk(self, signal: Array, cache: Cache) -> Array:
        hearts = Detection(self.fs, self.rates, is_finetuned=self.networks is not None).hearts(signal, cache)
        peaks = {lead: heart.peaks for heart in hearts for lead in heart.leads}
        parts = thread_map(lambda lead: self._lead_parts(signal, lead, peaks[lead], cache), range(len(signal)))
        if len(signal) == 1:
            filtered, noise, _ = parts[0]
            noise *= self.strength
            return np.subtract(filtered, noise, out=noise).astype(signal.dtype, copy=False)[None]
        filtered, noise, powerline = (np.array(part, dtype=np.float64) for part in zip(*parts))
        del parts
        # What went through unchanged, as gaps and flat stretches do, takes no part and is left alone.
        changed = (noise != 0) | (np.abs(filtered - signal) > 0)
        present = np.where(changed, filtered, 0)
        for heart in hearts:
            self._correct_by_other_leads(present, noise, heart, cache.first_wanted)
        noise *= self.strength
        removed = changed * (noise + powerline)
        noise += consistent_noise(present + powerline, removed, human_fs(self.fs, self.rates)) - removed
        return (filtered - changed * noise).astype(signal.dtype, copy=False)

    def _correct_by_other_leads(self, filtered: Array, noise: Array, heart: Heart, kept: int) -> None:
        """Change the ``noise`` of the heart's leads in place, from the sample ``kept`` on."""
        # A copy of a lead tells nothing, and must come out as its original does.
        originals = [
            next(i for i in heart.leads if np.array_equal(filtered[i], filtered[lead])) for lead in heart.leads
        ]
        distinct = sorted(set(originals))
        if len(distinct) > 1:
            fs, with_wander = human_fs(self.fs, self.rates), self.band != "monitoring"
            for group in np.array_split(distinct, -(-len(distinct) // _MOST_COMBINED_LEADS)):
                noise[group] = combined_noise(
                    filtered[group], noise[group], fs, heart.peaks, kept, with_wander=with_wander
                )
        noise[heart.leads] = noise[originals]

    def _lead_parts(self, signal: Array, lead: int, peaks: Array, cache: Cache) -> _LeadParts:
        noise, powerline, fs = np.zeros(signal.shape[1]), np.zeros(signal.shape[1]), human_fs(self.fs, self.rates)

        def filter_segment(span: slice, x: Array) -> Array:
            notched = cache.powerline(lead, span, x, self.fs).removed_from(x, LEAST_POWERLINE_SHARE)
            own_peaks = peaks[slice(*np.searchsorted(peaks, [span.start, span.stop]))] - span.start
            overlap = cache.overlap(lead, span).of_lead(notched, fs)
            noise[span] = lead_noise(notched, fs, own_peaks, self.networks, overlap)
            if notched is not x and len(signal) > 1:
                powerline[span] = self.without_wander(x - notched)
            if self.band != "monitoring":
                return self.without_wander(notched)
            filtered = highpass_towards(overlap.forecast, notched, fs, *HIGH_PASSES[self.band])
            if overlap.forecast is None or overlap.kept_seconds < END_SECONDS:
                at_start, at_end = end_errors(notched, filtered, fs)
                noise[span][: len(at_start)] -= at_start
                noise[span][-len(at_end) :] -= at_end
            return filtered

        return _LeadParts(replace_segments(filter_segment, [signal[lead]], self.fs), noise, powerline)
