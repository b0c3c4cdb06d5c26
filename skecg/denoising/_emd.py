"""Denoising by empirical mode decomposition (Mithun, 2010, section 2.2)."""

import numpy as np

from skecg._core.checks import check_choice, check_frequency, check_integer, check_number
from skecg._core.space import Choice, Range, Space
from skecg.base import BaseDenoiser
from skecg.detection import WaveletDetector
from skecg.dsp._emd import sift
from skecg.dsp._machinery.threads import fill_in_blocks
from skecg.dsp._thresholds import SHRINKAGES, shrink
from skecg.dsp._types import Array

_BLOCK_SECONDS = 120  # sifted at once
_MARGIN_SECONDS = 10  # around a block, which takes the errors of the envelopes at its ends
# White noise puts 2.01**-k / 0.719 of the first mode's energy into mode k (Flandrin, Rilling and Gonçalves, 2004).
_ENERGY_RATIO = 2.01
_ENERGY_SHARE = 0.719
_NOISE_REACHES_HZ = 8.0
_QRS_FLAT = 0.05  # seconds on either side of a beat in which the modes are kept whole
_QRS_TAPER = 0.03  # further seconds over which that fades


def _shrunk_between_crossings(mode: Array, threshold: float, shrinkage: str) -> Array:
    """Each half-wave is scaled as its extreme would be shrunk."""
    starts = np.append(0, np.flatnonzero(np.diff(np.signbit(mode))) + 1)
    extremes = np.maximum.reduceat(np.abs(mode), starts) + 1e-300
    shares = shrink(extremes, threshold, shrinkage, sigma=threshold or 1.0) / extremes
    return mode * np.repeat(shares, np.diff(starts, append=len(mode)))


class EMDDenoiser(BaseDenoiser):
    """Sifts the signal into intrinsic modes, and takes noise from the first ones and baseline wander from the last.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    method : {"threshold", "window"}
        Shrink each half-wave of a mode by its extreme (Kopsinis and McLaughlin, 2009); or attenuate the modes outside
        Tukey windows on the QRS complexes (Blanco-Velasco et al., 2008), here of a fixed width.
    n_modes : int, optional
        How many of the first modes hold noise. By default, those that white noise fills down to about 8 Hz.
    threshold_factor : float
        Times the universal threshold of each mode, whose noise follows from the first mode's.
    shrinkage : str
        As in :class:`WaveletDenoiser`.
    attenuation : float
        With windows, the share of those modes that is kept between complexes.
    baseline : float, optional
        Also drop the modes that are slower than this, in Hz, and the rest. A high-pass does better, above all on a
        signal without any noise, whose flat stretches make the envelopes swing.
    ensemble : int
        Average so many decompositions, each with the first mode's samples shuffled anew. This gains a little.
    random_state : int
        The seed of the shuffles.

    Examples
    --------
    >>> from skecg.datasets import add_noise, simulate_ecg
    >>> clean = simulate_ecg(10, fs=360, random_state=0)
    >>> EMDDenoiser(fs=360).score(add_noise(clean, "white", snr=6, random_state=0), clean) > 10
    True
    """

    _learns = False

    def __init__(
        self,
        *,
        fs: float,
        method: str = "threshold",
        n_modes: int | None = None,
        threshold_factor: float = 0.7,
        shrinkage: str = "hard",
        attenuation: float = 0.1,
        baseline: float | None = None,
        ensemble: int = 1,
        random_state: int = 0,
    ) -> None:
        self.fs = fs
        self.method = method
        self.n_modes = n_modes
        self.threshold_factor = threshold_factor
        self.shrinkage = shrinkage
        self.attenuation = attenuation
        self.baseline = baseline
        self.ensemble = ensemble
        self.random_state = random_state

    def search_space(self) -> Space:
        return {
            "method": Choice(("threshold", "window")),
            "n_modes": Range(1, self._noisy_modes(None) + 1),
            "threshold_factor": Range(0.1, 1.5, log=True, when={"method": ["threshold"]}),
            "shrinkage": Choice(("hard", "garrote", "soft"), when={"method": ["threshold"]}),
            "attenuation": Range(0.0, 0.8, when={"method": ["window"]}),
        }

    def _check_parameters(self) -> None:
        if check_choice("method", self.method, ("threshold", "window")) == "window":
            WaveletDetector(fs=self.fs)._check_parameters()
        check_choice("shrinkage", self.shrinkage, SHRINKAGES)
        check_number("threshold_factor", self.threshold_factor, closed=True)
        check_number("attenuation", self.attenuation, 0, 1, closed=True)
        check_integer("ensemble", self.ensemble)
        check_integer("random_state", self.random_state, 0)
        if self.n_modes is not None:
            check_integer("n_modes", self.n_modes)
        if self.baseline is not None:
            check_frequency("baseline", self.baseline, self.fs)

    def _noisy_modes(self, given: int | None) -> int:
        return given or max(1, round(np.log2(self.fs / 3 / _NOISE_REACHES_HZ)))

    def _denoise(self, x: Array) -> Array:
        outside = self._outside_complexes(x) if self.method == "window" else None

        def compute(start: int, stop: int) -> Array:
            part, rng = x[start:stop], np.random.default_rng([self.random_state, start])
            own = None if outside is None else outside[start:stop]
            versions = [part]
            if self.ensemble > 1:
                first = sift(part, n_modes=1)[0]
                noise = first - _shrunk_between_crossings(first, self._threshold(first, 0), "hard")
                versions += [part - noise + rng.permutation(noise) for _ in range(self.ensemble - 1)]
            return np.mean([self._one_pass(version, own) for version in versions], axis=0)

        block, margin = (round(seconds * self.fs) for seconds in (_BLOCK_SECONDS, _MARGIN_SECONDS))
        return fill_in_blocks(np.empty(len(x)), compute, block=block, margin=margin)

    def _outside_complexes(self, x: Array) -> Array:
        """One less a Tukey window on each beat."""
        peaks = WaveletDetector(fs=self.fs).predict(x)
        offsets = np.arange(-round((_QRS_FLAT + _QRS_TAPER) * self.fs), round((_QRS_FLAT + _QRS_TAPER) * self.fs) + 1)
        taper = np.sin(np.pi / 2 * np.clip((np.abs(offsets) / self.fs - _QRS_FLAT) / _QRS_TAPER, 0, 1)) ** 2
        outside = np.ones(len(x))
        np.minimum.at(outside, np.clip(peaks[:, None] + offsets, 0, len(x) - 1).ravel(), np.tile(taper, len(peaks)))
        return outside

    def _threshold(self, first: Array, index: int) -> float:
        share = _ENERGY_RATIO ** -(index + 1) / _ENERGY_SHARE if index else 1.0
        return float(
            self.threshold_factor * 1.4826 * np.median(np.abs(first)) * np.sqrt(2 * share * np.log(len(first)))
        )

    def _one_pass(self, x: Array, outside: Array | None) -> Array:
        count = self._noisy_modes(self.n_modes)
        *modes, rest = sift(x, n_modes=count if self.baseline is None else None)
        out = rest * (self.baseline is None)
        for index, mode in enumerate(modes):
            frequency = np.count_nonzero(np.diff(np.signbit(mode))) * self.fs / (2 * len(x))
            if self.baseline is not None and frequency < self.baseline:
                continue
            if index >= count:
                out += mode
            elif outside is None:
                out += _shrunk_between_crossings(mode, self._threshold(modes[0], index), self.shrinkage)
            else:
                out += mode * (1 - (1 - self.attenuation) * outside)
        return out
