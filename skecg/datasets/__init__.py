"""Public databases, a simulator, noise, and ready-made sets for denoising and classification."""

from skecg._record import AnnotatedRecord
from skecg.datasets._noise import NOISE_KINDS, make_noise
from skecg.datasets._physionet import (
    DS1,
    DS2,
    LUDB_TEST,
    LUDB_TRAIN,
    NOISE_STRESS,
    PACED,
    load_ludb,
    load_mitdb,
    load_noise,
    load_nstdb,
)
from skecg.datasets._sets import add_noise, make_beat_set, make_denoising_set
from skecg.datasets._simulator import simulate_ecg

__all__ = [
    "DS1",
    "DS2",
    "LUDB_TEST",
    "LUDB_TRAIN",
    "NOISE_KINDS",
    "NOISE_STRESS",
    "PACED",
    "AnnotatedRecord",
    "add_noise",
    "load_ludb",
    "load_mitdb",
    "load_noise",
    "load_nstdb",
    "make_beat_set",
    "make_denoising_set",
    "make_noise",
    "simulate_ecg",
]
