"""False alarms in motion, and how often each level of quality is wrong: ``python -m benchmarks.alarms``.

With ``--train`` it prints the same tables for the training side, which is where thresholds are chosen.
"""

import argparse

import numpy as np
import pandas as pd

import skecg
from benchmarks import wearables
from benchmarks.pages import publish
from skecg._engine.quality.windows import USES
from skecg.datasets import DS1, DS2, list_records, load_challenge2011
from skecg.dsp._types import Array
from skecg.metrics import match_beats

_RATES = ("tachycardia", "bradycardia")  # no alarm in someone who exercises


def _alarms(result: skecg.Analysis) -> pd.DataFrame:
    return result.episodes[~result.episodes.rhythm.isin(_RATES)]


def _use_at(result: skecg.Analysis, samples: Array) -> Array:
    return result.quality.good_for.to_numpy()[np.searchsorted(result.quality.start, samples, side="right") - 1]


def healthy(results: list[skecg.Analysis]) -> dict[str, float]:
    """Of people in whom every alarm is taken to be false."""
    hours = sum(result.record.duration for result in results) / 3600
    alarms, labels = pd.concat(map(_alarms, results)), np.concatenate([result.labels for result in results])
    uses = pd.concat([result.quality.good_for for result in results])
    return {
        "hours": hours,
        "alarms an hour": len(alarms) / hours,
        "ventricular fibrillation, s": alarms.seconds[alarms.rhythm == "ventricular_fibrillation"].sum(),
        "S and V for each 1,000 beats": 1000 * np.isin(labels, ["S", "V"]).mean(),
        "good for times, %": 100 * np.mean(uses != "nothing"),
        "good for classes, %": 100 * uses.isin(USES[2:]).mean(),
    }


def by_grade(results: list[skecg.Analysis], grades: list[pd.DataFrame]) -> pd.DataFrame:
    """The percentage of the time of each grade that is at each level."""
    uses = np.concatenate([_use_at(result, (own.start + own.stop) // 2) for result, own in zip(results, grades)])
    table = 100 * pd.crosstab(pd.concat(grades).grade.to_numpy(), uses, normalize="index")
    return table.reindex(columns=USES[::-1], fill_value=0).rename_axis(index="grade of artefact", columns=None)


def in_real_motion(names: tuple[str, ...]) -> tuple[pd.DataFrame, int]:
    """What is wrong at each level, and the number of alarms that the motion added."""
    rows, added = [], 0
    for record, noisy, snr in wearables.in_motion(names):
        plain, result = skecg.analyze(record.signal[0], record.fs), skecg.analyze(noisy, record.fs)
        true, said = match_beats(record.beats, result.peaks, fs=record.fs).T
        false = np.delete(np.arange(len(result.peaks)), said)
        at = np.concatenate([record.beats[true], result.peaks[false], np.delete(record.beats, true)])
        wrong_v = (result.labels[said] == "V") & ~np.isin(record.labels[true], ["V", "F"])
        false_v = np.concatenate([wrong_v, result.labels[false] == "V", np.zeros(len(record.beats) - len(true))])
        beats = {"missed or false, %": 100.0 * (np.arange(len(at)) >= len(true)), "false V, %": 100 * false_v}
        rows.append(pd.DataFrame(beats | {"good for": _use_at(result, at)})[np.isfinite(snr[at])])
        for alarm in _alarms(result).itertuples():
            same = plain.episodes[plain.episodes.rhythm == alarm.rhythm]
            added += not ((same.start < alarm.stop) & (same.stop > alarm.start)).any()
    groups = pd.concat(rows).groupby("good for")
    return pd.concat([groups.size().rename("beats"), groups.mean()], axis=1).reindex(USES[::-1]).dropna(), added


def unusable_leads(split: str) -> dict[str, float]:
    """The percentage of twelve-lead strips that name an unusable lead, by the graders' verdict."""
    records = [load_challenge2011(name) for name in list_records("challenge-2011", split=split)]
    named = np.array([bool(result.unusable_leads) for result in skecg.analyze(records)])
    verdicts = np.array([record.rhythm for record in records])
    return {
        "Rejected twelve-lead strips that name an unusable lead, %": 100 * named[verdicts == "unacceptable"].mean(),
        "Accepted ones that do, %": 100 * named[verdicts == "acceptable"].mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--train", action="store_true")
    train = parser.parse_args().train
    records, grades = map(list, zip(*wearables.electrodes()))
    graded = skecg.analyze(records)
    sets = {"Running and gym": healthy(skecg.analyze(wearables.sport())), "Three kinds of electrode": healthy(graded)}
    levels, added = in_real_motion(DS1 if train else DS2)
    others = {"Alarms that real motion adds to 220 minutes of MIT-BIH": added}
    tables = {
        "healthy": pd.DataFrame(sets).T,
        "grades": by_grade(graded, grades),
        "motion_uses": levels,
        "motion_and_leads": pd.Series(others | unusable_leads("train" if train else "test"), name="value").to_frame(),
    }
    for name, table in tables.items():
        print(table.round(2).to_string()) if train else publish(name, table, 2 if name == "healthy" else 1)


if __name__ == "__main__":
    main()
