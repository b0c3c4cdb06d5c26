"""From the probability of ventricular fibrillation (VF) or flutter in each frame to its episodes."""

from itertools import pairwise

import numpy as np

from skecg._engine.context import RecordContext
from skecg._engine.predictions.pooled import frame_probabilities
from skecg._engine.waves.delineator_output import frame_samples
from skecg.dsp._spans import runs
from skecg.dsp._types import Array

_ONSET_PROBABILITY = 0.5  # an episode must reach this somewhere
_ONGOING_PROBABILITY = 0.4  # and lasts while it has this
_LULL_PROBABILITY = 0.15  # on average, over a lull that an episode goes on through
_LONGEST_LULL_FRAMES = 400  # 40 s
_ALWAYS_BRIDGED_FRAMES = 20  # 2 s; a shorter break never ends an episode
_SHORTEST_FRAMES = 25  # 2.5 s


def vf_spans(context: RecordContext) -> Array:
    """(start, stop) in samples of each episode."""
    vf, noise = context.over_leads(frame_probabilities)
    in_gap = np.isnan(noise)
    found = (vf > _ONGOING_PROBABILITY) & ~in_gap
    for start, stop in runs(found):
        found[start:stop] = vf[start:stop].max() > _ONSET_PROBABILITY
    for (first, start), (stop, last) in pairwise(runs(found).tolist()):
        # Fibrillation that has lasted seldom stops, though for a while it may turn too slow, fine or even to be told.
        longest = min(_LONGEST_LULL_FRAMES, (start - first) + (last - stop))
        is_lull = stop - start < longest and vf[start:stop].mean() > _LULL_PROBABILITY
        if (is_lull or stop - start < _ALWAYS_BRIDGED_FRAMES) and not in_gap[start:stop].any():
            found[start:stop] = True
    spans = runs(found)
    spans = spans[spans[:, 1] - spans[:, 0] >= _SHORTEST_FRAMES]
    return np.minimum(np.round(spans * frame_samples(context)), context.signal.shape[1] - 1).astype(np.int64)
