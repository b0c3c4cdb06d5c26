"""New rhythms built from a real patient's beats.

Few patients have supraventricular beats. Splicing gives every patient premature beats, runs, sinus node disease,
blocked beats and fibrillation, with labels that are known by construction: planned here, or as in a day of the Long
Term AF Database.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from skecg.datasets import list_records, load_ltafdb
from skecg.dsp._beats import beat_windows
from skecg.dsp._iir import highpass
from skecg.dsp._spans import runs, span_mask
from skecg.dsp._types import Array
from training.alterations import atrial_waves
from training.devices import log_uniform
from training.material import Material, Strip
from training.sources import FS, RHYTHMS, Marks

_BEFORE = int(0.33 * FS)  # samples of a donor beat before its peak
_JOIN = int(0.27 * FS)  # samples into the donor at which its P wave ends and its QRS complex starts
_AFTER = int(0.5 * FS)
_DONORS = {"mitdb": 0.25, "svdb": 0.2, "challenge-2017": 0.3, "ecg-arrhythmia": 0.25}


@dataclass(frozen=True)
class Beat:
    """``atrium`` is "sinus", "ectopic", "fibrillating" or "none"; an empty ``label`` is a blocked P wave."""

    rr: float
    label: str
    atrium: str


Planner = Callable[[int, np.random.Generator], list[Beat]]


def _episode(kind: str, rr: float, coupling: float, rng: np.random.Generator) -> list[Beat]:
    def sinus(count: int, at: float = rr) -> list[Beat]:
        sway = depth * np.sin(np.arange(count) * at * 2 * np.pi * rng.uniform(0.1, 0.3) + rng.uniform(0, 7))
        return [Beat(at * np.exp(s + rng.normal(0, 0.008 + depth / 4)), "N", "sinus") for s in sway]

    def atrial(count: int, at: float) -> list[Beat]:
        jitter = rng.uniform(0.01, 0.06)
        return [Beat(max(0.3, at * np.exp(rng.normal(0, jitter))), "S", "ectopic") for _ in range(count)]

    depth, reset = log_uniform(rng, 0.005, 0.1), [Beat(rr * rng.uniform(1, 1.35), "N", "sinus")]
    early = rr * coupling * rng.uniform(0.92, 1.08)
    if kind == "premature":
        return atrial(rng.choice([1, 1, 1, 1, 2, 3]), early) + reset + sinus(rng.geometric(0.15) - 1)
    if kind == "bigeminy":
        between = rng.integers(2)
        return [beat for _ in range(rng.integers(3, 15)) for beat in atrial(1, early) + reset + sinus(between)]
    if kind == "run":
        return (
            atrial(int(log_uniform(rng, 3, 60)), min(0.62, early) * rng.uniform(0.8, 1))
            + reset
            + sinus(rng.integers(3, 30))
        )
    if kind == "slow sinus":  # an atrial focus takes over whenever the sinus node is late
        slow = [Beat(rr * log_uniform(rng, 1.3, 2.6), "N", "sinus") for _ in range(rng.choice([1, 1, 1, 2, 3]))]
        return slow + atrial(rng.geometric(0.25), rr * coupling * 1.1)
    if kind == "block":
        dropped = [Beat(rr, "", "sinus"), Beat(rr, "N", "sinus")]
        return dropped * rng.choice([1, 1, 2, 10, 25]) + sinus(rng.integers(2, 40))
    if kind == "pause":
        return [Beat(rr * rng.uniform(1.4, 3), "N", "sinus"), *sinus(rng.integers(12, 70))]
    if kind == "fibrillation":
        mean, spread = rr * rng.uniform(0.6, 1.1), rng.uniform(0.08, 0.3)
        return [
            Beat(max(0.3, mean * np.exp(rng.normal(0, spread))), "N", "fibrillating")
            for _ in range(rng.integers(25, 200))
        ]
    return sinus(rng.integers(5, 60), rr * np.exp(rng.normal(0, 0.03)))


def _plan(count: int, ventricular: float, rng: np.random.Generator) -> list[Beat]:
    rr, coupling = log_uniform(rng, 0.55, 1.25), rng.uniform(0.52, 0.82)
    patients = [
        {"sinus": 1},
        {"sinus": 1, "premature": 1},
        {"sinus": 1, "premature": 3, "bigeminy": 0.5, "run": 0.5},
        {"sinus": 3, "premature": 1, "run": 1},
        {"slow sinus": 1},
        {"sinus": 1, "block": 1},
        {"sinus": 1, "pause": 1},
        {"fibrillation": 1},
        {"sinus": 2, "premature": 2, "fibrillation": 1},
    ]
    mix = patients[rng.choice(len(patients), p=[0.14, 0.2, 0.12, 0.1, 0.08, 0.08, 0.06, 0.14, 0.08])]
    plan: list[Beat] = []
    while len(plan) < count:
        plan += _episode(rng.choice(list(mix), p=np.divide(list(mix.values()), sum(mix.values()))), rr, coupling, rng)
    coupling, pattern = rng.uniform(0.5, 0.92), rng.choice([0, 0, 0, 2, 3])
    for i in range(1, count - 1):
        after_one = plan[i - 1].label == "V"
        chance = 0.8 if pattern and i > pattern and plan[i - pattern].label == "V" else ventricular
        if plan[i].label == plan[i + 1].label == "N" and rng.random() < (0.15 if after_one else chance):
            early = max(0.3, min(plan[i].rr, rr) * coupling * rng.uniform(0.92, 1.08))
            owed = plan[i].rr - early if plan[i].atrium == "sinus" else 0.1
            plan[i + 1] = Beat(plan[i + 1].rr + max(0, owed), "N", plan[i + 1].atrium)
            plan[i] = Beat(early, "V", plan[i].atrium if plan[i].atrium == "fibrillating" else "none")
    return plan[:count]


def exercise_plan(count: int, rng: np.random.Generator) -> list[Beat]:
    """Sinus rhythm at up to 195 bpm, nearly even, whose rate rises or falls smoothly; a few beats may be ectopic."""
    start, end = (60 / rng.triangular(85, 165, 195) for _ in range(2))
    ramp = np.clip((np.arange(count) - rng.uniform(0, count)) / log_uniform(rng, 25, 400) + 0.5, 0, 1)
    rr = (start + (end - start) * ramp) * np.exp(rng.normal(0, log_uniform(rng, 0.002, 0.012), count))
    plan = [Beat(interval, "N", "sinus") for interval in rr]
    for i in np.flatnonzero(rng.random(count - 1) < rng.choice([0, 0, 0, 0.04])):
        if plan[i - 1].label == "N":
            early, label = max(0.27, rr[i] * rng.uniform(0.65, 0.85)), rng.choice(["V", "V", "S"])
            plan[i] = Beat(early, label, "none" if label == "V" else "ectopic")
            plan[i + 1] = Beat(rr[i + 1] + (rr[i] - early) * (1 if label == "V" else 0.4), "N", "sinus")
    return plan


def tachycardia_plan(count: int, rng: np.random.Generator) -> list[Beat]:
    """Sinus rhythm with runs of monomorphic ventricular tachycardia at 115 to 225 bpm; one may fill the strip."""
    rr, cycle, plan = log_uniform(rng, 0.55, 1.1), 60 / rng.uniform(115, 225), []
    while len(plan) < 2 * count:
        plan += _episode("sinus", rr, 1, rng)[: rng.integers(2, 40)]
        cycles = cycle * np.exp(rng.normal(0, log_uniform(rng, 0.004, 0.03), int(log_uniform(rng, 4, 4 * count))))
        plan += [Beat(interval, "V", "none") for interval in cycles] + [Beat(rr * rng.uniform(1, 1.6), "N", "sinus")]
    return plan[rng.integers(count) :][:count]


@cache
def _days() -> list[tuple[Array, Array, Array]]:
    """Intervals, classes and fibrillation of each record's beats."""
    days = []
    for record in map(load_ltafdb, list_records("ltafdb", split="train")):
        spans = np.reshape([span[:2] for span in record.rhythms if span[2] == "AFIB"], (-1, 2))
        fibrillating = span_mask(np.searchsorted(record.beats, spans), len(record.beats))
        days.append((np.diff(record.beats, prepend=0) / record.fs, record.labels, fibrillating))
    return days


def _real_plan(count: int, rng: np.random.Generator) -> list[Beat]:
    """A stretch of a real day, more often around an ectopic beat or the onset or end of fibrillation."""
    while True:
        rr, labels, fibrillating = _days()[rng.integers(len(_days()))]
        events = [np.arange(len(rr)), np.flatnonzero(labels == "S"), np.flatnonzero(np.diff(fibrillating))]
        if not len(around := events[rng.choice(3, p=[0.3, 0.45, 0.25])]):
            continue
        own = slice(first := max(1, rng.choice(around) - rng.integers(count)), first + count)
        if len(rr[own]) == count and 0.28 < rr[own].min() <= rr[own].max() < 4 and "Q" not in labels[own]:
            atria = {"N": "sinus", "S": "ectopic", "V": "none"}
            return [
                Beat(interval, "N" if quivers and label == "S" else label, "fibrillating" if quivers else atria[label])
                for interval, label, quivers in zip(rr[own], labels[own], fibrillating[own])
            ]


def _faded(pieces: Array) -> Array:
    """Pieces that start and end at zero."""
    ends = np.linspace(pieces[:, :5].mean(axis=1), pieces[:, -5:].mean(axis=1), pieces.shape[1], axis=1)
    edge = np.minimum(np.arange(pieces.shape[1]), np.arange(pieces.shape[1])[::-1])
    return (pieces - ends) * np.minimum(1, edge / 5)


def _donors(x: Array, beats: Array, chosen: Array, before: float, after: float) -> Array:
    """Windows of the chosen beats that have room on both sides."""
    room = (np.diff(beats, prepend=beats[0]) > before * FS) & (np.diff(beats, append=beats[-1]) > after * FS)
    return beat_windows(x, beats[chosen & room], _BEFORE, _AFTER)


def _ventricular_donors(material: Material) -> Array:
    """Some patient's ventricular beats, in units of their height."""
    while True:
        strip = material.quiet_strip(material.rng.choice(["mitdb", "svdb"]), 40)
        beats = np.round(strip.marks.beats * FS).astype(int)
        is_ventricular = strip.marks.symbols == "V"
        if is_ventricular.any():
            donors = _donors(highpass(strip.x, FS, 0.5), beats, is_ventricular, 0.3, 0.66)
            if len(donors) and (height := np.ptp(donors, axis=1).mean()):
                return donors / height


def spliced(strip: Strip, count: int, material: Material, planner: Planner | None = None) -> Strip | None:
    """A new rhythm of ``count`` beats; None if the strip has too few roomy beats in sinus rhythm."""
    rng, x, marks = material.rng, highpass(strip.x, FS, 0.5), strip.marks
    beats = np.round(marks.beats * FS).astype(int)
    inside = (beats > _BEFORE) & (beats < len(x) - _AFTER)
    if inside.sum() < 6:
        return None
    rhythms = ("plain",) if "?" in marks.symbols else ("sinus", "organised")
    in_sinus = (
        np.isin(marks.rhythm_at(np.arange(len(x)) / FS), rhythms)
        & ~strip.inside(marks.noisy)
        & ~strip.inside(marks.unmarked)
    )
    normal = _donors(
        x, beats, inside & np.isin(marks.symbols, list("NLR?")) & in_sinus.take(beats, mode="clip"), 0.66, 0.64
    )
    if len(normal) < 6:
        return None
    ventricular = _donors(x, beats, inside & (marks.symbols == "V"), 0.3, 0.66)
    if len(ventricular) < 3:
        height = np.ptp(normal.mean(axis=0)) * log_uniform(rng, 0.7, 2.2)
        ventricular = _ventricular_donors(material) * height * rng.choice([-1, 1])
    p_waves, complexes = _faded(normal[:, :_JOIN]), _faded(normal[:, _JOIN - 5 :])
    wide = _faded(ventricular[:, _JOIN - 15 :])
    usual_p, size = p_waves.mean(axis=0), np.ptp(complexes.mean(axis=0))
    bend = np.gradient(np.convolve(usual_p, np.hanning(15) / 7, "same")) * 8
    ectopic_p = np.roll(
        rng.choice([-1, -0.5, 0.3, 0.7, 1, 1.3]) * usual_p + rng.normal(0, 0.5) * bend, rng.integers(-6, 12)
    )
    if planner:
        plan = planner(count, rng)
    else:
        plan = _real_plan(count, rng) if rng.random() < 0.35 else _plan(count, rng.choice([0, 0.02, 0.12]), rng)
    if planner is tachycardia_plan:  # one focus, whose beats differ little
        wide = wide[rng.integers(len(wide))] + rng.uniform(0, 0.3) * (wide - wide.mean(axis=0))
    fastest_t_wave = rng.uniform(1.4, 2) if planner else 1.4
    times = (FS * (1 + np.cumsum([beat.rr for beat in plan]))).astype(int)
    y, quivering = np.zeros(times[-1] + FS), np.zeros(times[-1] + FS)
    first = rng.integers(len(normal))
    for i, (beat, at) in enumerate(zip(plan, times)):
        k = (first + i) % len(normal)
        atrium = {"sinus": usual_p, "ectopic": ectopic_p}.get(beat.atrium, 0)
        y[at - _BEFORE : at - _BEFORE + _JOIN] += p_waves[k] - usual_p + atrium
        quivering[at - int(beat.rr * FS) : at] = beat.atrium == "fibrillating"
        if beat.label:
            piece = wide[rng.integers(len(wide))] if beat.label == "V" else complexes[k]
            # The T wave comes sooner after a short interval, and an early beat is conducted a little differently.
            grid, knee = np.arange(len(piece)), len(piece) - _AFTER + 0.08 * FS
            speed = np.clip((0.75 / beat.rr) ** (0.7 if planner else 0.3), 1, fastest_t_wave)
            warped = np.interp(np.where(grid > knee, knee + (grid - knee) * speed, grid), grid, piece)
            y[at + _AFTER - len(piece) : at + _AFTER] += warped * (1 + rng.normal(0, 0.06) * (beat.label == "S"))
    y += quivering * size * atrial_waves(len(y), rng)
    symbols = np.array([beat.label for beat in plan])
    rhythms = [(RHYTHMS.index("organised"), -np.inf, np.inf)]
    rhythms += [(RHYTHMS.index("fibrillation"), start / FS, stop / FS + 0.1) for start, stop in runs(quivering > 0)]
    marks = Marks(times[symbols != ""] / FS, symbols[symbols != ""], rhythms=np.array(rhythms))
    start = rng.uniform(1, 1.9)  # so that a strip may start and end anywhere in a beat
    return Strip(y[int(start * FS) : -int(rng.uniform(0.45, 1.2) * FS)], marks.moved(lambda times: times - start))


def drawn_and_spliced(material: Material, count: int, planner: Planner | None = None) -> Strip:
    """As ``spliced``, from any patient whose beats will do."""
    while True:
        if strip := spliced(
            material.strip(material.database(_DONORS), 60 if count > 70 else 25), count, material, planner
        ):
            return strip
