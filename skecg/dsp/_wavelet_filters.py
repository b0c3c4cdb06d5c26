"""Filters built on the wavelet transforms, run in blocks that leave no trace."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from skecg.dsp._machinery.threads import fill_in_blocks
from skecg.dsp._running import running_quantile
from skecg.dsp._spans import flat_runs, span_mask
from skecg.dsp._types import Array
from skecg.dsp._wavelets import Bands, noise_gains, reach, reconstruct, split_bands

# Smaller blocks fit the cache better, but their threads lose more than that in handing over the GIL.
_BLOCK = 1 << 17
# Enough for a median to within 0.5%; longer input is sampled evenly.
_SAMPLE = 1 << 17


@dataclass(frozen=True)
class Transform:
    """A decomposition with its wavelet and depth."""

    decomposition: str
    wavelet: str
    level: int

    def __call__(self, x: Array) -> Bands:
        return split_bands(x, self.decomposition, self.wavelet, self.level)

    @property
    def gains(self) -> Array:
        return noise_gains(self.decomposition, self.wavelet, self.level)

    @property
    def finest(self) -> "Transform":
        return Transform(self.decomposition, self.wavelet, 1)

    def subtract(self, x: Array, reject: Callable[[Bands, int], None]) -> Array:
        """``x`` less what ``reject(bands, start)`` leaves in the bands of the block that begins at ``start``.

        Subtracting the rejected part is exact even where a wavelet, such as dmey, does not reconstruct exactly.
        """

        def compute(start: int, stop: int) -> Array:
            bands = self(x[start:stop] - x[0])  # some high-passes leak a little of a constant
            reject(bands, start)
            part = reconstruct(bands)
            return np.subtract(x[start:stop], part, out=part)

        if len(x) <= _BLOCK:
            return compute(0, len(x))
        margin = reach(self.decomposition, self.wavelet, self.level) + (2 << self.level)
        return fill_in_blocks(
            np.empty(len(x)), compute, block=max(_BLOCK, 12 * margin), margin=margin, grid=1 << self.level
        )

    def sample(self, leads: list[Array], fs: float) -> list[Array]:
        """Each level's coefficients, (n_trees, n), from ``leads`` or an even sample, less any flat stretches."""
        size = max(4096, 64 << self.level)
        pieces = leads
        if sum(map(len, leads)) > max(_SAMPLE, 8 * size):
            starts = [(x, start) for x in leads for start in range(0, max(1, len(x) - size + 1), size)]
            wanted = max(8, _SAMPLE // min(size, max(map(len, leads))))
            pieces = [x[start : start + size] for x, start in starts[:: max(1, len(starts) // wanted)]]
        live = [x for piece in pieces if len(x := _without_flat_runs(piece, fs)) > 1]
        parts = (self(x - x[0]) for x in live or [np.zeros(2)])
        interiors = [[bands.interior(j + 1) for j in range(self.level)] for bands in parts]
        return [np.concatenate(level, axis=1) for level in zip(*interiors)]

    def deviations(self, details: list[Array]) -> Array:
        """Each level's median absolute coefficient, in units where white noise has the same at every level."""
        return np.array([median_size(band) * np.sqrt(len(band)) / gain for band, gain in zip(details, self.gains)])

    def noise_profile(self, x: Array, fs: float) -> tuple[Array, Array]:
        """Sample positions, and the finest level's deviation over about 1.5 s around each."""
        size, times, values = max(16, round(fs / 2)), [], []
        for start in range(0, len(x), 512 * size):
            piece = x[max(0, min(start, len(x) - size)) : start + 512 * size]
            band = self.finest(piece - x[0]).interior(1)
            count = max(1, len(piece) // size)
            groups = np.abs(band[:, : band.shape[1] // count * count]).reshape(len(band), count, -1)
            values.append(np.median(groups, axis=(0, 2)) * np.sqrt(len(band)) / self.gains[0])
            times.append(start + (np.arange(count) + 0.5) * len(piece) / count)
        return np.concatenate(times), running_quantile(np.concatenate(values), 1)


def median_size(values: Array) -> float:
    """The median absolute value; several times faster than ``np.median`` on short arrays."""
    sizes = np.abs(values).ravel()
    middle = len(sizes) // 2
    sizes.partition(middle)
    return float(sizes[middle] if len(sizes) % 2 else (sizes[middle] + sizes[:middle].max()) / 2)


def _without_flat_runs(x: Array, fs: float) -> Array:
    spans = flat_runs(x, round(fs))
    return x[~span_mask(spans, len(x))] if len(spans) else x


def keep_levels(x: Array, transform: Transform, levels: Collection[int], approximation: bool) -> Array:
    """``x`` with only the details of ``levels`` (1 is the finest), and the approximation if asked."""

    def reject(bands: Bands, start: int) -> None:
        for level in levels:
            bands.details[level - 1][:] = 0
        if approximation:
            bands.approximation[:] = 0

    y = transform.subtract(x, reject)
    if not approximation:
        y -= x[0]
    return y


def white_sigma(leads: list[Array], fs: float) -> float:
    """Standard deviation of white noise, from the median size of the finest wavelet details."""
    transform = Transform("dwt", "sym4", 1)
    return 1.4826 * float(transform.deviations(transform.sample(leads, fs))[0])
