"""Train the model of signal quality, after the classifier: ``python -m training.quality``.

Records whose beats are known are put in noise and analysed. The model learns in which windows the beats, the classes
or the waves then came out wrong. Classes and waves are compared with the analysis of the same record without noise,
so that a beat that is hard to classify in any case is not blamed on the signal.
"""

import pickle
import warnings
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from torch import Tensor
from torch.nn import functional

from skecg._core.atomic import staged
from skecg._engine.context import RecordContext
from skecg._engine.detection.r_peaks import Detection
from skecg._engine.predictions.pooled import beat_probabilities
from skecg._engine.quality.faults import window_edges
from skecg._engine.quality.inputs import quality_inputs
from skecg._engine.waves.intervals import beat_intervals
from skecg._models.classifier import KINDS, standardised
from skecg._models.quality import JUDGED
from skecg.dsp._iir import highpass
from skecg.dsp._types import Array
from skecg.metrics import match_beats
from training.classifier import statistics
from training.devices import log_uniform
from training.loop import Example, train
from training.material import Material, Strip
from training.noises import pick
from training.recording import recorded, recorded_in_motion
from training.rhythms import drawn_and_spliced, exercise_plan, tachycardia_plan
from training.rivals import no_heart
from training.sequences import diagnosed, holter
from training.sources import CHECKPOINTS, FS, Marks
from training.unet import UNet

WINDOWS = CHECKPOINTS / "windows.pkl"
_SCENES = {"holter": 0.46, "strip": 0.2, "exercise": 0.15, "tachycardia": 0.03, "malignant": 0.06, "no heart": 0.1}
_PARTS = 8  # made side by side; the last is of the patients that are set aside
_RECORDS = 330  # in each part
_VERSIONS = 3  # of each record in noise
_TOLERANCE_SECONDS = 0.11  # less than the usual 0.15, which at 180 bpm a random mark would meet
_END_SECONDS = 0.2  # a beat so near an end may be cut off, and is not judged
_WAVE_ERROR_MS = {"qrs_ms": 16, "qt_ms": 28, "pr_ms": 24}  # beyond these a beat's waves are wrong
_WRONG_WAVES_SHARE = 0.34  # of a window's beats
_LENGTH = 16  # windows in a crop
_BLUR = 0.15  # in standard deviations of each feature, which keeps the model from recognising records
STEPS = 2500


class _Analysed(NamedTuple):
    context: RecordContext
    kinds: Array  # each beat's index into KINDS
    intervals: Array  # a row a beat, and a column for each of _WAVE_ERROR_MS


def _analysed(x: Array) -> _Analysed:
    context = RecordContext(x[None], Detection(FS))
    predicted, intervals = context.over_leads(beat_probabilities), context.per_lead(beat_intervals)
    kinds = np.argmax([predicted[name] for name in KINDS], axis=0)
    return _Analysed(context, kinds, np.column_stack([intervals[name] for name in _WAVE_ERROR_MS]))


def _is_ectopic(kinds: Array) -> Array:
    return np.isin(kinds, [KINDS.index(name) for name in ("S", "V", "F", "paced")])


def _targets(strip: Strip, plain: _Analysed, noisy: _Analysed) -> Array:
    """For each window, whether each of ``JUDGED`` is right, plus one; or 0 where that is not known."""
    peaks, edges = noisy.context.peaks, window_edges(noisy.context)

    def count(samples: Array) -> Array:
        inside = (samples > _END_SECONDS * FS) & (samples < edges[-1] - _END_SECONDS * FS)
        return np.histogram(samples[inside], edges)[0]

    def meets(spans: Array) -> Array:
        return np.add.reduceat(strip.inside(spans, length=edges[-1]), edges[:-1]) > 0

    true = np.unique(np.round(strip.marks.beats * FS).astype(np.int64))
    true = true[(true >= 0) & (true < edges[-1])]
    found, real = match_beats(true, peaks, fs=FS, tolerance=_TOLERANCE_SECONDS).T
    wrong_times = (count(np.delete(true, found)) + count(np.delete(peaks, real)) > 0) | (len(true) == 0)

    before, after = match_beats(plain.context.peaks, peaks, fs=FS, tolerance=_TOLERANCE_SECONDS).T
    changed = plain.kinds[before] != noisy.kinds[after]
    changed &= _is_ectopic(plain.kinds[before]) | _is_ectopic(noisy.kinds[after])
    lost = np.delete(plain.context.peaks, before)[_is_ectopic(np.delete(plain.kinds, before))]
    added = np.delete(peaks, after)[_is_ectopic(np.delete(noisy.kinds, after))]
    wrong_classes = wrong_times | (count(peaks[after][changed]) + count(lost) + count(added) > 0)

    old, new = plain.intervals[before], noisy.intervals[after]
    moved = (np.abs(new - old) > list(_WAVE_ERROR_MS.values())) | (np.isnan(old) != np.isnan(new))
    wrong_waves = count(peaks[after][moved.any(axis=1)]) > _WRONG_WAVES_SHARE * count(peaks)
    wrong_waves |= wrong_times | meets(strip.marks.noisy)

    known = ~meets(strip.marks.unmarked) & ~meets(strip.marks.spans_of("vf"))
    return (known * (2 - np.array([wrong_times, wrong_classes, wrong_waves]))).T.astype(np.float16)


def _record(material: Material) -> Strip:
    rng, scene = material.rng, pick(material.rng, _SCENES)
    if scene == "no heart":
        return Strip(no_heart(material, rng.choice([10, 30, 60]) * FS), Marks(np.empty(0), np.empty(0, dtype="U1")))
    if scene in ("exercise", "tachycardia"):
        planner = exercise_plan if scene == "exercise" else tachycardia_plan
        return material.reshaped(drawn_and_spliced(material, rng.choice([30, 100, 300]), planner))
    if scene == "malignant":
        return material.strip("vfdb", 90)
    return holter(material) if scene == "holter" else diagnosed(material)


def _in_noise(material: Material, strip: Strip) -> Array:
    rng, chance = material.rng, material.rng.random()
    if chance < 0.25 or not len(strip.marks.beats):
        x = recorded(material, strip, rng.triangular(-3, 15, 30))[0]
    else:
        x = recorded_in_motion(material, strip, rng.triangular(-20, -4, 18), other_noise=chance < 0.5)[0]
    if rng.random() < 0.06:  # the gain changes
        x = highpass(x, FS, 0.5)
        x[rng.integers(len(x)) :] *= log_uniform(rng, 0.1, 10)
    return x


def _examples(material: Material) -> Iterator[Example]:
    strip = _record(material)
    if not np.ptp(strip.x) > 0:
        return
    plain = _analysed(strip.x)
    for version in range(1 + _VERSIONS * (len(strip.marks.beats) > 0)):
        noisy = _analysed(_in_noise(material, strip)) if version else plain
        inputs, targets = noisy.context.per_lead(quality_inputs), _targets(strip, plain, noisy)
        yield np.rec.fromarrays(list(inputs.values()), [(name, np.float16) for name in inputs]), targets


def windows(part: int) -> list[Example]:
    material = Material(500 + part, validation=part == _PARTS - 1)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return [example for _ in range(_RECORDS) for example in _examples(material)]


def draw(sides: list[list[Example]], material: Material) -> Example:
    rng, examples = material.rng, sides[material.validation]
    inputs, targets = examples[rng.integers(len(examples))]
    start = np.clip(rng.integers(-_LENGTH // 2, len(inputs)), 0, max(0, len(inputs) - _LENGTH))
    inputs, targets = inputs[start : start + _LENGTH].copy(), targets[start : start + _LENGTH]
    if not material.validation:
        noise = rng.standard_normal((len(inputs) + 1, inputs.shape[1] - 1), dtype=np.float32)
        inputs[:, :-1] += _BLUR * (noise[1:] + noise[0])
    return inputs, targets


def loss(output: Tensor, inputs: Tensor, targets: Tensor) -> Tensor:
    errors = functional.binary_cross_entropy_with_logits(output, (targets - 1).clamp(min=0), reduction="none")
    return 3 * (errors * (targets > 0)).sum() / (targets > 0).sum().clamp(min=1)


def main() -> None:
    if not WINDOWS.exists():
        with staged(WINDOWS) as file:
            file.write_bytes(pickle.dumps(Parallel(n_jobs=-1)(delayed(windows)(part) for part in range(_PARTS))))
    *parts, held = pickle.loads(WINDOWS.read_bytes())
    kept = [example for part in parts for example in part]
    model = statistics({"all": kept})
    sides = [[(standardised(inputs, model), targets) for inputs, targets in side] for side in (kept, held)]
    build = partial(UNet, len(model["columns"]) + 1, len(JUDGED), (32, 16), stride=1)
    train("quality", build, [(partial(draw, sides), STEPS)], loss, length=_LENGTH, batch=96, extras=model)


if __name__ == "__main__":
    main()
