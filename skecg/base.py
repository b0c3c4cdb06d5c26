"""The contract that every estimator keeps; see docs/guide/conventions.md."""

import warnings
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skecg._compat.fields import LoadsEarlierPickles
from skecg._core.checks import check_fs
from skecg._core.rates import HUMAN_RATES, human_fs
from skecg._core.signals import (
    Signals,
    as_clean_signals,
    as_signals,
    map_segments,
    segments,
    warn_if_too_short,
    without_annotations,
)
from skecg._core.space import Space
from skecg.dsp._causal import Causal
from skecg.dsp._machinery.threads import thread_map
from skecg.dsp._types import Array
from skecg.metrics._signal import snr

__all__ = ["BaseDenoiser", "BaseECGEstimator"]

# Below this many samples a lead, Python's share of the work holds the GIL too long for threads to pay.
_THREADED_SAMPLES = 8192


class BaseECGEstimator(LoadsEarlierPickles, BaseEstimator):
    """An estimator with a sampling rate, checked parameters and a search space.

    A subclass may define ``_check_parameters`` and ``search_space``. One that learns nothing sets ``_learns`` to
    False, and then works without ``fit``.
    """

    fs: float
    _learns = True
    # Settings that a search tries right after the user's own.
    _worth_trying: tuple[tuple[str, Any], ...] = ()

    def search_space(self) -> Space:
        """The parameters worth tuning, each a :class:`~skecg.tuning.Range` or :class:`~skecg.tuning.Choice`."""
        return {}

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the parameters and ``X``. There is nothing to learn, and ``y`` is ignored."""
        self._begin_fit(X)
        return self

    @property
    def _human_fs(self) -> float:
        """The sampling rate at which the expected heart would look human."""
        return human_fs(self.fs, getattr(self, "heart_rate_range", HUMAN_RATES))

    def _check_parameters(self) -> None:
        """Raise a ValueError for any parameter that cannot work."""

    def _checked(self, X: Any) -> Signals:
        check_fs(self.fs)
        self._check_parameters()
        return as_signals(X, self.fs)

    def _begin_fit(self, X: Any) -> Signals:
        signals = self._checked(X)
        self.n_features_in_ = signals.records[0].shape[1]  # for scikit-learn's sake: any length works afterwards
        return signals

    def _begin_use(self, X: Any) -> Signals:
        check_is_fitted(self)
        signals = self._checked(X)
        if signals is not X:  # those that skecg has checked itself are parts of a longer signal
            warn_if_too_short(signals, self.fs, self._human_fs)
        return signals

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.three_d_array = True
        tags.requires_fit = self._learns
        return tags


class _MirroredOutput(TransformerMixin, BaseEstimator):
    """Signals in, signals out."""

    def __init_subclass__(cls, **options: Any) -> None:
        # Output mirrors input, so scikit-learn must not wrap it in a table.
        super().__init_subclass__(**options | {"auto_wrap_output_keys": None})

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """The names that came in, or one for each sample seen in ``fit``; it lets a Pipeline name its last table."""
        if input_features is None:
            input_features = [f"x{i}" for i in range(getattr(self, "n_features_in_", 0))]
        return np.asarray(input_features, dtype=object)

    def set_output(self, *, transform: str | None = None) -> Self:
        """Has no effect, since output mirrors input; it lets a whole Pipeline be set to pandas output."""
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class _SignalTransformer(_MirroredOutput, BaseECGEstimator):
    """Signals in, signals of the same form and length out."""


class BaseDenoiser(_SignalTransformer):
    """Base class of denoisers.

    A subclass defines ``_denoise(x)`` on one gap-free float64 lead, and ``_fit(leads, clean)`` if it learns from a
    list of those. It is given ``clean`` only if it sets ``_supervised``. Neither may write to its input.
    """

    _supervised = False
    # False where the design follows from the parameters alone, so that ``fit`` need not take the signals apart.
    _reads_signals = True

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn from the noisy signals ``X``. The clean signals ``y`` are ignored, except by the adaptive filters."""
        signals = self._begin_fit(X)
        self._fit_records(signals.records, self._clean_records(y, signals))
        return self

    def transform(self, X: Any) -> Any:
        """The denoised signals, in the form and units of ``X``."""
        return self._lead_by_lead(self._begin_use(X))

    def _lead_by_lead(self, signals: Signals) -> Any:
        jobs = [(record, lead) for record in signals.records for lead in range(len(record))]
        if sum(record.shape[1] for record, _ in jobs) < _THREADED_SAMPLES * len(jobs):
            leads = [self._transform_lead(*job) for job in jobs]
        else:
            leads = thread_map(lambda job: self._transform_lead(*job), jobs)
        done = iter(leads)
        return signals.mirror(
            [next(done)[None] if len(r) == 1 else np.stack([next(done) for _ in r]) for r in signals.records]
        )

    def score(self, X: Any, y: Any) -> float:
        """Mean SNR in dB of the denoised ``X`` against the clean signals ``y``."""
        y = without_annotations(y)
        if as_clean_signals(y, self._checked(X), self.fs) is None:
            raise ValueError("score needs the clean signals as y. Without them, use skecg.tuning.tune(estimator, X).")
        return snr(y, self.transform(X))

    def _clean_records(self, y: Any, signals: Signals) -> list[Array] | None:
        if y is None or not self._supervised:
            return None
        clean = as_clean_signals(y, signals, self.fs)
        if clean is None:
            warnings.warn(
                f"{type(self).__name__} was given labels or annotations as y, so it learns without clean signals. "
                "To keep what it learned from clean signals before, wrap it in sklearn.frozen.FrozenEstimator. "
                "If y is an annotated record that holds the clean signal, pass y.signal.",
                stacklevel=3,
            )
        return clean.records if clean else None

    def _fit_records(self, records: list[Array], clean: list[Array] | None) -> None:
        if not self._reads_signals:
            return self._fit([], None)
        sources = [records] if clean is None else [records, clean]
        pieces = [piece for group in zip(*sources) for rows in zip(*group) for _, piece in segments(rows, self.fs)]
        return self._fit([piece[0] for piece in pieces], None if clean is None else [piece[1] for piece in pieces])

    def _transform_lead(self, record: Array, lead: int) -> Array:
        result = map_segments(self._denoise, [record[lead]], self.fs)
        return result.copy() if np.may_share_memory(result, record) else result

    def _fit(self, leads: list[Array], clean: list[Array] | None) -> None:
        """Learn from gap-free leads. The list is empty where all input was flat or very short."""

    def _needs_real_pairs(self) -> bool:
        """Whether pairs that are made from the noisy signals alone would lack what it learns from."""
        return False

    def _causal(self) -> Causal | None:
        """What gives ``_denoise`` of a lead that comes piece by piece, for a method that can."""
        return None

    def _denoise(self, x: Array) -> Array:
        raise NotImplementedError
