"""A summary of each record, for labels that belong to whole records."""

import numpy as np
import pandas as pd

from skecg._core.record import BEAT_CLASSES
from skecg.detection._tables import Beats, TableTransformer
from skecg.features._hrv import HRV_COLUMNS, record_hrv
from skecg.features._intervals import INTERVAL_COLUMNS, beat_intervals
from skecg.features._quality import window_quality

_OTHERS = ("rr_spread", "p_share", "fibrillation", "quality", "usable_share")


class RecordFeatures(TableTransformer):
    """One row a record: HRV, the normal beats' median intervals and amplitudes, each class's share, and quality.

    ``rr_spread`` is the standard deviation of all RR intervals over their mean, ``p_share`` the share of beats with a
    P wave, and ``fibrillation`` the shipped model's mean chance of atrial fibrillation. What cannot be measured is NaN,
    so follow this with an imputer or a classifier that takes NaN.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    lead : int, optional
        Which lead of a record to measure; by default the first of good quality.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> records = [simulate_ecg(30, fs=250, rhythm=rhythm, random_state=0) for rhythm in ("sinus", "afib")]
    >>> (RecordFeatures(fs=250).transform(records).fibrillation > 0.5).tolist()
    [False, True]
    """

    _row = "record"
    _columns = (*HRV_COLUMNS, *INTERVAL_COLUMNS, *(f"share_{name}" for name in BEAT_CLASSES), *_OTHERS)

    def _table(self, beats: Beats) -> pd.DataFrame:
        # Late: the classifier reads this package's tables.
        from skecg.classification._labelling import beat_labels, model_chances

        measured, quality = beats.once(beat_intervals), beats.once(window_quality)
        labels = pd.Series(beat_labels(beats), dtype=object)
        row = [
            *record_hrv(beats),
            *(measured[name][labels == "N"].dropna().median() for name in INTERVAL_COLUMNS),
            *((labels == name).mean() for name in BEAT_CLASSES),
            measured.rr_ms.std() / measured.rr_ms.mean(),
            measured.pr_ms.notna().mean(),
            pd.Series(beats.once(model_chances)[1]).mean(),
            quality.quality.mean(),
            quality.usable.mean(),
        ]
        return pd.DataFrame(np.array([row], dtype=float), columns=self._columns)
