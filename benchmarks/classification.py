"""Beat classes and rhythms on Holter records: ``python -m benchmarks.classification``."""

from typing import Any

import numpy as np
import pandas as pd

import skecg
from benchmarks import protocol
from benchmarks.pages import publish
from benchmarks.protocol import FS
from skecg.classification import BeatClassifier, RhythmEpisodes
from skecg.datasets import DS1, DS2, AnnotatedRecord, list_records, load_svdb
from skecg.dsp._resample import resample
from skecg.dsp._spans import span_mask
from skecg.metrics import beat_confusion, class_scores

# Each rhythm's names in MIT-BIH.
ANNOTATED = {
    "atrial_fibrillation": ("AFIB",),
    "atrial_flutter": ("AFL",),
    "supraventricular_run": ("SVTA",),
    "bigeminy": ("B",),
    "trigeminy": ("T",),
    "ventricular_run": ("VT", "IVR"),
}


def labelled(records: list[AnnotatedRecord], detect: bool = False, fs: float | None = None) -> list[tuple[Any, Any]]:
    results = []
    for record in records:
        x, rate = resample(record.signal[0], record.fs, fs or record.fs), fs or record.fs
        peaks = skecg.find_beats(x, rate) if detect else record.beats
        results.append((peaks, skecg.label_beats(x, rate, np.minimum(np.round(peaks * rate / record.fs), len(x) - 1))))
    return results


def f1(records: list[AnnotatedRecord], said: list[Any], **convention: str) -> pd.Series:
    return 100 * class_scores(beat_confusion(records, said, fs=FS, **convention), **convention).f1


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
    columns = {
        "minutes": true,
        "sensitivity, %": 100 * both / true,
        "PPV, %": 100 * both / np.where(said, said, np.nan),
    }
    return pd.DataFrame(columns | {"F1, %": 200 * both / (true + said)}, [name.replace("_", " ") for name in totals])


def spread(records: list[AnnotatedRecord], said: list[Any]) -> pd.DataFrame:
    scores = {r.name: class_scores(beat_confusion(r, s, fs=r.fs)) for r, s in zip(records, said)}
    rows = {}
    for name in "NSV":
        values = pd.Series({key: 100 * s.f1[name] for key, s in scores.items() if s.beats[name] >= 20})
        rows[name] = {"records with 20 or more": len(values), "lowest": values.min(), "in record": values.idxmin()}
        rows[name] |= {"lower quartile": values.quantile(0.25), "median": values.median(), "highest": values.max()}
    return pd.DataFrame.from_dict(rows, orient="index")


def classes(name: str, records: list[AnnotatedRecord], said: list[Any]) -> pd.DataFrame:
    confusion = beat_confusion(records, said, fs=records[0].fs)
    scores = class_scores(confusion).set_axis(["beats", "sensitivity, %", "PPV, %", "F1, %"], axis=1)
    scores.iloc[:, 1:] *= 100
    false = confusion.drop(index="Q").sum()[scores.index] - np.diag(confusion)[:4]
    scores.insert(2, "false, of 1,000 beats", 1000 * false / scores.beats.sum())
    return scores[scores.beats > 50].rename(lambda label: f"{name}: {label}")


def main() -> None:
    records, svdb = [protocol.record(name) for name in DS2], list(map(load_svdb, list_records("svdb", split="test")))
    annotated, in_svdb = labelled(records), labelled(svdb)
    suites = {
        "DS2": (records, annotated),
        "DS2, detected": (records, labelled(records, detect=True)),
        "SVDB": (svdb, in_svdb),
    }
    publish("classes", pd.concat(classes(name, *suite) for name, suite in suites.items()))
    training = [protocol.record(name) for name in DS1]
    own = BeatClassifier(fs=FS).fit([r.signal[0] for r in training], training)
    others = {
        "At 128 Hz": f1(records, labelled(records, fs=128)),
        "Both leads": f1(records, [(r.beats, skecg.label_beats(r, peaks=r.beats)) for r in records]),
        "By `bxb`'s conventions": f1(records, annotated, convention="bxb"),
        "`BeatClassifier` fitted on DS1": f1(records, own.predict([r.signal[0] for r in records], records)),
    }
    publish("others", pd.DataFrame(others).T)
    publish("spread", spread(records + svdb, annotated + in_svdb))
    publish("rhythms", rhythms(records))


if __name__ == "__main__":
    main()
