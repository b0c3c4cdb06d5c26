"""The table of each beat's shape against the others'."""

import pandas as pd

from skecg._engine.context import RecordContext
from skecg._engine.features.morphology import MORPHOLOGY_COLUMNS, morphology_features
from skecg.detection._tables import TableTransformer


class BeatLikeness(TableTransformer):
    """Each beat's P wave, QRS complex and T wave against the patient's usual beat of the surrounding minutes.

    Columns that start with ``alike_`` describe the soft cluster of beats with the same QRS shape, and ``p_alike_``
    those that share the P wave too: a cluster that is early on average is ectopic, even where one of its beats is
    not. No column depends on polarity, units or sampling rate.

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
    >>> record = simulate_ecg(30, fs=250, ventricular=0.1, random_state=0)
    >>> table = BeatLikeness(fs=250).transform(record, peaks=record.beats)
    >>> bool(((table.qrs_correlation < 0.5) == (record.labels == "V")).all())
    True
    """

    _columns = MORPHOLOGY_COLUMNS

    def _table(self, context: RecordContext) -> pd.DataFrame:
        return pd.DataFrame(morphology_features(context), dtype=float)
