"""Mark the beats of the databases that have none, and part real noise from its ECG: ``python -m training.extraction``.

The new marks are model-labelled, by ``training.scout``, and left out wherever it is unsure.
"""

import pickle
from dataclasses import replace

import numpy as np

from skecg._core.atomic import staged
from skecg._core.record import CLASS_OF_SYMBOL, Record
from skecg._models.detector import DETECTOR_FS, beat_probability, likely_beats
from skecg.dsp._beats import beat_windows, unit_rows
from skecg.dsp._iir import highpass
from skecg.dsp._powerline import without_powerline
from skecg.dsp._resample import resample
from skecg.dsp._running import running_mean, running_quantile
from skecg.dsp._spans import runs, span_mask
from skecg.dsp._types import Array
from training.sources import (
    EXTRACTED,
    FS,
    LOADERS,
    WITH_BEATS,
    Marks,
    Source,
    annotated_sources,
    names,
    rhythm_spans,
    rhythm_table,
    scout,
)

_BEFORE = round(0.3 * FS)  # samples of the median beat before its peak
_AFTER = round(0.6 * FS)
_QRS = round(0.07 * FS)  # samples on either side of a peak that are aligned
_SLACK = round(0.05 * FS)  # samples by which a beat may be moved for that
_WINDOW = 30 * FS
_SPOILED = 0.07  # noise over the ECG's power, above which a stretch is no truth for a denoiser
_EXTRACTED = 0.22  # and above which its noise is extracted
_SHORTEST_NOISE = 3 * FS
# This recorder's noise is never trained on, so that validation shows what a new device would get.
_UNSEEN_NOISE = "mitdb"


def _spans(mask: Array) -> Array:
    return runs(mask) / FS


def _mask(spans: Array, length: int) -> Array:
    return span_mask((np.clip(spans, -1, 1e5) * FS).astype(int), length)


def _model_labelled(record: Record) -> Source:
    """Beats on which all leads and both polarities agree."""
    signal = np.nan_to_num(record.signal)
    leads = [without_powerline(x, record.fs) for x in signal if np.ptp(x)]
    chance = np.mean([beat_probability(sign * x, record.fs, scout()) for x in leads for sign in (1, -1)], axis=0)
    found = likely_beats(chance, 0.15)
    times, sure = found / DETECTOR_FS, chance[found] > 0.75
    beats = times[chance[found] > 0.4]
    marks = Marks(beats, np.full(len(beats), "?"), times[~sure, None] + [-0.2, 0.2])
    rare = np.empty((0, 2))
    if hasattr(record, "rhythms"):
        chaotic = rhythm_spans(record, "VF", "VFIB")
        beats = beats[~_mask(chaotic, len(chance) * 2 + FS)[(beats * FS).astype(int)]]
        doubtful = marks.unmarked[~_mask(chaotic, len(chance) * 2 + FS)[(times[~sure] * FS).astype(int)]]
        marks = Marks(beats, np.full(len(beats), "?"), np.vstack([doubtful, rhythm_spans(record, "VFL", "NOISE")]))
        rare = rhythm_spans(record, "VF", "VFIB", "VFL", "VT", "PM")
    elif record.rhythm == "atrial_fibrillation":
        marks = replace(marks, fibrillation=np.array([[0, record.duration]]))
    return Source(
        signal.astype(np.float32), record.fs, [replace(marks, rhythms=rhythm_table(record))] * len(signal), rare
    )


def _aligned(x: Array, peaks: Array) -> Array:
    sharp = highpass(x, FS, 5)
    for _ in range(2):
        usual = np.median(beat_windows(sharp, peaks, _QRS, _QRS), axis=0)
        around = beat_windows(sharp, peaks, _QRS + _SLACK, _QRS + _SLACK)
        fits = np.lib.stride_tricks.sliding_window_view(around, 2 * _QRS, axis=1) @ usual
        peaks = peaks + fits.argmax(axis=1) - _SLACK
    return peaks


def _usual_ecg(x: Array, peaks: Array) -> tuple[Array, Array]:
    """The median beat, fitted in size and timing to each of ``peaks``; and how like it each QRS complex is."""
    peaks = _aligned(x, peaks)
    windows = beat_windows(x, peaks, _BEFORE, _AFTER)
    usual = np.median(windows, axis=0)
    base, qrs = np.median(usual[: _BEFORE - _QRS]), slice(_BEFORE - _QRS, _BEFORE + _QRS)
    shapes = np.array([usual - base, np.gradient(usual)])
    design = np.column_stack([*shapes[:, qrs], np.ones(2 * _QRS), np.linspace(-1, 1, 2 * _QRS)])
    sizes = np.clip(np.linalg.lstsq(design, windows[:, qrs].T)[0][:2].T, [0, -1], [1.4, 1])
    gaps = np.diff(peaks, prepend=-10 * FS, append=len(x) + 10 * FS)
    ecg = np.full(len(x) + 2 * FS, base)
    for peak, size, before, after in zip(peaks, sizes, 0.38 * gaps[:-1], 0.62 * gaps[1:]):
        at = np.arange(-_BEFORE, _AFTER)
        fade = np.clip(np.minimum(at + min(before, _BEFORE - 8), min(after, _AFTER - 8) - at) / 16 + 0.5, 0, 1)
        ecg[FS + peak + at] += fade * (size @ shapes)
    return ecg[FS:-FS], unit_rows(windows[:, qrs]) @ unit_rows(usual[None, qrs])[0]


def _parted(x: Array, marks: Marks, may_be_ectopic: bool) -> tuple[Array, Array]:
    """What is left of a lead without its ECG, in units of the ECG's RMS; and where that is known to be noise."""
    rest, known = np.zeros(len(x)), np.zeros(len(x), dtype=bool)
    peaks = np.round(marks.beats * FS).astype(int)
    odd = np.array([CLASS_OF_SYMBOL[symbol] != "N" and symbol not in "?/" for symbol in marks.symbols], dtype=bool)
    edges = np.linspace(0, len(x), max(1, round(len(x) / _WINDOW)) + 1).astype(int)
    for start, stop in zip(edges, edges[1:]):
        own = np.flatnonzero((peaks >= start) & (peaks < stop) & ~odd)
        if len(own) < 5:
            continue
        ecg, likeness = _usual_ecg(x[start:stop], peaks[own] - start)
        if ecg.std() > 0:
            rest[start:stop], known[start:stop] = (x[start:stop] - ecg) / ecg.std(), True
            known[start : start + _AFTER * (start > 0)] = known[stop - _BEFORE * (stop < len(x)) : stop] = False
        if may_be_ectopic:
            rr = np.diff(peaks[own], prepend=-FS)
            odd[own] = (likeness < 0.9) | (rr < 0.8 * running_quantile(rr, 4))
    return rest, known & ~span_mask(peaks[odd, None] + [-_BEFORE, _AFTER], len(x))


def _follows_beats(rest: Array, in_qrs: Array) -> bool:
    """Whether complexes are left in it, which would teach the networks to erase small beats."""
    sharp = highpass(rest, FS, 5) ** 2
    return bool(sharp @ in_qrs * np.sum(~in_qrs) > 2 * (sharp @ ~in_qrs) * np.sum(in_qrs))


def _sifted(source: Source, may_be_ectopic: bool, spoiled_above: float) -> tuple[Source, list[Array]]:
    """The source with its noisy spans marked, and the noise of the worst of them."""
    all_marks, pieces = [], []
    for lead, marks in zip(source.signal, source.marks):
        x = highpass(resample(lead, source.fs, FS), FS, 0.5, 8)
        rest, known = _parted(x, marks, may_be_ectopic)
        known &= ~_mask(source.rare, len(x))
        # Complexes differ from their median by nature, so noise is judged between them.
        in_qrs = _mask(marks.beats[:, None] + [-0.08, 0.08], len(x))
        power = np.abs(running_mean((known & ~in_qrs) * rest**2, FS // 2))
        all_marks.append(replace(marks, noisy=_spans(power > spoiled_above)))
        # Quiet moments stay inside a noisy stretch, since real noise comes and goes.
        loud = running_mean(power > _EXTRACTED, FS) > 0.3
        for start, stop in runs(loud & known & ~_mask(marks.fibrillation, len(x))):
            if stop - start >= _SHORTEST_NOISE and not _follows_beats(rest[start:stop], in_qrs[start:stop]):
                pieces.append((rest[start:stop] / rest[start:stop].std()).astype(np.float32))
    return replace(source, marks=all_marks), pieces


def _with_rare_beats(source: Source) -> Source:
    """Runs of ventricular beats, and flutter, which are a few seconds in hours."""
    marks = source.marks[0]
    series = runs(np.isin(marks.symbols, ["V", "E"]))
    series = series[series[:, 1] - series[:, 0] >= 3] - [0, 1]
    return replace(source, rare=np.vstack([marks.beats[series], marks.unmarked]))


def extract(validation: bool) -> tuple[dict[str, list[Source]], dict[str, list[Array]]]:
    """Sources by database, and noise by database."""
    sources, noises = annotated_sources(validation), {database: [] for database in LOADERS}
    for database in ("mitdb", "svdb", "stdb"):
        for index, source in enumerate(sources[database]):
            sources[database][index], pieces = _sifted(_with_rare_beats(source), False, _SPOILED)
            noises[database] += pieces
    for database in (name for name in LOADERS if name not in WITH_BEATS):
        sources[database] = []
        for name in names(database, validation):
            record = LOADERS[database](name)
            rhythm = getattr(record, "rhythm", "")
            # Atrial waves are left over too, and are no noise.
            spoiled = {"atrial_flutter": np.inf, "atrial_fibrillation": 3 * _SPOILED}.get(rhythm, _SPOILED)
            source, pieces = _sifted(_model_labelled(record), rhythm not in ("normal", "noisy"), spoiled)
            if database == "vfdb":
                noise = rhythm_spans(record, "NOISE")
                source = replace(source, marks=[replace(m, noisy=np.vstack([m.noisy, noise])) for m in source.marks])
            # The strips that experts could not read hold the hardest noise, and little of it.
            noises[database] += pieces * {"normal": 1, "noisy": 5}.get(rhythm, 0)
            sources[database] += [source] * (rhythm != "noisy")
    return sources, noises


def main() -> None:
    (sources, noises), (held_sources, held_noises) = (extract(validation) for validation in (False, True))
    trained = {"hand-held": noises["challenge-2017"], "holter": noises["svdb"] + noises["stdb"]}
    held = {"hand-held": held_noises["challenge-2017"], "holter": noises[_UNSEEN_NOISE] + held_noises[_UNSEEN_NOISE]}
    for side, pieces in (("training", trained), ("validation", held)):
        print(side, {kind: f"{sum(map(len, own)) / FS / 60:.0f} min" for kind, own in pieces.items()})
    with staged(EXTRACTED) as file:
        file.write_bytes(pickle.dumps([(sources, trained), (held_sources, held)]))


if __name__ == "__main__":
    main()
