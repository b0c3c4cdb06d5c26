"""Filters whose design follows from their parameters."""

from functools import lru_cache, partial
from typing import Any

import numpy as np

from skecg._core.checks import check_band, check_choice, check_integer, check_number
from skecg._core.signals import SHORTEST_SEGMENT
from skecg._core.space import Choice, Range, Space
from skecg.base import BaseDenoiser
from skecg.dsp._causal import Causal, Convolution, Sections, run_whole
from skecg.dsp._fir import fir_filter
from skecg.dsp._iir import sos_filter
from skecg.dsp._iir_rows import LANES, sos_filter_rows
from skecg.dsp._machinery.compiling import kernel_ready
from skecg.dsp._powerline import START_SECONDS, alias, causal_lead_in, find_hum, notch, notch_sections
from skecg.dsp._types import Array

_FAMILIES = {"butterworth": "butter", "chebyshev": "cheby1", "elliptic": "ellip"}
# SciPy's name for each window, and its transition width times its length, in units of fs.
_WINDOWS: dict[str, tuple[Any, float]] = {
    "rectangular": ("boxcar", 0.9),
    "hann": ("hann", 3.1),
    "hamming": ("hamming", 3.3),
    "blackman": ("blackman", 5.5),
    "kaiser": (("kaiser", 5.65), 3.63),  # 60 dB
}
_MOST_TAPS = 2_000_001
# Longer rows no longer fit in a cache side by side, and go one by one, on threads.
_LONGEST_ROW = 1 << 17


def band_space(low: float | None, high: float | None, fs: float) -> Space:
    """Ranges for the edges that are in use. They never cross, and stay below half of ``fs``."""
    top = min(150.0, 0.45 * fs)
    space: Space = {}
    if low is not None:
        space["low"] = Range(min(0.05, top / 100), min(2.0, top / 10), log=True)
    if high is not None:
        space["high"] = Range(min(10.0, top / 2), top, log=True)
    return space


def _band(low: float | None, high: float | None) -> tuple[Any, str]:
    if low is None or high is None:
        return (high, "lowpass") if low is None else (low, "highpass")
    return [low, high], "bandpass"


@lru_cache(maxsize=64)
def _iir_design(
    order: int, low: float | None, high: float | None, ripple: float, attenuation: float, family: str, fs: float
) -> Array:
    from scipy.signal import iirfilter

    edges, kind = _band(low, high)
    return iirfilter(order, edges, ripple, attenuation, kind, ftype=family, output="sos", fs=fs)


class IIRFilter(BaseDenoiser):
    """A recursive high-, low- or band-pass filter, in second-order sections.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    low, high : float or None
        Edges of the band to keep, in Hz. None leaves that side open.
    order : int
        Order at each edge; a zero-phase run doubles it.
    family : {"butterworth", "chebyshev", "elliptic"}
        Chebyshev is type I.
    ripple : float
        Pass-band ripple in dB, for Chebyshev and elliptic filters.
    attenuation : float
        Stop-band attenuation in dB, for elliptic filters.
    zero_phase : bool
        Run forwards and backwards, with mirrored ends. Otherwise the filter is causal, and starts settled.

    Attributes
    ----------
    sos_ : array of shape (n_sections, 6)
        The design, as SciPy has it.

    Examples
    --------
    >>> drifting = np.sin(np.arange(3600) / 10) + np.linspace(0, 50, 3600)
    >>> bool(abs(IIRFilter(fs=360, low=0.5, high=40).fit_transform(drifting)[720:-720]).max() < 1.1)
    True
    """

    _reads_signals = False

    def __init__(
        self,
        *,
        fs: float,
        low: float | None = 0.5,
        high: float | None = 40.0,
        order: int = 4,
        family: str = "butterworth",
        ripple: float = 0.1,
        attenuation: float = 60.0,
        zero_phase: bool = True,
    ) -> None:
        self.fs = fs
        self.low = low
        self.high = high
        self.order = order
        self.family = family
        self.ripple = ripple
        self.attenuation = attenuation
        self.zero_phase = zero_phase

    def search_space(self) -> Space:
        return band_space(self.low, self.high, self.fs) | {
            "order": Range(1, 8),
            "family": Choice(list(_FAMILIES)),
            "ripple": Range(0.01, 0.5, log=True, when={"family": ["chebyshev", "elliptic"]}),
        }

    def _check_parameters(self) -> None:
        check_band(self.low, self.high, self.fs)
        check_integer("order", self.order, 1, 24)
        check_choice("family", self.family, _FAMILIES)
        check_number("attenuation", self.attenuation, check_number("ripple", self.ripple))
        check_choice("zero_phase", self.zero_phase, (True, False))

    def _fit(self, leads: list[Array], clean: list[Array] | None) -> None:
        numbers = [
            None if value is None else float(value) for value in (self.low, self.high, self.ripple, self.attenuation)
        ]
        self.sos_ = _iir_design(int(self.order), *numbers, _FAMILIES[self.family], float(self.fs)).copy()

    def transform(self, X: Any) -> Any:
        """The filtered signals, in the form and units of ``X``."""
        signals = self._begin_use(X)
        rows = signals.rows
        if rows is None and len({(record.shape, record.dtype) for record in signals.records}) == 1:
            rows = np.concatenate(signals.records) if signals.records[0].shape[1] <= _LONGEST_ROW else None
        if rows is None or len(rows) < LANES / 2 or not SHORTEST_SEGMENT <= rows.shape[1] <= _LONGEST_ROW:
            return self._lead_by_lead(signals)
        out = sos_filter_rows(self.sos_, kernel_ready(rows), zero_phase=self.zero_phase).astype(rows.dtype, copy=False)
        # A gap spreads to the row's end, which shows the few rows that need more care.
        for index in np.flatnonzero(np.isnan(out[:, -1]) | ((rows[:, 0] == rows[:, 1]) & (rows[:, 0] == rows[:, -1]))):
            out[index] = self._transform_lead(rows, int(index))
        return signals.mirror(out.reshape(len(signals.records), -1, rows.shape[1]))

    def _causal(self) -> Causal | None:
        return None if self.zero_phase else Sections(self.sos_)

    def _denoise(self, x: Array) -> Array:
        return sos_filter(self.sos_, x, zero_phase=self.zero_phase)


class FIRFilter(BaseDenoiser):
    """A windowed-sinc high-, low- or band-pass filter.

    Prashar (2020) uses 11 taps, which cannot make a 0.5 Hz high-pass; here the length follows from the transition
    width unless it is given.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    low, high : float or None
        Edges of the band to keep, in Hz, where the gain is one half. None leaves that side open.
    window : {"hamming", "hann", "blackman", "kaiser", "rectangular"}
        The Kaiser window is set for 60 dB.
    transition : float, optional
        Width in Hz of each edge; by default the smaller of ``low`` and a quarter of ``high``.
    n_taps : int, optional
        Overrides ``transition``. An even number is raised by one, so that the delay is a whole sample.
    zero_phase : bool
        Take out the delay. Otherwise the filter is causal, and lags by half its length.

    Attributes
    ----------
    taps_ : array of shape (n_taps,)
        The impulse response.

    Examples
    --------
    >>> len(FIRFilter(fs=200, low=0.78, high=50, n_taps=500).fit(np.zeros(100)).taps_)
    501
    """

    def __init__(
        self,
        *,
        fs: float,
        low: float | None = 0.5,
        high: float | None = 40.0,
        window: str = "hamming",
        transition: float | None = None,
        n_taps: int | None = None,
        zero_phase: bool = True,
    ) -> None:
        self.fs = fs
        self.low = low
        self.high = high
        self.window = window
        self.transition = transition
        self.n_taps = n_taps
        self.zero_phase = zero_phase

    def search_space(self) -> Space:
        return band_space(self.low, self.high, self.fs) | {"window": Choice(list(_WINDOWS))}

    def _length(self) -> int:
        if self.n_taps is not None:
            return check_integer("n_taps", self.n_taps, 3, _MOST_TAPS) | 1
        default = min(self.low or np.inf, (self.high or np.inf) / 4)
        width = default if self.transition is None else check_number("transition", self.transition)
        length = int(np.ceil(_WINDOWS[self.window][1] * self.fs / width)) | 1
        if length > _MOST_TAPS:
            raise ValueError(f"A transition of {width:g} Hz needs {length:,} taps; widen it or use IIRFilter.")
        return max(3, length)

    def _check_parameters(self) -> None:
        check_band(self.low, self.high, self.fs)
        check_choice("window", self.window, _WINDOWS)
        check_choice("zero_phase", self.zero_phase, (True, False))
        self._length()

    def _fit(self, leads: list[Array], clean: list[Array] | None) -> None:
        from scipy.signal import firwin

        def lowpass(edge: float) -> Array:
            return firwin(self._length(), edge, window=_WINDOWS[self.window][0], fs=self.fs)

        # A difference of two low-passes of unit gain lets no constant through, however large the offset.
        everything = (np.arange(self._length()) == self._length() // 2).astype(float)
        self.taps_ = (everything if self.high is None else lowpass(self.high)) - (
            0 if self.low is None else lowpass(self.low)
        )

    def _delay(self) -> int:
        return len(self.taps_) // 2 if self.zero_phase else 0

    def _causal(self) -> Causal:
        return Convolution(self.taps_, self._delay())

    def _denoise(self, x: Array) -> Array:
        return fir_filter(x, self.taps_, self._delay())


def mains_frequency(leads: list[Array], fs: float) -> float | None:
    """50 or 60, whichever stands out in more of the longest leads; None if neither does in any."""
    votes = [find_hum(x, fs)[0] for x in sorted(leads, key=len, reverse=True)[:32]]
    return max((50.0, 60.0), key=votes.count) if any(votes) else None


class NotchFilter(BaseDenoiser):
    """Narrow notches at the mains frequency and its harmonics.

    The powerline interference is carried on in phase beyond both ends of the signal, so the filter does not ring there.
    A causal run uses the first 0.2 s for that.

    Parameters
    ----------
    fs : float
        Sampling rate in Hz.
    frequency : float, optional
        In Hz. By default ``fit`` looks for 50 or 60 Hz; if it finds neither, signals pass unchanged.
    width : float
        Width of each notch in Hz, at -3 dB for one pass.
    harmonics : int
        Number of notches, the fundamental included. Harmonics above half of ``fs`` are skipped; a fundamental above
        it is notched where it aliases to.
    zero_phase : bool
        Run forwards and backwards; otherwise the filter is causal.

    Attributes
    ----------
    frequency_ : float or None
        The mains frequency.
    notches_ : array
        The frequencies that are removed.

    Examples
    --------
    >>> from skecg.datasets import add_noise, simulate_ecg
    >>> noisy = add_noise(simulate_ecg(fs=500, random_state=0), "mains", frequency=60, random_state=0)
    >>> NotchFilter(fs=500).fit(noisy).notches_.tolist()
    [60.0, 120.0, 180.0]
    """

    def __init__(
        self,
        *,
        fs: float,
        frequency: float | None = None,
        width: float = 1.0,
        harmonics: int = 3,
        zero_phase: bool = True,
    ) -> None:
        self.fs = fs
        self.frequency = frequency
        self.width = width
        self.harmonics = harmonics
        self.zero_phase = zero_phase

    def search_space(self) -> Space:
        return {"width": Range(0.2, 5.0, log=True), "harmonics": Range(1, 5)}

    def _check_parameters(self) -> None:
        if self.frequency is not None and alias(check_number("frequency", self.frequency), self.fs) < self.width:
            raise ValueError(
                f"frequency={self.frequency:g} Hz appears at 0 Hz when fs={self.fs:g} Hz; use a high-pass."
            )
        check_number("width", self.width, 0, self.fs / 4)
        check_integer("harmonics", self.harmonics)
        check_choice("zero_phase", self.zero_phase, (True, False))

    def _fit(self, leads: list[Array], clean: list[Array] | None) -> None:
        self.frequency_ = mains_frequency(leads, self.fs) if self.frequency is None else float(self.frequency)
        self.notches_ = np.empty(0)
        if self.frequency_:
            multiples = self.frequency_ * np.arange(2, self.harmonics + 1)
            self.notches_ = np.append(alias(self.frequency_, self.fs), multiples[multiples <= self.fs / 2])

    def _causal(self) -> Causal | None:
        if not len(self.notches_):
            return Convolution(np.ones(1), 0)
        if self.zero_phase:
            return None
        tones = self.notches_.tolist()
        lead_in = partial(causal_lead_in, self.fs, tones, self.width)
        return Sections(notch_sections(tones, self.width, self.fs), lead_in, max(2, int(START_SECONDS * self.fs)))

    def _denoise(self, x: Array) -> Array:
        if not len(self.notches_):
            return x
        return (
            run_whole(causal, x)
            if (causal := self._causal())
            else notch(x, self.fs, self.notches_.tolist(), self.width)
        )
