"""Fine-tunes the default denoiser's pilot and refiner on pairs of noisy and clean signals."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from skecg._core.rates import human_fs
from skecg._engine.context import Cache
from skecg._engine.denoising.record import Denoising
from skecg._engine.detection.r_peaks import Detection
from skecg._finetuning.holdout import Excerpt, Outcome, excerpts_of, set_aside
from skecg._finetuning.loop import Example, Lesson, finetuned_weights
from skecg._finetuning.rehearsal import STRETCH_SPREAD, other_noise, other_patient
from skecg._models.denoiser import (
    ERROR_FLOOR,
    GAIN,
    LEAST_POWERLINE_SHARE,
    MODEL_FS,
    Networks,
    NoisyLead,
    pilot_estimate,
    refined_estimate,
)
from skecg._models.network import Weights
from skecg.dsp._iir import highpass
from skecg.dsp._machinery.threads import thread_map
from skecg.dsp._powerline import without_powerline
from skecg.dsp._resample import resample
from skecg.dsp._types import Array
from skecg.metrics._signal import snr

_RATE = 0.001
_CROP_SAMPLES = 3072
_BATCH_CROPS = 8
# Shares of the examples. Pairs as they were given teach noise that follows the beats, which remixing would lose.
_NOISES = {"as given": 0.15, "own": 0.42, "other": 0.33, "none": 0.1}
_SIMULATED_SHARES = (0.6, 0.2)  # of the remixed examples' ECG; a few minutes of the user's would be learned by heart
_OWN_SECONDS = (120, 1200)  # of the user's ECG, at which those shares hold
_LEVEL_SPREAD_DB = 4.0  # around the level at which the user's noise came
_OTHER_SNR_DB = (-5, 4, 22)  # the lowest, the likeliest and the highest


def _ecg_band(x: Array) -> Array:
    return highpass(x, MODEL_FS, 0.5, 8)


def _pair(excerpts: list[Excerpt], fs: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """A noisy signal and its ECG, at the model's rate and about unit size."""

    def chosen(stretch: float = 1.0) -> list[Array]:
        noisy, clean = (resample(x, fs / stretch, MODEL_FS) for x in excerpts[rng.integers(len(excerpts))].rows)
        size = _ecg_band(clean).std() or _ecg_band(noisy).std()
        return [clean / size, (noisy - clean) / size]

    kind = rng.choice(list(_NOISES), p=list(_NOISES.values()))
    if kind == "as given":
        clean, noise = chosen()
        return clean + noise, _ecg_band(clean)
    clean = _ecg_band(chosen(round(float(np.exp(rng.normal(0, STRETCH_SPREAD))), 2))[0])
    seconds = len(excerpts) * len(excerpts[0].rows[0]) / fs
    if rng.random() < np.interp(seconds, _OWN_SECONDS, _SIMULATED_SHARES) or not clean.any():
        clean = _ecg_band(other_patient(len(clean) / MODEL_FS, MODEL_FS, rng).signal[0])
    clean *= (-1 if rng.random() < 0.3 else 1) / (clean.std() or 1)
    if kind == "own":
        noise = chosen()[1] * rng.choice([-1, 1]) * 10 ** (rng.normal(0, _LEVEL_SPREAD_DB) / 20)
        noise = noise[rng.integers(int(MODEL_FS)) :]
    else:
        noise = other_noise(len(clean), MODEL_FS, rng) * 10 ** (-rng.triangular(*_OTHER_SNR_DB) / 20) * (kind != "none")
    length = min(len(clean), len(noise))
    return clean[:length] + noise[:length], clean[:length]


def _example(
    excerpts: list[Excerpt], fs: float, inputs_of: Callable[[Array], tuple[NoisyLead, Array]], rng: np.random.Generator
) -> Example:
    noisy, clean = _pair(excerpts, fs, rng)
    lead, inputs = inputs_of(without_powerline(noisy, MODEL_FS, LEAST_POWERLINE_SHARE))
    return Example(inputs, np.column_stack([clean / lead.scale, np.ones(len(clean))]))


def _for_pilot(x: Array) -> tuple[NoisyLead, Array]:
    return (lead := NoisyLead(x)), lead.pilot_inputs()


def _for_refiner(networks: Networks, x: Array) -> tuple[NoisyLead, Array]:
    return (lead := NoisyLead(x, networks)), lead.refiner_inputs(Detection(MODEL_FS).lead_peaks(x[None], Cache(), 0))


def decibel_error(
    estimate: Callable[[Array, Array], Array], gain: float, output: Array, inputs: Array, targets: Array
) -> Array:
    """The gradient of each crop's error in bels, in an ``output`` that enters the ``estimate`` divided by ``gain``."""
    miss = (estimate(output, inputs) - targets[..., 0]) * targets[..., 1]
    slope = 2 * miss / (np.log(10) * gain * (np.sum(miss**2, axis=1, keepdims=True) + ERROR_FLOOR * miss.shape[1]))
    choices = inputs[..., 1 - output.shape[-1] :]
    return np.concatenate([slope[..., None], slope[..., None] * choices], axis=-1, dtype=np.float32)


def _score(denoising: Denoising, excerpts: list[Excerpt]) -> float:
    """Mean SNR in dB. What lies below the band counts on neither side."""
    pairs = [excerpt.rows for excerpt in excerpts if np.ptp(excerpt.rows[1]) > 0]
    if not pairs:
        raise ValueError("The clean signals that were set aside are flat, so the gain cannot be measured.")
    results = thread_map(lambda pair: denoising.denoised(pair[0][None], Cache())[0], pairs)
    return snr([denoising.without_wander(clean) for _, clean in pairs], results)


def finetune_denoiser(
    shipped: Denoising, noisy: list[Array], clean: list[Array], groups: Array, steps: int, rng: np.random.Generator
) -> Outcome[dict[str, Weights]]:
    """The weights of both networks, by name."""
    fs = human_fs(shipped.fs, shipped.rates)
    kept, aside = set_aside(excerpts_of([noisy, clean], shipped.fs, fs), groups, rng)
    weights: dict[str, Weights] = {}

    def learn(name: str, inputs_of: Callable[[Array], tuple[NoisyLead, Array]], error: Callable[..., Array]) -> None:
        lesson = Lesson(name, partial(_example, kept, fs, inputs_of), error, _CROP_SAMPLES, _BATCH_CROPS, _RATE)
        weights[name] = finetuned_weights(lesson, steps, rng)

    learn("pilot", _for_pilot, partial(decibel_error, pilot_estimate, 1.0))
    learn("refiner", partial(_for_refiner, Networks.of(weights)), partial(decibel_error, refined_estimate, GAIN))
    return Outcome(weights, _score(shipped, aside), _score(replace(shipped, networks=Networks.of(weights)), aside))
