"""Beat classes and rhythms on DS2, and what denoising does for them: ``python -m benchmarks.classification``."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import skecg
from benchmarks import protocol
from benchmarks.pages import publish
from benchmarks.protocol import FS
from skecg import denoising
from skecg.classification import BeatClassifier, RhythmEpisodes
from skecg.datasets import DS1, DS2, AnnotatedRecord, add_noise
from skecg.dsp._resample import resample
from skecg.dsp._running import span_mask
from skecg.metrics import beat_confusion, class_scores

# Each rhythm's names in MIT-BIH.
ANNOTATED = {
    "atrial_fibrillation": ("AFIB",),
    "bigeminy": ("B",),
    "trigeminy": ("T",),
    "ventricular_run": ("VT", "IVR"),
}
NOISY_SECONDS = 600


def labelled(records: list[AnnotatedRecord], detect: bool = False, fs: float = FS) -> list[tuple[Any, Any]]:
    results = []
    for record in records:
        x = resample(record.signal[0], FS, fs)
        peaks = skecg.find_beats(x, FS) if detect else record.beats
        results.append((peaks, skecg.label_beats(x, fs, np.minimum(np.round(peaks * fs / FS), len(x) - 1))))
    return results


def f1(records: list[AnnotatedRecord], said: list[Any]) -> pd.Series:
    return 100 * class_scores(beat_confusion(records, said, fs=FS)).f1


def by_rate(record: AnnotatedRecord) -> dict[str, list[tuple[int, int]]]:
    """MIT-BIH does not mark rates or pauses as such, so the reference is the same rule on the annotated beats."""
    table = RhythmEpisodes(fs=FS).transform(record.signal[0], record)
    return {
        name: table[table.rhythm == name][["start", "stop"]].to_numpy()
        for name in ("bradycardia", "tachycardia", "pause")
    }


def rhythms(records: list[AnnotatedRecord], with_rates: bool = True) -> pd.DataFrame:
    """Agreement by duration, from the signal alone."""
    totals: dict[str, np.ndarray] = {}
    for record in records:
        table, length = RhythmEpisodes(fs=FS).transform(record.signal[0]), record.signal.shape[1]
        reference = {
            name: [span[:2] for span in record.rhythms if span[2] in marks] for name, marks in ANNOTATED.items()
        }
        for name, spans in (reference | (by_rate(record) if with_rates else {})).items():
            true, said = (
                span_mask(spans, length),
                span_mask(table[table.rhythm == name][["start", "stop"]].to_numpy(), length),
            )
            totals[name] = totals.get(name, 0) + np.array([true.sum(), said.sum(), (true & said).sum()]) / FS / 60
    true, said, both = np.array(list(totals.values())).T
    columns = {"minutes": true, "sensitivity, %": 100 * both / true, "predictivity, %": 100 * both / said}
    return pd.DataFrame(columns | {"F1, %": 200 * both / (true + said)}, [name.replace("_", " ") for name in totals])


def spread(records: list[AnnotatedRecord], said: list[Any]) -> pd.DataFrame:
    scores = {r.name: class_scores(beat_confusion(r, s, fs=FS)) for r, s in zip(records, said)}
    rows = {}
    for name in "NSV":
        values = pd.Series({key: 100 * s.f1[name] for key, s in scores.items() if s.beats[name] >= 20})
        rows[name] = {"records with 20 or more": len(values), "lowest": values.min(), "in record": values.idxmin()}
        rows[name] |= {"lower quartile": values.quantile(0.25), "median": values.median(), "highest": values.max()}
    return pd.DataFrame.from_dict(rows, orient="index")


def after_denoising(name: str, short: list[AnnotatedRecord], train: np.ndarray) -> dict[str, str]:
    row = {}
    for level in protocol.LEVELS:
        noisy = [
            record.signal[0] for record in add_noise(short, protocol.KINDS["mix"], level, split="test", random_state=0)
        ]
        if name == "AutoDenoiser":
            noisy = skecg.clean(noisy, FS)
        elif name != "none":
            denoiser = getattr(denoising, name)(fs=FS)
            if denoiser._supervised:
                noisy = denoiser.fit(protocol.with_noise(train, "mix", "train", (level,)), train).transform(noisy)
            else:
                noisy = [denoiser.fit_transform(x) for x in noisy]
        said = [(r.beats, skecg.label_beats(x, FS, r.beats)) for r, x in zip(short, noisy)]
        row[f"{level} dB"] = " / ".join(f"{value:.1f}" for value in f1(short, said)[:3])
    return row


def beginning(record: AnnotatedRecord) -> AnnotatedRecord:
    inside = record.beats < NOISY_SECONDS * FS
    signal = protocol.truth(record.name)[: NOISY_SECONDS * FS]
    return replace(
        record, signal=signal, leads=record.leads[:1], beats=record.beats[inside], symbols=record.symbols[inside]
    )


def main() -> None:
    records = [protocol.record(name) for name in DS2]
    annotated, detected = labelled(records), labelled(records, detect=True)
    publish(
        "classification",
        "confusion",
        beat_confusion(records, annotated, fs=FS).iloc[:-1, :-1].rename_axis("true \\ said"),
    )
    tables = {}
    for title, said in (("annotated", annotated), ("detected", detected)):
        scores = 100 * class_scores(beat_confusion(records, said, fs=FS)).iloc[:, 1:]
        tables |= {f"{name}, {title} beats": row for name, row in scores.iterrows()}
    publish(
        "classification",
        "classes",
        pd.DataFrame(tables).T.set_axis(["sensitivity, %", "predictivity, %", "F1, %"], axis=1),
    )
    training = [protocol.record(name) for name in DS1]
    own = (
        BeatClassifier(fs=FS)
        .fit([r.signal[0] for r in training], training)
        .predict([r.signal[0] for r in records], records)
    )
    others = {
        "Shipped model at 128 Hz": labelled(records, fs=128),
        "Shipped model on the second lead": labelled([record.pick(1) for record in records]),
        "BeatClassifier fitted on DS1": own,
    }
    publish("classification", "others", pd.DataFrame({title: f1(records, said) for title, said in others.items()}).T)
    publish("classification", "spread", spread(records, annotated))
    publish("classification", "rhythms", rhythms(records))
    names = ["none", *protocol.ONE_LEAD_DENOISERS]
    short, train = list(map(beginning, records)), protocol.training_strips()
    rows = Parallel(n_jobs=-1)(delayed(after_denoising)(name, short, train) for name in names)
    publish("classification", "denoisers", pd.DataFrame(rows, pd.Index(names, name="denoiser")))


if __name__ == "__main__":
    main()
