"""Stages that run the offline code on chunks of the last seconds, and look ahead as far as the delay allows."""

from collections.abc import Mapping
from contextlib import nullcontext
from functools import cache

import numpy as np

from skecg._core.rates import HUMAN_RATES, Rates, human_fs, time_scale
from skecg._core.record import Record
from skecg._engine.chunks import QUALITY_SECONDS, Chunk
from skecg._engine.context import RecordContext
from skecg._engine.denoising.record import Denoising
from skecg._engine.detection.r_peaks import check_detectable
from skecg._engine.live_chunks import HISTORY_SECONDS, Carried, LiveCache, LiveChunks
from skecg._engine.predictions.ventricular_fibrillation import DetectionOutsideVF
from skecg._engine.quality.windows import window_quality
from skecg._live.beats import LiveBeats
from skecg._live.stage import Stage, whole_samples
from skecg.dsp._machinery.threads import one_blas_thread
from skecg.dsp._running import or_zero
from skecg.dsp._types import Array

BEAT_LOOKAHEAD_SECONDS = 0.2  # the least in which a QRS complex can be told from noise
_SHORTEST_HOP_SECONDS = 0.05
_LONGEST_HOP_SECONDS = 1.0
_HOP_SHARE = 0.25  # of the delay
# The networks gain little by seeing further ahead than this, so the rest of the delay makes them run less often.
_NETWORK_AHEAD_SECONDS = 0.25
_NETWORK_AHEAD_SHARE = 0.125  # of the delay, on top of that
_FADE_SECONDS = 0.04  # from one chunk's result to the next's, which may lie on another baseline
_DYADIC_GRID = 512  # samples; a multiple of every usual wavelet transform's step


class ChunkedStage(Stage):
    """A subclass gives ``_result`` of a chunk. ``scale`` is how many times faster than a human's the heart works."""

    uses_spare_delay = True

    def __init__(self, fs: float, lookahead: float, scale: float, *, runs_networks: bool) -> None:
        self.fs, self._lookahead, self._scale, self.runs_networks = fs, lookahead, scale, runs_networks
        self.needed = lookahead + max(_SHORTEST_HOP_SECONDS / scale, 1 / fs)
        self._faded = np.empty((0, 0))

    def allow(self, delay: float) -> None:
        hop = _HOP_SHARE * delay
        if self.runs_networks:
            hop = max(hop, (1 - _NETWORK_AHEAD_SHARE) * delay - _NETWORK_AHEAD_SECONDS / self._scale)
        hop_samples = max(1, whole_samples(min(hop, _LONGEST_HOP_SECONDS, delay - self._lookahead), self.fs))
        ahead, second = whole_samples(delay, self.fs) - hop_samples, self.fs / self._scale
        # The networks measure a lead's scale in blocks of a second.
        grid = round(second) if self.runs_networks else _DYADIC_GRID
        self._chunks = LiveChunks(hop_samples, ahead, max(ahead, round(HISTORY_SECONDS * second)), grid)
        self._fade = min(hop_samples, ahead // 4, round(_FADE_SECONDS * second))

    def push(self, x: Array, auxiliary: Mapping[str, Record], *, is_last: bool) -> Array:
        out = [x[:, :0]]
        for chunk, samples in self._chunks.push(x, is_last=is_last):
            with one_blas_thread() if len(samples) > 1 else nullcontext():  # only several leads multiply matrices
                result = self._result(chunk, samples)
            out.append(self._joined(result[:, chunk.kept].astype(np.float64)))
            self._faded = result[:, chunk.stop - chunk.first :][:, : self._fade].copy()
        return np.hstack(out)

    def _joined(self, kept: Array) -> Array:
        if count := min(self._faded.shape[1], kept.shape[1]):
            step = or_zero(self._faded[:, :count] - kept[:, :count])
            kept[:, :count] += step * (1 - np.arange(1, count + 1) / (self._fade + 1))
        return kept

    def _result(self, chunk: Chunk, samples: Array) -> Array:
        raise NotImplementedError


class DefaultStage(ChunkedStage):
    """The default denoiser and detector, which share their work, and the judgement of quality."""

    name = "finding beats"

    def __init__(self, fs: float, rates: Rates) -> None:
        self._rates = rates = check_detectable(fs, rates)
        super().__init__(fs, BEAT_LOOKAHEAD_SECONDS / time_scale(rates), time_scale(rates), runs_networks=True)
        self._carried, self.beats = Carried(human_fs(fs, rates)), LiveBeats(fs, human_fs(fs, rates))
        self.good_for: str | None = None

    def _result(self, chunk: Chunk, samples: Array) -> Array:
        context = RecordContext(samples, DetectionOutsideVF(self.fs, self._rates), LiveCache(chunk, self._carried))
        self.beats.add(chunk, context.peaks, context.masked)
        window = round(QUALITY_SECONDS * self.fs)
        if chunk.stop // window > chunk.start // window:
            self.good_for = str(window_quality(context)["good_for"][-1])
        return Denoising(self.fs, self._rates).denoised(samples, context.cache)


@cache
def load_kernels() -> None:
    """Run the defaults once, or some packet would wait for seconds while their kernels are loaded or compiled."""
    from skecg.datasets import add_noise, simulate_ecg

    noisy = add_noise(simulate_ecg(12, fs=250, random_state=0), ["muscle", "mains"], snr=0, random_state=0)
    stage = DefaultStage(noisy.fs, HUMAN_RATES)
    stage.allow(1.0)
    stage.push(noisy.signal, {}, is_last=True)
