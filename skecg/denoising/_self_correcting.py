"""Adaptive filters in series."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skecg._core.checks import check_integer
from skecg._core.space import Choice, Range, Space
from skecg.base import BaseDenoiser
from skecg.denoising._adaptive import Adaptation, AdaptiveFilter
from skecg.dsp._types import Array
from skecg.metrics import snr

_LEAST_RISE_DB = 0.01


class SelfCorrectingFilter(BaseDenoiser):
    """Short adaptive filters in series, each fed the last one's output (Khiter, 2021, section 3.3).

    Khiter's filters adapt against the clean signal while they are scored; :meth:`adapt` does that. Here ``fit``
    learns from the clean signal and ``transform`` never sees it. With no clean signal there is no SNR to judge stages
    by, and a single one predicts the signal from its neighbouring samples.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    n_stages : int
        Most stages; ``fit`` stops adding them when the SNR stops rising.
    n_taps : int
        Length of each stage.
    algorithm : str
        As in :class:`AdaptiveFilter`.
    mu, gamma : float or sequence of float, optional
        As in :class:`AdaptiveFilter`: one value for all stages, or one for each.
    rho : float, optional
        As in :class:`AdaptiveFilter`.

    Attributes
    ----------
    stages_ : list of AdaptiveFilter
        The fitted stages.
    weights_ : array of shape (n_fitted_stages, n_taps)
        Their weights.

    Examples
    --------
    >>> from skecg.datasets import add_noise, simulate_ecg
    >>> clean = simulate_ecg(30, fs=360, random_state=0)
    >>> SelfCorrectingFilter(fs=360).fit(add_noise(clean, snr=0, random_state=0), clean.signal).weights_.shape
    (3, 3)
    """

    _supervised = True

    def __init__(
        self,
        *,
        fs: float,
        n_stages: int = 3,
        n_taps: int = 3,
        algorithm: str = "khiter_lnlms",
        mu: float | Sequence[float] | None = None,
        gamma: float | Sequence[float] | None = None,
        rho: float | None = None,
    ) -> None:
        self.fs = fs
        self.n_stages = n_stages
        self.n_taps = n_taps
        self.algorithm = algorithm
        self.mu = mu
        self.gamma = gamma
        self.rho = rho

    def search_space(self) -> Space:
        stage = AdaptiveFilter(fs=self.fs, algorithm=self.algorithm).search_space()
        space: Space = {name: stage[name] for name in ("mu", "gamma") if not np.ndim(getattr(self, name))}
        if len(space) == 2:
            space["n_stages"] = Range(1, 4)
        return space | {"n_taps": Choice((3, 4, 5, 7))}

    def adapt(self, x: Any, desired: Any) -> Adaptation:
        """Run every stage's recursion in turn, as :meth:`AdaptiveFilter.adapt`; ``weights`` has a row for each."""
        self._checked(x)
        weights = []
        for stage in self._new_stages():
            x, error, last = stage.adapt(x, desired)
            weights.append(last)
        return Adaptation(x, error, np.array(weights))

    def _new_stages(self) -> list[AdaptiveFilter]:
        values = []
        for name in ("mu", "gamma"):
            value = getattr(self, name)
            if np.ndim(value) and len(value) != self.n_stages:
                raise ValueError(
                    f"{name} has {len(value)} values for n_stages={self.n_stages}; give one, or one for each."
                )
            values.append(value if np.ndim(value) else [value] * self.n_stages)
        shared: dict[str, Any] = {"fs": self.fs, "algorithm": self.algorithm, "n_taps": self.n_taps, "rho": self.rho}
        return [AdaptiveFilter(mu=mu, gamma=gamma, **shared) for mu, gamma in zip(*values)]

    def _check_parameters(self) -> None:
        check_integer("n_stages", self.n_stages, 1, 64)
        for stage in self._new_stages():
            stage._check_parameters()

    def _fit(self, leads: list[Array], clean: list[Array] | None) -> None:
        self.stages_: list[AdaptiveFilter] = []
        best = -np.inf
        for stage in self._new_stages()[: None if clean else 1]:
            stage._fit_records([x[None] for x in leads], [x[None] for x in clean] if clean else None)
            if clean:
                leads = [stage._denoise(x) for x in leads]
                # End to end, so that the SNR weighs samples as the filters do.
                score = snr(*(np.concatenate([x - x.mean() for x in signals]) for signals in (clean, leads)))
                if self.stages_ and not score > best + _LEAST_RISE_DB:
                    break
                best = score
            self.stages_.append(stage)
        self.weights_ = np.array([stage.weights_ for stage in self.stages_])

    def _denoise(self, x: Array) -> Array:
        for stage in self.stages_:
            x = stage._denoise(x)
        return x
