"""Noisy and clean pairs made from noisy recordings alone."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from skecg._core.checks import check_fs, check_integer, check_number
from skecg._core.signals import as_signals, segments
from skecg.datasets import make_noise
from skecg.denoising import AutoDenoiser
from skecg.detection import NeuralDetector
from skecg.dsp._beats import neighbour_correlation
from skecg.dsp._iir import highpass
from skecg.dsp._powerline import without_powerline
from skecg.dsp._types import Array, Seed

_STRIP_SECONDS = 10.0  # the unit in which ECG and noise are judged and recombined
_SHORTEST_SECONDS = 4.0  # of a strip, where the records are short
_STRIPS_A_PIECE = 4  # denoised together, so that each has similar beats nearby
_MOST_PIECES = 150  # bounds the time that a long recording takes
# A pair is as long as the records are, up to this, so that its noise comes and goes as theirs does.
_STRIPS_A_PAIR = 12
_TOTAL_STRIPS = 100  # in all pairs together, by default
_FEWEST_PAIRS = 6  # two for each of three folds
_LEAST_CORRELATION = 0.85
# Input with less noise than this is taken to have none worth tuning against.
_NOISELESS_DB = 22.0
_MODEL_NOISES = ("white", "muscle", "wander", "motion")


def _decibels(signal: Array, noise: Array) -> float:
    return float(10 * np.log10((signal.var() + 1e-300) / (noise.var() + 1e-300)))


def _survey(X: Any, fs: float, rng: np.random.Generator) -> tuple[Array, Array, Array, Array]:
    """Strips split into ECG and noise, and each one's record and SNR in the ECG's band (-inf without beats)."""
    records = as_signals(X, fs).records
    leads = [(i, x) for i, record in enumerate(records) for lead in record for _, (x,) in segments([lead], fs)]
    usual = float(np.median([len(x) for _, x in leads] or [0]))
    total = sum(len(x) for _, x in leads)
    size = int(max(_SHORTEST_SECONDS * fs, min(_STRIP_SECONDS * fs, usual, total / 3)))
    step = _STRIPS_A_PIECE * size
    pieces = [(i, x[start : start + step]) for i, x in leads for start in range(0, len(x) - size + 1, step)]
    rows = []
    for index in np.sort(rng.permutation(len(pieces))[:_MOST_PIECES]):
        record, x = pieces[index]
        ecg, peaks = AutoDenoiser(fs=fs).transform(x), NeuralDetector(fs=fs).predict(x)
        # Baseline wander and powerline interference come off cleanly, so they spoil no truth.
        hard = highpass(without_powerline(x, fs) - ecg, fs, 0.5, 4)
        correlation = neighbour_correlation(ecg, peaks, fs)
        for start in range(0, len(x) - size + 1, size):
            strip, own = slice(start, start + size), correlation[(peaks >= start) & (peaks < start + size)]
            has_beats = len(own) >= max(2, 0.4 * size / fs) and np.median(own) > _LEAST_CORRELATION
            level = _decibels(ecg[strip], hard[strip]) if has_beats else -np.inf
            rows.append((ecg[strip], x[strip] - ecg[strip], record, level))
    if len(rows) < 2:
        raise ValueError(
            f"Tuning without clean signals needs at least {2 * _SHORTEST_SECONDS:g} s of ECG without gaps."
        )
    ecgs, noises, owners, levels = map(np.array, zip(*rows))
    return ecgs, noises, owners, levels


def _joined(strips: Array, fs: float) -> Array:
    """End to end, each moved to the level at which the last one ends, so that a join is no step."""
    edge = max(1, round(0.2 * fs))
    steps = strips[:-1, -edge:].mean(axis=1) - strips[1:, :edge].mean(axis=1)
    # Strips that were neighbours, or hold no baseline wander, differ only by chance.
    steps[np.abs(steps) < 2 * strips[1:, :edge].std(axis=1)] = 0
    x = (strips + np.append(0, np.cumsum(steps))[:, None]).ravel()
    return x - x.mean()


def _spread_over(strips: Array, count: int, rng: np.random.Generator) -> Array:
    """``count`` of a record's strips, in runs drawn from all over it."""
    runs = np.array_split(strips, -(-len(strips) // _STRIPS_A_PIECE))
    return np.resize(np.concatenate([runs[i] for i in rng.permutation(len(runs))]), count)


def make_pairs(
    X: Any,
    *,
    fs: float,
    noise: str | Sequence[str] | None = None,
    least_snr: float = 8.0,
    n_pairs: int | None = None,
    random_state: Seed = None,
) -> tuple[Array, Array, Array]:
    """Build a denoising set from recordings that have no clean version; :func:`tune` does this when given no ``y``.

    :class:`~skecg.denoising.AutoDenoiser` splits strips of 10 s into ECG and noise. The ECG of a record's cleanest
    third, joined to up to two minutes, is a truth. To it is added the noise of some record, at its own size and from
    all over that record, so that the pairs are as noisy and as changeable as the recordings. If those have next to no
    noise, synthetic noise at 0 to 18 dB stands in.

    Parameters
    ----------
    X : signals
        The recordings, in any form that estimators take.
    fs : float
        Sampling rate in Hz.
    noise : str or sequence of str, optional
        Use these kinds of :func:`~skecg.datasets.make_noise`, in turn, and not the recordings' own noise.
    least_snr : float
        A strip is too noisy to give a truth below this estimated SNR in dB, baseline wander and powerline interference
        aside.
    n_pairs : int, optional
        Number of pairs; by default enough for some 17 minutes in all.
    random_state : int, Generator or None
        Seed.

    Returns
    -------
    noisy, clean : arrays of shape (n_pairs, n_times)
    groups : array of shape (n_pairs,)
        The record that each truth came from; or, if that is always the same, a negative number for each part of it.

    Raises
    ------
    ValueError
        If nothing is clean enough to use.
    """
    return next(sets_of_pairs(X, fs, noise, least_snr, n_pairs, random_state))


def sets_of_pairs(
    X: Any, fs: float, noise: Any = None, least_snr: float = 8.0, n_pairs: int | None = None, random_state: Seed = None
) -> Iterator[tuple[Array, Array, Array]]:
    """What :func:`make_pairs` gives, and then further sets with the same groups and newly drawn noise."""
    fs, rng = check_fs(fs), np.random.default_rng(random_state)
    check_number("least_snr", least_snr, -np.inf)
    ecgs, noises, owners, levels = _survey(X, fs, rng)
    truths = []
    for record in np.unique(owners):
        own = np.flatnonzero(owners == record)
        best = own[np.argsort(-levels[own])[: max(2, len(own) // 3)]]
        truths += best[levels[best] >= least_snr].tolist()
    if len(truths) < 2:
        best_seen = f"the best is about {levels.max():.0f} dB" if np.isfinite(levels.max()) else "none has clear beats"
        raise ValueError(
            f"Nothing is clean enough to tune against: that takes two strips with an SNR of {least_snr:g} dB, and "
            f"{best_seen}. Add a quieter recording from the same device, pass clean signals as y, or use AutoDenoiser."
        )
    sources = {int(o): np.array([t for t in truths if owners[t] == o]) for o in np.unique(owners[truths])}
    if len(sources) == 1:
        sources = {-1 - i: part for i, part in enumerate(np.array_split(np.sort(truths), min(3, len(truths))))}
    donors = [np.flatnonzero(owners == record) for record in rng.permutation(np.unique(owners))]
    count = min(_STRIPS_A_PAIR, int(np.median(list(map(len, donors)))))
    total = max(_FEWEST_PAIRS, _TOTAL_STRIPS // count) if n_pairs is None else check_integer("n_pairs", n_pairs, 2)
    groups = np.resize(rng.permutation(list(sources)), total)
    synthetic = noise is not None or np.quantile([_decibels(e, n) for e, n in zip(ecgs, noises)], 0.1) >= _NOISELESS_DB
    kinds = np.resize(_MODEL_NOISES if noise is None else noise, total)
    fade = np.minimum(1, np.minimum(np.arange(ecgs.shape[1]), np.arange(ecgs.shape[1])[::-1]) / (0.02 * fs))
    turns = itertools.count()
    while True:
        pairs = []
        for index, group in enumerate(groups):
            clean = (ecgs[np.resize(rng.permutation(sources[group]), count)] * fade).ravel()
            if synthetic:
                size = 10 ** (-rng.uniform(0, 18) / 20)
                added = size * make_noise(str(kinds[index]), len(clean), fs=fs, random_state=rng)
            else:
                donor = donors[next(turns) % len(donors)]
                size = ecgs[donor[np.argmax(levels[donor])]].std() or np.inf
                # Backwards, so that what the denoiser took from a beat is never given back to the same beat.
                added = _joined(noises[_spread_over(donor, count, rng)], fs)[::-1] * rng.choice([-1, 1]) / size
            pairs.append((clean + added * clean.std(), clean))
        noisy, clean = map(np.array, zip(*pairs))
        yield noisy, clean, groups
