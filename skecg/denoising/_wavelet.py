"""Wavelet thresholding, and the Wiener filter that refines it."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from skecg._core.checks import check_choice, check_integer, check_number
from skecg._core.signals import segments
from skecg._core.space import Choice, Range, Space
from skecg.base import BaseDenoiser
from skecg.dsp._thresholds import RULES, RULES_THAT_READ_COEFFICIENTS, SHAPES, SHRINKAGES, keep_rejected, rule_threshold
from skecg.dsp._types import Array
from skecg.dsp._wavelet_filters import Transform
from skecg.dsp._wavelets import DECOMPOSITIONS, Bands, check_transform, filter_bank, level_below

WAVELETS = ("haar", "db2", "db4", "db8", "sym4", "sym5", "sym8", "coif1", "coif3", "bior2.2", "bior4.4", "bior6.8")
_SCOPES = ("fit", "record", "local")
_SHAPE_PARAMETERS = {
    "firm": "firm_ratio",
    "trimmed": "trimmed_exponent",
    "exponential": "exponential_base",
    "partial": "partial_share",
}
_APPROXIMATION_HZ = 5.6
# Each level's noise, in the units of the signal, and a factor on it at any sample positions.
_Noise = tuple[Array, Callable[[Array], Array] | None]


class WaveletDenoiser(BaseDenoiser):
    """Shrinks wavelet details towards zero; made for broadband noise. It leaves the baseline alone.

    The rules are under Notes, and the functions in :func:`skecg.dsp.shrink`. For the dual tree, σ comes from the real
    and imaginary parts, because the finest level's magnitudes are only roughly Rayleigh.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    decomposition : {"swt", "dwt", "dtcwt"}
        Stationary (translation-invariant), decimated, or dual-tree complex, which ignores ``wavelet``.
    wavelet : str
        A discrete wavelet of PyWavelets.
    level : int, optional
        Number of levels; by default they reach down to about 5.6 Hz.
    rule : str
        How each level's threshold follows from σ.
    shrinkage : str
        ``"hard"``, ``"soft"``, ``"garrote"``, ``"hyperbolic"``, ``"firm"``, ``"trimmed"``, ``"exponential"`` or
        ``"partial"``.
    threshold_factor : float
        Multiplies every threshold.
    sigma_scope : {"fit", "record", "local"}
        Use the σ that ``fit`` stored, estimate it again for each lead, or follow it along time.
    sigma_per_level : bool
        Estimate σ at every level, not only at the finest.
    mad_factor : float
        σ is this times the median absolute coefficient. Prashar's three "distributions" are 1.4826 (Gaussian) and,
        inferred from his results, 1.1926 ("normal") and 1.6982 (exponential).
    sigma_halvings : int
        σ is halved this many times (Prashar's n).
    firm_ratio, trimmed_exponent, exponential_base, partial_share : float
        The shape of the shrinkage function of that name.
    deviation_factors : sequence of float
        For ``"scaled_deviation"``, from the finest level; the last serves for deeper ones.

    Attributes
    ----------
    sigma_ : float, or array of shape (n_levels,) with ``sigma_per_level``
        Standard deviation of the noise, in the units of the signal.
    level_ : int
        Number of levels.

    Notes
    -----
    Level j = 1 is the finest of J. It has n_j coefficients d (N for the stationary transform), and the lead has N
    samples. σ is corrected for each level's gain, so that ``sigma_`` is the true standard deviation of white noise for
    any wavelet. Medians, and the rules that read coefficients, use an even sample of about 130,000 samples where the
    input is longer. The thresholds, before ``threshold_factor``, are:

    - ``"fixed"``: 3σ. It does not depend on N, so what is tuned on strips also holds on a Holter.
    - ``"universal"``: σ √(2 ln N). ``"universal_level"``: σ √(2 ln n_j).
    - ``"modified_level"``: σ √(2 ln n_j) / √n_j.
    - ``"log_scale"``: σ √(2 ln n_j) / ln(j + 1).
    - ``"exponential"`` and ``"exponential_level"``: 2^((j − J)/2) times the two universal ones.
    - ``"minimax"``: σ (0.3936 + 0.1829 log₂ n_j); 0 for n_j ≤ 32.
    - ``"sure"``: the minimum of Stein's unbiased risk.
    - ``"heuristic_sure"``: the same, but the level's universal threshold where it is sparse, and never more than that.
    - ``"bayes"``: σ² / √(mean d² − σ²); the level is zeroed where noise explains all of it.
    - ``"scaled_deviation"``: the level's standard deviation times its entry in ``deviation_factors``.

    Examples
    --------
    >>> from skecg.datasets import add_noise, simulate_ecg
    >>> clean = simulate_ecg(30, fs=360, random_state=0)
    >>> noisy = add_noise(clean, "white", snr=6, random_state=0)
    >>> WaveletDenoiser(fs=360).fit(noisy).score(noisy, clean) > 15
    True
    """

    _worth_trying = (("sigma_scope", "record"),)

    def __init__(
        self,
        *,
        fs: float,
        decomposition: str = "swt",
        wavelet: str = "db2",
        level: int | None = None,
        rule: str = "fixed",
        shrinkage: str = "firm",
        threshold_factor: float = 1.0,
        sigma_scope: str = "fit",
        sigma_per_level: bool = False,
        mad_factor: float = 1.4826,
        sigma_halvings: int = 0,
        firm_ratio: float = 2.0,
        trimmed_exponent: float = 3.0,
        exponential_base: float = 2.0,
        partial_share: float = 0.5,
        deviation_factors: Sequence[float] = (2.0, 1.5, 0.5),
    ) -> None:
        self.fs = fs
        self.decomposition = decomposition
        self.wavelet = wavelet
        self.level = level
        self.rule = rule
        self.shrinkage = shrinkage
        self.threshold_factor = threshold_factor
        self.sigma_scope = sigma_scope
        self.sigma_per_level = sigma_per_level
        self.mad_factor = mad_factor
        self.sigma_halvings = sigma_halvings
        self.firm_ratio = firm_ratio
        self.trimmed_exponent = trimmed_exponent
        self.exponential_base = exponential_base
        self.partial_share = partial_share
        self.deviation_factors = deviation_factors

    def search_space(self) -> Space:
        return _shared_space(self.fs) | {
            "decomposition": Choice(DECOMPOSITIONS),
            "wavelet": Choice(WAVELETS, when={"decomposition": ["dwt", "swt"]}),
            "firm_ratio": Range(1.2, 4.0, when={"shrinkage": ["firm"]}),
            "trimmed_exponent": Range(1.0, 8.0, when={"shrinkage": ["trimmed"]}),
            "exponential_base": Range(1.2, 20.0, log=True, when={"shrinkage": ["exponential"]}),
            "partial_share": Range(0.0, 1.0, when={"shrinkage": ["partial"]}),
        }

    def thresholds(self, x: Any) -> Array:
        """Each level's threshold for the lead ``x``, from the finest; with a local σ, where the noise is typical."""
        signals = self._begin_use(x)
        pieces = segments(signals.records[0][:1], self.fs)
        if len(signals.records) > 1 or len(signals.records[0]) > 1 or not pieces:
            raise ValueError("thresholds takes a single lead that is neither flat nor very short.")
        longest = max((piece[0] for _, piece in pieces), key=len)
        return self._thresholds(longest, self._noise(longest)[0])

    def _check_parameters(self) -> None:
        check_transform(self.decomposition, self.wavelet, 1 if self.level is None else self.level)
        check_choice("rule", self.rule, RULES)
        check_choice("shrinkage", self.shrinkage, SHRINKAGES)
        check_number("threshold_factor", self.threshold_factor, closed=True)
        check_choice("sigma_scope", self.sigma_scope, _SCOPES)
        check_choice("sigma_per_level", self.sigma_per_level, (True, False))
        check_number("mad_factor", self.mad_factor)
        check_integer("sigma_halvings", self.sigma_halvings, 0)
        for shrinkage, name in _SHAPE_PARAMETERS.items():
            check_number(name, getattr(self, name), *SHAPES[shrinkage][1:], closed=shrinkage != "firm")
        if np.ndim(self.deviation_factors) != 1 or not len(self.deviation_factors):
            raise ValueError(f"deviation_factors={self.deviation_factors!r} must list at least one number.")
        for factor in self.deviation_factors:
            check_number("Each of deviation_factors", factor, closed=True)

    def _transform(self) -> Transform:
        return Transform(self.decomposition, self.wavelet, self.level_)

    def _in_sigma(self, deviation: Array) -> Array:
        return deviation * self.mad_factor / 2**self.sigma_halvings

    def _estimate(self, leads: list[Array]) -> Any:
        transform = self._transform() if self.sigma_per_level else self._transform().finest
        sigma = self._in_sigma(transform.deviations(transform.sample(leads, self.fs)))
        return sigma if self.sigma_per_level else float(sigma[0])

    def _fit(self, leads: list[Array], clean: list[Array] | None) -> None:
        self.level_ = self.level or level_below(_APPROXIMATION_HZ, self.fs)
        self.sigma_ = self._estimate(leads)

    def _noise(self, x: Array) -> _Noise:
        sigma = np.full(self.level_, self.sigma_ if self.sigma_scope == "fit" else self._estimate([x]))
        if self.sigma_scope != "local" or not sigma[0]:
            return sigma, None
        times, deviation = self._transform().noise_profile(x, self.fs)
        factor = np.maximum(self._in_sigma(deviation) / sigma[0], 1e-9)
        return sigma, lambda positions: np.interp(positions, times, factor)

    def _thresholds(self, x: Array, sigma: Array) -> Array:
        transform, levels = self._transform(), range(1, self.level_ + 1)
        reads = self.rule in RULES_THAT_READ_COEFFICIENTS
        bands: Sequence[Array | None] = transform.sample([x], self.fs) if reads else [None] * self.level_
        counts = [len(x) if self.decomposition == "swt" else -(-len(x) >> j) for j in levels]
        limits = [
            rule_threshold(self.rule, noise, j, self.level_, len(x), count, band)
            for j, noise, count, band in zip(levels, sigma * transform.gains, counts, bands)
        ]
        if self.rule == "scaled_deviation":
            limits = [
                limit * self.deviation_factors[min(j, len(self.deviation_factors) - 1)]
                for j, limit in enumerate(limits)
            ]
        return np.multiply(limits, self.threshold_factor) if self.threshold_factor else np.zeros(self.level_)

    def _shrunk(self, x: Array, noise: _Noise) -> Array:
        (sigma, profile), transform = noise, self._transform()
        limits = self._thresholds(x, sigma)
        shape = getattr(self, _SHAPE_PARAMETERS.get(self.shrinkage, "firm_ratio"))

        def reject(bands: Bands, start: int) -> None:
            bands.approximation[:] = 0
            for j, (band, limit, band_sigma) in enumerate(zip(bands.details, limits, sigma * transform.gains)):
                along = () if profile is None else (profile(start + bands.positions(j + 1)),)
                keep_rejected(band, limit, band_sigma, self.shrinkage, shape, *along)

        return transform.subtract(x, reject)

    def _denoise(self, x: Array) -> Array:
        return self._shrunk(x, self._noise(x))


def _shared_space(fs: float) -> Space:
    usual = level_below(_APPROXIMATION_HZ, fs)
    return {
        "level": Range(max(1, usual - 2), usual + 2),
        "rule": Choice(RULES),
        "shrinkage": Choice(SHRINKAGES),
        "threshold_factor": Range(0.3, 3.0, log=True),
        "sigma_scope": Choice(_SCOPES),
    }


class WaveletWienerDenoiser(BaseDenoiser):
    """An empirical Wiener filter: a thresholded SWT gives a pilot p, and a second SWT is scaled by p²/(p² + σ²).

    This is how Khiter's (2021) "filter bank 1" and "filter bank 2" are read here, since inverting one wavelet's
    transform with another's would not reconstruct the signal.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    pilot_wavelet, wavelet : str
        Discrete wavelets of PyWavelets, for the pilot and for the Wiener filter.
    level, rule, shrinkage, threshold_factor, sigma_scope, sigma_per_level
        As in :class:`WaveletDenoiser`.

    Attributes
    ----------
    pilot_ : WaveletDenoiser
        The fitted first stage.
    sigma_ : float or array
        Standard deviation of the noise.

    Examples
    --------
    >>> from skecg.datasets import add_noise, simulate_ecg
    >>> clean = simulate_ecg(30, fs=360, random_state=0)
    >>> noisy = add_noise(clean, "white", snr=6, random_state=0)
    >>> WaveletWienerDenoiser(fs=360).fit(noisy).score(noisy, clean) > 15
    True
    """

    _worth_trying = (("sigma_scope", "record"),)

    def __init__(
        self,
        *,
        fs: float,
        pilot_wavelet: str = "db2",
        wavelet: str = "bior2.2",
        level: int | None = None,
        rule: str = "fixed",
        shrinkage: str = "hard",
        threshold_factor: float = 1.0,
        sigma_scope: str = "fit",
        sigma_per_level: bool = False,
    ) -> None:
        self.fs = fs
        self.pilot_wavelet = pilot_wavelet
        self.wavelet = wavelet
        self.level = level
        self.rule = rule
        self.shrinkage = shrinkage
        self.threshold_factor = threshold_factor
        self.sigma_scope = sigma_scope
        self.sigma_per_level = sigma_per_level

    def search_space(self) -> Space:
        return _shared_space(self.fs) | {"pilot_wavelet": Choice(WAVELETS), "wavelet": Choice(WAVELETS)}

    def _new_pilot(self) -> WaveletDenoiser:
        parameters = self.get_params()
        parameters["wavelet"] = parameters.pop("pilot_wavelet")
        return WaveletDenoiser(decomposition="swt", **parameters)

    def _check_parameters(self) -> None:
        filter_bank(str(self.wavelet))
        self._new_pilot()._check_parameters()

    def _fit(self, leads: list[Array], clean: list[Array] | None) -> None:
        self.pilot_ = self._new_pilot()
        self.pilot_._fit(leads, None)
        self.sigma_ = self.pilot_.sigma_

    def _denoise(self, x: Array) -> Array:
        sigma, profile = noise = self.pilot_._noise(x)
        pilot, transform = self.pilot_._shrunk(x, noise), Transform("swt", self.wavelet, self.pilot_.level_)

        def reject(bands: Bands, start: int) -> None:
            bands.approximation[:] = 0
            guide = transform(pilot[start : start + bands.length] - x[0])
            for j, (band, estimate, band_sigma) in enumerate(
                zip(bands.details, guide.details, sigma * transform.gains)
            ):
                along = 1.0 if profile is None else profile(start + bands.positions(j + 1))
                band *= 1 / (1 + (estimate / (band_sigma * along)) ** 2) if band_sigma else 0

        return transform.subtract(x, reject)
