"""Windows around beats, how alike they are, and where their main deflection lies."""

import numpy as np

from skecg.dsp._iir import highpass, lowpass
from skecg.dsp._machinery.compiling import kernel, kernel_ready
from skecg.dsp._types import Array


def beat_windows(x: Array, peaks: Array, before: int, after: int, step: int = 1) -> Array:
    """Samples ``peak - before`` up to ``peak + after`` of each beat; the end samples stand in beyond the ends."""
    return x.take(peaks[:, None] + np.arange(-before, after, step), mode="clip")


def unit_rows(windows: Array) -> Array:
    """Each row with zero mean and unit norm, so that dot products are correlations; zeros where it has neither."""
    centred = windows - windows.sum(axis=1, keepdims=True) / max(1, windows.shape[1])
    norms = np.sqrt(np.einsum("ij,ij->i", centred, centred))[:, None]
    if not (usable := norms > 0).all():  # a row that is flat, or holds a gap
        centred[~usable[:, 0]], norms[~usable] = 0, 1
    centred /= norms
    return centred


def beat_heights(x: Array, peaks: Array, fs: float) -> Array:
    """The range of ``x`` over the 80 ms on either side of each beat."""
    half = round(0.08 * fs)
    return np.ptp(beat_windows(x, peaks, half, half + 1), axis=1)


def neighbour_correlation(x: Array, peaks: Array, fs: float) -> Array:
    """Each beat's highest correlation with one of the four on either side: near 1 in a clean lead, ectopy or not."""
    shapes = unit_rows(beat_windows(x, peaks, round(0.16 * fs), round(0.2 * fs) + 1, max(1, int(fs / 120))))
    best = np.zeros(len(peaks))
    for lag in range(1, min(5, len(peaks))):
        correlation = np.einsum("ij,ij->i", shapes[lag:], shapes[:-lag])
        best[:-lag] = np.maximum(best[:-lag], correlation)
        best[lag:] = np.maximum(best[lag:], correlation)
    return best


def qrs_correlation(x: Array, peaks: Array, fs: float) -> Array:
    """The same from 5 to 30 Hz, where slow noise cannot make unrelated marks look alike."""
    return neighbour_correlation(highpass(lowpass(x, fs, 30), fs, 5), peaks, fs)


@kernel
def _local_maxima(x: Array, least: float, distance: int, out: Array) -> int:
    """Write to ``out`` the maxima above ``least``, the higher of any two within ``distance``; returns the count."""
    count, n = 0, len(x)
    for i in range(n):
        if x[i] > least and (i == 0 or x[i] > x[i - 1]) and (i == n - 1 or x[i] >= x[i + 1]):
            if count == 0 or i - out[count - 1] >= distance:
                out[count] = i
                count += 1
            elif x[i] > x[out[count - 1]]:
                out[count - 1] = i
    return count


def find_maxima(x: Array, least: float, distance: float) -> Array:
    """Indices of the maxima of ``x`` above ``least``, at least ``distance`` samples apart."""
    spacing = max(1, round(distance))
    out = np.empty(len(x) // spacing + 1, dtype=np.int64)
    return out[: _local_maxima(kernel_ready(x), float(least), spacing, out)]


def shape_families(windows: Array, least: float, most_families: int = 12) -> Array:
    """Each row's family, numbered from the largest; -1 for a row that correlates with none by ``least``."""
    shapes = unit_rows(windows)
    family, templates = np.full(len(shapes), -1), list[Array]()
    while len(templates) < most_families and len(free := np.flatnonzero(family < 0)):
        some = shapes[free[:: len(free) // 500 + 1]]
        alike = some @ some.T >= least
        if not alike.any():  # only flat rows are left
            break
        # The mean of the densest neighbourhood has less noise than any one of its beats.
        templates.append(unit_rows(some[alike[alike.sum(axis=1).argmax()]].mean(axis=0)[None])[0])
        family[free[shapes[free] @ templates[-1] >= least]] = len(templates) - 1
    if not templates:
        return family
    correlation = shapes @ np.transpose(templates)
    family = np.where(family >= 0, correlation.argmax(axis=1), -1)
    rank = np.argsort(np.argsort(-np.bincount(family[family >= 0], minlength=len(templates)), kind="stable"))
    return np.where(family >= 0, rank[family], -1)
