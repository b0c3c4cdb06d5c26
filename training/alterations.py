"""Real strips, altered so that no cue stands in for another: P waves, regularity and the recorder are set apart."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from skecg.datasets._noise import shaped_noise, slow_noise, unit_variance
from skecg.dsp._beats import beat_windows
from skecg.dsp._iir import highpass
from skecg.dsp._types import Array
from training.devices import log_uniform
from training.material import Material, Strip
from training.sources import FS, RHYTHMS, WAVE_CODES, throughout


def is_steady_sinus(strip: Strip) -> bool:
    """Whether it is all sinus rhythm with even beats, which the alterations of the atria start from."""
    beats = strip.marks.beats
    if len(beats) < 5 or not strip.inside(strip.marks.spans_of("plain", "sinus")).all():
        return False
    return bool(np.isin(strip.marks.symbols, list("NLR?")).all() and np.ptp(np.log(np.diff(beats))) < 0.25)


def warped(strip: Strip, old: Array, new: Array) -> Strip:
    """What happened at the times ``old`` now happens at ``new``. Both start at 0 and end with the strip."""

    def move(times: Array) -> Array:
        return np.interp(times, old, new) + times - np.clip(times, old[0], old[-1])

    at = np.interp(np.arange(int(new[-1] * FS)) / FS, new, old) * FS
    return Strip(np.interp(at, np.arange(len(strip.x)), strip.x), strip.marks.moved(move))


def _with_intervals(strip: Strip, change: Callable[[Array, Array], Array]) -> Strip:
    """The quiet stretch between each T wave and the next P wave gets the length ``change(its own, the interval)``."""
    end = len(strip.x) / FS
    beats = strip.marks.beats[(strip.marks.beats > 0) & (strip.marks.beats < end)]
    rr = np.diff(beats)
    last = beats[1:] - np.minimum(0.29, 0.34 * rr)
    first = np.minimum(beats[:-1] + 0.43 * np.sqrt(rr), last - 0.03)
    lengths = np.maximum(change(last - first, rr), 1e-3)
    added = np.concatenate([[0, 0], np.repeat(np.cumsum(lengths - (last - first)), 2)])
    old = np.concatenate([[0], np.column_stack([first, last]).ravel(), [end]])
    return warped(strip, old, old + added)


def uneven(strip: Strip, rng: np.random.Generator) -> Strip:
    """Intervals as random as in fibrillation."""
    kept, spread = rng.uniform(0.05, 0.6), log_uniform(rng, 0.045, 0.22)
    return _with_intervals(strip, lambda quiet, rr: quiet * kept + rng.gamma(1.6, spread, len(rr)) * rr)


def without_p_waves(strip: Strip) -> Strip:
    """The median P wave is taken from each beat, which leaves the recording's own noise in place."""
    marks, x = strip.marks, strip.x.copy()
    first, last = min(0.3, 0.38 * np.median(np.diff(marks.beats))), 0.055
    p_waves = marks.waves[marks.waves[:, 0] == WAVE_CODES["p"], 1:]
    p_waves = p_waves[(p_waves[:, 1] < marks.beats[-1]) & (p_waves[:, 0] > marks.beats[0])]
    if len(p_waves):
        ahead = marks.beats[np.searchsorted(marks.beats, p_waves[:, 1]), None] - p_waves
        first, last = np.median(ahead + np.array([0.025, -0.015]), axis=0)
    starts, size = np.round((marks.beats - first) * FS).astype(int), round((first - last) * FS)
    usual = np.median(beat_windows(highpass(x, FS, 0.5), starts, 0, size), axis=0)
    usual -= np.linspace(usual[:3].mean(), usual[-3:].mean(), size)
    for start in starts:
        x[max(0, start) : max(0, start + size)] -= usual[max(0, -start) : max(0, len(x) - start)]
    # Beats beyond LUDB's marks keep their P waves, so they are cut off.
    marks = replace(marks, waves=marks.waves[marks.waves[:, 0] != WAVE_CODES["p"]], rhythms=throughout("organised"))
    known = np.flatnonzero(~strip.inside(marks.unmarked)) if len(p_waves) else np.arange(len(x))
    return Strip(x[known[0] : known[-1]], marks.moved(lambda times: times - known[0] / FS))


def with_other_conduction(strip: Strip, rng: np.random.Generator) -> Strip:
    """Longer or shorter P waves, and another PR segment, in a strip whose waves are marked."""
    waves, end = strip.marks.waves, len(strip.x) / FS
    waves = waves[~np.isnan(waves).any(axis=1)]
    p_waves, complexes = (waves[waves[:, 0] == WAVE_CODES[name], 1:] for name in ("p", "qrs"))
    ahead = np.append(complexes[:, 0], np.inf)[np.searchsorted(complexes[:, 0], p_waves[:, 1])]
    # The stretch starts well before the mark, which must not become the place where the pace changes.
    knots = np.column_stack([p_waves[:, 0] - rng.uniform(0.03, 0.08), p_waves[:, 1], ahead - 0.005])
    knots = knots[(knots[:, 0] > 0) & (knots[:, 2] < end) & (np.diff(knots).min(axis=1) > 0) & (np.ptp(knots, 1) < 0.5)]
    old = np.concatenate([[0], knots.ravel(), [end]])
    if np.diff(old).min() <= 0:
        return strip
    paces = np.resize([1, log_uniform(rng, 0.75, 1.35), log_uniform(rng, 0.5, 2.2)], len(old) - 1)
    return warped(strip, old, np.append(0, np.cumsum(np.diff(old) * paces)))


def atrial_waves(n: int, rng: np.random.Generator) -> Array:
    """Those of fibrillation, in units of the QRS complex's height: from coarse to too fine to see."""
    centre = rng.uniform(4.5, 8)
    return log_uniform(rng, 0.003, 0.05) * shaped_noise(n, FS, rng, lambda f: 1 / (1 + (f - centre) ** 2))


def fluttering(strip: Strip, rng: np.random.Generator) -> Strip:
    """Flutter, from a strip without P waves. Each beat follows a wave: every second or fourth, or a changing count."""
    usual = np.median(np.diff(strip.marks.beats))
    count = max(2, round(usual / rng.uniform(0.17, 0.3)))
    cycle, odds = usual / count, rng.dirichlet([2, 1, 1]) if rng.random() < 0.55 else [1, 0, 0]

    def blocked(quiet: Array, rr: Array) -> Array:
        counts = count + rng.choice(3, len(rr) + 1, p=odds)
        # A beat that comes soon after another is conducted more slowly.
        return quiet - rr + cycle * counts[1:] + np.diff(rng.uniform(0, 0.06) * (counts == count))

    strip = _with_intervals(strip, blocked)
    phase = rng.random() + np.arange(len(strip.x)) / FS / cycle + 0.02 * slow_noise(len(strip.x), FS, rng, 1)
    # From a saw-tooth to separate humps on a flat line, as in V1.
    falloff, lag = rng.uniform(0.5, 2.2), rng.choice([0, 0.25, rng.random()])
    teeth = sum(np.cos(2 * np.pi * (k * phase - lag) + rng.normal(0, 0.3)) / k**falloff / 1.2**k for k in range(1, 6))
    x = strip.x + strip.size * log_uniform(rng, 0.012, 0.11) * rng.choice([-1, 1]) * unit_variance(teeth)
    return Strip(x, replace(strip.marks, rhythms=throughout("flutter")))


def fibrillating(strip: Strip, material: Material) -> Strip:
    """Atrial fibrillation, or now and then flutter, from sinus rhythm."""
    rng, strip = material.rng, without_p_waves(strip)
    if rng.random() < 0.35 and len(strip.marks.beats) > 2:
        return fluttering(strip, rng)
    strip = uneven(strip, rng)
    x = strip.x + strip.size * atrial_waves(len(strip.x), rng)
    return Strip(x, replace(strip.marks, rhythms=throughout("fibrillation")))


def _simulated_vf(n: int, rng: np.random.Generator) -> Array:
    """From the even waves of flutter to fine fibrillation: one tone with overtones, whose pace and size wander."""
    disorder = rng.uniform(0.1, 1)
    pace = rng.uniform(3.8 - 2 * disorder, 5 + 3 * disorder) * np.exp(0.22 * disorder * slow_noise(n, FS, rng, 0.25))
    phase = 2 * np.pi * np.cumsum(pace) / FS
    x = np.sin(phase)
    for k in (2, 3, 4):
        x += rng.rayleigh(0.7) / k**2 * np.sin(k * phase + rng.uniform(0, 7) + disorder * slow_noise(n, FS, rng, 0.5))
    x *= np.exp(0.45 * disorder * slow_noise(n, FS, rng, rng.uniform(0.3, 1.2)))
    return x + 0.4 * disorder * shaped_noise(n, FS, rng, lambda f: 1 / (1 + ((f - pace.mean()) / 2) ** 2))


def _vf(n: int, material: Material) -> Array:
    """Real or simulated. Real fibrillation is scarce, and is as real played backwards."""
    rng = material.rng
    for _ in range(8 * (rng.random() < 0.6)):
        real = material.strip("vfdb", n / FS + 0.1, round(log_uniform(rng, 0.75, 1.9), 2))
        if real.inside(real.marks.spans_of("vf")).all():
            return unit_variance(highpass(real.x[:n][:: rng.choice([1, -1])], FS, 0.5))
    return unit_variance(_simulated_vf(n, rng))


def _with_notches(x: Array, rng: np.random.Generator) -> Array:
    """Coarse fibrillation, of unit variance, has sharp deflections where a wavefront passes the electrode."""
    n, kind = len(x), rng.random()
    if kind < 0.3:  # steep flanks
        return x + rng.uniform(0.5, 2.5) * highpass(np.tanh(rng.uniform(1, 4) * (x - rng.normal(0, 0.5))), FS, 9)
    mean_gap = log_uniform(rng, 0.3, 1.5) * FS
    starts = np.cumsum(0.12 * FS + rng.gamma(rng.uniform(1, 6), 1, 200) * mean_gap / 4).astype(int)
    if kind < 0.55:  # on the crests of the waves
        crests = np.flatnonzero((x[1:-1] > x[2:]) & (x[1:-1] > x[:-2]) & (x[1:-1] > 0))
        starts = np.unique(crests.take(np.searchsorted(crests, starts), mode="clip")) if len(crests) else starts
    width, phase, size, change = rng.uniform(0.008, 0.025), rng.uniform(0, 7), rng.uniform(1, 4), rng.uniform(0, 0.6)
    x, t = x.copy(), np.arange(-36, 37) / FS
    for start in starts[starts < n - len(t)]:
        scaled = t / (width * np.exp(change * rng.normal() / 2))
        shape = np.exp(-0.5 * scaled**2) * np.cos(1.3 * scaled + phase + 2 * change * rng.normal())
        x[start : start + len(t)] += size * np.exp(change * rng.normal()) * shape
    return x


def with_vf(strip: Strip, material: Material, notched: float = 0.0) -> Strip:
    """Ventricular fibrillation or flutter takes the place of part of the strip or all of it."""
    rng, n = material.rng, len(strip.x)
    vf = _vf(n, material)
    if rng.random() < 0.3:  # a second wavefront
        vf = vf + rng.uniform(0.3, 1) * _vf(n, material)
    if rng.random() < 0.3:  # peaked on one side, as in many leads
        vf = np.exp(rng.uniform(0.1, 0.5) * np.clip(vf, -3, 3)) * rng.choice([-1, 1])
    if notched and rng.random() < notched:
        vf = _with_notches(unit_variance(vf), rng)
    start, stop = np.sort(rng.uniform(-0.7, 1.7, 2)) * n / FS
    start, stop = min(start, 0.7 * n / FS), max(stop, start + 3, 0.3 * n / FS)
    t, x = np.arange(n) / FS, highpass(strip.x, FS, 0.5)
    share = np.clip(np.minimum(t - start, stop - t) / 0.1 + 0.5, 0, 1)
    x += share * (unit_variance(highpass(vf, FS, 0.5)) * x.std() * log_uniform(rng, 0.4, 3) - x)
    marks, outside = strip.marks, (strip.marks.beats < start) | (strip.marks.beats > stop)
    rhythms = np.vstack([marks.rhythms, [RHYTHMS.index("vf"), start, stop]])
    return Strip(x, replace(marks, beats=marks.beats[outside], symbols=marks.symbols[outside], rhythms=rhythms))
