"""Random strips of ECG, drawn only from what may be trained on, and changed into other patients."""

import pickle
from dataclasses import dataclass, field, replace

import numpy as np

from skecg.datasets._noise import slow_noise
from skecg.dsp._iir import highpass
from skecg.dsp._resample import resample
from skecg.dsp._spans import span_mask
from skecg.dsp._types import Array
from training.devices import log_uniform
from training.noises import Noises, pick
from training.sources import EXTRACTED, FS, Marks, Source, annotated_sources


@dataclass(frozen=True)
class Strip:
    """One lead at ``FS``."""

    x: Array
    marks: Marks
    spiked: Array = field(default_factory=lambda: np.empty(0))  # beats that were given a ventricular pacing spike

    def inside(self, spans: Array, fs: float = FS, length: int | None = None) -> Array:
        """True at each sample of the rate ``fs`` that lies in one of ``spans``."""
        return span_mask(np.ceil(np.clip(spans, -1, 1e4) * fs).astype(int), length or len(self.x))

    @property
    def size(self) -> float:
        """Roughly the height of a QRS complex."""
        return float(np.ptp(np.percentile(np.diff(self.x[::6]), [1, 99])))

    @property
    def whole(self) -> bool:
        """Whether it has some beats, and every one is marked."""
        return len(self.marks.beats) > 3 and not self.inside(self.marks.unmarked).any()


def _add_at(x: Array, times: Array, shape: Array) -> None:
    """Add ``shape``, starting at each of ``times``."""
    for start in np.round(times * FS).astype(int):
        if 0 <= start <= len(x) - len(shape):
            x[start : start + len(shape)] += shape


class Material:
    """Draws ECG and noise. With ``validation`` it draws from the patients and the noise that are set aside."""

    def __init__(self, seed: int, validation: bool = False, extracted: bool = True) -> None:
        self.rng, self.validation = np.random.default_rng(seed), validation
        if extracted and not EXTRACTED.exists():
            raise SystemExit("Run python -m training.scout and python -m training.extraction first.")
        self.sources, noises = (
            pickle.loads(EXTRACTED.read_bytes())[validation] if extracted else (annotated_sources(validation), {})
        )
        self.noise = Noises(self.rng, noises, validation)

    def database(self, shares: dict[str, float]) -> str:
        """One of those that are loaded."""
        return pick(self.rng, {name: share for name, share in shares.items() if name in self.sources})

    def strip(
        self, database: str, seconds: float, stretch: float = 1.0, lead: int | None = None, mix: float = 0.5
    ) -> Strip:
        """Up to ``seconds`` of ECG slowed by ``stretch``; with chance ``mix`` another lead is blended in."""
        rng = self.rng
        source, start, leads = self._excerpt(database, seconds / stretch)
        if lead is None:
            lead = int(rng.random() < 0.3) if database == "mitdb" else rng.integers(len(leads))
        x, marks = leads[lead].astype(np.float64), source.marks[lead]
        if len(leads) > 1 and rng.random() < mix:
            other = (lead + rng.integers(1, len(leads))) % len(leads)
            x += rng.normal(0, 0.5) * leads[other]
            marks = replace(marks, noisy=np.vstack([marks.noisy, source.marks[other].noisy]))
        return self._slowed(x, marks, source, start, seconds, stretch)

    def leads(self, database: str, seconds: float, stretch: float) -> list[Strip]:
        """Every lead of a stretch that has little noise of its own."""
        while True:
            source, start, leads = self._excerpt(database, seconds / stretch)
            strips = [self._slowed(*pair, source, start, seconds, stretch) for pair in zip(leads, source.marks)]
            if np.mean([strip.inside(strip.marks.noisy) for strip in strips]) < 0.2 and np.ptp(leads, axis=1).all():
                return strips

    def _excerpt(self, database: str, seconds: float) -> tuple[Source, int, Array]:
        rng = self.rng
        source = self.sources[database][rng.integers(len(self.sources[database]))]
        length = source.signal.shape[1]
        count = min(length, int(seconds * source.fs) + 2)
        start = rng.integers(length - count + 1)
        if len(source.rare) and rng.random() < (0.7 if database == "vfdb" else 0.15):
            centre = rng.uniform(*source.rare[rng.integers(len(source.rare))]) * source.fs
            start = int(np.clip(centre - rng.uniform(0.2, 0.8) * count, 0, length - count))
        return source, start, source.signal[:, start : start + count]

    @staticmethod
    def _slowed(x: Array, marks: Marks, source: Source, start: int, seconds: float, stretch: float) -> Strip:
        x = resample(x, source.fs / stretch, FS, lobes=8)[: int(seconds * FS)]
        marks = marks.moved(lambda times: (times - start / source.fs) * stretch)
        end = len(x) / FS + 1
        near = (marks.beats > -1) & (marks.beats < end)
        spans = {key: getattr(marks, key) for key in ("unmarked", "fibrillation", "noisy")}
        spans = {key: value[(value[:, 1] > -1) & (value[:, 0] < end)] for key, value in spans.items()}
        return Strip(x, replace(marks, beats=marks.beats[near], symbols=marks.symbols[near], **spans))

    def quiet_strip(self, database: str, *arguments: float, **options: float) -> Strip:
        """As ``strip``, with little noise of its own."""
        while True:
            strip = self.strip(database, *arguments, **options)
            if strip.inside(strip.marks.noisy).mean() < 0.2 and np.ptp(strip.x):
                return strip

    def varied(self, strip: Strip, eventful: float = 1.0) -> Strip:
        """Another patient, more or less, and now and then one of the events that the databases have too few of."""
        events = {"with_pause": 0.08, "with_blocked_beats": 0.05, "with_pacing": 0.03, "with_flutter": 0.02}
        for event, chance in events.items():
            if self.rng.random() < eventful * chance and strip.whole:
                strip = getattr(self, event)(strip)
        return self.reshaped(strip)

    def reshaped(self, strip: Strip) -> Strip:
        """Other ST and T waves, another balance of fast and slow, a size that sways, and either polarity."""
        rng, x, beats = self.rng, strip.x.copy(), strip.marks.beats
        if rng.random() < 0.3 and strip.whole:
            cycle = np.sqrt(np.median(np.diff(beats)))
            height = strip.size * (rng.uniform(-1.6, 1.6) if rng.random() < 0.2 else rng.normal(0, 0.15))
            delay, width = cycle * rng.uniform(0.24, 0.34), cycle * rng.uniform(0.036, 0.07)
            for beat in beats:
                near = np.arange(max(0, int(beat * FS)), min(len(x), int((beat + 0.8) * FS)))
                x[near] += height * np.exp(-0.5 * ((near / FS - beat - delay) / width) ** 2)
        if rng.random() < 0.4:
            x += rng.uniform(-0.55, 0.7) * highpass(x, FS, log_uniform(rng, 3, 30))
        if rng.random() < 0.25:
            x = (x - np.median(x)) * np.exp(rng.uniform(0, 0.15) * slow_noise(len(x), FS, rng, rng.uniform(1.5, 5)))
        return replace(strip, x=x * (1 if rng.random() < 0.65 else -1))

    def _hiss(self, strip: Strip, count: int) -> Array:
        return np.median(np.abs(np.diff(strip.x))) * self.rng.uniform(0, 1) * self.rng.standard_normal(count)

    def with_pause(self, strip: Strip) -> Strip:
        """The same strip with its baseline held for some seconds between two beats."""
        beats = strip.marks.beats
        k = self.rng.integers(len(beats) - 1)
        at, count = beats[k] + 0.68 * (beats[k + 1] - beats[k]), int(self.rng.uniform(0.5, 7) * FS)
        if not 0 < (cut := int(at * FS)) < len(strip.x):
            return strip
        x = np.concatenate([strip.x[:cut], strip.x[cut] + self._hiss(strip, count), strip.x[cut:]])[: len(strip.x)]
        return Strip(x, strip.marks.moved(lambda times: times + (times > at) * count / FS))

    def with_arrest(self, strip: Strip) -> Strip:
        """A pause that may outlast the strip. Its baseline drifts, and may have steps of the converter and blips."""
        rng, beats = self.rng, strip.marks.beats
        k = rng.integers(len(beats) - 1)
        at, count = beats[k] + 0.68 * (beats[k + 1] - beats[k]), int(log_uniform(rng, 2, 25) * FS)
        if not 0 < (cut := int(at * FS)) < len(strip.x):
            return strip
        drift = slow_noise(count, FS, rng, rng.uniform(0.5, 3)) * strip.size * log_uniform(rng, 0.002, 0.05)
        still = drift - drift[0] + self._hiss(strip, count)
        for _ in range(rng.poisson(0.15 * count / FS) * rng.integers(2)):
            blip = np.diff(np.hanning(rng.integers(8, 50)), rng.integers(2))
            _add_at(still, rng.uniform(0, count / FS, 1), blip / np.ptp(blip) * strip.size * rng.uniform(-0.15, 0.15))
        if rng.random() < 0.4 and (step := strip.size / log_uniform(rng, 60, 400)):
            still = np.round(still / step) * step
        x = np.concatenate([strip.x[:cut], strip.x[cut] + still, strip.x[cut:] + still[-1]])[: len(strip.x)]
        return Strip(x, strip.marks.moved(lambda times: times + (times > at) * count / FS))

    def with_blocked_beats(self, strip: Strip) -> Strip:
        """Some beats lose their QRS complex and T wave, and keep their P wave."""
        x, marks = strip.x.copy(), strip.marks
        period = self.rng.choice([2, 3, 4, 9, 17, 30])
        kept = np.ones(len(marks.beats), dtype=bool)
        for k in range(self.rng.integers(period), len(kept) - 1, period):
            first = int((marks.beats[k] - 0.06) * FS)
            last = int((marks.beats[k] + min(0.52, 0.66 * (marks.beats[k + 1] - marks.beats[k]))) * FS)
            if 0 <= first < last < len(x) and marks.symbols[k] in "N?":
                x[first:last] = np.linspace(x[first], x[last], last - first) + self._hiss(strip, last - first)
                kept[k] = False
        return Strip(x, replace(marks, beats=marks.beats[kept], symbols=marks.symbols[kept]))

    def with_pacing(self, strip: Strip) -> Strip:
        """A pacemaker's spike before the P wave, the QRS complex or both, in most beats."""
        rng, x = self.rng, strip.x.copy()
        paced = strip.marks.beats[rng.random(len(strip.marks.beats)) < rng.choice([1, 1, 0.8, 0.3])]
        for early in (chambers := ([0.06], [0.2], [0.06, 0.22])[rng.integers(3)]):
            t, width = np.arange(-8, 16) / FS, log_uniform(rng, 0.0015, 0.005)
            shape = np.exp(-0.5 * (t / width) ** 2) - rng.uniform(0, 0.3) * np.exp(-t / 0.01) * (t > width)
            height = strip.size * log_uniform(rng, 0.2, 2.5) * rng.choice([-1, 1])
            _add_at(x, paced - early * rng.uniform(0.8, 1.2) + t[0], height * shape)
        return replace(strip, x=x, spiked=paced if 0.06 in chambers else strip.spiked)

    def with_flutter(self, strip: Strip) -> Strip:
        """A saw-tooth of 240 to 340 waves a minute, far steadier than a tremor."""
        rng, n = self.rng, len(strip.x)
        phase = 2 * np.pi * np.cumsum(rng.uniform(4, 5.7) * (1 + 0.01 * slow_noise(n, FS, rng, 2))) / FS
        teeth = sum(np.sin(k * phase + rng.normal(0, 0.5)) / k ** rng.uniform(1, 2.2) for k in (1, 2, 3))
        return replace(strip, x=strip.x + strip.size * log_uniform(rng, 0.02, 0.12) * rng.choice([-1, 1]) * teeth)
