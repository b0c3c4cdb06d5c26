"""The table of each beat's timing."""

import pandas as pd

from skecg._engine.context import RecordContext
from skecg._engine.features.timing import RR_COLUMNS, rr_features
from skecg.detection._tables import TableTransformer


class RRFeatures(TableTransformer):
    """Each beat's RR interval, against its neighbours and the surrounding minutes, and how irregular the rhythm is.

    Values are natural logarithms of seconds, or differences of them: ``rr_vs_usual`` is -0.36 for a beat that comes
    30% early. Unknown intervals, at the start and across gaps, count as typical.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    lead : int, optional
        Not used, since all leads share their beats.
    heart_rate_range : (float, float)
        For an animal, as in :func:`skecg.analyze`.

    Examples
    --------
    >>> import numpy as np
    >>> table = RRFeatures(fs=100).transform(np.zeros(600), peaks=[100, 200, 300, 370, 500])
    >>> round(float(table.rr_vs_usual[3]), 2)
    -0.36
    """

    _columns = RR_COLUMNS

    def _table(self, context: RecordContext) -> pd.DataFrame:
        return pd.DataFrame(rr_features(context))
