"""Packs a record and its analysis into the review page."""

import base64
import hashlib
import os
import zlib
from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from skecg import __version__
from skecg._core.annotations import UNREADABLE
from skecg._core.atomic import check_target, staged
from skecg._core.rates import human_fs
from skecg._core.record import Record
from skecg._engine.analysis.holter import trusted_rr
from skecg.dsp._beats import beat_windows, shape_families
from skecg.dsp._spans import overlapping, runs
from skecg.dsp._types import Array
from skecg.report._templates import template
from skecg.report._words import RHYTHM_TITLES

MOST_SAMPLES = 100_000_000  # of all traces together; a browser holds the page in memory
_HIGHEST_FS = 500  # Hz, for a person's heart; a faster record is shown in means of several samples
_MOST_LEADS = 3
_BLOCK_SAMPLES = 1 << 16  # of each trace; the page unpacks a block when it comes into view
_LEVELS = 4000  # across a block's range, which is finer than a screen
_GAP = -32768  # the stored value of a missing sample
_FAMILY_CORRELATION = 0.88
_MOST_FAMILIES = 24
_SHAPE_SECONDS = (0.09, 0.15)  # before and after a beat, over which shapes are compared
_SHAPE_STEP_SECONDS = 0.008


def _step(record: Record, rates: Any) -> int:
    return int(np.ceil(human_fs(record.fs, rates) / _HIGHEST_FS))


def shown_leads(record: Record, rates: Any) -> int:
    """How many leads the page has room for beside the cleaned one. Refuses a record that leaves room for none."""
    length = record.signal.shape[1] / _step(record, rates)
    if (room := int(MOST_SAMPLES // length) - 1) < 1:
        hours = record.duration * MOST_SAMPLES / (2 * length) / 3600
        raise ValueError(
            f"A review page holds {hours:.0f} hours at this sampling rate, and the record has "
            f"{record.duration / 3600:.0f}; review a part at a time, with start= and stop=."
        )
    return min(room, _MOST_LEADS, len(record.leads))


def _packed(x: Array) -> str:
    """For each trace its offset and scale as float64; then its steps from sample to sample as int16, deflated."""
    low, high = np.nan_to_num(np.fmin.reduce(x, axis=1)), np.nan_to_num(np.fmax.reduce(x, axis=1))
    scale = np.where(high > low, (high - low) / _LEVELS, 1)
    levels = np.nan_to_num(np.round((x - low[:, None]) / scale[:, None]), nan=_GAP).astype(np.int16)
    steps = np.diff(levels, prepend=np.int16(0)).astype("<i2")
    data = np.column_stack([low, scale]).astype("<f8").tobytes() + steps.tobytes()
    return base64.b64encode(zlib.compress(data, 1)).decode()


def _blocks(analysis: Any, leads: list[int], step: int) -> Iterator[tuple[str, Array, Array]]:
    """Each block packed, the shapes of its beats, and the height of each trace at them."""
    record, size = analysis.record, _BLOCK_SAMPLES * step
    fs = human_fs(record.fs, analysis.heart_rate_range)
    before, after = (round(seconds * fs) + 1 for seconds in _SHAPE_SECONDS)
    for start in range(0, record.signal.shape[1], size):
        around = slice(max(0, start - before), start + size + after)
        x = np.vstack([record.signal[leads, around], analysis.cleaned.signal[[analysis.lead], around]], dtype=float)
        peaks = analysis.peaks[slice(*np.searchsorted(analysis.peaks, [start, start + size]))] - around.start
        windows = np.array(
            [beat_windows(row, peaks, before, after, max(1, round(_SHAPE_STEP_SECONDS * fs))) for row in x]
        )
        shapes = np.nan_to_num(windows[-1] - windows[-1].mean(axis=1, keepdims=True))
        own = x[:, start - around.start :][:, :size]
        own = np.pad(own, ((0, 0), (0, -own.shape[1] % step)), mode="edge").reshape(len(x), -1, step).mean(axis=2)
        yield _packed(own), shapes, np.nan_to_num(np.ptp(windows, axis=2))


def _episodes(analysis: Any) -> list[tuple[str, int, int]]:
    """With the unusable windows as unreadable stretches, since labels that a user gives vouch for all other beats."""
    table, quality = analysis.episodes, analysis.quality
    lost = runs(~quality.usable.to_numpy())
    spans = np.column_stack([quality.start.to_numpy()[lost[:, 0]], quality.stop.to_numpy()[lost[:, 1] - 1] - 1])
    if analysis.corrected == "labels":
        spans = np.empty((0, 2), dtype=np.int64) if analysis._unreadable is None else analysis._unreadable
    pauses = table.query("rhythm == 'pause'")[["start", "stop"]].to_numpy()
    spans = spans[~overlapping(pauses, spans[:, 0], spans[:, 1])]
    found = zip(table.rhythm, table.start.tolist(), table.stop.tolist())
    return [*found, *((UNREADABLE, start, stop) for start, stop in spans.tolist())]


def _page(analysis: Any) -> Iterator[str]:
    record, rates = analysis.record, analysis.heart_rate_range
    others = [i for i, name in enumerate(record.leads) if i != analysis.lead and name not in analysis.unusable_leads]
    leads, step = [analysis.lead, *others][: shown_leads(record, rates)], _step(record, rates)
    blocks, shapes, heights = zip(*_blocks(analysis, leads, step))
    family = shape_families(np.concatenate(shapes), _FAMILY_CORRELATION, _MOST_FAMILIES)
    unreadable = (analysis.labels == "Q") & ~analysis.paced
    doubtful = (
        unreadable | (np.isnan(trusted_rr(analysis)) & analysis.intervals.rr_ms.notna().to_numpy()) | (family < 0)
    )
    start = record.start
    data = {
        "name": record.name or "recording",
        "fs": record.fs,
        "length": record.signal.shape[1],
        "step": step,
        "blockSamples": _BLOCK_SAMPLES,
        "inMillivolts": record.units == "mV",
        "secondsInView": 10 * record.fs / human_fs(record.fs, rates),
        "clock": start and 3600 * start.hour + 60 * start.minute + start.second + start.microsecond / 1e6,
        "traces": [*(record.leads[i] for i in leads), f"{record.leads[analysis.lead]}, cleaned"],
        "heights": np.median(np.hstack(heights), axis=1).tolist() if len(family) else [0] * (len(leads) + 1),
        "samples": analysis.peaks.tolist(),
        "labels": "".join(analysis.labels),
        "families": family.tolist(),
        "doubtful": np.flatnonzero(doubtful).tolist(),
        "episodes": _episodes(analysis),
        "rhythms": RHYTHM_TITLES | {UNREADABLE: "Unreadable"},
    }
    script = resources.files("skecg.report").joinpath("_review/review.js").read_text(encoding="utf-8")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return template("_review/review.html").generate(
        data=data, blocks=blocks, script=script, digest=digest, version=__version__
    )


def write_review(path: str | os.PathLike[str], analysis: Any, *, overwrite: bool = False) -> None:
    """Write one HTML page in which the beats and episodes of an :class:`~skecg.Analysis` can be corrected.

    The page needs no server and no network. It saves a CSV file that :func:`skecg.io.read_beats` reads.

    Parameters
    ----------
    path : path
        Where to write.
    analysis : Analysis
        From :func:`skecg.analyze`. The page holds 100 million samples: the cleaned lead, and up to three raw ones.
    overwrite : bool
        Replace an existing file, unless the record was read from it.
    """
    path = Path(path).expanduser()
    check_target(path, overwrite, analysis.record.sources)
    with staged(path) as partial, partial.open("w", encoding="utf-8", errors="replace", newline="") as file:
        file.writelines(_page(analysis))
