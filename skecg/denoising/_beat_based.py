"""Transparent denoisers that lean on the repetition of beats, and so can remove motion noise."""

import numpy as np

from skecg._core.checks import check_choice, check_frequency, check_number
from skecg._core.rates import HUMAN_RATES, Rates
from skecg._core.space import Choice, Range, Space
from skecg.base import BaseDenoiser
from skecg.detection import BaseDetector, NeuralDetector, PanTompkinsDetector, WaveletDetector
from skecg.dsp._beat_filters import add_recurrent_change
from skecg.dsp._beats import beat_windows, shape_families
from skecg.dsp._iir import highpass, lowpass
from skecg.dsp._machinery.threads import fill_in_blocks
from skecg.dsp._running import running_mean
from skecg.dsp._similar_beats import OWN_WEIGHT, REACH_SECONDS, beat_spans, similar_beat_averages
from skecg.dsp._types import Array

_DETECTORS = {"wavelet": WaveletDetector, "pan_tompkins": PanTompkinsDetector, "neural": NeuralDetector}
# Noise is judged apart in the bands between these edges, over a few cycles of each: motion is slow, and muscle fast.
_BANDS = ((1.5, 0.5), (4.0, 0.3), (9.0, 0.2), (20.0, 0.12), (np.inf, 0.08))
_NOISE_SECONDS = 2.5  # over which noise is measured
_LEAST_QUIET_SHARE = 0.02  # of that time; where the guide is quiet for less, the measured noise counts for less
# Even where a band of the guide is silent, beats vary as if it had this share of their power.
_LEAST_VARYING = 0.04
# Under Wiener's exponent of 1 where a beat has similar beats, since how far it varies is a rough guess.
_FIRMNESS = 0.7
_HIGHEST_WAVE_HZ = 20.0  # P and T waves lie below this
_STANDS_OUT = 3.0  # times the power of the noise
_BLOCK_SECONDS = 1200
_BEFORE_SECONDS = 0.33  # of a stored beat shape, enough for the P wave
_AFTER_SECONDS = 0.9  # enough for the T and U waves of a slow heart
_QRS_SECONDS = 0.1  # on either side of a beat, over which shapes are compared


def _outline(x: Array, fs: float) -> Array:
    """The band in which shapes are compared: most motion lies below it, and most muscle noise above."""
    return highpass(lowpass(x, fs, 30), fs, 2)


def _standing_out(power: Array, noise: Array) -> Array:
    """From 0, where the noise explains the power, to 1."""
    return 1 / (1 + (_STANDS_OUT * noise / (power + 1e-30)) ** 4)


class _BeatDenoiser(BaseDenoiser):
    detector: str
    heart_rate_range: Rates

    def _detector(self) -> BaseDetector:
        return _DETECTORS[self.detector](fs=self.fs, heart_rate_range=self.heart_rate_range)

    def _check_parameters(self) -> None:
        check_choice("detector", self.detector, _DETECTORS)
        self._detector()._check_parameters()


class GuidedFilter(_BeatDenoiser):
    """Fits the input in each window as a · guide + b, with a ridge on a, and averages the fits.

    The default guide is a robust average of the beats within 30 s that look like each one. A beat like no other, and a
    pause, are their own guide: they lose only the noise that the beats around them show. Put a high-pass first.

    Two things are added to the published filter, whose offset b would keep all slow noise. With the beats as guide the
    ridge draws a to 1, not 0. And what the input differs by from a · guide is weighed, band by band, as by a Wiener
    filter: how far beats can truly vary, against the noise where the guide is quiet.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    guide : {"beats", "lowpass"}
        The average of similar beats; or the input below ``cutoff``, which gives the edge-keeping smoother as published.
    window : float, optional
        Seconds; by default 0.3 with the beats, and 0.03 with the low-pass.
    epsilon : float, optional
        The ridge, as a share of the signal's variance; by default 4 with the beats, and 0.03 with the low-pass.
    variation : float
        How far a beat may differ from similar beats, as a share of the guide's RMS. Lower removes more.
    cutoff : float, optional
        In Hz; by default 40, or less at a low rate.
    detector : {"wavelet", "pan_tompkins", "neural"}
        What finds the beats. The last is a learned model, and better in heavy noise.
    heart_rate_range : (float, float)
        For an animal, as in :func:`skecg.analyze`.

    Examples
    --------
    >>> from skecg.datasets import add_noise, simulate_ecg
    >>> clean = simulate_ecg(30, fs=250, random_state=0)
    >>> GuidedFilter(fs=250).score(add_noise(clean, "motion", snr=3, random_state=0), clean) > 9
    True
    """

    _learns = False
    # Where the steps before it leave little noise, a beat's own detail is worth more than the average.
    _worth_trying = (("variation", 3.0),)

    def __init__(
        self,
        *,
        fs: float,
        guide: str = "beats",
        window: float | None = None,
        epsilon: float | None = None,
        variation: float = 0.2,
        cutoff: float | None = None,
        detector: str = "wavelet",
        heart_rate_range: Rates = HUMAN_RATES,
    ) -> None:
        self.fs = fs
        self.guide = guide
        self.window = window
        self.epsilon = epsilon
        self.variation = variation
        self.cutoff = cutoff
        self.detector = detector
        self.heart_rate_range = heart_rate_range

    def search_space(self) -> Space:
        if self.guide == "lowpass":
            cutoff = Range(min(15.0, 0.2 * self.fs), min(80.0, 0.45 * self.fs), log=True)
            return {"window": Range(0.01, 0.1, log=True), "epsilon": Range(1e-3, 1.0, log=True), "cutoff": cutoff}
        return {
            "window": Range(0.1, 1.0, log=True),
            "epsilon": Range(0.1, 30.0, log=True),
            "variation": Range(0.05, 5.0, log=True),
        }

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_choice("guide", self.guide, ("beats", "lowpass"))
        check_number("variation", self.variation)
        for name in ("window", "epsilon"):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name))
        if self.cutoff is not None:
            check_frequency("cutoff", self.cutoff, self.fs)

    def _denoise(self, x: Array) -> Array:
        level, size = x.mean(), x.std()
        peaks = self._detector().predict(x) if self.guide == "beats" else None

        def compute(start: int, stop: int) -> Array:
            part = (x[start:stop] - level) / size
            if peaks is None:
                return level + size * self._smoothed(part)
            return level + size * self._by_beats(part, peaks[(peaks >= start) & (peaks < stop)] - start)

        margin = round(2 * REACH_SECONDS * self._human_fs)
        return fill_in_blocks(np.empty(len(x)), compute, block=round(_BLOCK_SECONDS * self._human_fs), margin=margin)

    def _fit_in_windows(
        self, x: Array, guide: Array, window: float, ridge: Array | float, prior: float
    ) -> tuple[Array, Array]:
        """The means of a and of b over the windows that hold each sample."""
        half = max(1, round((self.window * self.fs if self.window else window * self._human_fs) / 2))
        x_mean, guide_mean = running_mean(x, half), running_mean(guide, half)
        covariance = running_mean(x * guide, half) - x_mean * guide_mean
        variance = np.abs(running_mean(guide * guide, half) - guide_mean**2)
        a = (covariance + prior * ridge) / (variance + ridge)
        return running_mean(a, half), running_mean(x_mean - a * guide_mean, half)

    def _smoothed(self, x: Array) -> Array:
        guide = lowpass(x, self.fs, self.cutoff or min(40.0 * self.fs / self._human_fs, 0.4 * self.fs))
        a, b = self._fit_in_windows(x, guide, 0.03, self.epsilon or 0.03, prior=0)
        return a * guide + b

    def _power(self, x: Array, seconds: float) -> Array:
        half = max(1, round(seconds * self._human_fs / 2))
        return np.abs(running_mean(running_mean(x * x, half), half // 2 + 1))

    def _like_beats(self, x: Array, peaks: Array) -> tuple[Array, Array]:
        """The other beats' share of the guide; and the weight of ``x`` itself in it, which is 1 where none is alike."""
        outline, trust = _outline(x, self._human_fs), np.ones(len(x))
        for _ in range(2):  # the second time, a stretch counts less the further it lay from the first average
            _, to_average, *_, weight = similar_beat_averages(outline, x, trust, peaks, self._human_fs)
            lone = OWN_WEIGHT / (weight + OWN_WEIGHT)
            others = to_average + (1 - lone) * outline
            power = self._power((1 - lone) * x - others, 0.4) + 0.02 * self._power(x, 30) + 1e-12
            trust = 1 / (power * running_mean(1 / power, round(15 * self._human_fs)))
        return others, lone

    def _by_beats(self, x: Array, peaks: Array) -> Array:
        others, lone = self._like_beats(x, peaks)
        guide = others + lone * x
        usual_power = self._power(guide - running_mean(guide, round(self._human_fs)), 20) + 1e-12
        fit = self._fit_in_windows(x, guide, 0.3, (self.epsilon or 4.0) * usual_power, prior=1)[0] * others
        out, rest, shape, least = fit.copy(), x - fit, fit, _LEAST_VARYING * usual_power
        for edge, seconds in _BANDS:
            difference, band = lowpass(rest, self._human_fs, edge), lowpass(shape, self._human_fs, edge)
            rest, shape = rest - difference, shape - band
            power = self._power(band, seconds) + least
            # Noise is measured where the guide is sure and quiet. With no such place near, nothing counts as noise.
            quiet = (1 - lone) * np.sqrt(least / power)
            noise = self._power(difference * quiet, _NOISE_SECONDS) / (
                self._power(quiet, _NOISE_SECONDS) + _LEAST_QUIET_SHARE
            )
            # A beat like no other may hold all that it shows, and the band's usual power besides.
            ectopic = (shown := self._power(difference, seconds)) + self._power(band, 20) + least
            if edge > _HIGHEST_WAVE_HZ:
                # Few beats reach into a pause, or none, so its guide is noisy. A QRS complex would stand out from that.
                ectopic *= _standing_out(shown, noise)
                guide_noise = noise * np.minimum(1, lone / OWN_WEIGHT)
                excess = 1 - np.sqrt(np.minimum(1, np.median(lone) / lone))  # over the guide's noise elsewhere
                out -= band * excess * (1 - _standing_out(self._power(band, seconds), guide_noise))
            allowed = self.variation**2 * power + lone**2 * ectopic
            out += difference / (1 + (noise / allowed) ** (1 - (1 - _FIRMNESS) * (1 - lone)))
        return out


class RecurrentFilter(_BeatDenoiser):
    """LMS whose reference is an impulse at each beat, so its weights are the running beat (Thakor and Zhu, 1991).

    Departures: each family of QRS shapes has its own weights, and a beat that belongs to none, or a pause, passes
    unchanged. The filter runs both ways by default, which cancels its lag. Put a high-pass first.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    mu : float
        The share of each beat that enters the weights. Lower removes more noise, and higher follows change.
    both_ways : bool
        Average a forward and a backward run.
    detector : {"wavelet", "pan_tompkins", "neural"}
        What finds the beats. The last is a learned model, and better in heavy noise.
    heart_rate_range : (float, float)
        For an animal, as in :func:`skecg.analyze`.

    Attributes
    ----------
    shape_ : array
        The commonest beat, from 0.33 s before its mark to 0.9 s after. The weights start from it for beats like it.

    Examples
    --------
    >>> from skecg.datasets import add_noise, simulate_ecg
    >>> clean = simulate_ecg(30, fs=250, random_state=0)
    >>> noisy = add_noise(clean, "muscle", snr=3, random_state=0)
    >>> RecurrentFilter(fs=250).fit(noisy).score(noisy, clean) > 8
    True
    """

    def __init__(
        self,
        *,
        fs: float,
        mu: float = 0.3,
        both_ways: bool = True,
        detector: str = "wavelet",
        heart_rate_range: Rates = HUMAN_RATES,
    ) -> None:
        self.fs = fs
        self.mu = mu
        self.both_ways = both_ways
        self.detector = detector
        self.heart_rate_range = heart_rate_range

    def search_space(self) -> Space:
        return {"mu": Range(0.03, 1.0, log=True), "both_ways": Choice((True, False))}

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("mu", self.mu, 0.001, 1, closed=True)
        check_choice("both_ways", self.both_ways, (True, False))

    def _sides(self) -> tuple[int, int]:
        return int(_BEFORE_SECONDS * self._human_fs), int(_AFTER_SECONDS * self._human_fs) + 1

    def _families(self, x: Array) -> tuple[Array, Array]:
        peaks, half = self._detector().predict(x), round(_QRS_SECONDS * self._human_fs)
        return peaks, shape_families(beat_windows(_outline(x, self._human_fs), peaks, half, half + 1), 0.8)

    def _fit(self, leads: list[Array], clean: list[Array] | None) -> None:
        self.shape_ = np.zeros(sum(self._sides()))
        if leads:  # a mean over patients would be no one's beat
            x = max(leads, key=len)[: round(_BLOCK_SECONDS * self._human_fs)]
            peaks, family = self._families(x)
            if np.any(family == 0):
                self.shape_ = np.median(beat_windows(x - x.mean(), peaks[family == 0], *self._sides()), axis=0)

    def _denoise(self, x: Array) -> Array:
        (peaks, family), level, (before, after) = self._families(x), x.mean(), self._sides()
        centred, change = x - level, np.zeros(len(x))
        qrs = slice(before - round(_QRS_SECONDS * self._human_fs), before + round(_QRS_SECONDS * self._human_fs))
        orders = (slice(None), slice(None, None, -1))[: 1 + self.both_ways]
        for number in range(family.max(initial=-1) + 1):
            own, spans = peaks[family == number], beat_spans(peaks, self._human_fs)[family == number]
            usual = beat_windows(centred, own[:: len(own) // 100 + 1], before, after).mean(axis=0)
            # The stored shape helps only if it is this patient's, at this size.
            fits = np.linalg.norm(usual[qrs] - self.shape_[qrs]) < 0.15 * np.linalg.norm(usual[qrs])
            for order in orders:
                add_recurrent_change(
                    centred, own[order], spans[order], before, self.mu, self.shape_, fits / self.mu, change
                )
        change /= len(orders)
        return np.add(x, change, out=change)
