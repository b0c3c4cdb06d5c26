"""Lost samples that a recorder filled in, with zeros or the last value, instead of marking them."""

import numpy as np

from skecg.dsp._spans import flat_runs, joined_spans
from skecg.dsp._types import Array

_LEVEL_SECONDS = 0.05  # equal samples for so long are a level stretch
_TOUCHING_SECONDS = 0.01  # level stretches that are no farther apart count as one, which takes in a calibration pulse
_SHORTEST_SECONDS = 0.15  # of a drop-out
_BY_NATURE = 0.4  # level stretches a second; so many are a coarse converter's or a simulator's baseline
_GENTLE = 0.005  # share of the lead's height; a wave that dies away ends in a smaller step
_ABRUPT = 0.08  # share of the lead's height; a larger step is a recorder's doing


def dropouts(x: Array, fs: float) -> Array:
    """(start, stop) of each stretch that is level as no living signal is. A lead that is all level has none."""
    level = flat_runs(x, max(3, round(_LEVEL_SECONDS * fs)))
    if not len(level):
        return level
    spans = joined_spans(level, max(1, _TOUCHING_SECONDS * fs))
    by_nature = len(spans) > max(2, _BY_NATURE * len(x) / fs)
    spans = spans[(np.diff(spans)[:, 0] >= _SHORTEST_SECONDS * fs) & (np.diff(spans)[:, 0] < len(x))]
    if not len(spans):
        return spans
    some = x[:: len(x) // 100_000 + 1]
    height = np.ptp(np.nanpercentile(some, [0.2, 99.8])) if np.isfinite(some).any() else 0
    reach = np.arange(max(4, round(0.03 * fs)))
    sides = np.diff(x.take([spans[:, :1] - reach, spans[:, 1:] - 1 + reach], mode="clip"))
    step = np.nan_to_num(np.abs(sides[..., 0])).max(axis=0)
    pulse = np.ptp(x[np.linspace(spans[:, 0], spans[:, 1] - 1, 12).astype(np.int64)], axis=0) > _ABRUPT * height
    if by_nature:  # and a lead that is mostly level was drawn so, steps and all
        return spans[pulse | ((step > _ABRUPT * height) & (np.diff(level).sum() < 0.6 * len(x)))]
    # A simulated pause is level too, but its waves die away into it and rise out of it.
    smooth = ((sides >= 0).all(axis=-1) | (sides <= 0).all(axis=-1)).all(axis=0)
    return spans[pulse | ~(smooth & (step < _GENTLE * height))]


def without_dropouts(record: Array, fs: float) -> Array:
    """``record``, of shape (n_leads, n_times), with NaN in its drop-outs; itself where it has none."""
    found = [dropouts(x, fs) for x in record]
    if not any(map(len, found)):
        return record
    record = record.copy()
    for x, spans in zip(record, found):
        for start, stop in spans.tolist():
            x[start:stop] = np.nan
    return record
