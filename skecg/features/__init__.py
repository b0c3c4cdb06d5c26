"""Transformers from signals to tables: one row a beat, a window or a record."""

from skecg._engine.hrv.normal_intervals import CorrectedIntervals
from skecg.features._global import GlobalIntervals
from skecg.features._hrv import HeartRateVariability, correct_intervals, hrv
from skecg.features._intervals import BeatIntervals
from skecg.features._likeness import BeatLikeness
from skecg.features._median_beat import MedianBeat
from skecg.features._quality import SignalQuality
from skecg.features._record import RecordFeatures
from skecg.features._respiration import Respiration
from skecg.features._rr import RRFeatures
from skecg.features._windows import BeatWindows, WaveletFeatures

__all__ = [
    "BeatIntervals",
    "BeatLikeness",
    "BeatWindows",
    "CorrectedIntervals",
    "GlobalIntervals",
    "HeartRateVariability",
    "MedianBeat",
    "RRFeatures",
    "RecordFeatures",
    "Respiration",
    "SignalQuality",
    "WaveletFeatures",
    "correct_intervals",
    "hrv",
]
