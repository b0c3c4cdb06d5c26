"""The default denoiser."""

from functools import partial
from typing import Any, Self

import numpy as np

from skecg._core.checks import check_choice, check_number
from skecg._core.rates import HUMAN_RATES, Rates, check_rates
from skecg._core.signals import as_clean_signals, without_annotations
from skecg._core.space import Range, Space
from skecg._engine.context import Cache
from skecg._engine.denoising.record import HIGH_PASSES, Denoising
from skecg._engine.detection.r_peaks import check_detectable
from skecg._finetuning.denoiser import finetune_denoiser
from skecg._finetuning.estimators import FINETUNING_STEPS, FinetunesNetworks
from skecg._models.denoiser import LEAST_POWERLINE_SHARE, Networks
from skecg.base import BaseDenoiser
from skecg.denoising._fixed import mains_frequency
from skecg.dsp._iir import lowpass
from skecg.dsp._machinery.threads import thread_map
from skecg.dsp._powerline import without_powerline
from skecg.dsp._types import Array

_SURVEY_PIECES = 12  # excerpts in which fit measures the noise
_SURVEY_SECONDS = 30
_MUSCLE_HZ = 10.0  # noise above this is reported as muscle, and below it as motion


class AutoDenoiser(FinetunesNetworks, BaseDenoiser):
    """Removes baseline wander, powerline interference, and muscle (EMG) and motion noise, in any mix.

    It is what :func:`skecg.clean` runs.

    Powerline interference is notched where it is found, and what lies below 0.5 Hz is removed. One network then makes a
    first estimate. A second refines it with averages of the similar beats within 30 s. The leads of one record share
    their beats, a third network lets each correct the others, and leads that add up still do afterwards. Where there is
    no heartbeat for some 10 s, the networks' correction is left out, so noise stays noise. Each record is judged anew
    along time, so ``transform`` needs no ``fit``; ``fit`` reports the noise, and with
    ``finetune`` adapts the first two networks to your own. The model cards are in docs/results/models.md.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz, 40 or more.
    strength : float
        Share of the networks' correction to apply. At 0 only powerline interference and baseline wander go.
    band : {"monitoring", "diagnostic"}
        The diagnostic band reaches down to 0.05 Hz and passes the pulse test of IEC 60601-2-25, so it suits ST
        levels. Baseline wander above that edge stays in the signal.
    heart_rate_range : (float, float)
        For an animal, as in :func:`skecg.analyze`. The band's edge moves with the heart's pace.
    finetune : bool
        Let ``fit(X, y)`` train on the noisy signals ``X`` and their clean versions ``y``; see
        docs/guide/finetuning.md. Otherwise ``y`` is ignored.
    n_steps : int
        Steps of fine-tuning, for each of the two networks.
    random_state : int, optional
        With a seed, fine-tuning repeats exactly.

    Attributes
    ----------
    noise_levels_ : dict
        RMS, in the units of the signal, of what is removed from up to six minutes spread over the input:
        ``"mains"``, ``"wander"`` (below the band), ``"motion"`` (to 10 Hz) and ``"muscle"`` (above).
    snr_ : float
        The denoised signal's power over that of all of these, in dB.
    frequency_ : float or None
        The mains frequency, if powerline interference was found.
    weights_ : dict or None
        After fine-tuning, the networks' weights; None if the shipped ones were no worse, and were kept.
    validation_scores_ : dict
        After fine-tuning, the SNR in dB of the ``"shipped"`` and the ``"finetuned"`` model on the pairs set aside.
    gain_ : float
        Their difference.

    Examples
    --------
    >>> from skecg.datasets import add_noise, simulate_ecg
    >>> clean = simulate_ecg(30, fs=360, random_state=0)
    >>> noisy = add_noise(clean, ["mains", "muscle", "wander"], snr=0, random_state=0)
    >>> denoiser = AutoDenoiser(fs=360).fit(noisy)
    >>> denoiser.frequency_, denoiser.score(noisy, clean) > 15
    (50.0, True)
    """

    def __init__(
        self,
        *,
        fs: float,
        strength: float = 1.0,
        band: str = "monitoring",
        heart_rate_range: Rates = HUMAN_RATES,
        finetune: bool = False,
        n_steps: int = FINETUNING_STEPS,
        random_state: int | None = None,
    ) -> None:
        self.fs = fs
        self.strength = strength
        self.band = band
        self.heart_rate_range = heart_rate_range
        self.finetune = finetune
        self.n_steps = n_steps
        self.random_state = random_state

    def search_space(self) -> Space:
        return {"strength": Range(0.5, 1.25)}

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("strength", self.strength, 0, 2, closed=True)
        check_choice("band", self.band, HIGH_PASSES)
        check_detectable(self.fs, self.heart_rate_range)

    def fit(self, X: Any, y: Any = None, groups: Any = None) -> Self:
        """Measure the noise in ``X``. With ``finetune``, first learn from its clean version ``y``, else ignored.

        ``groups`` gives each record's patient, so that, of ten or more, whole ones are set aside for the check.
        """
        signals = self._begin_fit(X)
        if self.finetune:
            if (clean := as_clean_signals(without_annotations(y), signals, self.fs)) is None:
                raise ValueError(
                    "finetune=True needs the clean signals as y. To make pairs from a recording of noise alone, use "
                    "skecg.datasets.add_noise(clean, noise=recording)."
                )
            self.weights_ = self._finetuned(
                partial(finetune_denoiser, self._denoising(), signals.records, clean.records), signals, groups
            )
        self._fit_records(signals.records, None)
        return self

    def _fit(self, leads: list[Array], clean: list[Array] | None) -> None:
        size = int(_SURVEY_SECONDS * self.fs)
        pieces = [x[start : start + size] for x in leads for start in range(0, max(1, len(x) - size + 1), size)]
        pieces = pieces[:: max(1, -(-len(pieces) // _SURVEY_PIECES))]
        power = np.zeros(5)
        for x in pieces:
            quiet, result = without_powerline(x, self.fs, LEAST_POWERLINE_SHARE), self._denoise(x)
            above = self._denoising().without_wander(quiet)
            slow = lowpass(above - result, self.fs, _MUSCLE_HZ, 4)
            power += np.var([x - quiet, quiet - above, slow, above - result - slow, result], axis=1) / len(pieces)
        self.noise_levels_ = dict(zip(("mains", "wander", "motion", "muscle"), np.sqrt(power).tolist()))
        self.snr_ = float(10 * np.log10(power[4] / power[:4].sum())) if power[:4].any() and power[4] else np.nan
        self.frequency_ = mains_frequency(pieces, self.fs)

    def transform(self, X: Any) -> Any:
        """The denoised signals, in the form and units of ``X``."""
        signals = self._begin_use(X)
        denoising = self._denoising()
        return signals.mirror(thread_map(lambda x: denoising.denoised(x, Cache()), signals.records))

    def _needs_real_pairs(self) -> bool:
        return bool(self.finetune)

    def _denoising(self) -> Denoising:
        weights = self._learned("weights_")
        networks = None if weights is None else Networks.of(weights)
        return Denoising(self.fs, check_rates(self.heart_rate_range), self.band, self.strength, networks)

    def _denoise(self, x: Array) -> Array:
        return self._denoising().denoised(x[None], Cache())[0]
