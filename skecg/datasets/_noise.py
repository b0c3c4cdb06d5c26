"""Recorded and synthetic noise."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from skecg._core.checks import check_choice, check_fs, check_integer, check_number
from skecg.datasets._physionet import NOISE_FS, RECORDED_NOISES, load_noise
from skecg.dsp._resample import resample
from skecg.dsp._types import Array, Seed

Generator = np.random.Generator
# What noise at the electrodes RA, LA, LL and V1 to V6 does to each of the twelve leads.
_LIMBS = np.array([[-1, 1, 0], [-1, 0, 1], [0, -1, 1], [1, -0.5, -0.5], [-0.5, 1, -0.5], [-0.5, -0.5, 1]])
LEADS_FROM_ELECTRODES = np.block([[_LIMBS, np.zeros((6, 6))], [np.full((6, 3), -1 / 3), np.eye(6)]])


def unit_variance(x: Array) -> Array:
    """``x`` with zero mean and unit variance."""
    return (x - x.mean()) / (x.std() or 1.0)


def shaped_noise(n: int, fs: float, rng: Generator, gain: Callable[[Array], Array]) -> Array:
    """Gaussian noise whose amplitude spectrum is ``gain(frequency)``."""
    size = next_fast_len(n + 1, real=True)
    spectrum = rfft(rng.standard_normal(size))
    spectrum[1:] *= gain(np.fft.rfftfreq(size, 1 / fs)[1:])
    spectrum[0] = 0
    return unit_variance(irfft(spectrum, size)[:n])


def slow_noise(n: int, fs: float, rng: Generator, seconds: float) -> Array:
    """A smooth random curve of about unit size that changes over ``seconds``."""
    position = np.arange(n) / (fs * seconds) + rng.random()
    knots, whole = rng.standard_normal(int(position[-1]) + 2), position.astype(int)
    part = position - whole
    return knots[whole] + np.diff(knots)[whole] * part * part * (3 - 2 * part)


def _white(n: int, fs: float, rng: Generator) -> Array:
    return rng.standard_normal(n)


def _coloured(n: int, fs: float, rng: Generator, exponent: float = 1.0) -> Array:
    check_number("exponent", exponent, -np.inf)
    return shaped_noise(n, fs, rng, lambda f: f ** (-exponent / 2))


def _mains(n: int, fs: float, rng: Generator, frequency: float = 50.0, drift: float = 0.1, harmonics: int = 3) -> Array:
    check_number("frequency", frequency)
    wobble = check_number("drift", drift, closed=True) * np.tanh(slow_noise(n, fs, rng, 10))
    phase = 2 * np.pi * np.cumsum(frequency + wobble) / fs
    orders = [k for k in range(1, check_integer("harmonics", harmonics) + 1) if k == 1 or k * frequency < fs / 2]
    lines = np.sum([np.sin(k * phase + rng.uniform(0, 2 * np.pi)) / k**2 for k in orders], axis=0)
    return lines * (1 + 0.1 * np.tanh(slow_noise(n, fs, rng, 8)))


def _wander(n: int, fs: float, rng: Generator, frequency: float = 0.25) -> Array:
    phase = 2 * np.pi * np.cumsum(check_number("frequency", frequency) * (1 + 0.15 * slow_noise(n, fs, rng, 8))) / fs
    breathing = np.sin(phase + rng.uniform(0, 2 * np.pi)) * (1 + 0.3 * slow_noise(n, fs, rng, 6))
    return breathing + 0.7 * slow_noise(n, fs, rng, 12)


def _muscle(n: int, fs: float, rng: Generator) -> Array:
    low, high = rng.uniform(8, 30), rng.uniform(60, 150)
    hiss = shaped_noise(n, fs, rng, lambda f: f / np.hypot(f, low) / np.sqrt(1 + (f / high) ** 4))
    return hiss * (0.15 + np.maximum(0, slow_noise(n, fs, rng, 1.5)))


def _motion(n: int, fs: float, rng: Generator) -> Array:
    corner = rng.uniform(1.5, 6)
    sway = shaped_noise(n, fs, rng, lambda f: f / np.hypot(f, 0.5) / (1 + (f / corner) ** 2.2))
    return sway * (0.2 + np.maximum(0, slow_noise(n, fs, rng, 1.0))) ** 1.5


def _pops(n: int, fs: float, rng: Generator, rate: float = 0.2) -> Array:
    x = np.zeros(n)
    for start in rng.integers(0, n, max(1, rng.poisson(check_number("rate", rate) * n / fs))):
        rise, decay = rng.uniform(0.002, 0.02), rng.uniform(0.1, 0.8)
        t = np.arange(1, min(n - start, int(8 * decay * fs) + 1) + 1) / fs
        x[start : start + len(t)] += (
            rng.choice([-1, 1]) * rng.uniform(0.3, 1) * (np.exp(-t / decay) - np.exp(-t / rise))
        )
    return x


def _recorded(kind: str, n: int, fs: float, rng: Generator, split: str) -> Array:
    source = load_noise(kind, split=split).signal[rng.integers(2)]
    needed = int(np.ceil(n * NOISE_FS / fs))
    if needed >= len(source):
        source = np.pad(source, (0, needed), mode="reflect")
    start = rng.integers(len(source) - needed)
    return resample(source[start : start + needed], NOISE_FS, fs, n)


def random_stretch(pieces: Sequence[Array], rng: Generator, n: int) -> Array:
    """``n`` samples of one of the pieces, with unit variance. One that is too short repeats, with a cross-fade."""
    lengths = np.array([len(piece) for piece in pieces])
    x = pieces[rng.choice(len(pieces), p=lengths / lengths.sum())]
    if len(x) < n:  # a mirror image would turn each pulse around
        x, fade = x - x.mean(), np.sin(np.linspace(0, np.pi / 2, len(x) // 10 + 1))
        turn = np.concatenate([x[: len(fade)] * fade + x[-len(fade) :] * fade[::-1], x[len(fade) : -len(fade)]])
        x = np.resize(turn, n + len(turn))
    start = rng.integers(len(x) - n + 1)
    return unit_variance(x[start : start + n])


_MODELS: dict[str, Callable[..., Array]] = {
    "white": _white,
    "coloured": _coloured,
    "mains": _mains,
    "wander": _wander,
    "muscle": _muscle,
    "motion": _motion,
    "pops": _pops,
}
NOISE_KINDS = (*_MODELS, *RECORDED_NOISES)


def make_noise(
    kind: str | Sequence[str],
    n_times: int,
    *,
    fs: float,
    split: str = "train",
    random_state: Seed = None,
    **options: Any,
) -> Array:
    """Noise with zero mean and unit variance.

    Parameters
    ----------
    kind : str or sequence of str
        Synthetic: ``"white"``, ``"coloured"``, ``"mains"``, ``"wander"`` (respiratory), ``"muscle"`` (bursts),
        ``"motion"`` or ``"pops"``. Recorded: ``"bw"``, ``"ma"`` or ``"em"``. Several are mixed at equal power.
    n_times : int
        Number of samples.
    fs : float
        Sampling rate in Hz.
    split : {"train", "test", "all"}
        Which part of a recorded noise to draw from; see :func:`load_noise`.
    random_state : int, Generator or None
        Seed.
    **options
        For a single kind. Coloured: ``exponent=1``, for a power spectrum of 1/f**exponent. Mains: ``frequency=50``
        and ``drift=0.1`` in Hz, ``harmonics=3``. Wander: ``frequency=0.25``. Pops: ``rate=0.2`` a second.

    Examples
    --------
    >>> make_noise("mains", 1000, fs=500, frequency=60, random_state=0).std().round(6).item()
    1.0
    """
    fs, n, rng = check_fs(fs), check_integer("n_times", n_times), np.random.default_rng(random_state)
    kinds = [check_choice("kind", name, NOISE_KINDS) for name in ([kind] if isinstance(kind, str) else kind)]
    if not kinds:
        raise ValueError(f"kind is empty; choose from {', '.join(NOISE_KINDS)}.")
    if options and (len(kinds) > 1 or kinds[0] in RECORDED_NOISES):
        raise ValueError(f"The options {sorted(options)} need a single synthetic kind of noise, not {kind!r}.")
    parts = [_MODELS[k](n, fs, rng, **options) if k in _MODELS else _recorded(k, n, fs, rng, split) for k in kinds]
    return unit_variance(np.sum([unit_variance(part) for part in parts], axis=0))
