"""The default denoiser."""

import math
from typing import Any

import numpy as np

from skecg._core.checks import check_number
from skecg._core.memory import Memory
from skecg._core.signals import replace_segments
from skecg._core.space import Range, Space
from skecg._models.denoiser import (
    LEAST_HUM,
    MODEL_FS,
    WANDER_HZ,
    pilot_estimate,
    pilot_inputs,
    refined_estimate,
    refiner_inputs,
)
from skecg._models.network import load_network
from skecg.base import BaseDenoiser
from skecg.denoising._fixed import mains_frequency
from skecg.detection import NeuralDetector
from skecg.dsp._blocks import fill_in_blocks
from skecg.dsp._iir import highpass, lowpass
from skecg.dsp._mains import without_hum
from skecg.dsp._resample import resample
from skecg.dsp._running import block_power, running_mean, running_quantile, spread_blocks
from skecg.dsp._types import Array

_BLOCK_SECONDS = 960
# Similar beats lie up to 30 s away, and the high-pass and both networks add to that.
_MARGIN_SECONDS = 64
# Blocks start on a whole second, for the running scale, and on a whole cell of the networks.
_GRID = math.lcm(int(MODEL_FS), 128)
_SURVEY_PIECES, _SURVEY_SECONDS = 12, 30
_MUSCLE_HZ = 10.0


def _heartbeat_evidence(peaks: Array, length: int) -> Array:
    """At each sample, 1 where the surrounding 13 s hold 26 beats a minute or more, falling to 0 at 16.

    With no heartbeat to go on, the networks would carve beats out of noise, and flatten ventricular fibrillation.
    """
    size = int(MODEL_FS)
    rate = 60 * running_mean(np.bincount(peaks // size, minlength=-(-length // size)), 6)
    return spread_blocks(np.clip((rate - 16) / 10, 0, 1), size, length)


class AutoDenoiser(BaseDenoiser):
    """Removes wander, mains hum, muscle and motion noise in any mix; it is what :func:`skecg.clean` runs.

    Hum is notched where it is found, and what lies below 0.5 Hz is removed. One network then makes a first estimate.
    A second refines it with averages of the similar beats within 30 s. Where there is no heartbeat for some 10 s, the
    networks' correction is left out, so noise stays noise. Each lead is judged anew along time, so
    ``transform`` needs no ``fit``; ``fit`` reports the noise. It is made for human ECG; see docs/models.md.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz, 40 or more.
    strength : float
        Share of the networks' correction to apply. At 0 only hum and wander go. The networks are slightly too sure
        of themselves on new patients, and the default did best on those set aside for validation.

    Attributes
    ----------
    noise_levels_ : dict
        RMS, in the units of the signal, of what is removed from up to six minutes spread over the input:
        ``"mains"``, ``"wander"`` (below 0.5 Hz), ``"motion"`` (to 10 Hz) and ``"muscle"`` (above).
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

    def __init__(self, *, fs: float, strength: float = 0.95) -> None:
        self.fs = fs
        self.strength = strength

    def search_space(self) -> Space:
        return {"strength": Range(0.5, 1.25)}

    def _check_parameters(self) -> None:
        check_number("strength", self.strength, 0, 2, closed=True)
        NeuralDetector(fs=self.fs)._check_parameters()

    def _fit(self, leads: list[Array], clean: list[Array] | None) -> None:
        size = int(_SURVEY_SECONDS * self.fs)
        pieces = [x[start : start + size] for x in leads for start in range(0, max(1, len(x) - size + 1), size)]
        pieces = pieces[:: max(1, -(-len(pieces) // _SURVEY_PIECES))]
        power = np.zeros(5)
        for x in pieces:
            quiet, result = without_hum(x, self.fs, LEAST_HUM), self._denoise(x)
            above = highpass(quiet, self.fs, WANDER_HZ, 8)
            slow = lowpass(above - result, self.fs, _MUSCLE_HZ, 4)
            power += np.var([x - quiet, quiet - above, slow, above - result - slow, result], axis=1) / len(pieces)
        self.noise_levels_ = dict(zip(("mains", "wander", "motion", "muscle"), np.sqrt(power).tolist()))
        self.snr_ = float(10 * np.log10(power[4] / power[:4].sum())) if power[:4].any() and power[4] else np.nan
        self.frequency_ = mains_frequency(pieces, self.fs)

    def transform(self, X: Any) -> Any:
        """The denoised signals, in the form and units of ``X``."""
        return self._each_lead(self._begin_use(X), self._transform_with)

    def _transform_with(self, record: Array, lead: int, memory: Memory) -> Array:
        peaks = NeuralDetector(fs=self.fs)._lead_beats(record, lead, memory)

        def denoise(span: slice, x: Array) -> Array:
            own = peaks[slice(*np.searchsorted(peaks, [span.start, span.stop]))] - span.start
            return self._around(memory.hum(lead, span, x, self.fs).removed_from(x, LEAST_HUM), own)

        return replace_segments(denoise, [record[lead]], self.fs)

    def _denoise(self, x: Array) -> Array:
        return self.transform(x)

    def _around(self, x: Array, peaks: Array) -> Array:
        peaks = np.round(peaks * (MODEL_FS / self.fs)).astype(np.int64)
        if self.fs == MODEL_FS:
            return self._at_model_rate(x, peaks)
        seen = resample(x, self.fs, MODEL_FS)
        unseen = resample(seen, MODEL_FS, self.fs, len(x))
        np.subtract(x, unseen, out=unseen)
        result = resample(self._at_model_rate(seen, peaks), MODEL_FS, self.fs, len(x))
        size = max(2, round(0.01 * self.fs))

        def compute(start: int, stop: int) -> Array:
            return result[start:stop] + unseen[start:stop] * self._burst_gain(unseen[start:stop], size)

        return fill_in_blocks(np.empty(len(x)), compute, block=1 << 18, margin=64 * size, grid=size)

    def _burst_gain(self, unseen: Array, size: int) -> Array:
        """For the band that resampling hid: near 1 in bursts, such as QRS detail and pacing spikes; near 0 in hiss."""
        power = np.abs(running_mean(block_power(unseen, size), 1))
        gain = 1 - min(1.0, self.strength) * np.minimum(1, 2.5 * running_quantile(power, 20) / (power + 1e-300)) ** 2
        return spread_blocks(gain, size, len(unseen))

    def _at_model_rate(self, x: Array, peaks: Array) -> Array:
        unit = np.ptp(x) or 1.0  # float32 must hold squares of the signal, whatever its units

        def compute(start: int, stop: int) -> Array:
            inputs, scale = pilot_inputs(x[start:stop] / unit)
            pilot = pilot_estimate(load_network("pilot")(inputs), inputs)
            own = np.unique(peaks[(peaks >= start) & (peaks < stop)]) - start
            inputs = refiner_inputs(inputs, scale, pilot, own)
            refined = refined_estimate(load_network("refiner")(inputs), inputs)
            share = self.strength * _heartbeat_evidence(own, stop - start)
            return (inputs[:, 0] + share * (refined - inputs[:, 0])) * (scale * np.float64(unit))

        block, margin = int(_BLOCK_SECONDS * MODEL_FS), int(_MARGIN_SECONDS * MODEL_FS)
        return fill_in_blocks(np.empty(len(x)), compute, block=block, margin=margin, grid=_GRID)
