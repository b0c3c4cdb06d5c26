"""Non-local means."""

from skecg._core.checks import check_choice, check_number
from skecg._core.space import Choice, Range, Space
from skecg.base import BaseDenoiser
from skecg.dsp._non_local import non_local_means
from skecg.dsp._types import Array
from skecg.dsp._wavelet_filters import white_sigma


class NonLocalMeans(BaseDenoiser):
    """Averages samples whose surroundings look alike, in this beat or others (Tracey and Miller, 2012).

    Made for white noise; remove baseline wander first, since it makes equal beats look different. The cost grows with
    ``search`` and not with ``patch``.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    patch : float
        Length in seconds of the surroundings that are compared.
    search : float
        How far to look on each side, in seconds.
    bandwidth : float
        In units of σ; larger values smooth more.
    sigma_scope : {"fit", "record"}
        Use the σ that ``fit`` stored, or estimate it again for each lead.

    Attributes
    ----------
    sigma_ : float
        Standard deviation of the noise.

    Examples
    --------
    >>> from skecg.datasets import add_noise, simulate_ecg
    >>> clean = simulate_ecg(10, fs=360, random_state=0)
    >>> noisy = add_noise(clean, "white", snr=6, random_state=0)
    >>> NonLocalMeans(fs=360).fit(noisy).score(noisy, clean) > 13
    True
    """

    _worth_trying = (("sigma_scope", "record"),)

    def __init__(
        self, *, fs: float, patch: float = 0.06, search: float = 4.0, bandwidth: float = 0.6, sigma_scope: str = "fit"
    ) -> None:
        self.fs = fs
        self.patch = patch
        self.search = search
        self.bandwidth = bandwidth
        self.sigma_scope = sigma_scope

    def search_space(self) -> Space:
        return {
            "patch": Range(0.03, 0.5, log=True),
            "search": Range(0.5, 6.0, log=True),
            "bandwidth": Range(0.3, 3.0, log=True),
            "sigma_scope": Choice(("fit", "record")),
        }

    def _check_parameters(self) -> None:
        for name in ("patch", "search", "bandwidth"):
            check_number(name, getattr(self, name))
        check_choice("sigma_scope", self.sigma_scope, ("fit", "record"))

    def _fit(self, leads: list[Array], clean: list[Array] | None) -> None:
        self.sigma_ = white_sigma(leads, self.fs)

    def _denoise(self, x: Array) -> Array:
        sigma = self.sigma_ if self.sigma_scope == "fit" else white_sigma([x], self.fs)
        if sigma <= 1e-6 * (x.max() - x.min()):  # nothing to remove, and the running distances would lose all precision
            return x
        half, search = (max(1, round(seconds * self.fs)) for seconds in (self.patch / 2, self.search))
        return non_local_means(x, half, search, self.bandwidth * sigma)
