"""The table of each beat's intervals and amplitudes."""

import pandas as pd

from skecg._engine.context import RecordContext
from skecg._engine.waves.intervals import INTERVAL_COLUMNS, beat_intervals
from skecg.detection._tables import TableTransformer


class BeatIntervals(TableTransformer):
    """RR, heart rate, PR, P and QRS durations, QT, QTc, ST level and wave amplitudes for each beat.

    RR is the interval before the beat, and corrects its QT. The ST level is taken 60 ms after the QRS end. It and the
    amplitudes are in the units of the signal, against the PR segment. What cannot be measured is NaN.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    lead : int, str, list or "all", optional
        Which lead to measure; by default the first of good quality. With a list or ``"all"``, each
        column starts with its lead.
    heart_rate_range : (float, float)
        For an animal, as in :func:`skecg.analyze`.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> table = BeatIntervals(fs=500).transform(simulate_ecg(fs=500, heart_rate=60, random_state=0))
    >>> bool(145 < table.pr_ms.median() < 175)
    True
    """

    _columns = INTERVAL_COLUMNS

    def _table(self, context: RecordContext) -> pd.DataFrame:
        return pd.DataFrame(context.per_lead(beat_intervals))
