"""What all detectors share: gaps, hum, time scale, polarity and the vote between leads. And the default one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skecg._core.memory import Memory
from skecg._core.pieces import joined_beats, pieces
from skecg._core.rates import HUMAN_RATES, Rates, check_rates, time_scale
from skecg._core.signals import segments
from skecg._measuring.fusion import fuse_leads, related_leads
from skecg._measuring.rate_check import warn_of_another_rate
from skecg._models.conditioning import condition
from skecg._models.detector import DETECTOR_FS, chance_in
from skecg._models.referee import judged_beats
from skecg.dsp._blocks import thread_map
from skecg.dsp._marks import beat_marks
from skecg.dsp._types import Array

LEAST_CHANCE = 0.5
_SHORTEST_SECONDS = 0.3
_LOWEST_FS = 40.0


def check_detectable(fs: float, rates: Rates) -> Rates:
    """The checked ``rates``, if ``fs`` can show the beats of such a heart."""
    if fs < (least := _LOWEST_FS * time_scale(rates := check_rates(rates))):
        raise ValueError(f"fs={fs:g} Hz is too low to show a QRS complex; detection needs {least:g} Hz or more.")
    return rates


def network_beats(x: Array, fs: float, threshold: float = LEAST_CHANCE) -> Array:
    """The shipped model's rough beat positions."""
    inputs = condition(x, fs, DETECTOR_FS)
    return judged_beats(inputs, chance_in(inputs), threshold) * (fs / DETECTOR_FS)


@dataclass(frozen=True)
class Detection:
    """``detect(x, human_fs)`` gives rough beat positions in one gap-free lead without mains hum."""

    fs: float
    rates: Rates
    detect: Callable[[Array, float], Array] = network_beats

    @property
    def human_fs(self) -> float:
        return self.fs / time_scale(self.rates)

    def in_record(self, record: Array, memory: Memory) -> Array:
        """The beats that the leads agree on."""
        if len(parts := pieces(record.shape, self.fs)) > 1:
            return joined_beats(record, parts, lambda x: self.in_record(x, Memory()))
        return fuse_leads(memory.live(record, self.fs), self.by_lead(record, memory), self.human_fs)

    def by_lead(self, record: Array, memory: Memory) -> list[Array]:
        live = memory.live(record, self.fs)
        return memory.once(
            ("beats by lead", self), lambda: thread_map(lambda i: self._in_lead(live[i], i, memory), range(len(live)))
        )

    def _in_lead(self, lead: Array, index: int, memory: Memory) -> Array:
        fs, found = self.human_fs, [np.empty(0, dtype=np.int64)]
        for span, (raw,) in segments([lead], self.fs):
            x = memory.hum(index, span, raw, self.fs).removed_from(raw)
            only_hum = x is not raw and np.ptp(x) < 1e-3 * np.ptp(raw)
            if len(x) >= _SHORTEST_SECONDS * fs and not only_hum:
                rough = np.clip(np.round(self.detect(x, fs)).astype(np.int64), 0, len(x) - 1)
                found.append(span.start + beat_marks(x, rough, fs))
        peaks = np.sort(np.concatenate(found))
        peaks = peaks[np.diff(peaks, prepend=-np.inf) > 0.1 * fs]
        return peaks[~np.isnan(lead[peaks])]


def default_beats(record: Array, fs: float, memory: Memory, rates: Rates = HUMAN_RATES) -> Array:
    """What :func:`skecg.find_beats` gives for ``record``, of shape (n_leads, n_times); or the user's own beats."""
    if memory.given:
        return memory.given.peaks

    def detect() -> Array:
        peaks = Detection(fs, check_detectable(fs, rates)).in_record(record, memory)
        warn_of_another_rate(record, peaks, fs, rates)
        return peaks

    return memory.once(("beats", rates), detect)


def default_hearts(record: Array, fs: float, memory: Memory, rates: Rates) -> list[tuple[list[int], Array]]:
    """The leads of ``record`` in groups that show the same heart, each with its beats; usually there is one group."""
    if memory.given:
        return [(list(range(len(record))), memory.given.peaks)]
    detection = Detection(fs, rates)
    found = detection.by_lead(record, memory)
    groups = related_leads(record, found, detection.human_fs)
    if len(groups) == 1:
        return [(groups[0], default_beats(record, fs, memory, rates))]
    return [(leads, fuse_leads(record[leads], [found[i] for i in leads], detection.human_fs)) for leads in groups]
