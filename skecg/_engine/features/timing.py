"""Each beat's timing, against its neighbours on both sides."""

import numpy as np

from skecg._engine.context import RecordContext
from skecg._engine.detection.rr_intervals import rr_intervals
from skecg.dsp._running import running_mean, running_quantile, shifted
from skecg.dsp._types import Array


def log_intervals(context: RecordContext) -> Array:
    """Logarithms of the RR intervals, with unknown ones at the typical value nearby."""
    rr = np.log(np.clip(context.per_lead(rr_intervals) * (context.fs / context.human_fs), 0.15, 4))
    known = np.flatnonzero(~np.isnan(rr))
    if not len(known):
        return np.full(len(rr), np.log(0.8))
    return np.where(np.isnan(rr), np.interp(np.arange(len(rr)), known, running_quantile(rr[known], 5)), rr)


def _timing_columns(rr: Array) -> dict[str, Array]:
    after, usual = shifted(rr, 1), running_quantile(rr, 30)
    change, second_change = np.abs(rr - shifted(rr, -1)), np.abs(rr - shifted(rr, -2))
    long, short = running_quantile(rr, 30, 0.9), running_quantile(rr, 30, 0.1)
    return {
        "rr_before": rr,
        "rr_usual": usual,
        **{
            f"rr_vs_{name}": rr - shifted(rr, by)
            for name, by in (("third_last", -3), ("second_last", -2), ("last", -1))
        },
        **{f"rr_vs_{name}": rr - shifted(rr, by) for name, by in (("next", 1), ("second_next", 2), ("third_next", 3))},
        "rr_vs_near": rr - running_quantile(rr, 5),
        "rr_vs_usual": rr - usual,
        "rr_vs_long": rr - long,
        "rr_vs_short": rr - short,
        "rr_vs_minutes": rr - running_quantile(rr, 150, 0.6),
        "rr_vs_recent": rr - shifted(running_quantile(rr, 3), -4),
        "rr_vs_longest_before": rr - shifted(running_quantile(rr, 4, 1), -5),
        "rr_vs_longest_after": rr - shifted(running_quantile(rr, 4, 1), 5),
        "rr_pair_vs_usual": np.logaddexp(rr, after) - np.log(2) - usual,
        "rr_irregularity_near": running_quantile(change, 5),
        "rr_irregularity": running_quantile(change, 20),
        "rr_least_irregularity": running_quantile(np.minimum(change, second_change), 20, 0.35),
        "rr_mean_change": running_mean(change, 30),
        "rr_alternation": running_quantile(second_change, 10),
    }


RR_COLUMNS = tuple(_timing_columns(np.zeros(1)))


def rr_features(context: RecordContext) -> dict[str, Array]:
    """The columns of :class:`RRFeatures`."""
    return (
        _timing_columns(context.per_lead(log_intervals))
        if len(context.peaks)
        else dict.fromkeys(RR_COLUMNS, np.empty(0))
    )
