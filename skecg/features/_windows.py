"""Windows around beats, and their wavelet coefficients."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skecg._core.checks import check_choice, check_number
from skecg._core.rates import HUMAN_RATES, Rates
from skecg._core.space import Choice, Range, Space
from skecg._engine.context import RecordContext
from skecg.base import BaseECGEstimator
from skecg.detection._tables import Lead, TableTransformer
from skecg.dsp._beats import beat_windows
from skecg.dsp._types import Array
from skecg.dsp._wavelets import check_transform, level_below


class BeatWindows(TableTransformer):
    """The samples around each beat, one row a beat. Beyond a record's ends, its end samples stand in.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    before, after : float
        Seconds on each side of the beat.
    lead : int, str, list or "all", optional
        Which lead to cut; by default the first of good quality. With a list or ``"all"``, each
        column starts with its lead.
    heart_rate_range : (float, float)
        For an animal, as in :func:`skecg.analyze`.

    Examples
    --------
    >>> BeatWindows(fs=10, before=0.1, after=0.2).transform(np.arange(20), peaks=[5, 12]).to_numpy()
    array([[ 4.,  5.,  6.],
           [11., 12., 13.]])
    """

    def __init__(
        self,
        *,
        fs: float,
        before: float = 0.25,
        after: float = 0.45,
        lead: Lead = None,
        heart_rate_range: Rates = HUMAN_RATES,
    ) -> None:
        self.fs = fs
        self.before = before
        self.after = after
        self.lead = lead
        self.heart_rate_range = heart_rate_range

    def _lead_columns(self) -> list[str]:
        return [f"sample{offset:+d}" for offset in range(-self._sides()[0], self._sides()[1])]

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("before", self.before)
        check_number("after", self.after)

    def _sides(self) -> tuple[int, int]:
        return round(self.before * self.fs), max(1, round(self.after * self.fs))

    def _table(self, context: RecordContext) -> pd.DataFrame:
        return pd.DataFrame(beat_windows(context.x, context.peaks, *self._sides()), columns=self._lead_columns())


class WaveletFeatures(TransformerMixin, BaseECGEstimator):
    """Each band's share of the energy, and the coarse DWT coefficients, of rows such as beat windows.

    A row is centred and scaled to unit variance first, so units do not matter; a gap counts as the row's mean.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    wavelet : str
        A discrete wavelet of PyWavelets.
    level : int, optional
        Number of levels; by default they reach down to about 11 Hz.
    coefficients : bool
        Also give the coefficients of the approximation and the coarsest detail. Rows must then keep one length.

    Attributes
    ----------
    level_ : int
        Number of levels.

    Examples
    --------
    >>> rows = np.sin(np.arange(2 * 64.0)).reshape(2, 64)
    >>> WaveletFeatures(fs=180, coefficients=False).fit_transform(rows).columns.tolist()
    ['energy_d1', 'energy_d2', 'energy_d3', 'energy_a3']
    """

    def __init__(self, *, fs: float, wavelet: str = "db2", level: int | None = None, coefficients: bool = True) -> None:
        self.fs = fs
        self.wavelet = wavelet
        self.level = level
        self.coefficients = coefficients

    def search_space(self) -> Space:
        usual = level_below(11, self.fs)
        return {
            "wavelet": Choice(("haar", "db2", "db4", "sym4", "bior2.2")),
            "level": Range(max(1, usual - 1), usual + 1),
        }

    def fit(self, X: Any, y: Any = None) -> Self:
        """Note the rows' length and number of leads."""
        self.n_leads_ = len(self._begin_fit(X).records[0])
        self.level_ = self.level or level_below(11, self.fs)
        return self

    def transform(self, X: Any) -> pd.DataFrame:
        """One row of features for each row of ``X``."""
        records = self._begin_use(X).records
        for record in records:
            if len(record) != self.n_leads_ or (self.coefficients and record.shape[1] != self.n_features_in_):
                raise ValueError(
                    f"X has {record.shape[1]} features, but WaveletFeatures is expecting {self.n_features_in_} "
                    f"features as input, in {self.n_leads_} lead(s). For rows of any length, set coefficients=False."
                )
        groups = [np.concatenate(records)] if len({record.shape for record in records}) == 1 else records
        features = np.concatenate([self._features(rows) for rows in groups]).reshape(len(records), -1)
        return pd.DataFrame(
            features, columns=self.get_feature_names_out(), index=X.index if isinstance(X, pd.DataFrame) else None
        )

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """The names of the table's columns."""
        check_is_fitted(self)
        names = [*(f"energy_d{j + 1}" for j in range(self.level_)), f"energy_a{self.level_}"]
        count = (self._features(np.zeros((1, self.n_features_in_))).shape[1] - len(names)) // 2
        names += [f"{band}{self.level_}_{i}" for band in "da" for i in range(count)]
        prefixes = [f"lead{i}_" for i in range(self.n_leads_)] if self.n_leads_ > 1 else [""]
        return np.array([prefix + name for prefix in prefixes for name in names], dtype=object)

    def _check_parameters(self) -> None:
        check_transform("dwt", self.wavelet, 1 if self.level is None else self.level)
        check_choice("coefficients", self.coefficients, (True, False))

    def _features(self, rows: Array) -> Array:
        import pywt

        present = np.maximum(1, np.sum(~np.isnan(rows), axis=1, keepdims=True))
        rows = np.nan_to_num(rows - np.nansum(rows, axis=1, keepdims=True, dtype=np.float64) / present)
        spread, bands = rows.std(axis=1, keepdims=True), []
        rows = rows / np.where(spread > 0, spread, 1)
        for _ in range(self.level_):
            rows, detail = pywt.dwt(rows, self.wavelet)
            bands.append(detail)
        energy = np.column_stack([np.sum(band**2, axis=1) for band in (*bands, rows)])
        shares = energy / np.maximum(energy.sum(axis=1, keepdims=True), 1e-300)
        return np.hstack([shares, bands[-1], rows]) if self.coefficients else shares

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = []
        return tags
