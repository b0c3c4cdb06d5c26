"""The table of each window's quality."""

from typing import Any

import numpy as np
import pandas as pd

from skecg._core.checks import check_choice, check_number
from skecg._core.rates import HUMAN_RATES, Rates
from skecg._core.record import lead_indices
from skecg._engine.chunks import QUALITY_SECONDS
from skecg._engine.context import RecordContext
from skecg._engine.quality.windows import LEAST_QUALITY, QUALITY_COLUMNS, USES, window_quality
from skecg.detection._tables import Lead, TableTransformer
from skecg.dsp._types import Array


class SignalQuality(TableTransformer):
    """What each window is good for, by a model that learned when beats, classes and waves come out wrong.

    ``quality`` is the probability that no beat of the window is missed or false. The window is ``usable`` if that
    reaches ``threshold``. ``start`` and ``stop`` are sample indices.

    ``good_for`` is ``"waves"`` where intervals and amplitudes can be measured, ``"classes"`` where ectopic beats can
    still be told from normal ones, ``"times"`` where beats can only be counted, and ``"nothing"`` where the window is
    not usable. Beats and classes need one good lead of a record, and waves need the measured lead.

    ``reason`` names a fault of the measured lead: ``"gap"`` or ``"flat"`` in over a tenth of the window, or
    ``"clipped"``. A fault spoils the waves, but the beats may still be usable. An unusable window without a fault has
    the reason ``"noise"``.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    window : float
        Seconds a window; the last one takes the remainder. The model judges windows of 5 s, and other lengths get
        the mean of those.
    threshold : float
        The least ``quality`` of a usable window.
    lead : int, str, list or "all", optional
        Which lead to judge; by default all count. With a list or ``"all"``, each
        column starts with its lead.
    heart_rate_range : (float, float)
        For an animal, as in :func:`skecg.analyze`.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> x = simulate_ecg(15, fs=200, random_state=0).signal[0].copy()
    >>> x[1100:1500] = np.nan
    >>> SignalQuality(fs=200).transform(x).reason.tolist()
    ['', 'gap', '']
    """

    _row = "window"
    _columns = QUALITY_COLUMNS

    def __init__(
        self,
        *,
        fs: float,
        window: float = QUALITY_SECONDS,
        threshold: float = LEAST_QUALITY,
        lead: Lead = None,
        heart_rate_range: Rates = HUMAN_RATES,
    ) -> None:
        self.fs = fs
        self.window = window
        self.threshold = threshold
        self.lead = lead
        self.heart_rate_range = heart_rate_range

    def mask(self, X: Any, peaks: Any = None, *, good_for: str | None = None) -> Any:
        """True at each sample of a usable window that is not NaN, with a row for each of several leads.

        With ``good_for``, those windows count that are good for at least that. For a batch, a list of such arrays.
        """
        check_choice("good_for", good_for, (None, *USES[1:]))

        def usable(context: RecordContext, leads: list[str]) -> Array:
            if leads:
                return np.array([usable(context.in_lead(lead), []) for lead in lead_indices(context.names, leads)])
            table = self._table(context)
            good = table.usable if good_for is None else table.good_for.isin(USES[USES.index(good_for) :])
            return np.repeat(good.to_numpy(), table.stop - table.start) & ~np.isnan(context.x)

        signals = self._begin_use(X)
        return signals.per_record(self._tables(usable, signals, peaks))

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("window", self.window, 1, closed=True)
        check_number("threshold", self.threshold, 0, 1, closed=True)

    def _table(self, context: RecordContext) -> pd.DataFrame:
        if (self.window, self.threshold) == (QUALITY_SECONDS, LEAST_QUALITY):
            return pd.DataFrame(context.over_leads(window_quality))
        return pd.DataFrame(window_quality(context, self.window, self.threshold))
