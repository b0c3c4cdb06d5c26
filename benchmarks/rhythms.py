"""Rhythms and false alarms on the test side of each database: ``python -m benchmarks.rhythms``."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from sklearn.metrics import confusion_matrix

import skecg
from benchmarks import protocol
from benchmarks.pages import publish
from benchmarks.protocol import FS, HAND_HELD
from skecg._engine.quality.windows import USES
from skecg.datasets import DS2, AnnotatedRecord, list_records, load_rhythm_set, load_stdb, load_vfdb
from skecg.dsp._spans import span_mask
from skecg.dsp._types import Array
from skecg.metrics import match_beats

ALARMS = {"ventricular_fibrillation", "ventricular_run", "pause", "paced"}
_PREMATURE_CODES = {"17338001", "284470004"}
_RHYTHMS = ["normal", "atrial_fibrillation", "other", "noisy"]


def agreement(true: Array, said: Array) -> dict[str, float]:
    """Of two boolean arrays, in percent."""
    true, said = np.asarray(true), np.asarray(said)
    hits = np.sum(true & said)
    return {
        "sensitivity, %": 100 * hits / true.sum(),
        "false alarms, % of the rest": 100 * np.mean(said[~true]),
        "F1, %": 200 * hits / (true.sum() + said.sum()),
    }


def claims(records: list[skecg.Record]) -> pd.DataFrame:
    """What the analysis says of each strip."""
    rows = []
    for result in skecg.analyze(records):
        found = set(result.episodes.rhythm)
        row = {"fibrillation": "atrial_fibrillation" in found, "flutter": "atrial_flutter" in found}
        row |= {"alarm": bool(found & ALARMS), "ectopy": np.isin(result.labels, ["S", "V"]).any()}
        rows.append(row | {"p": result.waves.p_on.notna().mean()})
    return pd.DataFrame(rows)


def _of_strips(name: str, said: pd.DataFrame, plain: Array, fibrillation: Array) -> dict[str, dict[str, float]]:
    shares = {
        "plain strips given an S or V beat": said.ectopy[plain],
        "plain strips given a run, pause, pacing or ventricular fibrillation": said.alarm[plain],
        "their beats given a P wave": said.p[plain],
        "beats in fibrillation given a P wave": said.p[fibrillation],
    }
    return {title: {name: 100 * values.mean()} for title, values in shares.items()}


def strips() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Agreement by strip, and the shares of what is claimed."""
    records, rhythm = load_rhythm_set("challenge-2017", split="test")
    said, readable = claims(records), rhythm != "noisy"
    rows = {
        "Hand-held: fibrillation": agreement(rhythm[readable] == "atrial_fibrillation", said.fibrillation[readable])
    }
    shares = [_of_strips("Hand-held", said, rhythm == "normal", rhythm == "atrial_fibrillation")]

    records, rhythm = load_rhythm_set("ecg-arrhythmia", split="test")
    said, ectopy = claims(records), np.array([bool(_PREMATURE_CODES & set(record.codes)) for record in records])
    sinus = np.isin(rhythm, ["sinus_rhythm", "sinus_bradycardia", "sinus_tachycardia"])
    atrial = np.char.startswith(rhythm, "atrial")
    rows["Twelve leads: fibrillation or flutter"] = agreement(atrial, said.fibrillation | said.flutter)
    rows["Twelve leads: flutter"] = agreement(rhythm == "atrial_flutter", said.flutter)
    rows["Twelve leads: a premature beat"] = agreement(ectopy[sinus | ectopy], said.ectopy[sinus | ectopy])
    shares.append(_of_strips("Twelve leads", said, sinus & ~ectopy, rhythm == "atrial_fibrillation"))
    return pd.DataFrame(rows).T, pd.concat(map(pd.DataFrame, shares)).T


def _masks(record: AnnotatedRecord, episodes: pd.DataFrame, names: Iterable[str], rhythm: str) -> tuple[Array, Array]:
    length, spans = record.signal.shape[1], [span[:2] for span in record.rhythms if span[2] in names]
    return span_mask(spans, length), span_mask(
        episodes[episodes.rhythm == rhythm][["start", "stop"]].to_numpy(), length
    )


def ventricular_fibrillation() -> dict[str, float]:
    """By duration. Tachycardia shades into flutter, and noise may hide either, so those spans are not scored."""
    parts = []
    for record in map(load_vfdb, list_records("vfdb", split="test")):
        episodes = skecg.analyze(record).episodes
        unscored, pause = _masks(record, episodes, ("VT", "NOISE"), "pause")
        parts.append(
            np.array([*_masks(record, episodes, ("VF", "VFIB", "VFL"), "ventricular_fibrillation"), pause])[
                :, ~unscored
            ]
        )
    true, said, pause = np.hstack(parts)
    return agreement(true, said) | {"called a pause, %": 100 * pause[true].mean()}


def exercise() -> float:
    """False S and V beats for each 1,000 beats of the test side's exercise test."""
    (record,) = map(load_stdb, list_records("stdb", split="test"))
    result = skecg.analyze(record)
    called = result.peaks[np.isin(result.labels, ["S", "V"])]
    hits = match_beats(record.beats[record.labels != "N"], called, fs=record.fs)
    return 1000 * (len(called) - len(hits)) / len(record.beats)


def challenge() -> pd.DataFrame:
    """True labels in rows, and ``label_rhythm``'s in columns, with each class's F1."""
    records, true = load_rhythm_set("challenge-2017", split="test")
    counts = confusion_matrix(true, skecg.label_rhythm(records), labels=_RHYTHMS)
    table = pd.DataFrame(counts, _RHYTHMS, _RHYTHMS).rename_axis("true \\ predicted")
    return table.assign(**{"F1, %": 200 * np.diag(counts) / (counts.sum(axis=0) + counts.sum(axis=1))})


def uses() -> pd.DataFrame:
    """What goes wrong in the windows of each grade, on DS2's strips in noise from -12 to 18 dB."""
    (clean, beats), rows = protocol.strips(DS2), []
    labels = [np.array(skecg.label_beats(x, FS, peaks)) for x, peaks in zip(clean, beats)]
    widths = [
        skecg.features.BeatIntervals(fs=FS).transform(x, peaks).qt_ms.to_numpy() for x, peaks in zip(clean, beats)
    ]
    for kind in ("mix", HAND_HELD):
        noisy = protocol.with_noise(clean, kind, "test", (-12, -6, 0, 6, 18))
        for index, result in enumerate(skecg.analyze(noisy, FS)):
            peaks, label, qt = (values[index % len(clean)] for values in (beats, labels, widths))
            true, said = match_beats(peaks, result.peaks, fs=FS).T
            at = np.concatenate([peaks[true], np.delete(peaks, true), np.delete(result.peaks, said)])
            matched = {"other class, %": 100 * (result.labels[said] != label[true])}
            matched["QT error, ms"] = np.abs(result.intervals.qt_ms.to_numpy()[said] - qt[true])
            table = pd.DataFrame(matched).reindex(range(len(at)))
            table.insert(0, "missed or false, %", 100.0 * (table.index >= len(true)))
            rows.append(
                table.assign(
                    use=result.quality.good_for.to_numpy()[np.searchsorted(result.quality.start, at, "right") - 1]
                )
            )
    groups = pd.concat(rows).groupby("use")
    return (
        pd.concat([groups.size().rename("beats"), groups.mean()], axis=1).loc[list(USES[::-1])].rename_axis("good for")
    )


def main() -> None:
    found, shares = strips()
    vf = ventricular_fibrillation()
    found.loc["Malignant Ventricular Ectopy: ventricular fibrillation"] = pd.Series(vf)
    publish("elsewhere", found)
    others = {"Ventricular fibrillation called a pause, %": vf["called a pause, %"]}
    others["False S and V for each 1,000 beats of an exercise test"] = exercise()
    publish("claims", shares)
    publish("mistakes", pd.Series(others, name="value").to_frame(), 2)
    publish("challenge", challenge())
    publish("uses", uses())


if __name__ == "__main__":
    main()
