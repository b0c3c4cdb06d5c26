"""The recordings that may be trained on, and the patients among them that are set aside for validation."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import numpy as np

from skecg import datasets
from skecg._core.record import DiagnosedRecord, Record
from skecg._models.network import Network
from skecg.datasets import AnnotatedRecord
from skecg.datasets._fetch import locate
from skecg.dsp._running import running_quantile
from skecg.dsp._spans import runs
from skecg.dsp._types import Array

FS = 360
CHECKPOINTS = Path(__file__).parent / "checkpoints"
EXTRACTED = CHECKPOINTS / "extracted.pkl"
WAVE_CODES = {"p": 1, "qrs": 2, "t": 3}
# "sinus" has a P wave before each normal beat; "organised" is only known not to fibrillate or flutter; of
# "beating" the atria are unknown; "vf" is ventricular fibrillation or flutter. "plain" is sinus without ectopy.
RHYTHMS = ("plain", "sinus", "organised", "fibrillation", "flutter", "beating", "tachycardia", "paced", "vf")
_RHYTHM_OF = {
    **dict.fromkeys(("normal", "sinus_rhythm", "sinus_bradycardia", "sinus_tachycardia"), "plain"),
    **dict.fromkeys(("N", "B", "T", "PREX"), "sinus"),
    **dict.fromkeys(("other", "SVTA", "NOD", "IVR"), "organised"),
    **dict.fromkeys(("atrial_fibrillation", "AFIB"), "fibrillation"),
    **dict.fromkeys(("atrial_flutter", "AFL"), "flutter"),
    **dict.fromkeys(("BI", "ASYS"), "beating"),
    "VT": "tachycardia",
    **dict.fromkeys(("P", "PM"), "paced"),
    **dict.fromkeys(("VF", "VFIB", "VFL"), "vf"),
}
# The usual change from one interval to the next, as a share, that sinus rhythm seldom passes.
_UNEVEN = 0.06
_PREMATURE_CODES = {"17338001", "284470004", "251180001"}
LOADERS = {
    "mitdb": datasets.load_mitdb,
    "svdb": datasets.load_svdb,
    "stdb": datasets.load_stdb,
    "ludb": datasets.load_ludb,
    "vfdb": datasets.load_vfdb,
    "challenge-2017": datasets.load_challenge2017,
    "ecg-arrhythmia": datasets.load_ecg_arrhythmia,
}
WITH_BEATS = ("mitdb", "svdb", "stdb", "ludb")
# Of the other databases, every tenth record is set aside.
_SET_ASIDE = {
    "mitdb": ("101", "116", "215"),
    "svdb": ("805", "824", "845", "863", "878", "890"),
    "stdb": ("301",),
    "vfdb": ("422", "429"),
}


def _no_spans() -> Array:
    return np.empty((0, 2))


@dataclass(frozen=True)
class Marks:
    """What is known of one lead. Positions are in seconds."""

    beats: Array
    symbols: Array
    unmarked: Array = field(default_factory=_no_spans)  # where the beats are not known
    fibrillation: Array = field(default_factory=_no_spans)  # atrial
    noisy: Array = field(default_factory=_no_spans)  # where the recording has plain noise of its own
    waves: Array = field(default_factory=lambda: np.empty((0, 3)))  # (code, onset, offset)
    rhythms: Array = field(default_factory=lambda: np.empty((0, 3)))  # (place in RHYTHMS, start, stop)

    def moved(self, move: Callable[[Array], Array]) -> "Marks":
        """The same marks with ``move`` applied to every position."""
        coded = (np.column_stack([table[:, 0], move(table[:, 1:])]) for table in (self.waves, self.rhythms))
        spans = map(move, (self.unmarked, self.fibrillation, self.noisy))
        return Marks(move(self.beats), self.symbols, *spans, *coded)

    def rhythm_at(self, times: Array) -> Array:
        """The rhythm's name at each of the sorted ``times``, or "" if unknown. A later span overrides an earlier."""
        names = np.full(len(times), "", dtype="U12")
        for code, span in zip(self.rhythms[:, 0], np.searchsorted(times, self.rhythms[:, 1:]).tolist()):
            names[slice(*span)] = RHYTHMS[int(code)]
        return names

    def spans_of(self, *rhythms: str) -> Array:
        """Where the rhythm is one of ``rhythms``."""
        return self.rhythms[np.isin(self.rhythms[:, 0], [RHYTHMS.index(name) for name in rhythms]), 1:]


@dataclass(frozen=True)
class Source:
    """A recording, with marks for each lead, and the spans in seconds that strips should be drawn from more often."""

    signal: Array
    fs: float
    marks: list[Marks]
    rare: Array = field(default_factory=_no_spans)


def names(database: str, validation: bool) -> list[str]:
    """The training side's records: those set aside, or the rest."""
    held = datasets.list_records(database, split="train")
    if not held:
        raise SystemExit(f"Training needs {database} in the folder SKECG_DATA.")
    aside = set(_SET_ASIDE.get(database, held[9::10]))
    return [name for name in held if (name in aside) == validation]


def rhythm_spans(record: AnnotatedRecord, *rhythms: str) -> Array:
    """In seconds."""
    return np.reshape([span[:2] for span in record.rhythms if span[2] in rhythms], (-1, 2)) / record.fs


def throughout(rhythm: str) -> Array:
    """The ``rhythms`` of a lead that has only one."""
    return np.array([[RHYTHMS.index(rhythm), -np.inf, np.inf]])


def rhythm_table(record: Record) -> Array:
    """The ``rhythms`` of a record of any database, from its annotations or its diagnosis."""
    if isinstance(record, DiagnosedRecord):
        rhythm = _RHYTHM_OF.get(record.rhythm, "beating")
        return throughout("sinus" if rhythm == "plain" and _PREMATURE_CODES & set(record.codes) else rhythm)
    if record.waves is not None and not record.rhythms:  # LUDB, whose headers hold the diagnoses
        header = f"data/{record.name}.hea"
        text = (locate("ludb", [header], False) / header).read_text().lower()
        kinds = {"ventricular pacing": "paced", "fibrillation": "fibrillation", "flutter": "flutter", "": "sinus"}
        return throughout(next(rhythm for words, rhythm in kinds.items() if words in text))
    if not record.rhythms:
        return throughout("organised")
    # Where beats are not marked, "N" stands for any rhythm that is not malignant.
    names = _RHYTHM_OF | ({} if len(record.beats) else {"N": "beating"})
    rows = [
        (RHYTHMS.index(names[name]), a / record.fs, b / record.fs) for a, b, name in record.rhythms if name in names
    ]
    return np.reshape(rows, (-1, 3))


def with_doubtful_atria(source: Source) -> Source:
    """The Supraventricular database does not mark its atrial fibrillation, so uneven normal beats may be that."""
    marks = source.marks[0]
    normal = marks.symbols == "N"
    third = np.flatnonzero(normal[2:] & normal[1:-1] & normal[:-2])
    uneven = running_quantile(np.abs(np.diff(np.log(np.diff(marks.beats))))[third], 10) > _UNEVEN
    spans = marks.beats[third[runs(uneven) - [0, 1]]] + [-10, 10]
    rhythms = np.vstack([throughout("organised"), np.insert(spans, 0, RHYTHMS.index("beating"), axis=1)])
    return replace(source, marks=[replace(own, rhythms=rhythms) for own in source.marks])


def from_annotations(record: AnnotatedRecord, open_ended: bool = False) -> Source:
    """With ``open_ended``, as in LUDB, each lead has its own beats, and nothing is marked near the ends."""
    fs = record.fs
    flutter = np.reshape(record.flutter, (-1, 2)) / fs
    whole = Marks(
        record.beats / fs, record.symbols, flutter, rhythm_spans(record, "AFIB"), rhythms=rhythm_table(record)
    )
    marks = [whole] * len(record.leads)
    for index, lead in enumerate(record.leads if record.waves is not None else ()):
        table = record.waves[record.waves.lead == lead]
        points = table[["onset", "peak", "offset"]].to_numpy(float, na_value=np.nan) / fs
        codes = table.wave.map(WAVE_CODES).to_numpy(float)
        mark = replace(whole, waves=np.column_stack([codes, points[:, 0], points[:, 2]]))
        if open_ended:
            first, last = (np.nanmin(points), np.nanmax(points)) if len(points) else (0, 0)
            broken = points[np.isnan(points).any(axis=1), 1]
            unmarked = [(-np.inf, first - 0.02), (last + 0.03, np.inf), *zip(broken - 0.15, broken + 0.15)]
            beats = points[codes == WAVE_CODES["qrs"], 1]
            mark = replace(mark, beats=beats, symbols=np.full(len(beats), "?"), unmarked=np.array(unmarked))
        marks[index] = mark
    return Source(np.nan_to_num(record.signal).astype(np.float32), fs, marks)


def _simulated(rng: np.random.Generator) -> AnnotatedRecord:
    start = rng.uniform(5, 35)
    return datasets.simulate_ecg(
        48,
        fs=FS,
        heart_rate=float(np.clip(75 * np.exp(0.35 * rng.normal()), 32, 190)),
        variability=rng.uniform(0.005, 0.12),
        rhythm=rng.choice(["sinus", "afib", "bigeminy", "trigeminy"], p=[0.68, 0.2, 0.07, 0.05]),
        ventricular=rng.choice([0, 0.04, 0.2]),
        supraventricular=rng.choice([0, 0, 0.05, 0.2]),
        pauses=[(start, start + rng.uniform(1.5, 8))] if rng.random() < 0.3 else [],
        morphology="random",
        random_state=rng,
    )


def annotated_sources(validation: bool) -> dict[str, list[Source]]:
    """The databases whose beats were marked by their makers, and simulated patients."""
    rng = np.random.default_rng(int(validation))
    sources = {
        database: [
            from_annotations(LOADERS[database](name), database == "ludb") for name in names(database, validation)
        ]
        for database in WITH_BEATS
    }
    sources["svdb"] = list(map(with_doubtful_atria, sources["svdb"]))
    return sources | {"simulated": [from_annotations(_simulated(rng)) for _ in range(20 if validation else 1000)]}


@cache
def scout() -> Network:
    """The first, quick detector."""
    return Network(dict(np.load(CHECKPOINTS / "scout.npz")))
