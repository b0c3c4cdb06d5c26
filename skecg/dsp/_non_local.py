"""Non-local means on one lead."""

import numpy as np

from skecg.dsp._machinery.compiling import kernel
from skecg.dsp._machinery.threads import fill_in_blocks
from skecg.dsp._types import Array


@kernel
def _accumulate(padded: Array, half: int, search: int, total: Array, weight: Array) -> None:
    """Slide the patch distances to all later samples along at once; each pair serves both its samples.

    ``padded`` is scaled so that a weight is exp(-distance).
    """
    n, width = len(total), 2 * half + 1
    distance = np.zeros(search)
    for k in range(width):
        later = padded[k + 1 :]
        for s in range(search):
            distance[s] += (padded[k] - later[s]) ** 2
    for i in range(n - 1):
        own, leaving, entering = padded[i + half], padded[i], padded[i + width]
        centres, old, new = padded[i + half + 1 :], padded[i + 1 :], padded[i + width + 1 :]
        totals, weights = total[i + 1 :], weight[i + 1 :]
        own_total, own_weight = 0.0, 0.0
        for s in range(min(search, n - 1 - i)):
            w = 1 - distance[s] / 256  # squared eight times this is exp(-distance), and unlike exp it vectorises
            w = w if w > 0.8 else 0.0
            for _ in range(8):
                w *= w
            own_total += w * centres[s]
            own_weight += w
            totals[s] += w * own
            weights[s] += w
            distance[s] += (entering - new[s]) ** 2 - (leaving - old[s]) ** 2
        total[i] += own_total
        weight[i] += own_weight


def non_local_means(x: Array, half: int, search: int, bandwidth: float) -> Array:
    """Each sample as the mean of those within ``search`` whose ``2 * half + 1`` surrounding samples are alike."""
    unit = bandwidth * np.sqrt(2 * (2 * half + 1))

    def compute(start: int, stop: int) -> Array:
        part = (x[start:stop] - x[0]) / unit
        reach = min(search, len(part) - 1)
        padded = np.pad(np.pad(part, half, mode="reflect"), (0, reach + 1))
        weight = np.ones(len(part))
        _accumulate(padded, half, reach, part, weight)
        return x[0] + unit * part / weight

    return fill_in_blocks(np.empty(len(x)), compute, block=max(1 << 15, 24 * search), margin=search + half)
