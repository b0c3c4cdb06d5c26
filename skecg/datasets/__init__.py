"""Public databases, a simulator, noise, and ready-made sets for denoising and classification."""

from skecg._core.record import AnnotatedRecord, DiagnosedRecord
from skecg.datasets._catalogue import DATABASES, DS1, DS2, LUDB_TEST, LUDB_TRAIN, NOISE_STRESS, PACED, Database
from skecg.datasets._fetch import list_records
from skecg.datasets._noise import NOISE_KINDS, make_noise
from skecg.datasets._physionet import (
    load_ltafdb,
    load_ludb,
    load_mitdb,
    load_noise,
    load_nstdb,
    load_physiozoo,
    load_stdb,
    load_svdb,
    load_vfdb,
)
from skecg.datasets._sets import add_noise, make_beat_set, make_denoising_set
from skecg.datasets._simulator import simulate_ecg
from skecg.datasets._strips import load_challenge2011, load_challenge2017, load_ecg_arrhythmia, load_rhythm_set

__all__ = [
    "DATABASES",
    "DS1",
    "DS2",
    "LUDB_TEST",
    "LUDB_TRAIN",
    "NOISE_KINDS",
    "NOISE_STRESS",
    "PACED",
    "AnnotatedRecord",
    "Database",
    "DiagnosedRecord",
    "add_noise",
    "list_records",
    "load_challenge2011",
    "load_challenge2017",
    "load_ecg_arrhythmia",
    "load_ltafdb",
    "load_ludb",
    "load_mitdb",
    "load_noise",
    "load_nstdb",
    "load_physiozoo",
    "load_rhythm_set",
    "load_stdb",
    "load_svdb",
    "load_vfdb",
    "make_beat_set",
    "make_denoising_set",
    "make_noise",
    "simulate_ecg",
]
