"""The rows of a study's table: sliding windows, events, or windows within events."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skecg._core.checks import check_number
from skecg._core.record import Event
from skecg._engine.hrv.measures import hrv_columns, variability
from skecg._engine.hrv.spectrum import Band
from skecg.dsp._running import shifted
from skecg.dsp._types import Array

# The names that a table of events may give its columns, as BIDS, MNE and this package do.
_ONSET_NAMES = ("onset", "onset_s", "start_s", "time_s")
_DURATION_NAMES = ("duration", "duration_s", "seconds")
_STOP_NAMES = ("stop_s", "end_s", "offset_s")
TIME_NAMES = (*_ONSET_NAMES, *_DURATION_NAMES, *_STOP_NAMES)
_TEXT_NAMES = ("event", "trial_type", "condition", "description", "label", "text", "name")
_ROUNDING_SECONDS = 1e-6  # by which a window may overshoot its span and still fit


class Row(NamedTuple):
    """A stretch of the record, in seconds."""

    start_s: float
    stop_s: float
    event: str


def _events_of_table(table: pd.DataFrame) -> list[Event]:
    columns = {str(name).strip().casefold(): values for name, values in table.items()}

    def first_of(names: tuple[str, ...]) -> Any:
        return next((columns[name] for name in names if name in columns), None)

    onsets, durations, stops, texts = map(first_of, (_ONSET_NAMES, _DURATION_NAMES, _STOP_NAMES, _TEXT_NAMES))
    if onsets is None:
        raise ValueError(f"it has no column 'onset', only {list(table.columns)[:8]}")
    if durations is None:
        durations = [0.0] * len(table) if stops is None else stops.astype(float) - onsets.astype(float)
    return list(zip(onsets, durations, [""] * len(table) if texts is None else texts.fillna("")))


def _as_event(item: Any) -> Event:
    onset, *rest = item if isinstance(item, Iterable) and not isinstance(item, str) else [item]
    text = rest.pop() if len(rest) == 2 or (rest and isinstance(rest[-1], str)) else ""
    (duration,) = rest or [0.0]
    onset, duration = float(onset), 0.0 if pd.isna(duration) else float(np.nan_to_num(float(duration), posinf=np.inf))
    if not (np.isfinite(onset) and 0 <= duration < np.inf):
        raise ValueError(f"{item!r} has no onset, or a negative duration")
    return onset, duration, str(text)


def checked_events(events: Any, own: Iterable[Event] = ()) -> list[Event]:
    """Onset, duration and text of each event, in order of time. True stands for the record's ``own``."""
    if events is True and not (events := list(own)):
        raise ValueError("events=True asks for the record's own events, and it has none; give a table of them.")
    try:
        if isinstance(events, str | bytes) or hasattr(events, "__fspath__"):
            raise ValueError("it is text or a path; read the table with pandas first")
        items = _events_of_table(pd.DataFrame(events)) if isinstance(events, pd.DataFrame | Mapping) else events
        return sorted(map(_as_event, items), key=lambda event: event[0])
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"events must be True, a table, or a list of (onset, duration, text) in seconds, but {error}."
        ) from error


def _windows(span: Row, window: float, step: float) -> list[Row]:
    count = int((span.stop_s - span.start_s - window + _ROUNDING_SECONDS) // step) + 1
    return [Row(span.start_s + i * step, span.start_s + i * step + window, span.event) for i in range(count)]


def study_rows(duration: float, window: float | None, step: float | None, events: list[Event] | None) -> list[Row]:
    """The rows for a record of ``duration`` seconds, as :meth:`Analysis.hrv_table` describes them."""
    if window is None and step is not None:
        raise ValueError(f"step={step!r} needs window, the length of the windows that it moves.")
    if window is not None:
        check_number("window", window)
        step = window if step is None else check_number("step", step)
    spans = [Row(0.0, duration, "")]
    if events is not None:
        onsets = np.array([onset for onset, _, _ in events])
        if outside := int(np.sum((onsets < 0) | (onsets >= duration))):
            warnings.warn(
                f"{outside} of the {len(events)} events start outside the record's {duration:.0f} s. Onsets are "
                "seconds from its start, and not sample indices or clock times.",
                stacklevel=3,
            )
        next_onsets = np.append(onsets, np.inf)[np.searchsorted(onsets, onsets, side="right")]
        spans = []
        for (onset, length, text), until in zip(events, np.minimum(next_onsets, duration).tolist()):
            spans.append(Row(onset, onset + (length or window or max(0.0, until - onset)), text))
    if window is None or step is None:
        return spans
    windows = [_windows(span, window, step) for span in spans]
    if short := sum(not own for own in windows):
        what = "The record is" if events is None else f"{short} of the {len(spans)} events are"
        warnings.warn(f"{what} shorter than the window of {window:g} s, which leaves no row there.", stacklevel=3)
    return [row for own in windows for row in own]


def beats_of_row(times: Array, row: Row) -> slice:
    """The beats whose interval lies wholly inside the row. The first beat's does not, and is left out."""
    first, stop = np.searchsorted(times, [row.start_s, row.stop_s + _ROUNDING_SECONDS])
    return slice(first + 1, max(first + 1, stop))


def hrv_by_row(times: Array, nn: Array, rows: list[Row], bands: Mapping[str, Band], extended: bool) -> pd.DataFrame:
    """``times`` holds each beat's, and ``nn`` the milliseconds before it."""
    # The time that normal intervals have covered, up to each beat.
    covered = np.cumsum(np.where(np.isnan(nn), 0, times - shifted(times, -1)))
    table = []
    for row in rows:
        own, length = beats_of_row(times, row), row.stop_s - row.start_s
        usable = np.ptp(np.interp([row.start_s, row.stop_s], times, covered)) / length if len(times) and length else 0.0
        table.append([*row, usable, *variability(nn[own], times[own], bands, extended).values()])
    columns = [*Row._fields, "usable_share", *hrv_columns(bands, extended)]
    return pd.DataFrame(table, columns=columns).astype({name: float for name in columns if name != "event"})


def rate_around(times: Array, nn: Array, events: list[Event], before: float, after: float, step: float) -> pd.DataFrame:
    """The table of :meth:`Analysis.heart_rate_around`."""
    check_number("before", before, closed=True)
    check_number("after", after)
    check_number("step", step)
    lags = step * np.arange(-int(before / step + _ROUNDING_SECONDS), int(after / step + _ROUNDING_SECONDS) + 1)
    onsets = np.array([onset for onset, _, _ in events], dtype=float)
    at, known = onsets[:, None] + lags, ~np.isnan(nn)
    rates = np.full(at.shape, np.nan)
    if known.any():
        # An interval's rate belongs to its middle. Within an interval that is left out, the rate is unknown.
        in_known = np.append(known, False)[np.searchsorted(times, at)]
        rates[in_known] = np.interp(at[in_known], times[known] - nn[known] / 2000, 60_000 / nn[known])
    baseline = pd.DataFrame(rates[:, lags <= 0]).mean(axis=1).to_numpy()
    return pd.DataFrame(
        {
            "event": np.repeat(np.array([text for _, _, text in events], dtype=str), len(lags)),
            "onset_s": np.repeat(onsets, len(lags)),
            "lag_s": np.tile(lags, len(events)),
            "heart_rate": rates.ravel(),
            "change": (rates - baseline[:, None]).ravel(),
        }
    )
