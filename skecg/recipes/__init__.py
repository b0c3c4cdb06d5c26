"""Denoising systems, each a plain Pipeline: :func:`guided`, and published ones with their published settings.

Where a source's edge lies above half of ``fs``, the edge moves down to 0.45 ``fs``. docs/results/published.md sets
their published figures beside ours.
"""

from skecg.recipes._guided import guided
from skecg.recipes._published import (
    cascade,
    lkfwat,
    mallat_tree,
    optimal_threshold,
    sc_lnlms,
    scaled_threshold,
    subband,
    swt_nlms,
)

__all__ = [
    "cascade",
    "guided",
    "lkfwat",
    "mallat_tree",
    "optimal_threshold",
    "sc_lnlms",
    "scaled_threshold",
    "subband",
    "swt_nlms",
]
