"""The table of breathing, as the ECG shows it."""

from typing import Any

import numpy as np
import pandas as pd

from skecg._core.checks import check_number
from skecg._core.rates import HUMAN_RATES, Rates, time_scale
from skecg._engine.beats.table import beat_table
from skecg._engine.context import RecordContext
from skecg._engine.hrv.breathing_source import breathing_columns, breathing_source
from skecg._engine.hrv.normal_intervals import nn_intervals
from skecg._engine.hrv.respiration import GRID_HZ, BreathingSource, breathing_waveform
from skecg._engine.hrv.rows import study_rows
from skecg.detection._tables import TableTransformer
from skecg.dsp._types import Array


def _source(context: RecordContext) -> BreathingSource:
    beats, leads = context.over_leads(beat_table), [lead.lead for lead in context.leads_used()]
    normal = (beats.labels == "N") | beats.paced
    return breathing_source(context.masked, leads, context.fs, context.rates, beats.times, nn_intervals(beats), normal)


class Respiration(TableTransformer):
    """The rate of breathing in each window, from the size, shape and timing of the normal beats.

    The columns are ``start`` and ``stop`` in samples, ``breaths_per_minute`` and ``rsa_ms``. The last is the
    respiratory sinus arrhythmia: the peak-to-trough swing of the NN intervals that keeps in step with the breaths. Both
    are NaN where breathing has no plain rhythm. The rate must lie between 4 and 45 breaths a minute, and below half the
    heart rate. For a recorded breathing channel, see :meth:`skecg.Analysis.hrv_table`.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    window, step : float
        The length of a window, and the time from one to the next, in seconds. A shorter record is one window.
    lead : int or str, optional
        Which lead of a record to read; by default all count, each by how plain its rhythm is.
    heart_rate_range : (float, float)
        For an animal, as in :func:`skecg.analyze`. The range of breathing rates moves with the heart's pace.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> x = simulate_ecg(90, fs=250, variability=0, random_state=0).signal[0]
    >>> swaying = x * (1 + 0.1 * np.sin(2 * np.pi * 18 / 60 * np.arange(len(x)) / 250))
    >>> Respiration(fs=250).transform(swaying).breaths_per_minute.round().tolist()
    [18.0, 18.0]
    """

    _takes_several = False
    _row = "window"
    _columns = ("start", "stop", "breaths_per_minute", "rsa_ms")

    def __init__(
        self,
        *,
        fs: float,
        window: float = 60,
        step: float = 30,
        lead: int | str | None = None,
        heart_rate_range: Rates = HUMAN_RATES,
    ) -> None:
        self.fs = fs
        self.window = window
        self.step = step
        self.lead = lead
        self.heart_rate_range = heart_rate_range

    def waveform(self, X: Any, peaks: Any = None) -> Any:
        """The breathing at each sample, or NaN where it has no plain rhythm; a list of such arrays for a batch.

        It has no unit, and about unit variance. It rises with the heart rate where breathing paces the heart, and so
        with inspiration. Elsewhere its sign cannot be known.
        """

        def at_each_sample(context: RecordContext) -> Array:
            times = np.arange(context.signal.shape[1]) / context.fs * time_scale(context.rates)
            waveform = breathing_waveform(_source(context), times[-1])
            return np.interp(times, np.arange(len(waveform)) / GRID_HZ, waveform)

        signals = self._begin_use(X)
        return signals.per_record(self._each(at_each_sample, signals, peaks))

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_number("window", self.window)
        check_number("step", self.step)

    def _table(self, context: RecordContext) -> pd.DataFrame:
        duration = context.signal.shape[1] / context.fs
        rows = study_rows(duration, min(self.window, duration), self.step, None)
        starts, stops = np.round(np.array([row[:2] for row in rows]).T * context.fs).astype(np.int64)
        return pd.DataFrame({"start": starts, "stop": stops} | breathing_columns(_source(context), rows, context.rates))
