"""Plain (X, y, groups) sets for denoisers and classifiers."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from skecg._core.checks import check_fs, check_integer, check_number
from skecg._core.record import AnnotatedRecord, Record
from skecg._core.signals import as_signals, map_segments, records_in, segments
from skecg.datasets._noise import make_noise, random_stretch
from skecg.dsp._beats import beat_windows
from skecg.dsp._iir import highpass
from skecg.dsp._types import Array, Seed

_SHORTEST_NOISE_SECONDS = 2.0


def _noise_source(noise: Any, fs: float, split: str, rng: np.random.Generator, options: Any) -> Callable[[int], Array]:
    """What gives so many samples of a named noise, or of the user's recordings of noise."""
    if isinstance(noise, str) or (np.iterable(noise) and all(isinstance(kind, str) for kind in noise)):
        return partial(
            make_noise,
            noise if isinstance(noise, str) else list(noise),
            fs=fs,
            split=split,
            random_state=rng,
            **options,
        )
    if options:
        raise ValueError(f"The options {sorted(options)} need a single synthetic kind of noise, not a recording.")
    records = [noise] if isinstance(noise, Record) else noise
    records = [record.resample(fs) for record in records] if records_in(records) else records
    leads = (lead for record in as_signals(records, name="noise").records for lead in record)
    pieces = [x for lead in leads for _, (x,) in segments([lead], fs) if len(x) >= _SHORTEST_NOISE_SECONDS * fs]
    if not pieces:
        raise ValueError(f"noise needs a stretch of {_SHORTEST_NOISE_SECONDS:g} s that is not flat and has no gap.")
    return partial(random_stretch, pieces, rng)


def add_noise(
    X: Any,
    noise: Any = "white",
    snr: float = 6.0,
    *,
    fs: float | None = None,
    split: str = "train",
    random_state: Seed = None,
    **options: Any,
) -> Any:
    """Add new noise to every lead, at exactly ``snr`` dB as :func:`skecg.metrics.snr` measures it.

    Parameters
    ----------
    X : signals
        The clean signals, in any form that estimators take.
    noise : str, sequence of str, or signals
        As ``kind`` in :func:`make_noise`; or recordings of noise alone, from which each lead gets a random stretch. A
        Record is resampled if need be, and an array must have the ECG's rate.
    snr : float
        In dB.
    fs : float, optional
        Sampling rate in Hz; a Record brings its own.
    split, random_state, **options
        As in :func:`make_noise`.

    Examples
    --------
    >>> from skecg.metrics import snr
    >>> clean = np.sin(np.arange(1000.0))
    >>> round(snr(clean, add_noise(clean, "muscle", 6, fs=360, random_state=0)), 6)
    6.0
    """
    fs = check_fs(getattr(X[0] if records_in(X) else X, "fs", None) if fs is None else fs)
    signals, rng = as_signals(X, fs), np.random.default_rng(random_state)
    gain = 10 ** (-check_number("snr", snr, -np.inf) / 20)
    records = [record.copy() for record in signals.records]
    draw = _noise_source(noise, fs, split, rng, options)
    for lead in (lead for record in records for lead in record):
        present = ~np.isnan(lead)
        if present.sum() > 1:
            drawn = draw(len(lead))
            lead += drawn * (gain * lead[present].std() / (drawn[present].std() or 1))
    return signals.mirror(records)


def _shared_rate(records: Sequence[Record]) -> float:
    if isinstance(records, Record) or not len(records) or not all(isinstance(record, Record) for record in records):
        raise ValueError("records must be a list of Records, such as [load_mitdb(name) for name in DS1].")
    as_signals(list(records), records[0].fs, "records")
    return records[0].fs


def make_denoising_set(
    records: Sequence[Record],
    noise: Any = "white",
    snr: float | Sequence[float] = 6.0,
    *,
    duration: float = 30.0,
    n_strips: int = 2,
    lead: int | str = 0,
    split: str = "train",
    random_state: Seed = None,
) -> tuple[Array, Array, Array]:
    """Noisy strips at an exact SNR, their clean versions, and the record that each came from.

    The clean strips hold nothing below 0.5 Hz, so a record's own baseline wander does not count as signal.

    Parameters
    ----------
    records : list of Record
        With one sampling rate.
    noise : str, sequence of str, or signals
        As in :func:`add_noise`.
    snr : float or sequence of float
        In dB. With several, each strip appears once at each.
    duration : float
        Seconds a strip.
    n_strips : int
        Strips from each record, spread evenly. Those that are flat or have gaps are left out.
    lead : int or str
        Which lead to use.
    split, random_state
        As in :func:`make_noise`. Use ``split="test"`` for a test set.

    Returns
    -------
    noisy, clean : arrays of shape (n, n_times)
    groups : array of shape (n,)
        Each strip's position in ``records``.

    Examples
    --------
    >>> from skecg.datasets import simulate_ecg
    >>> records = [simulate_ecg(20, fs=250, random_state=seed) for seed in range(3)]
    >>> noisy, clean, groups = make_denoising_set(records, "white", 6, duration=10, random_state=0)
    >>> noisy.shape, groups.tolist()
    ((6, 2500), [0, 0, 1, 1, 2, 2])
    """
    fs, rng = _shared_rate(records), np.random.default_rng(random_state)
    length, count = max(2, round(check_number("duration", duration) * fs)), check_integer("n_strips", n_strips)
    strips, groups = [], []
    for index, record in enumerate(records):
        x = record.pick(lead).signal[0].astype(np.float64)
        if len(x) < count * length:
            raise ValueError(
                f"Record {index} lasts {record.duration:g} s, too short for {count} strips of {duration:g} s."
            )
        above = map_segments(lambda segment: highpass(segment, fs, 0.5, 8), [x], fs)
        for start in ((np.arange(count) + 0.5) * len(x) / count - length / 2).astype(int):
            if np.ptp(x[start : start + length]) > 0:
                strips.append(above[start : start + length])
                groups.append(index)
    if not strips:
        raise ValueError("Every strip is flat or has gaps; choose another lead or a shorter duration.")
    clean, levels = np.array(strips), np.atleast_1d(snr).tolist()
    noisy = [add_noise(clean, noise, level, fs=fs, split=split, random_state=rng) for level in levels]
    return np.concatenate(noisy), np.tile(clean, (len(levels), 1)), np.tile(groups, len(levels))


def make_beat_set(
    records: Sequence[AnnotatedRecord], *, before: float = 0.25, after: float = 0.45, lead: int | str = 0
) -> tuple[Array, Array, Array]:
    """A window around each annotated beat, its AAMI class, and the record that it came from.

    Parameters
    ----------
    records : list of AnnotatedRecord
        With one sampling rate.
    before, after : float
        Seconds on each side of the beat. Beats whose window leaves the record or has a gap are left out.
    lead : int or str
        Which lead to use.

    Returns
    -------
    X : array of shape (n_beats, n_times)
    y, groups : arrays of shape (n_beats,)
    """
    fs = _shared_rate(records)
    left, right = round(check_number("before", before) * fs), round(check_number("after", after) * fs)
    parts = []
    for index, record in enumerate(records):
        if not isinstance(record, AnnotatedRecord):
            raise ValueError(f"Record {index} has no annotations; use skecg.features.BeatWindows with detected beats.")
        x = record.pick(lead).signal[0]
        windows = beat_windows(x, record.beats, left, right)
        keep = (record.beats >= left) & (record.beats + right <= len(x)) & ~np.isnan(windows).any(axis=1)
        parts.append((windows[keep], record.labels[keep], np.full(keep.sum(), index)))
    X, y, groups = map(np.concatenate, zip(*parts))
    return X, y, groups
