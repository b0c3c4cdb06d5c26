"""A live signal's accuracy against its delay, and the time that a packet takes: ``python -m benchmarks.stream``."""

import time
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline

import skecg
from benchmarks import protocol
from benchmarks.pages import publish
from benchmarks.protocol import FS
from skecg.datasets import DS2, AnnotatedRecord, add_noise, load_ludb
from skecg.denoising import AdaptiveFilter, IIRFilter, WaveletDenoiser
from skecg.detection import PanTompkinsDetector
from skecg.metrics import beat_scores, snr

DELAYS_SECONDS = (0.25, 0.4, 1.0, 2.0, 5.0)
PACKET_SECONDS = 0.1
SETTLING_SECONDS = 5  # at the start of a strip, which are not scored
REDONE_SECONDS = 20  # that a user without a Stream would clean and search again at each packet
TIMED_SECONDS = 60


class Replay(NamedTuple):
    signal: np.ndarray
    peaks: np.ndarray
    push_seconds: list[float]


def replay(stream: skecg.Stream, x: np.ndarray) -> Replay:
    size, updates, seconds = round(PACKET_SECONDS * stream.fs), [], []
    for start in range(0, x.shape[-1], size):
        started = time.perf_counter()
        updates.append(stream.push(x[..., start : start + size]))
        seconds.append(time.perf_counter() - started)
    updates.append(stream.close())
    return Replay(np.hstack([u.signal for u in updates]), np.concatenate([u.peaks for u in updates]), seconds)


def accuracy() -> pd.DataFrame:
    clean, beats = protocol.strips(DS2)
    ends = ((0, FS // 2), (protocol.LENGTH - FS // 2, protocol.LENGTH))  # not scored
    truth = [AnnotatedRecord(x, FS, beats=b, symbols=np.full(len(b), "N"), flutter=ends) for x, b in zip(clean, beats)]
    mixed, moving = protocol.with_noise(clean, "mix", "test", (6,)), protocol.with_noise(clean, "em", "test", (0,))
    settled, rows = slice(SETTLING_SECONDS * FS, None), {}

    def row(cleaned: Any, *found: Any) -> dict[str, float]:
        f1 = [100 * beat_scores(truth, peaks, fs=FS).f1 for peaks in found]
        return {"SNR, dB": snr(clean[:, settled], cleaned[:, settled]), "F1, %": f1[0], "F1 in motion, %": f1[1]}

    for delay in DELAYS_SECONDS:
        runs = [[replay(skecg.Stream(fs=FS, delay=delay), x) for x in strips] for strips in (mixed, clean, moving)]
        cleaned = np.array([run.signal for run in runs[0]])
        rows[f"Within {delay:g} s"] = row(cleaned, *([run.peaks for run in own] for own in runs[1:]))
    rows["Offline"] = row(skecg.clean(mixed, FS), skecg.find_beats(clean, FS), skecg.find_beats(moving, FS))
    return pd.DataFrame(rows).T


def redone_seconds(x: np.ndarray) -> float:
    """Of processor time for each second of signal."""
    stops, started = range(REDONE_SECONDS * FS, len(x), round(PACKET_SECONDS * FS)), time.process_time()
    for stop in stops:
        skecg.clean(last := x[stop - REDONE_SECONDS * FS : stop], FS)
        skecg.find_beats(last, FS)
    return (time.process_time() - started) / (len(stops) * PACKET_SECONDS)


def cost() -> pd.DataFrame:
    two = protocol.record("200").signal[:, : TIMED_SECONDS * FS]
    twelve = add_noise(np.tile(load_ludb(2).resample(FS).signal, TIMED_SECONDS // 10), snr=20, fs=FS, random_state=0)
    causal = make_pipeline(IIRFilter(fs=FS, zero_phase=False), AdaptiveFilter(fs=FS, reference="mains", frequency=60))
    ahead = make_pipeline(IIRFilter(fs=FS), WaveletDenoiser(fs=FS), PanTompkinsDetector(fs=FS))
    cases = {
        "Default, within 1 s": (None, 1.0, two[0]),
        "Default, within 0.4 s": (None, 0.4, two[0]),
        "Default, 2 leads": (None, 1.0, two),
        "Default, 12 leads": (None, 1.0, twelve),
        "Causal band-pass and mains canceller": (causal.fit(two[0]), 1.0, two[0]),
        "Band-pass, wavelet and Pan-Tompkins": (ahead.fit(two[0]), 1.0, two[0]),
    }
    rows = {}
    for name, (estimator, delay, x) in cases.items():
        stream = skecg.Stream(estimator, fs=FS, delay=delay)
        started = time.process_time()
        pushes = replay(stream, x).push_seconds
        seconds = (time.process_time() - started) / TIMED_SECONDS
        rows[name] = {"% of one core": 100 * seconds, "slowest push, ms": 1000 * max(pushes)}
        if estimator is None and x.ndim == 1:
            rows[name]["times less than redoing"] = redone_seconds(x) / seconds
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    publish("live_cost", cost())
    publish("live_accuracy", accuracy(), 2)
