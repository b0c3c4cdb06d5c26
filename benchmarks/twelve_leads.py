"""Intervals, findings and four rhythms from twelve leads: ``python -m benchmarks.twelve_leads``."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import f1_score
from sklearn.pipeline import make_pipeline

import skecg
from benchmarks.pages import publish
from benchmarks.rhythms import agreement
from skecg.datasets import LUDB_TEST, AnnotatedRecord, load_ludb, load_rhythm_set
from skecg.features import GlobalIntervals, RecordFeatures

FS = 500
# In SNOMED CT.
_CODES = {
    "right_bundle_branch_block": {"59118001"},
    "left_bundle_branch_block": {"164909002"},
    "first_degree_av_block": {"270492004", "164947007"},
    "left_axis_deviation": {"39732003"},
}
GROUPS = {name: name.replace("_", " ") for name in ("sinus_bradycardia", "sinus_rhythm", "sinus_tachycardia")}
GROUPS |= dict.fromkeys(("atrial_fibrillation", "atrial_flutter"), "fibrillation or flutter")


def marked_intervals(record: AnnotatedRecord) -> dict[str, float]:
    """From the earliest mark in any lead to the latest, for each beat; then the median over the beats."""
    waves, rows = record.waves.astype(dict.fromkeys(["onset", "peak", "offset"], float)), []
    for beat, following in zip(record.beats, [*record.beats[1:], np.inf]):
        qrs = waves[(waves.wave == "qrs") & ((waves.peak - beat).abs() < 0.12 * FS)]
        t = waves[(waves.wave == "t") & waves.peak.between(beat, min(beat + 0.6 * FS, following))]
        rows.append({"qrs_ms": qrs.offset.max() - qrs.onset.min(), "qt_ms": t.offset.max() - qrs.onset.min()})
    return dict(pd.DataFrame(rows).median() * 1000 / FS)


def interval_errors(names: Sequence[str]) -> pd.DataFrame:
    records = [load_ludb(name) for name in names]
    truth = pd.DataFrame(map(marked_intervals, records))
    return GlobalIntervals(fs=FS).transform(records)[truth.columns] - truth


def cart_errors() -> pd.DataFrame:
    """On the test side. ``cart.csv`` holds the columns ``qrs_ms`` and ``qt_ms`` of the database's Diagnostics.xlsx."""
    records = load_rhythm_set("ecg-arrhythmia", split="test")[0]
    cart = pd.read_csv(Path(os.environ["SKECG_DATA"]) / "ecg-arrhythmia" / "cart.csv", index_col=0)[["qrs_ms", "qt_ms"]]
    return GlobalIntervals(fs=FS).transform(records)[cart.columns] - cart.loc[[r.name for r in records]].to_numpy()


def findings() -> pd.DataFrame:
    """On both sides, since the test side has too few cases."""
    records = [r for split in ("train", "test") for r in load_rhythm_set("ecg-arrhythmia", split=split)[0]]
    rows = {}
    said = [set(result.findings.finding) for result in skecg.analyze(records)]
    for name, codes in _CODES.items():
        true = np.array([bool(codes & set(record.codes)) for record in records])
        rows[name.replace("_", " ")] = {"cases": true.sum()} | agreement(true, np.array([name in own for own in said]))
    swapped = [
        replace(r, signal=r.signal[[0, 2, 1, 4, 3, *range(5, 12)]] * np.r_[-1, [1] * 11][:, None]) for r in records[::4]
    ]
    said += [set(result.findings.finding) for result in skecg.analyze(swapped)]
    true, noticed = np.arange(len(said)) >= len(records), np.array(["limb_lead_reversal" in own for own in said])
    rows["swapped arm electrodes, simulated"] = {"cases": true.sum()} | agreement(true, noticed)
    return pd.DataFrame(rows).T.astype({"cases": int})


def four_rhythms() -> pd.DataFrame:
    sides = []
    for split in ("train", "test"):
        records = [record for record in load_rhythm_set("ecg-arrhythmia", split=split)[0] if record.rhythm in GROUPS]
        sides.append((records, [GROUPS[record.rhythm] for record in records]))
    (X, y), (test, truth), names, rows = *sides, list(dict.fromkeys(GROUPS.values())), {}
    for lead in ("II", "all"):
        forest = RandomForestClassifier(500, class_weight="balanced", random_state=0)
        said = make_pipeline(RecordFeatures(fs=FS, lead=lead), forest).fit(X, y).predict(test)
        scores = 100 * f1_score(truth, said, labels=names, average=None)
        rows[f'lead="{lead}"'] = dict(zip(names, scores)) | {"macro": scores.mean()}
    return pd.DataFrame(rows).T


def main() -> None:
    rows = {}
    for reference, errors in (("The cart", cart_errors()), ("LUDB's marks", interval_errors(LUDB_TEST))):
        for name, values in zip(("QRS", "QT"), errors.to_numpy().T):
            rows[f"{reference}: {name}"] = {"mean error, ms": np.nanmean(values), "SD, ms": np.nanstd(values)}
    publish("global_intervals", pd.DataFrame(rows).T)
    publish("findings", findings())
    publish("four_rhythms", four_rhythms())


if __name__ == "__main__":
    main()
