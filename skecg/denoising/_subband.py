"""A band-pass made of wavelet levels."""

from typing import Any

import numpy as np

from skecg._core.checks import check_band
from skecg._core.signals import segments
from skecg._core.space import Choice, Space
from skecg.base import BaseDenoiser
from skecg.denoising._fixed import band_space
from skecg.dsp._types import Array
from skecg.dsp._wavelet_filters import Transform, keep_levels
from skecg.dsp._wavelets import MOST_LEVELS, check_transform, filter_bank, level_below

SMOOTH_WAVELETS = ("db4", "db8", "sym10", "coif5", "bior6.8", "dmey")


class SubbandFilter(BaseDenoiser):
    """Keeps the DWT levels between two frequencies (Mithun, 2010).

    Levels are octaves, so each edge moves to the nearest ``fs / 2**k``. The rejected levels are subtracted from the
    input, because PyWavelets' dmey does not reconstruct exactly.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    low, high : float or None
        Edges of the band to keep, in Hz. None leaves that side open.
    wavelet : str
        A discrete wavelet of PyWavelets.

    Attributes
    ----------
    levels_ : list of int
        The details that are kept; 1 is the finest. With ``low=None`` everything below them is kept too.

    Examples
    --------
    >>> SubbandFilter(fs=200, low=0.78, high=50).fit(np.zeros(100)).levels_
    [2, 3, 4, 5, 6, 7]
    """

    def __init__(self, *, fs: float, low: float | None = 0.5, high: float | None = 45.0, wavelet: str = "db8") -> None:
        self.fs = fs
        self.low = low
        self.high = high
        self.wavelet = wavelet

    def search_space(self) -> Space:
        return band_space(self.low, self.high, self.fs) | {"wavelet": Choice(SMOOTH_WAVELETS)}

    def band_rms(self, X: Any, level: int = 9) -> Array:
        """RMS of each level's share of the signal, scaled so that the squares sum to 1 (Mithun's equation 3.1).

        Returns an array of shape (n_leads, level), with the leads of all records in order; NaN for a flat lead.
        """
        check_transform("dwt", self.wavelet, level)
        transform, rows = Transform("dwt", self.wavelet, level), []
        for lead in (lead for record in self._checked(X).records for lead in record):
            pieces = [piece[0] for _, piece in segments([lead], self.fs)]
            energy = np.array(
                [sum(np.sum(keep_levels(x, transform, [j + 1], False) ** 2) for x in pieces) for j in range(level)]
            )
            rows.append(np.sqrt(energy / (energy.sum() or np.nan)))
        return np.array(rows)

    def _check_parameters(self) -> None:
        check_band(self.low, self.high, self.fs)
        filter_bank(str(self.wavelet))

    def _fit(self, leads: list[Array], clean: list[Array] | None) -> None:
        first = 1 if self.high is None else int(np.clip(round(np.log2(self.fs / self.high)), 1, MOST_LEVELS))
        last = first if self.low is None else level_below(self.low, self.fs)
        if last < first:
            raise ValueError(
                f"No wavelet level lies between low={self.low:g} and high={self.high:g} Hz; widen the band."
            )
        self.levels_ = list(range(first, last + 1))

    def _denoise(self, x: Array) -> Array:
        return keep_levels(x, Transform("dwt", self.wavelet, self.levels_[-1]), self.levels_, self.low is None)
