"""Random strips of ECG and of noise, drawn only from what may be trained on."""

from dataclasses import dataclass, replace

import numpy as np

from skecg.datasets import (
    DS1,
    LUDB_TRAIN,
    PACED,
    AnnotatedRecord,
    load_ludb,
    load_mitdb,
    load_noise,
    make_noise,
    simulate_ecg,
)
from skecg.datasets._noise import shaped_noise, slow_noise, unit_variance
from skecg.dsp._iir import highpass, lowpass
from skecg.dsp._resample import resample
from skecg.dsp._types import Array

FS = 360
# Patients set aside from the training side, for choosing designs and thresholds.
VALIDATION_MITDB = ("101", "116", "215")
VALIDATION_LUDB = LUDB_TRAIN[9::10]
_NO_WAVES = np.empty((0, 3))
WAVE_CODES = {"p": 1, "qrs": 2, "t": 3}


@dataclass(frozen=True)
class Strip:
    """One lead at ``FS``. Positions are in seconds."""

    x: Array
    beats: Array
    symbols: Array
    unmarked: Array  # spans without annotations
    fibrillation: Array  # spans of atrial fibrillation
    waves: Array  # (code, onset, offset); empty for MIT-BIH


@dataclass(frozen=True)
class _Source:
    signal: Array
    fs: float
    marks: list[Strip]  # one for each lead, or one for all; their ``x`` is unused


def _source(record: AnnotatedRecord, open_ended: bool = False) -> _Source:
    fs = record.fs
    fibrillation = np.reshape([span[:2] for span in record.rhythms if span[2] == "AFIB"], (-1, 2)) / fs
    flutter = np.reshape(record.flutter, (-1, 2)) / fs
    marks = [Strip(np.empty(0), record.beats / fs, record.symbols, flutter, fibrillation, _NO_WAVES)]
    if record.waves is not None:
        whole, marks = marks[0], []
        for lead in record.leads:
            table = record.waves[record.waves.lead == lead]
            points = table[["onset", "peak", "offset"]].to_numpy(float, na_value=np.nan) / fs
            codes = table.wave.map(WAVE_CODES).to_numpy(float)
            mark = replace(whole, waves=np.column_stack([codes, points[:, 0], points[:, 2]]))
            if open_ended:
                first, last = (np.nanmin(points), np.nanmax(points)) if len(points) else (0, 0)
                broken = points[np.isnan(points).any(axis=1), 1]
                unmarked = [(-np.inf, first - 0.02), (last + 0.03, np.inf), *zip(broken - 0.15, broken + 0.15)]
                beats = points[codes == 2, 1]
                mark = replace(mark, beats=beats, symbols=np.full(len(beats), "?"), unmarked=np.array(unmarked))
            marks.append(mark)
    return _Source(record.signal.astype(np.float32), fs, marks)


def _simulated(rng: np.random.Generator) -> AnnotatedRecord:
    start = rng.uniform(5, 35)
    return simulate_ecg(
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


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


class Material:
    """Draws augmented ECG and noise. With ``validation`` it draws from the patients set aside."""

    def __init__(self, seed: int, validation: bool = False) -> None:
        self.rng = rng = np.random.default_rng(seed)
        self.sources = {
            "mitdb": [_source(load_mitdb(n)) for n in DS1 + PACED if (n in VALIDATION_MITDB) == validation],
            "ludb": [_source(load_ludb(n), True) for n in LUDB_TRAIN if (n in VALIDATION_LUDB) == validation],
            "simulated": [_source(_simulated(rng)) for _ in range(20 if validation else 1200)],
        }
        self.noises = {kind: load_noise(kind, split="train").signal for kind in ("bw", "ma", "em")}

    def strip(
        self, database: str, seconds: float, stretch: float = 1.0, lead: int | None = None, mix: float = 0.5
    ) -> Strip:
        """Up to ``seconds`` of ECG slowed by ``stretch``; with chance ``mix`` another lead is blended in."""
        rng = self.rng
        source = self.sources[database][rng.integers(len(self.sources[database]))]
        if lead is None:
            lead = int(rng.random() < 0.3) if database == "mitdb" else rng.integers(len(source.signal))
        count = min(source.signal.shape[1], int(seconds / stretch * source.fs) + 2)
        start = rng.integers(source.signal.shape[1] - count + 1)
        leads = source.signal[:, start : start + count]
        x = leads[lead].astype(np.float64)
        if len(leads) > 1 and rng.random() < mix:
            x += rng.normal(0, 0.5) * leads[(lead + rng.integers(1, len(leads))) % len(leads)]
        marks = source.marks[lead % len(source.marks)]

        def moved(times: Array) -> Array:
            return (times - start / source.fs) * stretch

        x = resample(x, source.fs / stretch, FS, lobes=8)[: int(seconds * FS)]
        beats = moved(marks.beats)
        near = (beats > -1) & (beats < len(x) / FS + 1)
        waves = np.column_stack([marks.waves[:, 0], moved(marks.waves[:, 1:])])
        return Strip(x, beats[near], marks.symbols[near], moved(marks.unmarked), moved(marks.fibrillation), waves)

    def reshaped(self, strip: Strip) -> Strip:
        """Another patient, more or less: other P, ST and T waves, another balance of fast and slow, uneven time."""
        rng, x = self.rng, strip.x.copy()
        t = np.arange(len(x)) / FS
        rr = np.median(np.diff(strip.beats)) if len(strip.beats) > 2 else 0.8
        size = np.ptp(np.percentile(np.diff(x[::6]), [1, 99]))
        if rng.random() < 0.4 and not len(strip.unmarked[np.isinf(strip.unmarked)]):
            tall = rng.random() < 0.2
            height = size * (rng.uniform(-1.6, 1.6) if tall else rng.normal(0, 0.15))
            delay, width = np.sqrt(rr) * rng.uniform(0.24, 0.34), np.sqrt(rr) * rng.uniform(0.036, 0.07)
            for beat in strip.beats:
                near = slice(max(0, int(beat * FS)), max(0, int((beat + 0.8) * FS)))
                x[near] += height * np.exp(-0.5 * ((t[near] - beat - delay) / width) ** 2)
        if rng.random() < 0.5:
            x += rng.uniform(-0.55, 0.7) * highpass(x, FS, log_uniform(rng, 3, 30))
        if rng.random() < 0.15:  # a monitor's causal high-pass
            from scipy.signal import lfilter

            x = lfilter([1, -1], [1, -np.exp(-2 * np.pi * log_uniform(rng, 0.3, 4) / FS)], x - x[0])
        if rng.random() < 0.3:
            x = (x - np.median(x)) * np.exp(rng.uniform(0, 0.15) * slow_noise(len(x), FS, rng, rng.uniform(1.5, 5)))
        return replace(strip, x=x * rng.choice([1, -1], p=[0.65, 0.35]))

    def with_pause(self, strip: Strip) -> Strip:
        """The same strip with its baseline held for some seconds between two beats."""
        rng = self.rng
        inner = strip.beats[(strip.beats > 0) & (strip.beats < len(strip.x) / FS)]
        if len(inner) < 4:
            return strip
        k = rng.integers(len(inner) - 1)
        at, count = inner[k] + 0.68 * (inner[k + 1] - inner[k]), int(rng.uniform(0.5, 7) * FS)
        cut = int(at * FS)
        hiss = np.median(np.abs(np.diff(strip.x))) * rng.uniform(0, 1) * rng.standard_normal(count)
        x = np.concatenate([strip.x[:cut], strip.x[cut] + hiss, strip.x[cut:]])[: len(strip.x)]

        def moved(times: Array) -> Array:
            return times + (times > at) * count / FS

        waves = np.column_stack([strip.waves[:, 0], moved(strip.waves[:, 1:])])
        return Strip(x, moved(strip.beats), strip.symbols, moved(strip.unmarked), moved(strip.fibrillation), waves)

    def recorded(self, kind: str, n: int) -> Array:
        """Recorded noise, varied so that 20 minutes of it cannot be learned by heart."""
        rng = self.rng
        stretch = round(float(np.exp(rng.normal(0, 0.17))), 2)
        count = int(n / stretch) + 2
        start = rng.integers(self.noises[kind].shape[1] - count)
        pair = self.noises[kind][:, start : start + count]
        angle = rng.uniform(0, 2 * np.pi) if rng.random() < 0.5 else rng.integers(4) * np.pi / 2
        x = np.cos(angle) * pair[0] / pair[0].std() + np.sin(angle) * pair[1] / pair[1].std()
        x = resample(x, FS / stretch, FS, n, lobes=8)
        if rng.random() < 0.3:
            x += rng.uniform(-0.4, 0.8) * highpass(x, FS, log_uniform(rng, 0.7, 15))
        return unit_variance(x[::-1] if rng.random() < 0.2 else x)

    def noise(self, n: int) -> Array:
        """Noise of unit variance, of one kind or several."""
        rng = self.rng
        kinds = {"em": 0.23, "ma": 0.2, "bw": 0.08, "white": 0.13, "recorded": 0.18, "synthetic": 0.08, "any": 0.1}
        kind = rng.choice(list(kinds), p=list(kinds.values()))
        if kind == "recorded":
            x = sum(self.recorded(k, n) * log_uniform(rng, 0.6, 1.6) for k in self.noises)
        elif kind == "any":
            x = self.noise(n) + self.noise(n) * log_uniform(rng, 0.2, 1)
        elif kind == "synthetic":
            x = self._synthetic(n)
        else:
            x = rng.standard_normal(n) if kind == "white" else self.recorded(kind, n)
        if rng.random() < 0.15:  # noise that comes and goes
            x = unit_variance(x) * np.clip(0.4 + 2 * slow_noise(n, FS, rng, rng.uniform(2, 10)), 0.02, 1)
        return unit_variance(x)

    def _synthetic(self, n: int) -> Array:
        rng = self.rng
        kind = rng.choice(["coloured", "muscle", "motion", "pops", "mains", "band"])
        if kind == "band":
            centre = log_uniform(rng, 15, 150)
            return shaped_noise(n, FS, rng, lambda f: 1 / (1 + (np.log(f / centre) * 3) ** 4))
        options = {"coloured": {"exponent": rng.uniform(-0.5, 2)}, "mains": {"frequency": rng.choice([50, 60])}}
        return make_noise(kind, n, fs=FS, random_state=rng, **options.get(kind, {}))

    def device(self, *signals: Array, rate: float) -> list[Array]:
        """The signals as a device at ``rate`` would have kept them, brought back to ``FS``."""
        if self.rng.random() < 0.25:
            return [lowpass(x, FS, 0.3 * rate, 4) for x in signals]
        return [resample(resample(x, FS, rate), rate, FS, len(x)) for x in signals]
