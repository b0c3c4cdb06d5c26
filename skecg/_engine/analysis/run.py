"""Runs the stages on a record, a chunk at a time, so that memory grows only with the table of beats."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skecg._core.annotations import UNREADABLE, Annotations, as_annotations, given_spans
from skecg._core.rates import HUMAN_RATES, Rates, check_rates, human_fs
from skecg._core.record import Record, lead_indices
from skecg._core.signals import as_signals, warn_if_too_short
from skecg._engine.analysis.joining import JoinedResults
from skecg._engine.analysis.result import Analysis, denoised_later
from skecg._engine.beats.table import BeatTable
from skecg._engine.chunks import Progress, is_chunked
from skecg._engine.context import Cache, RecordContext
from skecg._engine.denoising.on_demand import transformed_record
from skecg._engine.detection.lead_vote import best_lead
from skecg._engine.detection.r_peaks import check_detectable
from skecg._engine.findings.criteria import findings_table
from skecg._engine.hrv.measures import variability
from skecg._engine.hrv.normal_intervals import nn_intervals
from skecg._engine.hrv.spectrum import checked_bands
from skecg._engine.own_steps import SHIPPED_STEPS, OwnSteps
from skecg._engine.predictions.ventricular_fibrillation import DetectionOutsideVF
from skecg._engine.quality.clearest import EXCERPT_SECONDS, clearest_span, needs_excerpt
from skecg._engine.quality.leads import usable_leads
from skecg._engine.rhythm.episodes import episode_table
from skecg._engine.waves.global_intervals import global_intervals, st_levels, usual_beat

_FEWEST_GLOBAL_LEADS = 6  # for intervals over all leads
_LEAD_CHOICE_EXCERPTS = 9  # spread over a long record


def _usable_lead(context: RecordContext) -> int:
    """The first of good quality, among the usable leads if there are any."""
    leads = usable_leads(context) or list(range(len(context.signal)))
    return leads[best_lead(context.masked[leads], context.peaks, context.human_fs)] if len(leads) > 1 else leads[0]


def _over_leads(context: RecordContext, leads: list[int], beats: BeatTable) -> dict[str, Any]:
    """The fields of the analysis that need several leads. ``beats`` are those of the context."""
    beat = usual_beat(context, leads)
    row, names = global_intervals(beat), [context.names[lead] for lead in leads]
    is_paced, is_irregular = (bool(2 * np.count_nonzero(mask) > len(mask)) for mask in (beats.paced, beats.atrial))
    if is_irregular:  # what looks like a P wave is an atrial wave of another kind
        row |= dict.fromkeys(("pr_ms", "p_ms", "p_axis"), np.nan)
    levels = pd.Series(st_levels(beat, context.fs / context.human_fs), names, dtype=float)
    fields = {"global_intervals": pd.Series(row, dtype=float), "st_levels": levels}
    if context.is_human:
        fields["findings"] = findings_table(beat, row, is_paced=is_paced, is_irregular=is_irregular)
    return fields


def analyze_record(
    record: Record,
    given: Annotations | None = None,
    lead: int | str | None = None,
    rates: Rates = HUMAN_RATES,
    progress: Progress = iter,
    steps: OwnSteps = SHIPPED_STEPS,
) -> Analysis:
    """The analysis of one record, whose signal may be on demand. ``given`` holds the user's own beats."""
    rates, length = check_detectable(record.fs, rates), record.signal.shape[1]
    detection, cache = DetectionOutsideVF(record.fs, rates), Cache(given)
    requested = None if lead is None else lead_indices(record.leads, [lead], "lead")[0]

    def excerpt(start: int, stop: int, beats: Annotations | None) -> RecordContext:
        own = Cache(beats and beats.between(start, stop))
        return RecordContext(record.signal[:, start:stop], detection, own, requested, record.leads)

    default_lead = None
    if requested is None and is_chunked(record.signal.shape, record.fs):  # one lead must serve all chunks
        size = round(EXCERPT_SECONDS * record.fs)
        starts = np.linspace(0, length - size, _LEAD_CHOICE_EXCERPTS).astype(int)
        default_lead = int(
            np.bincount([_usable_lead(excerpt(start, start + size, given)) for start in starts]).argmax()
        )

    results = JoinedResults(length)
    for chunk, samples, own in steps.each_chunk(record, detection, cache, progress):
        context = RecordContext(samples, detection, own, requested, record.leads)
        if requested is None:
            context.set_default_lead(_usable_lead(context) if default_lead is None else default_lead)
        results.add(context, chunk)
    beats, quality, measured_lead = results.beats(context), results.quality.columns(), context.lead

    unusable, over_leads = results.unusable_leads(), {}
    if len(record.leads) >= _FEWEST_GLOBAL_LEADS:
        shown = slice(None)
        if needs_excerpt(length, record.fs):
            span = clearest_span(quality, record.fs)
            context, shown = (
                excerpt(*span, given or Annotations(beats.peaks)),
                slice(*np.searchsorted(beats.peaks, span)),
            )
        leads = [lead for lead in usable_leads(context) if lead not in unusable]
        over_leads = _over_leads(context, leads, beats.of_beats(shown))
    nn = nn_intervals(beats)
    waves = {name: pd.arrays.IntegerArray(at, at < 0) for name, at in results.waves.columns().items()}
    # The user's denoiser runs at once, since a pickled analysis could not run it later.
    cleaned = (
        denoised_later(record, rates, cache.small_results())
        if steps.denoiser is None
        else transformed_record(record, steps.denoiser)
    )
    return Analysis(
        record=record,
        cleaned=cleaned,
        lead=measured_lead,
        peaks=beats.peaks,
        labels=beats.labels,
        waves=pd.DataFrame(waves, copy=False),
        intervals=pd.DataFrame(results.intervals.columns(), copy=False),
        heart_rate=float(60 / np.nanmean(beats.rr)) if np.isfinite(beats.rr).any() else np.nan,
        hrv=pd.Series(variability(nn, beats.times, checked_bands(None, rates == HUMAN_RATES)), dtype=float),
        quality=pd.DataFrame(quality),
        episodes=episode_table(beats, given=given),
        corrected="" if given is None else "beats" if given.labels is None else "labels",
        times=beats.times,
        paced=beats.paced,
        heart_rate_range=rates,
        _trusted=beats.rr,
        _nn=nn,
        unusable_leads=tuple(record.leads[lead] for lead in unusable),
        _unreadable=given_spans(given, UNREADABLE),
        **over_leads,
    )


def analyze_records(
    x: Any, fs: float, peaks: Any = None, *, lead: int | str | None, heart_rate_range: Rates, steps: OwnSteps
) -> Any:
    """One Analysis for each record of ``x``."""
    signals = as_signals(x, fs)
    warn_if_too_short(signals, fs, human_fs(fs, check_rates(heart_rate_range)))
    items = x if isinstance(x, list | tuple) and not signals.single else [x] * len(signals.records)
    records = [
        replace(item, signal=signal) if isinstance(item, Record) else Record(signal, fs)
        for item, signal in zip(items, signals.records)
    ]
    given = [None] * len(records) if peaks is None else as_annotations(peaks, signals, "peaks")
    return signals.per_record(
        [analyze_record(*pair, lead, heart_rate_range, steps=steps) for pair in zip(records, given)]
    )
