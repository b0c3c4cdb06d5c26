"""The default denoiser's networks, applied to signals of any rate, length and units."""

import math
from collections.abc import Callable

import numpy as np

from skecg._models import combiner
from skecg._models.denoiser import MARGIN_SECONDS, MODEL_FS, WANDER_HZ, Networks, NoisyLead
from skecg.dsp._across_leads import in_windows, no_more_than_held
from skecg.dsp._beats import qrs_correlation
from skecg.dsp._iir import highpass, lowpass
from skecg.dsp._machinery.threads import fill_in_blocks
from skecg.dsp._overlap import Overlap, first_needed
from skecg.dsp._resample import resample
from skecg.dsp._running import block_power, running_mean, running_quantile, spread_blocks
from skecg.dsp._types import Array

_BLOCK_SECONDS = 960  # of one lead, denoised at once
_GRID = math.lcm(int(MODEL_FS), 128)  # samples; blocks start on a whole second, and on a whole cell of the networks
_COMBINED_SAMPLES = 1 << 18  # of all leads together, combined at once; each takes some 300 bytes in every thread
_NO_HEARTBEAT_BPM = 16  # with so few beats nearby, the networks' correction is left out
_HEARTBEAT_BPM = 26  # with so many it is applied in full
_SIMILAR_CORRELATION = 0.93  # with a neighbour; noise seldom reaches it
_DOUBTFUL_BEAT_WEIGHT = 0.45  # of a beat that neither resembles a neighbour nor fits a steady rhythm
_SPARED_P_SHARE = 0.7  # of what could be a blocked P wave, which is put back


def _steady(rr: Array, share: float) -> Array:
    """Whether most intervals around each lie within ``share`` of their median."""
    usual = running_quantile(rr, 4)
    return (running_quantile(np.abs(rr - usual), 4, 0.6) < share * usual) & (len(rr) > 3)


def _heartbeat_weight(x: Array, peaks: Array, fs: float = MODEL_FS) -> Array:
    """At each sample, 1 where the surrounding 13 s plainly hold a heartbeat, and 0 where they hold none.

    With no heartbeat to go on, the networks would carve beats out of noise, and flatten ventricular fibrillation.
    """
    size, seconds = round(fs), -(-len(x) // round(fs))
    bpm = 60 * running_mean(np.bincount(peaks // size, minlength=seconds), 6)
    if bpm.min() < _HEARTBEAT_BPM / _DOUBTFUL_BEAT_WEIGHT:
        plausible = qrs_correlation(x, peaks, fs) > _SIMILAR_CORRELATION
        plausible[1:] |= _steady(np.diff(peaks), 0.1)
        weights = np.where(plausible, 1, _DOUBTFUL_BEAT_WEIGHT)
        bpm = 60 * running_mean(np.bincount(peaks // size, weights, seconds), 6)
    share = (bpm - _NO_HEARTBEAT_BPM) / (_HEARTBEAT_BPM - _NO_HEARTBEAT_BPM)
    return spread_blocks(np.clip(share, 0, 1), size, len(x))


def _spare_blocked_p_waves(noise: Array, peaks: Array) -> None:
    """Where a beat of a steady rhythm fails to come, put most of what could be its P wave back.

    In noise as large as itself a lone P wave cannot be told from none, and the networks would settle for a third of it.
    """
    rr = np.diff(peaks)
    usual = running_quantile(rr, 4)
    t = np.arange(-1.2 * MODEL_FS, 0.8 * MODEL_FS, dtype=int)
    share = _SPARED_P_SHARE * np.interp(t / MODEL_FS, [-0.34, -0.26, -0.08, 0], [0, 1, 1, 0])
    for due in (peaks[:-1] + usual)[_steady(rr, 0.08) & (rr > 1.7 * usual)]:
        inside = (due + t >= 0) & (due + t < len(noise))
        noise[due + t[inside]] -= share[inside] * lowpass(highpass(noise[due + t[inside]], MODEL_FS, 2), MODEL_FS, 18)


def _at_model_rate(peaks: Array, fs: float) -> Array:
    return np.round(peaks * (MODEL_FS / fs)).astype(np.int64)


def _between(peaks: Array, start: int, stop: int) -> Array:
    return np.unique(peaks[(peaks >= start) & (peaks < stop)]) - start


def _noise_at_model_rate(x: Array, peaks: Array, networks: Networks | None, overlap: Overlap) -> Array:
    unit = np.ptp(x) or 1.0  # float32 must hold squares of the signal, whatever its units

    def compute(start: int, stop: int) -> Array:
        lead, own = NoisyLead(x[start:stop] / unit, networks, overlap, unit), _between(peaks, start, stop)
        noise = (lead.above - lead.refined(own)) * _heartbeat_weight(lead.above, own) * unit
        _spare_blocked_p_waves(noise, own)
        return noise

    block, margin = int(_BLOCK_SECONDS * MODEL_FS), int(MARGIN_SECONDS * MODEL_FS)
    return fill_in_blocks(np.empty(len(x)), compute, block=block, margin=margin, grid=_GRID)


def _hiss_share(unseen: Array, size: int, burst: float) -> Array:
    """For the band that resampling hid: near 0 in bursts, such as QRS detail and pacing spikes; near 1 in hiss."""
    power = np.abs(running_mean(block_power(unseen, size), 1))
    return spread_blocks(np.minimum(1, burst * running_quantile(power, 20) / (power + 1e-300)) ** 2, size, len(unseen))


def lead_noise(x: Array, fs: float, peaks: Array, networks: Networks | None, overlap: Overlap) -> Array:
    """The noise above the baseline wander in one gap-free, notched lead, whose beats are ``peaks``."""
    if fs == MODEL_FS:
        return _noise_at_model_rate(x, peaks, networks, overlap)
    seen = resample(x, fs, MODEL_FS)
    unseen = resample(seen, MODEL_FS, fs, len(x))
    np.subtract(x, unseen, out=unseen)
    noise = resample(_noise_at_model_rate(seen, _at_model_rate(peaks, fs), networks, overlap), MODEL_FS, fs, len(x))
    unseen *= _heartbeat_weight(x, peaks, fs)
    # Below the model's rate that band is narrow, and its hiss alone swells to several times its median power.
    size, burst = max(2, round(0.01 * fs)), 8.0 if fs < MODEL_FS else 2.5

    def compute(start: int, stop: int) -> Array:
        return noise[start:stop] + unseen[start:stop] * _hiss_share(unseen[start:stop], size, burst)

    return fill_in_blocks(np.empty(len(x)), compute, block=1 << 18, margin=64 * size, grid=size)


def _in_lead_blocks(compute: Callable[[int, int], Array], out: Array, fs: float, first: int = 0) -> Array:
    """Fill ``out``, of shape (n_leads, n_times), from the sample ``first`` on by ``compute(start, stop)``."""
    margin = round(combiner.WINDOW_SECONDS * fs)
    block = max(_COMBINED_SAMPLES // len(out), 8 * margin)
    fill_in_blocks(
        out.T[first:], lambda start, stop: compute(first + start, first + stop).T, block=block, margin=margin
    )
    return out


def combined_noise(
    filtered: Array, noise: Array, leads: Array, fs: float, peaks: Array, kept_seconds: float, *, with_wander: bool
) -> Array:
    """The ``noise`` of these ``leads`` of one heart, corrected by each other from ``kept_seconds`` on.

    ``filtered`` holds the notched leads.
    """
    unit = np.ptp(filtered, axis=1, keepdims=True)[leads] + 1e-300

    def compute(start: int, stop: int) -> Array:
        whole = np.array([resample(x, fs, MODEL_FS) for x in filtered[leads, start:stop] / unit])
        removed = np.array([resample(x, fs, MODEL_FS) for x in noise[leads, start:stop] / unit])
        own = _at_model_rate(_between(peaks, start, stop), fs)
        heartbeat = np.max([_heartbeat_weight(x, own) for x in whole], axis=0)
        if with_wander:
            whole = np.array([highpass(x, MODEL_FS, WANDER_HZ, 8) for x in whole])
        needed = first_needed(kept_seconds - start / fs, MODEL_FS)
        changes = combiner.changes(whole - removed, removed, needed) * heartbeat
        return noise[leads, start:stop] - unit * [resample(x, MODEL_FS, fs, stop - start) for x in changes]

    # One window is all the context that the regressions use.
    first = max(0, min(first_needed(kept_seconds, fs), noise.shape[1] - round(combiner.WINDOW_SECONDS * fs)))
    return _in_lead_blocks(compute, noise[leads], fs, first)


def consistent_noise(filtered: Array, noise: Array, powerline: Array, fs: float) -> Array:
    """``noise``, changed so that leads which added up with their ``powerline`` interference still do without both."""
    size = round(combiner.WINDOW_SECONDS * fs)

    def compute(start: int, stop: int) -> Array:
        whole, removed = (part[:, start:stop] + powerline[:, start:stop] for part in (filtered, noise))
        return noise[:, start:stop] + (in_windows(no_more_than_held, size, whole, removed) - removed)

    return _in_lead_blocks(compute, np.empty_like(noise), fs)
