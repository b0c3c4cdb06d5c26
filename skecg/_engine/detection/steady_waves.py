"""Ventricular tachycardia whose complexes have merged into a sine wave. The network sees no QRS complex in it."""

import numpy as np

from skecg.dsp._beats import beat_heights, find_maxima
from skecg.dsp._iir import highpass, lowpass
from skecg.dsp._spans import joined_spans
from skecg.dsp._types import Array

_SHORTEST_GAP_SECONDS = 2.0  # between marks, for the stretch to be looked at
_WINDOW_SECONDS = 3.0
_BAND_HZ = (1.0, 15.0)
_PERIOD_SECONDS = (0.27, 0.55)  # 220 to 110 a minute; what is faster is flutter
_SHORTEST_LAG_SECONDS = 0.1
_STEADY_CORRELATION = 0.85  # of a window with itself a period later
_FASTER_CORRELATION = 0.6  # at a shorter lag, which shows that the true period is shorter
_LEAST_HEIGHT = 0.5  # of the record's beats; P waves and tremor stay below it
_FEWEST_REFERENCE_BEATS = 3


def _period(x: Array, fs: float) -> int:
    """In samples, or 0 if ``x`` does not repeat at the rate of a tachycardia."""
    least, first, last = (round(seconds * fs) for seconds in (_SHORTEST_LAG_SECONDS, *_PERIOD_SECONDS))
    head, power = x[:-last], np.convolve(x**2, np.ones(len(x) - last), "valid")
    likeness = np.correlate(x, head, "valid") / np.sqrt(power * power[0] + 1e-300)
    period = first + int(likeness[first:].argmax())
    is_peak = first < period < last and likeness[least : 3 * period // 4].max() < _FASTER_CORRELATION
    return period if is_peak and likeness[period] > _STEADY_CORRELATION else 0


def with_steady_waves(x: Array, peaks: Array, fs: float) -> Array:
    """``peaks``, and a mark on each wave of any large, steady oscillation that lies between them."""
    edges, size = np.concatenate([[0], peaks, [len(x)]]), round(_WINDOW_SECONDS * fs)
    gaps = np.column_stack([edges[:-1], edges[1:]])[np.diff(edges) > _SHORTEST_GAP_SECONDS * fs]
    if not len(gaps) or len(peaks) < _FEWEST_REFERENCE_BEATS or len(x) < size:
        return peaks
    least = _LEAST_HEIGHT * np.median(np.nan_to_num(beat_heights(x, peaks, fs)))
    added = []
    for first, stop in joined_spans(np.clip(gaps + np.array([-size, size]) // 2, 0, len(x)), 0).tolist():
        if np.isnan(x[first:stop]).any():
            continue
        wave = lowpass(highpass(x[first:stop], fs, _BAND_HZ[0]), fs, min(_BAND_HZ[1], 0.4 * fs))
        periods = np.zeros(len(wave))
        for start in range(0, len(wave) - size + 1, size // 3):
            window = wave[start : start + size]
            if np.ptp(window) > least and (period := _period(window, fs)):
                periods[start : start + size] = period
        if periods.any():
            usual, sign = np.median(periods[periods > 0]), np.sign(np.sum(wave[periods > 0] ** 3)) or 1
            tops = find_maxima(sign * wave, least / 4, 0.7 * usual)
            tops = first + tops[periods[tops] > 0]
            after = np.clip(np.searchsorted(peaks, tops), 1, len(peaks) - 1)
            added.append(tops[np.minimum(abs(tops - peaks[after - 1]), abs(tops - peaks[after])) > 0.6 * usual])
    return np.sort(np.concatenate([peaks, *added])) if added else peaks
