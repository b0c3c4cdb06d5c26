"""The table of rhythm episodes."""

import pandas as pd

from skecg._core.checks import check_number
from skecg._core.rates import HUMAN_RATES, Rates
from skecg._engine.beats.table import beat_table
from skecg._engine.context import RecordContext
from skecg._engine.rhythm.episodes import (
    BRADYCARDIA_BPM,
    EPISODE_COLUMNS,
    PAUSE_SECONDS,
    TACHYCARDIA_BPM,
    episode_table,
)
from skecg.detection._tables import TableTransformer


class RhythmEpisodes(TableTransformer):
    """One row an episode, with its ``rhythm``, ``start`` and ``stop`` in samples, ``seconds`` and ``heart_rate``.

    An episode runs from its first beat to its last. Episodes of different rhythms may overlap, and none crosses a gap
    or a window that :class:`~skecg.features.SignalQuality` finds unusable.

    ``"bradycardia"`` and ``"tachycardia"`` need eight beats whose running rate is past the limit. ``"pause"`` is a long
    interval in which no beat can hide, and may last to the end of the record. ``"ventricular_run"``,
    ``"supraventricular_run"``, ``"bigeminy"`` and ``"trigeminy"`` need three ectopic beats in that pattern, and
    ``"paced"`` five paced ones. Beats are labelled by the shipped model, unless ``peaks`` brings labels. The model
    gives a supraventricular run only where it starts abruptly.

    ``"atrial_fibrillation"``, ``"atrial_flutter"`` and ``"ventricular_fibrillation"``, which takes in ventricular
    flutter and has no rate, are the shipped models' predictions. Atrial fibrillation also needs irregular intervals.
    Ventricular fibrillation needs a stretch with little noise, through which no beats march, and which is not far
    smaller than the record's QRS complexes. The models make no prediction for an animal; there, limits that are left
    at their defaults follow ``heart_rate_range``.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    bradycardia, tachycardia : float
        Limits in bpm.
    pause : float
        Shortest pause in seconds.
    lead : int or str, optional
        Which lead of a record to read; by default all count, each by its quality.
    heart_rate_range : (float, float)
        For an animal, as in :func:`skecg.analyze`.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> record = simulate_ecg(60, fs=250, rhythm="bigeminy", random_state=0)
    >>> RhythmEpisodes(fs=250).transform(record).rhythm.tolist()
    ['bigeminy']
    """

    _takes_several = False
    _row = "episode"
    _columns = EPISODE_COLUMNS

    def __init__(
        self,
        *,
        fs: float,
        bradycardia: float = BRADYCARDIA_BPM,
        tachycardia: float = TACHYCARDIA_BPM,
        pause: float = PAUSE_SECONDS,
        lead: int | str | None = None,
        heart_rate_range: Rates = HUMAN_RATES,
    ) -> None:
        self.fs = fs
        self.bradycardia = bradycardia
        self.tachycardia = tachycardia
        self.pause = pause
        self.lead = lead
        self.heart_rate_range = heart_rate_range

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("tachycardia", self.tachycardia, check_number("bradycardia", self.bradycardia))
        check_number("pause", self.pause)

    def _table(self, context: RecordContext) -> pd.DataFrame:
        return episode_table(
            context.over_leads(beat_table), self.bradycardia, self.tachycardia, self.pause, context.cache.given
        )
