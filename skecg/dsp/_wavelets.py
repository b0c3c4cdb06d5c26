"""The decimated, stationary and dual-tree complex wavelet transforms of a signal of any length."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from skecg.dsp._arguments import check_choice, check_integer
from skecg.dsp._fir import convolve_into, convolve_valid
from skecg.dsp._machinery.compiling import kernel, kernel_ready
from skecg.dsp._types import Array

DECOMPOSITIONS = ("dwt", "swt", "dtcwt")
MOST_LEVELS = 16
Bank = tuple[Array, Array, Array, Array]


def _symmetric(edge_to_centre: list[float]) -> Array:
    return np.array(edge_to_centre + edge_to_centre[-2::-1])


def _alternated(taps: Array, first: int = 0) -> Array:
    return taps * (-1.0) ** (np.arange(len(taps)) - first)


# Kingsbury's near-symmetric (13, 19) pair for the first level, and his 14-tap q-shift filter for the others.
# fmt: off
_H0 = _symmetric([-9, 0, 114, -240, -247, 1520, 2844]) / 5120
_G0 = _symmetric([
    7.062639508928571e-05, 0, -0.0013419015066964285, -0.0018833705357142855, 0.007156808035714285,
    0.023856026785714284, -0.05564313616071428, -0.05168805803571428, 0.29975760323660716, 0.5594308035714286,
])
_Q_SHIFT = np.array([
    0.003253142763653182, -0.00388321199915849, 0.03466034684485349, -0.03887280126882779, -0.11720388769911527,
    0.27529538466888204, 0.7561456438925225, 0.5688104207121227, 0.011866092033797, -0.1067118046866654,
    0.023825384794920298, 0.01702522388155399, -0.005439475937274115, -0.004556895628475491,
])
# fmt: on
_H1 = _alternated(_G0, 9)
_G1 = _alternated(_H0, 6)
# Taps that _H0 and _G1 lack at each end; their input starts so much later, so that both bands line up.
_SHORTER = 3
_Q_HIGH = _alternated(_Q_SHIFT[::-1])
_TREE_A = (_Q_SHIFT, _Q_HIGH, _Q_SHIFT[::-1].copy(), _Q_HIGH[::-1].copy())
# The odd samples lie half a step later, so their tree takes the filter with less delay, which keeps it so.
_TREES: tuple[Bank, Bank] = ((_TREE_A[2], _TREE_A[3], _TREE_A[0], _TREE_A[1]), _TREE_A)


@cache
def filter_bank(wavelet: str) -> Bank:
    """PyWavelets' analysis low-pass and high-pass, then its synthesis pair."""
    import pywt

    if wavelet not in pywt.wavelist(kind="discrete"):
        raise ValueError(
            f"wavelet={wavelet!r} is not a discrete wavelet of PyWavelets; try 'sym4', 'db8' or 'bior4.4'."
        )
    a, b, c, d = map(np.array, pywt.Wavelet(wavelet).filter_bank)
    return a, b, c, d


def check_transform(decomposition: Any, wavelet: Any, level: Any) -> None:
    """Refuse what :func:`decompose` cannot do."""
    check_choice("decomposition", decomposition, DECOMPOSITIONS)
    filter_bank(str(wavelet))
    check_integer("level", level, 1, MOST_LEVELS)


def level_below(frequency: float, fs: float) -> int:
    """The depth at which the approximation ends closest to ``frequency``."""
    return int(np.clip(round(np.log2(fs / frequency)) - 1, 1, MOST_LEVELS))


def _dilated_convolution(first: Array, taps: Array, dilation: int) -> Array:
    return convolve_valid(np.pad(first, (len(taps) - 1) * dilation), taps, dilation)


def band_filter(low: Array, high: Array, level: int, first: tuple[Array, Array] | None = None) -> Array:
    """The single filter that gives the details of ``level``; ``first`` replaces the pair at level 1."""
    taps = np.ones(1)
    for j in range(level):
        pair = first if first and j == 0 else (low, high)
        taps = _dilated_convolution(taps, pair[j == level - 1], 1 << j)
    return taps


@cache
def noise_gains(decomposition: str, wavelet: str, level: int) -> Array:
    """Each level's RMS coefficient magnitude for white noise of unit variance."""
    if decomposition == "dtcwt":
        filters = [[band_filter(*tree[:2], j, (_H0, _H1)) for tree in _TREES] for j in range(1, level + 1)]
    else:
        filters = [[band_filter(*filter_bank(wavelet)[:2], j)] for j in range(1, level + 1)]
    return np.sqrt([sum(np.sum(taps**2) for taps in trees) for trees in filters])


def reach(decomposition: str, wavelet: str, level: int) -> int:
    """How far, in samples, one input sample can affect the reconstruction."""
    taps = len(_G0) if decomposition == "dtcwt" else len(filter_bank(wavelet)[0])
    return (taps - 1) * ((1 << level) - 1)


@dataclass
class Bands:
    """Wavelet coefficients, as :func:`decompose` returns them. Change them in place, then :func:`reconstruct`.

    Attributes
    ----------
    details : list of arrays of shape (n_trees, n_coefficients)
        From the finest level to the coarsest. The dual tree has two rows, the real and imaginary parts.
    approximation : array of shape (n_trees, n_coefficients)
        What lies below the coarsest level.
    origins : list of float
        For each level, the sample on which its first coefficient is centred; negative in the mirrored margin.
    decomposition, wavelet : str
        As given to :func:`decompose`.
    length : int
        Samples in the signal.
    """

    details: list[Array]
    approximation: Array
    origins: list[float]
    decomposition: str
    wavelet: str
    length: int

    def _step(self, level: int) -> int:
        return 1 if self.decomposition == "swt" else 1 << level

    def positions(self, level: int) -> Array:
        """The sample on which each coefficient of ``level`` (1 is the finest) is centred."""
        return self.origins[level - 1] + self._step(level) * np.arange(self.details[level - 1].shape[1])

    def interior(self, level: int) -> Array:
        """The coefficients of ``level`` without the mirrored margins; for the DWT, all that PyWavelets gives."""
        if self.decomposition == "dwt":
            return self.details[level - 1]
        step = self._step(level)
        first = int(np.ceil(-self.origins[level - 1] / step))
        return self.details[level - 1][:, first : first + -(-self.length // step)]


@kernel
def _deinterleave(x: Array, even: Array, odd: Array) -> None:
    """Both phases in one loop, which is what lets the compiler vectorise it."""
    for i in range(len(even)):
        even[i], odd[i] = x[np.uint64(2 * i)], x[np.uint64(2 * i + 1)]


@kernel
def _interleave(even: Array, odd: Array, out: Array) -> None:
    for i in range(len(even)):
        out[np.uint64(2 * i)], out[np.uint64(2 * i + 1)] = even[i], odd[i]


@kernel
def _split(x: Array, low: Array, high: Array, approximation: Array, detail: Array) -> None:
    """One decimated level with symmetric ends, as two convolutions at half the rate for each band.

    Constants are NumPy integers, because numba would compile the convolution again for a literal.
    """
    n, half = len(x), len(low) // 2
    size, start, stop = len(detail) + half - 1, half - 1, half - 1 + n // 2
    even, odd, taps = np.empty(size), np.empty(size), np.empty(half)
    _deinterleave(x, even[start:stop], odd[start:stop])
    for parity in range(2):
        phase = even if parity else odd
        for i in range(stop - size, start):  # the two ends; the last is reached by a negative index
            j = (1 - parity + 2 * (i % size - start)) % (2 * n)
            phase[i] = x[min(j, 2 * n - 1 - j)]
        for k in range(half):
            taps[k] = low[2 * k + parity]
        convolve_into(phase, taps, np.int64(1), parity, approximation)
        for k in range(half):
            taps[k] = high[2 * k + parity]
        convolve_into(phase, taps, np.int64(1), parity, detail)


@kernel
def _merge(approximation: Array, detail: Array, low: Array, high: Array, out: Array) -> None:
    half = len(low) // 2
    even, odd, taps = np.empty(len(out) // 2), np.empty(len(out) // 2), np.empty(half)
    for parity in range(2):
        phase = odd if parity else even
        for k in range(half):
            taps[k] = low[2 * k + parity]
        convolve_into(approximation, taps, np.int64(1), np.int64(0), phase)
        for k in range(half):
            taps[k] = high[2 * k + parity]
        convolve_into(detail, taps, np.int64(1), np.int64(1), phase)
    _interleave(even, odd, out)


def _analyse(
    rows: Array, banks: tuple[Bank, ...], levels: int, origin: float, step: int
) -> tuple[Array, list[Array], list[float]]:
    """Decimated levels of one tree for each row."""
    details, origins, taps = [], [], len(banks[0][0])
    for level in range(levels):
        below, detail = np.empty((2, len(rows), (rows.shape[1] + taps - 1) // 2))
        for tree, bank in enumerate(banks):
            _split(rows[tree], bank[0], bank[1], below[tree], detail[tree])
        rows, origin = below, origin + (step << level) * (3 - taps) / 2
        details.append(detail)
        origins.append(origin)
    return rows, details, origins


def _synthesise(rows: Array, details: list[Array], banks: tuple[Bank, ...]) -> Array:
    for detail in reversed(details):
        above = np.empty((len(rows), 2 * detail.shape[1] - len(banks[0][0]) + 2))
        for tree, bank in enumerate(banks):
            _merge(rows[tree], detail[tree], bank[2], bank[3], above[tree])
        rows = above
    return rows


def _as_trees(band: Array) -> Array:
    trees = np.empty((2, len(band) // 2))
    _deinterleave(band, trees[0], trees[1])
    return trees


def _dual_tree_margin(level: int) -> int:
    """A whole number of the coarsest steps, so that every margin leaves the trees in the same phase."""
    return (len(_Q_SHIFT) + 4) << level


def _mirrored(x: Array, before: int, after: int) -> Array:
    if max(before, after) > len(x):
        return np.pad(x, (before, after), mode="symmetric")
    return np.concatenate([x[:before][::-1], x, x[::-1][:after]])  # a tenth of np.pad's cost


def split_bands(x: Array, decomposition: str, wavelet: str, level: int) -> Bands:
    """:func:`decompose` without the checks; ``x`` is contiguous float64."""
    if decomposition == "dwt":
        rows, details, origins = _analyse(x[None], (filter_bank(wavelet),), level, 0.0, 1)
    elif decomposition == "swt":
        low, high = filter_bank(wavelet)[:2]
        margin = reach(decomposition, wavelet, level)
        below, details = _mirrored(x, margin, margin), []
        for j in range(level):
            details.append(convolve_valid(below, high, 1 << j)[None])
            below = convolve_valid(below, low, 1 << j)
        rows, origins = below[None], [reach(decomposition, wavelet, j + 1) / 2 - margin for j in range(level)]
    else:
        margin = _dual_tree_margin(level)
        padded = _mirrored(x, margin + 9, margin + 9 + len(x) % 2)
        rows, first = _as_trees(convolve_valid(padded[_SHORTER:-_SHORTER], _H0)), _as_trees(convolve_valid(padded, _H1))
        rows, details, origins = _analyse(rows, _TREES, level - 1, 0.5 - margin, 2)
        details, origins = [first, *details], [0.5 - margin, *origins]
    return Bands(details, rows, origins, decomposition, wavelet, len(x))


def decompose(x: Any, decomposition: str = "dwt", *, wavelet: str = "sym4", level: int = 5) -> Bands:
    """Wavelet coefficients of one lead. Its ends are mirrored, so nothing wraps around.

    Parameters
    ----------
    x : array of shape (n_times,)
        Without gaps; of any length.
    decomposition : {"dwt", "swt", "dtcwt"}
        Decimated, stationary, or Kingsbury's dual-tree complex transform, which has its own filters.
    wavelet : str
        A discrete wavelet of PyWavelets.
    level : int
        Number of levels.

    Examples
    --------
    >>> x = np.sin(np.arange(101.0))
    >>> bool(np.allclose(reconstruct(decompose(x, "dtcwt", level=3)), x))
    True
    """
    check_transform(decomposition, wavelet, level)
    x = np.array(x, dtype=np.float64)
    if x.ndim != 1 or not len(x) or not np.isfinite(x).all():
        raise ValueError(f"x (shape {x.shape}) must be one lead that is not empty and has no NaN or infinite values.")
    return split_bands(x, decomposition, wavelet, level)


def reconstruct(bands: Bands) -> Array:
    """The signal that ``bands`` describe: the inverse of :func:`decompose`."""
    level = len(bands.details)
    if bands.decomposition == "dwt":
        return _synthesise(bands.approximation, bands.details, (filter_bank(bands.wavelet),))[0, : bands.length]
    if bands.decomposition == "swt":
        low, high = (taps / 2 for taps in filter_bank(bands.wavelet)[2:])
        x = bands.approximation[0]
        for j in reversed(range(level)):
            detail = bands.details[j][0]
            spare = (len(detail) - len(x)) // 2
            x = convolve_valid(x, low, 1 << j)
            convolve_into(detail[spare:], high, 1 << j, 1, x)
        return x
    first = _dual_tree_margin(level) - 9
    below, detail = _synthesise(bands.approximation, bands.details[1:], _TREES), bands.details[0]
    x = np.empty(bands.length)
    for adds, (rows, taps) in enumerate(((below, _G0), (detail, _G1))):
        interleaved = np.empty(rows.size)
        _interleave(kernel_ready(rows[0]), kernel_ready(rows[1]), interleaved)
        convolve_into(interleaved[first + adds * _SHORTER :], taps, 1, adds, x)
    return x
