"""Fine-tunes the default detector's network on records with marked beats."""

from collections.abc import Callable
from functools import partial

import numpy as np

from skecg._core.annotations import UNREADABLE, Annotations, given_spans
from skecg._core.rates import human_fs
from skecg._engine.context import Cache
from skecg._engine.detection.r_peaks import Detection
from skecg._finetuning.holdout import Excerpt, Outcome, excerpts_of, set_aside
from skecg._finetuning.loop import Example, Lesson, finetuned_weights
from skecg._finetuning.rehearsal import STRETCH_SPREAD, other_noise, other_patient
from skecg._models.conditioning import condition
from skecg._models.delineator import sigmoid
from skecg._models.detector import DETECTOR_FS, beat_targets
from skecg._models.network import Weights, load_network
from skecg.dsp._iir import highpass
from skecg.dsp._machinery.threads import thread_map
from skecg.dsp._powerline import without_powerline
from skecg.dsp._spans import span_mask
from skecg.dsp._types import Array
from skecg.metrics._beats import beat_scores

_RATE = 0.001
_CROP_SAMPLES = 2048
_BATCH_CROPS = 12
_LOSS_WEIGHT = 10  # as in training, so that gradients are clipped at the same size
_MARKED_MARGIN_SECONDS = 0.2  # before the first mark and after the last; beyond, beats may simply not be marked
_REHEARSED_SHARE = 0.35  # of the examples, which are synthetic and keep the shipped network's answer
_NO_HEART_SHARE = 0.15  # of those
_REHEARSED_SECONDS = 20.0
_NOISIER_SHARE = 0.4  # of the user's own examples, to which other noise is added
_ADDED_SNR_DB = (0, 10, 25)  # the lowest, the likeliest and the highest
_REHEARSED_SNR_DB = (-9, 0, 25)


def _marked(beats: Annotations, length: int, fs: float) -> Array:
    """0 at the samples where every beat is marked, and NaN elsewhere. A record without marks is noise alone."""
    spans = [*beats.unmarked, *given_spans(beats, UNREADABLE).tolist()]
    if len(beats.peaks):
        margin = round(_MARKED_MARGIN_SECONDS * fs)
        spans += [(0, beats.peaks[0] - margin), (beats.peaks[-1] + margin, length)]
    return np.where(span_mask(np.array(spans, dtype=np.int64).reshape(-1, 2), length), np.nan, 0)


def _with_noise(x: Array, fs: float, snr_db: tuple[float, float, float], rng: np.random.Generator) -> Array:
    return x + other_noise(len(x), fs, rng) * highpass(x, fs, 0.5).std() * 10 ** (-rng.triangular(*snr_db) / 20)


def _rehearsed(rng: np.random.Generator) -> Example:
    fs = 2 * DETECTOR_FS
    x = _with_noise(other_patient(_REHEARSED_SECONDS, fs, rng).signal[0], fs, _REHEARSED_SNR_DB, rng)
    inputs = condition(other_noise(len(x), fs, rng) if rng.random() < _NO_HEART_SHARE else x, fs, DETECTOR_FS)
    return Example(inputs, np.column_stack([sigmoid(load_network("detector")(inputs)[:, 0]), np.ones(len(inputs))]))


def _example(excerpts: list[Excerpt], beats: list[Annotations], fs: float, rng: np.random.Generator) -> Example:
    if rng.random() < _REHEARSED_SHARE:
        return _rehearsed(rng)
    excerpt = excerpts[rng.integers(len(excerpts))]
    x = without_powerline(excerpt.rows[0], fs) * rng.choice([-1, 1])
    x = _with_noise(x, fs, _ADDED_SNR_DB, rng) if rng.random() < _NOISIER_SHARE else x
    slowed_fs = fs / round(float(np.exp(rng.normal(0, STRETCH_SPREAD))), 2)
    inputs = condition(x, slowed_fs, DETECTOR_FS)
    targets = beat_targets((beats[excerpt.record].peaks - excerpt.start) / slowed_fs, len(inputs))
    return Example(inputs, np.column_stack([targets, np.ones(len(inputs))]))


def cross_entropy_error(output: Array, inputs: Array, targets: Array) -> Array:
    """The gradient of each crop's mean cross-entropy, in the output for beats alone."""
    error = np.zeros_like(output)
    error[..., 0] = _LOSS_WEIGHT * (sigmoid(output[..., 0]) - targets[..., 0]) * targets[..., 1] / output.shape[1]
    return error


def _score(detection: Detection, excerpts: list[Excerpt], beats: list[Annotations]) -> float:
    """F1 over all excerpts together."""
    truth = [beats[e.record].between(e.start, e.start + len(e.rows[0])) for e in excerpts]
    found = thread_map(lambda excerpt: detection.peaks(excerpt.rows[0][None], Cache()), excerpts)
    return float(np.nan_to_num(beat_scores(truth, found, fs=human_fs(detection.fs, detection.rates)).f1, nan=1))


def finetune_detector(
    detection_with: Callable[[Weights | None], Detection],
    records: list[Array],
    beats: list[Annotations],
    groups: Array,
    steps: int,
    rng: np.random.Generator,
) -> Outcome[Weights]:
    """``detection_with(None)`` is the detection by the shipped weights."""
    shipped = detection_with(None)
    fs = human_fs(shipped.fs, shipped.rates)
    marked = [np.broadcast_to(_marked(own, x.shape[1], fs), x.shape) for own, x in zip(beats, records)]
    kept, aside = set_aside(excerpts_of([records, marked], shipped.fs, fs), groups, rng)
    draw = partial(_example, kept, beats, fs)
    weights = finetuned_weights(
        Lesson("detector", draw, cross_entropy_error, _CROP_SAMPLES, _BATCH_CROPS, _RATE), steps, rng
    )
    return Outcome(weights, _score(shipped, aside, beats), _score(detection_with(weights), aside, beats))
