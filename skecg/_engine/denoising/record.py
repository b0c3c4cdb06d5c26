"""The default denoiser on all leads of a record."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from skecg._core.rates import Rates, human_fs
from skecg._core.signals import segments
from skecg._engine.chunks import Chunk, Progress, each_chunk, is_chunked
from skecg._engine.context import Cache
from skecg._engine.denoising.noise import combined_noise, consistent_noise, lead_noise
from skecg._engine.detection.r_peaks import Detection, Heart
from skecg._models.denoiser import LEAST_POWERLINE_SHARE, WANDER_HZ, Networks
from skecg.dsp._dropouts import without_wild_numbers
from skecg.dsp._forecast import highpass_towards
from skecg.dsp._iir import END_SECONDS, end_errors, highpass
from skecg.dsp._machinery.threads import thread_map
from skecg.dsp._types import Array

# The cut-off in Hz and the order of each band's zero-phase high-pass. The diagnostic one is 3 dB down at 0.05 Hz.
HIGH_PASSES = {"monitoring": (WANDER_HZ, 8), "diagnostic": (0.04, 2)}
_MOST_COMBINED_LEADS = 16  # the combiner learned from up to twelve; more would let its regressions fit the noise


class _Parts(NamedTuple):
    """Arrays of the record's shape. They bridge short gaps, and are zero in long ones and in flat stretches."""

    filtered: Array  # the leads without baseline wander and powerline interference
    noise: Array  # what the networks take for noise in that
    powerline: Array  # only if there are several leads
    is_denoised: Array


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
        signal = without_wild_numbers(signal, self.fs)
        peaks = {lead: heart.peaks for heart in hearts for lead in heart.leads}
        parts = _Parts(*(np.zeros(signal.shape, dtype) for dtype in (float, float, float, bool)))
        thread_map(lambda lead: self._add_lead(parts, signal[lead], lead, peaks[lead], cache), range(len(signal)))
        # From here on the parts are changed in place, since each takes much of a long record's memory.
        filtered, noise, powerline, is_denoised = parts
        kept_seconds = cache.overlap(0, slice(0, signal.shape[1])).kept_seconds
        for heart in hearts:
            self._correct_by_other_leads(filtered, noise, heart, kept_seconds)
        noise *= self.strength
        if len(signal) > 1:
            noise *= is_denoised
            noise = consistent_noise(filtered, noise, powerline, human_fs(self.fs, self.rates))
        filtered -= noise
        np.copyto(filtered, signal, where=~is_denoised | np.isnan(signal))
        return filtered.astype(signal.dtype, copy=False)

    def _correct_by_other_leads(self, filtered: Array, noise: Array, heart: Heart, kept_seconds: float) -> None:
        """Change the ``noise`` of the heart's leads in place, from ``kept_seconds`` on."""
        # A copy of a lead tells nothing, and must come out as its original does.
        originals = [
            next((i for i in heart.leads if i < lead and np.array_equal(filtered[i], filtered[lead])), lead)
            for lead in heart.leads
        ]
        distinct = sorted(set(originals))
        if len(distinct) > 1:
            fs, with_wander = human_fs(self.fs, self.rates), self.band != "monitoring"
            for group in np.array_split(distinct, -(-len(distinct) // _MOST_COMBINED_LEADS)):
                noise[group] = combined_noise(
                    filtered, noise, group, fs, heart.peaks, kept_seconds, with_wander=with_wander
                )
        for lead, original in zip(heart.leads, originals):
            noise[lead] = noise[original]

    def _add_lead(self, parts: _Parts, samples: Array, lead: int, peaks: Array, cache: Cache) -> None:
        """Fill that lead's row of each of the ``parts``."""
        fs = human_fs(self.fs, self.rates)
        for span, (x,) in segments([samples], self.fs):
            filtered, noise, powerline, is_denoised = (part[lead, span] for part in parts)
            notched = cache.powerline(lead, span, x, self.fs).removed_from(x, LEAST_POWERLINE_SHARE)
            own_peaks = peaks[slice(*np.searchsorted(peaks, [span.start, span.stop]))] - span.start
            overlap = cache.overlap(lead, span).of_lead(notched, fs)
            noise[:], is_denoised[:] = lead_noise(notched, fs, own_peaks, self.networks, overlap), True
            if notched is not x and len(parts.powerline) > 1:
                powerline[:] = self.without_wander(x - notched)
            if self.band != "monitoring":
                filtered[:] = self.without_wander(notched)
                continue
            filtered[:] = highpass_towards(overlap.forecast, notched, fs, *HIGH_PASSES[self.band])
            if overlap.forecast is None or overlap.kept_seconds < END_SECONDS:
                at_start, at_end = end_errors(notched, filtered, fs)
                noise[: len(at_start)] -= at_start
                noise[-len(at_end) :] -= at_end
