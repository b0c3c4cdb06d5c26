"""The adaptive recursions.

The input is flat, with ``hop`` channels interleaved, so that the taps of step i are one contiguous run that starts at
``order[i] * hop``, or at ``i * hop`` where ``order`` is empty.
"""

import numpy as np

from skecg.dsp._machinery.compiling import kernel
from skecg.dsp._types import Array

IN_ORDER = np.empty(0, dtype=np.int64)
NO_SUM = np.empty(0)


@kernel
def gradient_steps(
    x: Array,
    hop: int,
    desired: Array,
    order: Array,
    step: float,
    keep: float,
    rho: float,
    w: Array,
    total: Array,
    out: Array,
) -> None:
    """The LMS family: ``w = keep * w + step * e * x``, with the step divided by ``rho + x @ x`` where ``rho`` > 0.

    ``total``, unless empty, accumulates the weights.
    """
    n, before, change, kept = np.uint64(len(w)), np.uint64(0), 0.0, 1.0
    for i in range(len(out)):
        row = order[i] if len(order) else i
        at = np.uint64(row * hop)
        y, energy = 0.0, rho
        for k in range(n):  # the last step's update and this step's output share one pass
            w[k] = kept * w[k] + change * x[before + k]
            y += w[k] * x[at + k]
            energy += x[at + k] * x[at + k]
        for k in range(len(total)):
            total[k] += w[k]
        out[i] = y
        before, change, kept = at, (desired[row] - y) * (step / energy if rho > 0 else step), keep
    for k in range(n):
        w[k] = kept * w[k] + change * x[before + k]


@kernel
def least_squares_steps(
    x: Array, hop: int, desired: Array, order: Array, forgetting: float, inverse: Array, w: Array, out: Array
) -> None:
    """Recursive least squares; ``inverse`` is the inverse correlation matrix, P."""
    n = len(w)
    gain = np.empty(n)
    for i in range(len(out)):
        row = order[i] if len(order) else i
        taps = x[row * hop : row * hop + n]
        y, spread, trace = 0.0, 0.0, 0.0
        for a in range(n):
            total = 0.0
            for b in range(n):
                total += inverse[a, b] * taps[b]
            gain[a] = total
            spread += total * taps[a]
            y += w[a] * taps[a]
            trace += inverse[a, a]
        out[i] = y
        # With no input, forgetting would grow P until it overflows.
        memory = forgetting if trace < 1e8 else 1.0
        root = 1 / np.sqrt(memory + max(spread, 0.0))
        for a in range(n):
            gain[a] *= root
            w[a] += (desired[row] - y) * root * gain[a]
        for a in range(n):
            for b in range(a + 1):  # one triangle, mirrored: any asymmetry would grow without bound
                inverse[a, b] = (inverse[a, b] - gain[a] * gain[b]) / memory
                inverse[b, a] = inverse[a, b]
