"""The default denoiser."""

from typing import Any

import numpy as np

from skecg._core.checks import check_choice, check_number
from skecg._core.memory import Memory
from skecg._core.pieces import pieces
from skecg._core.rates import HUMAN_RATES, Rates, check_rates
from skecg._core.signals import replace_segments
from skecg._core.space import Range, Space
from skecg._models.denoiser import LEAST_HUM, WANDER_HZ
from skecg.base import BaseDenoiser
from skecg.denoising._fixed import mains_frequency
from skecg.denoising._learned import combined_noise, consistent_noise, lead_noise
from skecg.detection import NeuralDetector
from skecg.detection._neural import default_hearts
from skecg.dsp._blocks import thread_map
from skecg.dsp._iir import end_errors, highpass, lowpass
from skecg.dsp._mains import without_hum
from skecg.dsp._types import Array

_SURVEY_PIECES, _SURVEY_SECONDS = 12, 30
_MUSCLE_HZ = 10.0
# Cut-off and order of each band's zero-phase high-pass. The diagnostic one is 3 dB down at 0.05 Hz.
_HIGH_PASSES = {"monitoring": (WANDER_HZ, 8), "diagnostic": (0.04, 2)}
# The network that combines leads learned from up to twelve; more would let its regressions fit the noise.
_MOST_COMBINED = 16


class AutoDenoiser(BaseDenoiser):
    """Removes wander, mains hum, muscle and motion noise in any mix; it is what :func:`skecg.clean` runs.

    Hum is notched where it is found, and what lies below 0.5 Hz is removed. One network then makes a first estimate.
    A second refines it with averages of the similar beats within 30 s. The leads of one record share their beats, a
    third network lets each correct the others, and leads that add up still do afterwards. Where there is no heartbeat
    for some 10 s, the networks' correction is left out, so noise stays noise. Each record is judged anew along time, so
    ``transform`` needs no ``fit``; ``fit`` reports the noise. The model cards are in docs/models.md.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz, 40 or more.
    strength : float
        Share of the networks' correction to apply. At 0 only hum and wander go.
    band : {"monitoring", "diagnostic"}
        The diagnostic band reaches down to 0.05 Hz and passes the pulse test of IEC 60601-2-25, so it suits ST
        levels. Wander above that edge stays in the signal.
    heart_rate_range : (float, float)
        For an animal, as in :func:`skecg.analyze`. The band's edge moves with the heart's pace.

    Attributes
    ----------
    noise_levels_ : dict
        RMS, in the units of the signal, of what is removed from up to six minutes spread over the input:
        ``"mains"``, ``"wander"`` (below the band), ``"motion"`` (to 10 Hz) and ``"muscle"`` (above).
    snr_ : float
        The denoised signal's power over that of all of these, in dB.
    frequency_ : float or None
        The mains frequency, if hum was found.

    Examples
    --------
    >>> from skecg.datasets import add_noise, simulate_ecg
    >>> clean = simulate_ecg(30, fs=360, random_state=0)
    >>> noisy = add_noise(clean, ["mains", "muscle", "wander"], snr=0, random_state=0)
    >>> denoiser = AutoDenoiser(fs=360).fit(noisy)
    >>> denoiser.frequency_, denoiser.score(noisy, clean) > 15
    (50.0, True)
    """

    _learns = False
    _added = (("band", "monitoring"), ("heart_rate_range", HUMAN_RATES))

    def __init__(
        self, *, fs: float, strength: float = 1.0, band: str = "monitoring", heart_rate_range: Rates = HUMAN_RATES
    ) -> None:
        self.fs = fs
        self.strength = strength
        self.band = band
        self.heart_rate_range = heart_rate_range

    def search_space(self) -> Space:
        return {"strength": Range(0.5, 1.25)}

    def _check_parameters(self) -> None:
        check_number("strength", self.strength, 0, 2, closed=True)
        check_choice("band", self.band, _HIGH_PASSES)
        NeuralDetector(fs=self.fs, heart_rate_range=self.heart_rate_range)._check_parameters()

    def _fit(self, leads: list[Array], clean: list[Array] | None) -> None:
        size = int(_SURVEY_SECONDS * self.fs)
        pieces = [x[start : start + size] for x in leads for start in range(0, max(1, len(x) - size + 1), size)]
        pieces = pieces[:: max(1, -(-len(pieces) // _SURVEY_PIECES))]
        power = np.zeros(5)
        for x in pieces:
            quiet, result = without_hum(x, self.fs, LEAST_HUM), self._denoise(x)
            above = self._above_wander(quiet)
            slow = lowpass(above - result, self.fs, _MUSCLE_HZ, 4)
            power += np.var([x - quiet, quiet - above, slow, above - result - slow, result], axis=1) / len(pieces)
        self.noise_levels_ = dict(zip(("mains", "wander", "motion", "muscle"), np.sqrt(power).tolist()))
        self.snr_ = float(10 * np.log10(power[4] / power[:4].sum())) if power[:4].any() and power[4] else np.nan
        self.frequency_ = mains_frequency(pieces, self.fs)

    def transform(self, X: Any) -> Any:
        """The denoised signals, in the form and units of ``X``."""
        signals = self._begin_use(X)
        jobs = list(zip(signals.records, signals.memories()))
        return signals.mirror(thread_map(lambda job: self._denoise_record(*job), jobs))

    def _above_wander(self, x: Array) -> Array:
        return highpass(x, self._human_fs, *_HIGH_PASSES[self.band])

    def _denoise(self, x: Array) -> Array:
        return self._denoise_record(x[None], Memory())[0]

    def _parted(self, record: Array, lead: int, peaks: Array, memory: Memory) -> tuple[Array, Array, Array]:
        """The lead without wander and hum, the noise in that, and the hum. The last two are zero in gaps."""
        noise, hum = np.zeros(record.shape[1]), np.zeros(record.shape[1])

        def in_band(span: slice, x: Array) -> Array:
            quiet = memory.hum(lead, span, x, self.fs).removed_from(x, LEAST_HUM)
            own = peaks[slice(*np.searchsorted(peaks, [span.start, span.stop]))] - span.start
            noise[span] = lead_noise(quiet, self._human_fs, own)
            if quiet is not x:
                hum[span] = self._above_wander(x - quiet)
            above = self._above_wander(quiet)
            if self.band == "monitoring":
                first, last = end_errors(quiet, above, self._human_fs)
                noise[span][: len(first)] -= first
                noise[span][-len(last) :] -= last
            return above

        return replace_segments(in_band, [record[lead]], self.fs), noise, hum

    def _denoise_record(self, record: Array, memory: Memory) -> Array:
        if len(spans := pieces(record.shape, self.fs)) > 1:
            out = np.empty(record.shape, record.dtype)
            for piece in spans:
                own = Memory(memory.given and memory.given.between(piece.first, piece.last))
                cleaned = self._denoise_record(record[:, piece.first : piece.last], own)
                out[:, piece.start : piece.stop] = cleaned[:, piece.kept]
            return out
        hearts, fs = default_hearts(record, self.fs, memory, check_rates(self.heart_rate_range)), self._human_fs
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
