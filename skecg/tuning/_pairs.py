"""Noisy and clean pairs made from noisy recordings alone."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skecg._checks import check_fs, check_integer, check_number
from skecg._signals import as_signals, segments
from skecg._types import Array, Seed
from skecg.datasets import make_noise
from skecg.denoising import AutoDenoiser
from skecg.detection import NeuralDetector
from skecg.dsp._beats import neighbour_likeness
from skecg.dsp._iir import highpass
from skecg.dsp._mains import without_hum

_STRIP_SECONDS, _SHORTEST_SECONDS = 10.0, 4.0
_STRIPS_A_PIECE, _MOST_PIECES = 4, 150
_LEAST_LIKENESS = 0.85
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
        hard = highpass(without_hum(x, fs) - ecg, fs, 0.5, 4)  # wander and hum come off cleanly, so they spoil no truth
        likeness = neighbour_likeness(ecg, peaks, fs)
        for start in range(0, len(x) - size + 1, size):
            strip, own = slice(start, start + size), likeness[(peaks >= start) & (peaks < start + size)]
            has_beats = len(own) >= max(2, 0.4 * size / fs) and np.median(own) > _LEAST_LIKENESS
            noise = x[strip] - ecg[strip]
            rows.append(
                (ecg[strip], noise - noise.mean(), record, _decibels(ecg[strip], hard[strip]) if has_beats else -np.inf)
            )
    if len(rows) < 2:
        raise ValueError(
            f"Tuning without clean signals needs at least {2 * _SHORTEST_SECONDS:g} s of ECG without gaps."
        )
    ecgs, noises, owners, levels = map(np.array, zip(*rows))
    return ecgs, noises, owners, levels


def make_pairs(
    X: Any,
    *,
    fs: float,
    noise: str | Sequence[str] | None = None,
    least_snr: float = 8.0,
    n_pairs: int = 96,
    random_state: Seed = None,
) -> tuple[Array, Array, Array]:
    """Build a denoising set from recordings that have no clean version; :func:`tune` does this when given no ``y``.

    :class:`~skecg.denoising.AutoDenoiser` splits strips of 10 s into ECG and noise. The ECG of each record's cleanest
    third is the truth. To it is added the noise of other strips, drawn from all the input at its own size, so that the
    pairs are as noisy as the recordings. If those have next to no noise, synthetic noise at 0 to 18 dB stands in.

    Parameters
    ----------
    X : signals
        The recordings, in any form that estimators take.
    fs : float
        Sampling rate in Hz.
    noise : str or sequence of str, optional
        Use these kinds of :func:`~skecg.datasets.make_noise`, in turn, and not the recordings' own noise.
    least_snr : float
        A strip is too noisy to give a truth below this estimated SNR in dB, wander and hum aside.
    n_pairs : int
        Number of pairs.
    random_state : int, Generator or None
        Seed.

    Returns
    -------
    noisy, clean : arrays of shape (n_pairs, n_times)
    groups : array of shape (n_pairs,)
        The record that each truth came from; or, if that is always the same, a negative number for each strip.

    Raises
    ------
    ValueError
        If nothing is clean enough to use.
    """
    fs, rng = check_fs(fs), np.random.default_rng(random_state)
    check_integer("n_pairs", n_pairs, 2)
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
    sizes = np.array(
        [np.median(ecgs[[t for t in truths if owners[t] == o] or owners == o].std(axis=1)) for o in owners]
    )
    chosen = np.resize(rng.permutation(truths), n_pairs)
    if noise is None and np.quantile([_decibels(e, n) for e, n in zip(ecgs, noises)], 0.1) < _NOISELESS_DB:
        donors = np.resize(rng.permutation(len(noises)), n_pairs)
        donors[donors == chosen] = (donors[donors == chosen] + 1) % len(noises)
        added = (
            noises[donors] * (rng.choice([-1, 1], n_pairs) * sizes[chosen] / np.maximum(sizes[donors], 1e-300))[:, None]
        )
    else:
        kinds = np.resize(_MODEL_NOISES if noise is None else noise, n_pairs)
        added = np.array([make_noise(str(kind), ecgs.shape[1], fs=fs, random_state=rng) for kind in kinds])
        added *= (sizes[chosen] * 10 ** (-rng.uniform(0, 18, n_pairs) / 20))[:, None]
    groups = owners[chosen] if len(set(owners[chosen])) > 1 else -1 - chosen
    return ecgs[chosen] + added, ecgs[chosen], groups
