"""The default denoiser on all leads of a record."""

from dataclasses import dataclass

import numpy as np

from skecg._cleaning.noise import combined_noise, consistent_noise, lead_noise
from skecg._core.memory import Memory
from skecg._core.pieces import pieces
from skecg._core.rates import Rates, time_scale
from skecg._core.signals import replace_segments
from skecg._measuring.detecting import default_hearts
from skecg._models.denoiser import LEAST_HUM, WANDER_HZ
from skecg.dsp._blocks import thread_map
from skecg.dsp._iir import end_errors, highpass
from skecg.dsp._types import Array

# Cut-off and order of each band's zero-phase high-pass. The diagnostic one is 3 dB down at 0.05 Hz.
HIGH_PASSES = {"monitoring": (WANDER_HZ, 8), "diagnostic": (0.04, 2)}
# The network that combines leads learned from up to twelve; more would let its regressions fit the noise.
_MOST_COMBINED = 16


@dataclass(frozen=True)
class Cleaning:
    """The checked parameters of :class:`~skecg.denoising.AutoDenoiser`."""

    fs: float
    rates: Rates
    band: str = "monitoring"
    strength: float = 1.0

    @property
    def human_fs(self) -> float:
        return self.fs / time_scale(self.rates)

    def above_wander(self, x: Array) -> Array:
        return highpass(x, self.human_fs, *HIGH_PASSES[self.band])

    def of_record(self, record: Array, memory: Memory) -> Array:
        if len(spans := pieces(record.shape, self.fs)) > 1:
            out = np.empty(record.shape, record.dtype)
            for piece in spans:
                own = Memory(memory.given and memory.given.between(piece.first, piece.last))
                cleaned = self.of_record(record[:, piece.first : piece.last], own)
                out[:, piece.start : piece.stop] = cleaned[:, piece.kept]
            return out
        hearts, fs = default_hearts(record, self.fs, memory, self.rates), self.human_fs
        beats = {lead: peaks for leads, peaks in hearts for lead in leads}
        parts = thread_map(lambda lead: self._parted(record, lead, beats[lead], memory), range(len(record)))
        if len(record) == 1:
            kept, noise, _ = parts[0]
            noise *= self.strength
            return np.subtract(kept, noise, out=noise).astype(record.dtype, copy=False)[None]
        kept, noise, hum = (np.array(part, dtype=np.float64) for part in zip(*parts))
        del parts
        # What went through unchanged, as gaps and flat pieces do, takes no part and is left alone.
        live = (noise != 0) | (np.abs(kept - record) > 0)
        held = np.where(live, kept, 0)
        for leads, peaks in hearts:
            # A copy tells nothing, and must come out as its original does.
            originals = [next(other for other in leads if np.array_equal(held[other], held[lead])) for lead in leads]
            distinct = sorted(set(originals))
            for group in np.array_split(distinct, -(-len(distinct) // _MOST_COMBINED)) if len(distinct) > 1 else ():
                noise[group] = combined_noise(
                    held[group], noise[group], fs, peaks, with_wander=self.band != "monitoring"
                )
            noise[leads] = noise[originals]
        noise *= self.strength
        removed = live * (noise + hum)
        noise += consistent_noise(held + hum, removed, fs) - removed
        return (kept - live * noise).astype(record.dtype, copy=False)

    def _parted(self, record: Array, lead: int, peaks: Array, memory: Memory) -> tuple[Array, Array, Array]:
        """The lead without wander and hum, the noise in that, and the hum. The last two are zero in gaps."""
        noise, hum = np.zeros(record.shape[1]), np.zeros(record.shape[1])

        def in_band(span: slice, x: Array) -> Array:
            quiet = memory.hum(lead, span, x, self.fs).removed_from(x, LEAST_HUM)
            own = peaks[slice(*np.searchsorted(peaks, [span.start, span.stop]))] - span.start
            noise[span] = lead_noise(quiet, self.human_fs, own)
            if quiet is not x:
                hum[span] = self.above_wander(x - quiet)
            above = self.above_wander(quiet)
            if self.band == "monitoring":
                first, last = end_errors(quiet, above, self.human_fs)
                noise[span][: len(first)] -= first
                noise[span][-len(last) :] -= last
            return above

        return replace_segments(in_band, [record[lead]], self.fs), noise, hum
