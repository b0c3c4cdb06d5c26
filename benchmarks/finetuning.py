"""What fine-tuning gains, and what it forgets: ``python -m benchmarks.finetuning``."""

import time
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from benchmarks import protocol
from benchmarks.pages import publish
from benchmarks.protocol import FS, LENGTH
from skecg import datasets
from skecg.classification import PretrainedBeatClassifier
from skecg.denoising import AutoDenoiser
from skecg.detection import NeuralDetector
from skecg.dsp._types import Array
from skecg.metrics import snr, snr_gain

_LABELLED_SECONDS = 900


def stimulator(count: int, seed: int) -> Array:
    """Strips of two-phased pulses, 2 to 10 a second, as a recorder's filters leave them ringing."""
    rng, t = np.random.default_rng(seed), np.arange(LENGTH) / FS
    since = (t + rng.random((count, 1))) % rng.uniform(0.1, 0.5, (count, 1))
    return np.exp(-since / 0.014) * np.sin(2 * np.pi * 32 * since) * (1 + 0.2 * np.sin(t * rng.random((count, 1))))


def networks() -> pd.DataFrame:
    clean, beats = protocol.strips(datasets.DS1, (3, 10, 20))
    levels, rng = np.resize([-3, 0, 3, 6, 12], len(clean)), np.random.default_rng(0)
    noisy = [datasets.add_noise(x, stimulator(20, 0), snr, fs=FS, random_state=rng) for x, snr in zip(clean, levels)]
    truth, true_beats = protocol.strips(datasets.DS2)
    pulses = datasets.add_noise(truth, stimulator(20, 1), 0, fs=FS, random_state=0)
    mix = datasets.add_noise(truth, protocol.KINDS["mix"], 0, fs=FS, split="test", random_state=0)
    columns = {}
    for name, finetune in (("shipped", False), ("fine-tuned", True)):
        options = {"fs": FS, "finetune": finetune, "random_state": 0}
        started = time.perf_counter()
        denoiser = AutoDenoiser(**options).fit(noisy, clean)
        middle = time.perf_counter()
        detector = NeuralDetector(**options).fit(noisy, beats)
        seconds = np.diff([started, middle, time.perf_counter()]) * (1 if finetune else np.nan)
        columns[name] = {
            "Denoiser: gain in the pulses, dB": snr_gain(truth, denoiser.transform(pulses), pulses),
            "Denoiser: gain in the mix of recorded noises, dB": snr_gain(truth, denoiser.transform(mix), mix),
            "Denoiser: SNR of a clean signal after it, dB": snr(truth, denoiser.transform(truth)),
            "Denoiser: seconds to fit, on two cores": seconds[0],
            "Detector: F1 in the pulses, %": 100 * detector.score(pulses, true_beats),
            "Detector: F1 in the mix of recorded noises, %": 100 * detector.score(mix, true_beats),
            "Detector: F1 without noise, %": 100 * detector.score(truth, true_beats),
            "Detector: seconds to fit, on two cores": seconds[1],
        }
    return pd.DataFrame(columns)


def _patient(record: datasets.AnnotatedRecord) -> pd.DataFrame:
    """The true class of each later beat, and the one that each way of labelling leads to."""
    x, fs, beats, labels = record.signal[0], record.fs, record.beats, record.labels
    shipped = PretrainedBeatClassifier(fs=fs).predict(x, beats).label.to_numpy("U1")
    early = beats < _LABELLED_SECONDS * fs
    ways = {
        "the first five minutes": beats < 300 * fs,
        "a tenth, at random": early & (np.random.default_rng(0).random(len(beats)) < 0.1),
        "only those that were wrong": early & (shipped != labels),
    }
    said = {"true": labels, "none": shipped}
    for way, chosen in ways.items():
        model = PretrainedBeatClassifier(fs=fs, finetune=bool(chosen.sum() >= 10), random_state=0)
        with warnings.catch_warnings(action="ignore"):  # that the shipped model is kept
            model.fit(x[: round(_LABELLED_SECONDS * fs)], (beats[chosen], labels[chosen]))
        said[way] = model.predict(x, beats).label.to_numpy("U1")
    return pd.DataFrame(said)[~early & (labels != "Q")]


def classes() -> pd.DataFrame:
    columns = {}
    for database, load, names, scored in (
        ("SVDB", datasets.load_svdb, datasets.list_records("svdb", split="test"), "SV"),
        ("DS2", datasets.load_mitdb, datasets.DS2, "SVF"),
    ):
        said = pd.concat(Parallel(n_jobs=-1)(delayed(_patient)(load(name)) for name in names))
        for name in scored:
            true, given = said.true == name, said.drop(columns="true") == name
            columns[f"{database} {name}"] = 200 * given[true].sum() / (true.sum() + given.sum())
    return pd.DataFrame(columns)


def main() -> None:
    with warnings.catch_warnings(action="ignore"):  # the shipped detector takes some pulses for a fast heart
        publish("finetuned_networks", networks())
    publish("finetuned_classes", classes())


if __name__ == "__main__":
    main()
