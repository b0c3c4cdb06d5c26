"""The recordings that may be trained on, and the patients among them that are set aside for validation."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import numpy as np

from skecg import datasets
from skecg._models.network import Network
from skecg.datasets import AnnotatedRecord
from skecg.dsp._types import Array

FS = 360
CHECKPOINTS = Path(__file__).parent / "checkpoints"
HARVEST = CHECKPOINTS / "harvest.pkl"
WAVE_CODES = {"p": 1, "qrs": 2, "t": 3}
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

    def moved(self, move: Callable[[Array], Array]) -> "Marks":
        """The same marks with ``move`` applied to every position."""
        waves = np.column_stack([self.waves[:, 0], move(self.waves[:, 1:])])
        return Marks(move(self.beats), self.symbols, *map(move, (self.unmarked, self.fibrillation, self.noisy)), waves)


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


def from_annotations(record: AnnotatedRecord, open_ended: bool = False) -> Source:
    """With ``open_ended``, as in LUDB, each lead has its own beats, and nothing is marked near the ends."""
    fs = record.fs
    flutter = np.reshape(record.flutter, (-1, 2)) / fs
    whole = Marks(record.beats / fs, record.symbols, flutter, rhythm_spans(record, "AFIB"))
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
    return sources | {"simulated": [from_annotations(_simulated(rng)) for _ in range(20 if validation else 1000)]}


@cache
def scout() -> Network:
    """The first, quick detector."""
    return Network(dict(np.load(CHECKPOINTS / "scout.npz")))
