"""Do rare events survive the default denoiser? ``python -m benchmarks.events``."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import skecg
from benchmarks import protocol
from benchmarks.pages import publish
from benchmarks.protocol import FS, HAND_HELD, LENGTH
from skecg.datasets import DS2, list_records, load_ecg_arrhythmia, load_vfdb
from skecg.dsp._iir import highpass
from skecg.dsp._spans import runs, span_mask
from skecg.dsp._types import Array

# A clean strip, and where in it the event lies.
Case = tuple[Array, Array]
NOISES = ("none", "mix", "filtered", HAND_HELD)
_MIDDLE = LENGTH // 2


def _around(x: Array, first: int, last: int) -> Iterator[Case]:
    start = (first + last) // 2 - _MIDDLE
    if 0 <= start <= len(x) - LENGTH:
        yield x[start : start + LENGTH], span_mask(np.array([[first, last]]) - start, LENGTH)


def lone_premature_beats(label: str) -> Iterator[Case]:
    """Up to two in each DS2 record, with none of their class in the 15 s on either side."""
    for name in DS2:
        beats = protocol.record(name).beats[protocol.record(name).labels == label]
        gaps = np.diff(beats, prepend=-np.inf, append=np.inf)
        for beat in beats[np.minimum(gaps[:-1], gaps[1:]) > _MIDDLE][:2]:
            yield from _around(protocol.truth(name), beat - 54, beat + 144)


def ventricular_runs() -> Iterator[Case]:
    """Up to three in each DS2 record."""
    for name in DS2:
        record = protocol.record(name)
        spans = [span for span in runs(record.labels == "V") if span[1] - span[0] >= 3]
        for first, stop in spans[:3]:
            yield from _around(protocol.truth(name), record.beats[first] - 54, record.beats[stop - 1] + 100)


def blocked_p_waves() -> Iterator[Case]:
    """One beat of each strip in sinus rhythm loses its QRS complex and T wave."""
    for x, beats in zip(*protocol.strips(DS2, (6,))):
        k = len(beats) // 2
        waves = skecg.delineate(x, FS, beats).iloc[k]
        if waves[["p_on", "p_off", "qrs_on", "t_off"]].notna().all():
            x, first, last = x.copy(), waves.qrs_on - 2, waves.t_off + 8
            x[first:last] = np.linspace(x[first], x[last], last - first)
            yield x, span_mask([[waves.p_on - 4, waves.p_off + 4]], LENGTH)


def flutter_waves() -> Iterator[Case]:
    """Lead II of the twelve-lead test strips in atrial flutter, away from the QRS complexes and T waves."""
    for record in map(load_ecg_arrhythmia, list_records("ecg-arrhythmia", split="test")):
        if record.rhythm == "atrial_flutter":
            record = record.resample(FS)
            x = highpass(record.pick("II").signal[0], FS, 0.5, 8)
            between = ~span_mask(skecg.find_beats(record)[:, None] + [-25, 110], len(x))
            if between.sum() > FS:
                yield x, between


def pacing_spikes() -> Iterator[Case]:
    """A spike of two samples, as tall as the R wave, 60 ms before each beat of a strip of each DS2 record."""
    for x, beats in zip(*protocol.strips(DS2, (6,))):
        spikes = np.convolve(np.isin(np.arange(LENGTH), beats - 22), [1, 0.6])[:LENGTH]
        yield x + np.abs(x).max() * spikes, np.convolve(spikes, np.ones(5), "same") > 0


def ventricular_fibrillation() -> Iterator[Case]:
    """The onset and the middle of each long episode in the first lead of the test records."""
    for name in list_records("vfdb", split="test"):
        record = load_vfdb(name).resample(FS)
        x = highpass(np.nan_to_num(record.signal[0]), FS, 0.5, 8)
        for start, stop, rhythm in record.rhythms:
            if rhythm in ("VF", "VFIB", "VFL") and stop - start > 20 * FS:
                for first in (start, (start + stop) // 2 - 3 * FS):
                    yield from _around(x, first, first + 6 * FS)


EVENTS = {
    "lone ventricular beat": lambda: lone_premature_beats("V"),
    "lone supraventricular beat": lambda: lone_premature_beats("S"),
    "ventricular run": ventricular_runs,
    "blocked P wave": blocked_p_waves,
    "flutter waves": flutter_waves,
    "pacing spikes": pacing_spikes,
    "ventricular fibrillation": ventricular_fibrillation,
}


def survival(event: str, level: float = 6) -> pd.DataFrame:
    """For each noise, medians over the cases: the share of the event that is kept, and its SNR before and after."""
    strips, masks = zip(*EVENTS[event]())
    clean, rows = np.array(strips), {}
    for kind in NOISES:
        noisy = clean if kind == "none" else protocol.with_noise(clean, kind, "test", (level,))
        figures = []
        for truth, given, output, mask in zip(clean, noisy, skecg.clean(noisy, FS), masks):
            truth, given, output = (x[mask] - x[mask].mean() for x in (truth, given, output))
            errors = np.sum((np.array([given, output]) - truth) ** 2, axis=1) + 1e-300
            figures.append([output @ truth / (truth @ truth), *(10 * np.log10(truth @ truth / errors))])
        kept, before, after = np.transpose(figures)
        rows[kind] = {"cases": len(kept), "kept": np.median(kept), "least": np.quantile(kept, 0.1)}
        rows[kind] |= {"before": np.median(before), "after": np.median(after)}
    return pd.DataFrame(rows).T


def main() -> None:
    tables = {event: survival(event) for event in EVENTS}
    kept = pd.DataFrame({event: table.kept for event, table in tables.items()}).T
    kept.insert(0, "cases", [int(table.cases.iloc[0]) for table in tables.values()])
    publish("events_kept", kept.rename(columns={"none": "no noise"}), 2)
    least = pd.DataFrame({event: table.least for event, table in tables.items()}).T
    publish("events_least", least.rename(columns={"none": "no noise"}), 2)
    gains = pd.DataFrame({event: table.after - table.before for event, table in tables.items()}).T
    publish("events_gain", gains.drop(columns="none"))


if __name__ == "__main__":
    main()
