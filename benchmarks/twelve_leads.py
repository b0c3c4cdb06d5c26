"""Global intervals against LUDB's marks, and four rhythms from twelve leads: ``python -m benchmarks.twelve_leads``."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import f1_score
from sklearn.pipeline import make_pipeline

from benchmarks.pages import publish
from skecg.datasets import LUDB_TEST, AnnotatedRecord, load_ludb, load_rhythm_set
from skecg.features import GlobalIntervals, RecordFeatures

FS = 500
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
    errors = interval_errors(LUDB_TEST).set_axis(["QRS", "QT"], axis=1)
    publish("global_intervals", pd.DataFrame({"mean error, ms": errors.mean(), "SD, ms": errors.std()}))
    publish("four_rhythms", four_rhythms())


if __name__ == "__main__":
    main()
