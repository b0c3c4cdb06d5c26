"""Beat detection beside NeuroKit2, sleepecg and XQRS: ``python -m benchmarks.detection``."""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks import protocol
from benchmarks.pages import publish
from benchmarks.protocol import FS, LENGTH
from skecg import detection
from skecg.datasets import DS1, DS2, NOISE_STRESS, PACED, AnnotatedRecord, load_nstdb
from skecg.metrics import beat_scores

DETECTORS = (
    "NeuralDetector",
    "PanTompkinsDetector",
    "WaveletDetector",
    "SlopeDetector",
    "TemplateDetector",
    "NeuroKit2",
    "sleepecg",
    "XQRS",
)


def detect(name: str, x: np.ndarray) -> np.ndarray:
    if hasattr(detection, name):
        return getattr(detection, name)(fs=FS).predict(x)
    if name == "NeuroKit2":
        import neurokit2 as nk

        return nk.ecg_peaks(nk.ecg_clean(x, FS), FS)[1]["ECG_R_Peaks"]
    if name == "sleepecg":
        import sleepecg

        return sleepecg.detect_heartbeats(x, FS)
    from wfdb.processing import xqrs_detect

    return xqrs_detect(x, FS, verbose=False)


def suites() -> dict[str, list[AnnotatedRecord]]:
    clean, beats = protocol.strips(DS2, (2, 6, 11, 16, 21, 26))
    ends = ((0, FS // 2), (LENGTH - FS // 2, LENGTH))  # not scored

    def buried(kind: str, level: float) -> list[AnnotatedRecord]:
        pairs = zip(protocol.with_noise(clean, kind, "test", (level,)), beats)
        return [AnnotatedRecord(x, FS, beats=b, symbols=np.full(len(b), "N"), flutter=ends) for x, b in pairs]

    return {
        "All 48": [protocol.record(name) for name in DS1 + DS2 + PACED],
        "DS2": [protocol.record(name) for name in DS2],
        "Noise stress": [load_nstdb(name) for name in NOISE_STRESS],
        "DS2 in motion at -6 dB": buried("em", -6),
        "DS2 in hand-held noise at -3 dB": buried(protocol.HAND_HELD, -3),
    }


def scores(name: str) -> dict[str, float]:
    found, row = {}, {}
    for suite, records in suites().items():
        found |= {r: np.unique(detect(name, r.signal[0].copy())) for r in records if r not in found}
        result = beat_scores(records, [found[r] for r in records], fs=FS)
        row[suite] = 100 * result.f1
        if suite == "DS2":
            timing = 1000 * result.timing_sd
    return row | {"Timing SD on DS2, ms": timing}


def main() -> None:
    rows = Parallel(n_jobs=-1)(delayed(scores)(name) for name in DETECTORS[::-1])[::-1]
    publish("detection", pd.DataFrame(rows, index=DETECTORS), 2)


if __name__ == "__main__":
    main()
