"""Turns a fitted estimator or Pipeline into stages."""

from copy import deepcopy
from functools import cached_property, partial
from itertools import groupby
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from skecg._core.checks import check_fs, is_same_rate
from skecg._core.rates import HUMAN_RATES, time_scale
from skecg._core.signals import as_signals
from skecg._engine.chunks import Chunk
from skecg._engine.live_chunks import Carried, LiveCache
from skecg._live.beats import LiveBeats
from skecg._live.causal import CancellerStage, CausalStage, ResamplerStage
from skecg._live.chunked import BEAT_LOOKAHEAD_SECONDS, ChunkedStage
from skecg._live.lookahead import measured_lookahead
from skecg._live.stage import Stage
from skecg._pipelines import check_step_rates, steps_of
from skecg.base import BaseDenoiser, BaseECGEstimator
from skecg.denoising import AdaptiveFilter, AutoDenoiser, ICADenoiser
from skecg.detection import BaseDetector, NeuralDetector
from skecg.dsp._types import Array
from skecg.preprocessing import FixedLength, LeadScaler, Resampler


def _transformed(step: Any, samples: Array) -> Array:
    """For any step that gives a signal like the one that it takes, of shape (n_leads, n_times)."""
    x = samples[0] if len(samples) == 1 else samples[None]
    out = np.asarray(step.transform(as_signals(x) if isinstance(step, BaseDenoiser) else x))
    if out.shape != x.shape:
        raise ValueError(
            f"{type(step).__name__} turns a signal of shape {x.shape} into {out.shape}, so it cannot run live."
        )
    return out.reshape(samples.shape)


def _scale(step: Any) -> float:
    return time_scale(getattr(step, "heart_rate_range", HUMAN_RATES))


def _lookahead(step: Any, fs: float) -> float:
    if isinstance(step, AutoDenoiser | BaseDetector):
        return BEAT_LOOKAHEAD_SECONDS / _scale(step)
    if isinstance(step, ICADenoiser | LeadScaler):  # they mix or scale by what the last seconds show
        return 0.0
    return measured_lookahead(partial(_transformed, step), fs, type(step).__name__)


class EstimatorStage(ChunkedStage):
    """Steps in a row that have no causal form. They work on the same chunks, and so share one delay."""

    def __init__(self, steps: list[Any], fs: float) -> None:
        lookaheads, scale = [_lookahead(step, fs) for step in steps], _scale(steps[-1])
        only_networks = all(isinstance(step, AutoDenoiser | NeuralDetector) for step in steps)
        super().__init__(fs, max(lookaheads), scale, runs_networks=only_networks)
        self._steps, self.name = steps, type(steps[int(np.argmax(lookaheads))]).__name__
        self._carried, self.beats = [Carried(fs / _scale(step)) for step in steps], LiveBeats(fs, fs / scale)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_engines"}

    @cached_property
    def _engines(self) -> list[Any]:
        """What the default denoiser and the detectors run, which takes a cache."""
        return [
            step._denoising()
            if isinstance(step, AutoDenoiser)
            else step._detection()
            if isinstance(step, BaseDetector)
            else None
            for step in self._steps
        ]

    def _result(self, chunk: Chunk, samples: Array) -> Array:
        for step, engine, carried in zip(self._steps, self._engines, self._carried):
            if isinstance(step, BaseDetector):
                cache = LiveCache(chunk, carried)
                self.beats.add(chunk, engine.peaks(samples, cache), cache.masked(samples, self.fs))
            elif isinstance(step, AutoDenoiser):
                # After another step, the same samples may come in other units each time.
                own = carried if step is self._steps[0] else Carried(carried.fs)
                samples = engine.denoised(samples, LiveCache(chunk, own))
            else:
                samples = _transformed(step, samples)
        return samples


def _check_step(step: Any, is_last: bool) -> None:
    name = type(step).__name__
    is_own = isinstance(step, BaseECGEstimator | FixedLength)
    if not hasattr(step, "transform") or (is_own and not isinstance(step, BaseDenoiser | BaseDetector)):
        raise ValueError(
            f"{name} cannot run live. A Stream takes steps that turn a signal into a signal, and at the end a beat "
            "detector; classes, rhythms and features need the recording."
        )
    if isinstance(step, BaseDetector) and not is_last:
        raise ValueError(f"{name} must be the Pipeline's last step.")
    check_is_fitted(step)
    if is_own:
        step._check_parameters()
    if isinstance(step, AdaptiveFilter) and step.mode_ in ("mains", "channels") and step._is_from_earlier_release():
        raise ValueError(
            f"This {name} was fitted by an earlier release, whose cancellers need the whole record; fit it again."
        )


def _input_rate(steps: list[Any], fs: float | None) -> float:
    first = next((step for step in steps if getattr(step, "fs", None)), None)
    taken = first.input_fs if isinstance(first, Resampler) else getattr(first, "fs", None)
    if fs is not None and taken is not None and not is_same_rate(check_fs(fs), taken):
        raise ValueError(
            f"fs={fs:g} Hz, but {type(first).__name__} takes {taken:g} Hz; "
            f"start the Pipeline with Resampler(fs={taken:g})."
        )
    return check_fs(taken or fs)


def _carries_state(step: Any) -> bool:
    if isinstance(step, Resampler) or (isinstance(step, AdaptiveFilter) and step.mode_ == "channels"):
        return True
    return isinstance(step, BaseDenoiser) and step._causal() is not None


def stages_of(estimator: Any, fs: float | None) -> tuple[list[Stage], float]:
    """The stages of a copy of ``estimator``, and the rate that the first one takes."""
    steps = deepcopy(steps_of(estimator))
    for step in steps:
        _check_step(step, step is steps[-1])
    check_step_rates(estimator)
    rate = fs = _input_rate(steps, fs)
    stages: list[Stage] = []
    for carries_state, group in groupby(steps, _carries_state):
        if not carries_state:
            stages.append(EstimatorStage(list(group), rate))
            continue
        for step in group:
            if isinstance(step, Resampler):
                stages.append(ResamplerStage(rate, rate := check_fs(step.fs)))
            else:
                stages.append(CausalStage(step) if step._causal() else CancellerStage(step))
    return stages, fs
