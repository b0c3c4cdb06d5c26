"""Denoising by independent component analysis (He, Clifford and Tarassenko, 2006)."""

import warnings
from typing import Any

import numpy as np

from skecg._core.checks import check_integer, check_number
from skecg._core.signals import segments
from skecg._core.space import Range, Space
from skecg.base import BaseDenoiser
from skecg.dsp._across_leads import in_windows
from skecg.dsp._running import block_power
from skecg.dsp._types import Array

# A mix of leads with less than this share of the strongest one's power holds only rounding, as I + III - II does.
_LEAST_SHARE = 1e-5
_SHORTEST_SECONDS = 2.0
# Enough to find the components; more only take longer.
_FITTED_SAMPLES = 2500


class ICADenoiser(BaseDenoiser):
    """Unmixes a record's leads, drops the components that are not like ECG, and mixes the rest back.

    It needs several independent leads, and suits noise from one or two electrodes. Put a high-pass first. FastICA
    stands in for JADE. Where any lead has a gap, all pass unchanged.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    kurtosis : float
        A component whose excess kurtosis is lower is steady noise. The paper has 5, which drops more of the ECG.
    unsteadiness : float
        One whose 1 s variances have a higher variance, at unit size, is an abrupt artefact. The paper has 0.5.
    window : float
        Seconds that are unmixed together; the windows overlap by half.
    random_state : int
        The seed of FastICA.

    Examples
    --------
    >>> from skecg import Record
    >>> from skecg.datasets import make_noise, simulate_ecg
    >>> x, hiss = simulate_ecg(10, fs=250, random_state=0).signal[0], make_noise("white", 2500, fs=250, random_state=0)
    >>> ICADenoiser(fs=250).score(Record([x + hiss, x - hiss], 250), Record([x, x], 250)) > 25
    True
    """

    _learns = False

    def __init__(
        self,
        *,
        fs: float,
        kurtosis: float = 3.0,
        unsteadiness: float = 1.0,
        window: float = 30.0,
        random_state: int = 0,
    ) -> None:
        self.fs = fs
        self.kurtosis = kurtosis
        self.unsteadiness = unsteadiness
        self.window = window
        self.random_state = random_state

    def search_space(self) -> Space:
        return {"kurtosis": Range(0.3, 10.0, log=True), "unsteadiness": Range(0.2, 5.0, log=True)}

    def transform(self, X: Any) -> Any:
        """The denoised signals, in the form and units of ``X``."""
        signals = self._begin_use(X)
        return signals.mirror([self._denoise_record(record) for record in signals.records])

    def _check_parameters(self) -> None:
        check_number("kurtosis", self.kurtosis, -np.inf)
        check_number("unsteadiness", self.unsteadiness)
        check_number("window", self.window, 2 * _SHORTEST_SECONDS, closed=True)
        check_integer("random_state", self.random_state, 0)

    def _denoise_record(self, record: Array) -> Array:
        live = [lead for lead, x in enumerate(record) if np.fmax.reduce(x) > np.fmin.reduce(x)]
        out, ranks = record.copy(), list[int]()
        for span, leads in segments(record[live], self.fs) if live else ():
            if span.stop - span.start >= _SHORTEST_SECONDS * self.fs:
                x = np.array(leads) - np.mean(leads, axis=1, keepdims=True)
                ranks.append(len(_whitening(x)))
                out[live, span] -= in_windows(self._noise, round(self.window * self.fs), x)
        _require_several(len(record) if len(record) < 2 else max(ranks, default=2))
        return out

    def _noise(self, x: Array) -> Array:
        from sklearn.decomposition import fastica
        from sklearn.exceptions import ConvergenceWarning

        white = _whitening(x) @ x
        if len(white) < 2:
            return np.zeros(x.shape)
        # Components of plain noise have no directions to settle in, which does the others no harm.
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            some = white[:, :: max(1, x.shape[1] // _FITTED_SAMPLES)].T
            sources = fastica(some, whiten=False, max_iter=100, tol=1e-3, random_state=self.random_state)[1] @ white
        kurtosis = np.mean(sources**4, axis=1) - 3
        unsteadiness = np.array([block_power(source, round(self.fs)).var() for source in sources])
        is_noise = (kurtosis < self.kurtosis) | (unsteadiness > self.unsteadiness)
        if is_noise.all():  # nothing is like ECG, so noise cannot be told from it
            return np.zeros(x.shape)
        return x @ sources[is_noise].T / x.shape[1] @ sources[is_noise]


def _require_several(n_independent: int) -> None:
    if n_independent < 2:
        raise ValueError(
            "ICADenoiser needs several independent leads in each record, and one has a single lead or copies of it. "
            "Pass a Record, or an array of shape (n_records, n_leads, n_times)."
        )


def _whitening(x: Array) -> Array:
    """Rows that mix the leads into uncorrelated signals of unit power, one for each independent lead."""
    size = np.sqrt(np.mean(x * x, axis=1)) + 1e-300
    power, mixes = np.linalg.eigh((x / size[:, None]) @ (x / size[:, None]).T / x.shape[1])
    kept = power > _LEAST_SHARE * power[-1]
    return (mixes[:, kept] / np.sqrt(power[kept])).T / size
