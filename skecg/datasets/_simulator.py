"""Simulated ECG whose beats, classes and wave boundaries are known exactly."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from skecg._core.checks import check_choice, check_fs, check_number
from skecg._core.record import AnnotatedRecord
from skecg.dsp._spans import span_mask
from skecg.dsp._types import Array, Seed

_RHYTHMS = {"sinus": "N", "afib": "AFIB", "bigeminy": "B", "trigeminy": "T"}


@dataclass(frozen=True)
class _Shape:
    """One kind of beat, in mV and seconds. ``qrs`` holds (start, peak, end, height), as shares of its width."""

    qrs: tuple[tuple[float, float, float, float], ...] = (
        (0, 0.15, 0.34, -0.12),
        (0.16, 0.45, 0.74, 1.1),
        (0.55, 0.75, 1, -0.28),
    )
    qrs_width: float = 0.092
    p_height: float = 0.13
    p_width: float = 0.1
    pr: float = 0.16
    t_height: float = 0.3
    t_share: float = 0.72  # of the time from the QRS end to the T end
    t_skew: float = 0.6
    jt: float = 0.31  # QRS end to T end, at 60 bpm
    st: float = 0.0


_VENTRICULAR = _Shape(((0, 0.2, 0.4, 0.2), (0.1, 0.5, 1, -1.5)), 0.15, t_height=0.55, t_share=0.97)


def _random_shape(rng: np.random.Generator, ventricular: bool) -> _Shape:
    u = rng.uniform
    wide = ventricular or rng.random() < 0.2
    top = u(0.35, 0.55)
    lobes = [
        (0, u(0.1, 0.18), u(0.3, 0.4), -u(0.02, 0.25)),
        (u(0.02, 0.2), top, u(0.68, 1 if wide else 0.8), u(0.15, 1.4)),
        (u(0.35, 0.6), u(0.66, 0.8), 1, -0.05 - 1.3 * u() ** 2),
    ]
    if rng.random() < 0.25:
        lobes.append((u(0.55, 0.7), u(0.78, 0.86), 1, u(0.1, 0.8)))
    size = max(abs(lobe[3]) for lobe in lobes)
    gain = rng.choice([-1, 1], p=[0.5, 0.5] if ventricular else [0.15, 0.85]) * (u(0.7, 2) if ventricular else 1) / size
    area = gain * sum(height * (end - start) for start, _, end, height in lobes)
    return _Shape(
        qrs=tuple((*lobe[:3], gain * lobe[3]) for lobe in lobes),
        qrs_width=u(0.12, 0.19) if wide else u(0.065, 0.11),
        p_height=u(0.05, 0.25) * rng.choice([-1, 1], p=[0.15, 0.85]),
        p_width=u(0.08, 0.12),
        pr=u(0.13, 0.2) if rng.random() < 0.85 else u(0.2, 0.3),
        t_height=u(0.1, 0.6) * (-np.sign(area) if wide else rng.choice([-1, 1], p=[0.25, 0.75])),
        t_share=u(0.85, 1) if wide else u(0.6, 0.9),
        t_skew=u(0.5, 0.68),
        jt=u(0.26, 0.37),
        st=rng.normal(0, 0.07),
    )


def _beat_times(
    duration: float,
    mean_rr: float,
    variability: float,
    rhythm: str,
    shares: tuple[float, float],
    rng: np.random.Generator,
) -> tuple[list[float], list[str]]:
    """QRS onsets in seconds, and PhysioNet's symbols."""
    phases = rng.uniform(0, 2 * np.pi, 2)
    times, symbols = [rng.uniform(0.3, 0.7) * mean_rr], ["N"]
    owed = 0.0
    while times[-1] < duration:
        # Mayer waves at 0.1 Hz, breathing at 0.25 Hz, and a little beat-to-beat noise; unit variance together.
        sway = 0.95 * np.sin(2 * np.pi * np.array([0.1, 0.25]) * times[-1] + phases).sum() + 0.3 * rng.normal()
        rr = mean_rr * max(0.4, 1 + variability * sway)
        if rhythm == "afib":
            rr = mean_rr * (0.5 + rng.gamma(4, 0.125))
        period = {"bigeminy": 2, "trigeminy": 3}.get(rhythm)
        draw = rng.random()
        if (period and len(times) % period == period - 1) or draw < shares[0]:
            symbol, step = "V", rr * rng.uniform(0.58, 0.72)
            owed = 0.0 if rhythm == "afib" else rr - step  # the sinus node is not reset: a full compensatory pause
        elif draw < sum(shares) and rhythm != "afib":
            symbol, step, owed = "A", rr * rng.uniform(0.6, 0.75), 0.08 * rr
        else:
            symbol, step, owed = "N", rr + owed, 0.0
        times.append(times[-1] + step)
        symbols.append(symbol)
    return times, symbols


def _add_lobe(x: Array, fs: float, start: float, peak: float, end: float, height: float) -> None:
    """A smooth bump that is exactly zero outside start..end."""
    first, stop = max(0, int(np.ceil(start * fs))), min(len(x), max(0, int(end * fs) + 1))
    phase = np.interp(np.arange(first, stop) / fs, [start, peak, end], [0, np.pi / 2, np.pi])
    x[first:stop] += height * np.abs(np.sin(phase)) ** 1.8


def _add_beat(
    x: Array, fs: float, shape: _Shape, onset: float, cycle: float, gain: float
) -> list[tuple[str, float, float, float]]:
    """Draw one beat; returns (wave, onset, peak, offset) in seconds."""
    waves = []
    if shape.p_height:
        start = onset - shape.pr
        waves.append(("p", start, start + shape.p_width / 2, start + shape.p_width))
        _add_lobe(x, fs, *waves[-1][1:], shape.p_height)
    for *shares, height in shape.qrs:
        start, peak, end = (onset + share * shape.qrs_width for share in shares)
        _add_lobe(x, fs, start, peak, end, gain * height)
    junction = onset + shape.qrs_width
    waves.append(("qrs", onset, onset + max(shape.qrs, key=lambda lobe: abs(lobe[3]))[1] * shape.qrs_width, junction))
    jt = shape.jt * cycle
    start = junction + jt * (1 - shape.t_share)
    waves.append(("t", start, start + shape.t_skew * shape.t_share * jt, junction + jt))
    _add_lobe(x, fs, *waves[-1][1:], shape.t_height)
    _add_lobe(x, fs, junction - 0.3 * shape.qrs_width, junction + 0.01 * jt, junction + jt, shape.st)
    return waves


def _time_scaled(shape: _Shape, factor: float) -> _Shape:
    return replace(shape, **{name: getattr(shape, name) * factor for name in ("qrs_width", "p_width", "pr", "jt")})


def simulate_ecg(
    duration: float = 10.0,
    *,
    fs: float,
    heart_rate: float = 70.0,
    variability: float = 0.04,
    rhythm: str = "sinus",
    ventricular: float = 0.0,
    supraventricular: float = 0.0,
    pauses: Sequence[tuple[float, float]] = (),
    morphology: str = "typical",
    random_state: Seed = None,
) -> AnnotatedRecord:
    """Simulate one noise-free lead.

    Parameters
    ----------
    duration : float
        Seconds.
    fs : float
        Sampling rate in Hz.
    heart_rate : float
        In bpm. Above 150 every wave shortens with the cycle, as in small animals.
    variability : float
        Standard deviation of the sinus RR interval, as a share of its mean.
    rhythm : {"sinus", "afib", "bigeminy", "trigeminy"}
        Atrial fibrillation has irregular beats, and fibrillatory waves in place of P waves.
    ventricular, supraventricular : float
        Chance that a beat is a premature one of that kind.
    pauses : sequence of (float, float)
        Start and end, in seconds, of spans without beats.
    morphology : {"typical", "random"}
        A textbook lead II, or a new patient and lead for each ``random_state``.
    random_state : int, Generator or None
        Seed.

    Returns
    -------
    AnnotatedRecord
        In mV, with ``beats``, ``labels``, ``rhythms`` and ``waves``.

    Examples
    --------
    >>> record = simulate_ecg(10, fs=250, heart_rate=60, random_state=0)
    >>> record.signal.shape, len(record.beats)
    ((1, 2500), 10)
    """
    import pandas as pd

    fs = check_fs(fs)
    length = max(1, round(check_number("duration", duration) * fs))
    mean_rr = 60 / check_number("heart_rate", heart_rate)
    check_number("variability", variability, 0, 0.5, closed=True)
    check_number("ventricular", ventricular, 0, 1, closed=True)
    check_number("supraventricular", supraventricular, 0, 1 - ventricular, closed=True)
    check_choice("rhythm", rhythm, _RHYTHMS)
    rng = np.random.default_rng(random_state)

    if check_choice("morphology", morphology, ("typical", "random")) == "typical":
        normal, wide, ectopic_p = _Shape(), _VENTRICULAR, -0.8
    else:
        normal, wide, ectopic_p = _random_shape(rng, False), _random_shape(rng, True), rng.choice([-1, -0.6, 0.5])
    small = min(1.0, mean_rr / 0.4)
    normal = replace(normal, pr=max(normal.p_width + 0.01, normal.pr * min(1, mean_rr / 0.7) ** 0.4))
    shapes = {
        "N": replace(normal, p_height=0.0) if rhythm == "afib" else normal,
        "A": replace(normal, p_height=ectopic_p * normal.p_height, pr=max(normal.p_width + 0.01, 0.85 * normal.pr)),
        "V": replace(wide, p_height=0.0),
    }
    shapes = {symbol: _time_scaled(shape, small) for symbol, shape in shapes.items()}

    times, symbols = _beat_times(duration, mean_rr, variability, rhythm, (ventricular, supraventricular), rng)
    x, rows, kept = np.zeros(length), [], []
    for onset, rr, symbol in zip(times, np.diff(times, prepend=times[0] - mean_rr), symbols):
        if any(start - 0.1 <= onset <= stop for start, stop in pauses):
            continue
        cycle = min(1.25, ((0.7 * mean_rr + 0.3 * rr) / small) ** 0.62)
        waves = _add_beat(x, fs, shapes[symbol], onset, cycle, 1 + 0.04 * np.sin(2 * np.pi * 0.25 * onset))
        rows += [("II", wave, *(round(at * fs) for at in points)) for wave, *points in waves]
        kept.append(symbol)
    if rhythm == "afib":
        t = np.arange(length) / fs
        phase = (
            2 * np.pi * rng.uniform(5, 8) * t + 3 * np.sin(rng.uniform(1, 3) * t) + 2 * np.sin(rng.uniform(3, 6) * t)
        )
        quiet = span_mask((np.reshape(pauses, (-1, 2)) * fs).astype(int), length)
        x += ~quiet * rng.uniform(0.01, 0.04) * (np.sin(phase) + 0.4 * np.sin(2 * phase))

    table = pd.DataFrame(rows, columns=["lead", "wave", "onset", "peak", "offset"])
    table = table.astype(dict.fromkeys(["onset", "peak", "offset"], "Int64"))
    beats = table.peak[table.wave == "qrs"].to_numpy(np.int64)
    return AnnotatedRecord(
        x,
        fs,
        ("II",),
        "mV",
        "simulated",
        beats=beats[beats < length],
        symbols=np.array(kept, dtype="U1")[beats < length],
        rhythms=((0, length, _RHYTHMS[rhythm]),),
        waves=table[(table.onset >= 0) & (table.offset < length)].reset_index(drop=True),
    )
