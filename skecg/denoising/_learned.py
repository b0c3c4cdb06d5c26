"""The default denoiser's networks, applied to signals of any rate, length and units."""

import math

import numpy as np

from skecg._models.denoiser import MODEL_FS, NoisyLead
from skecg.dsp._across_leads import in_windows, no_more_than_held
from skecg.dsp._blocks import fill_in_blocks
from skecg.dsp._resample import resample
from skecg.dsp._running import block_power, running_mean, running_quantile, spread_blocks
from skecg.dsp._types import Array

_BLOCK_SECONDS = 960
# Similar beats lie up to 30 s away, and the high-pass and both networks add to that.
_MARGIN_SECONDS = 64
# Blocks start on a whole second, for the running scale, and on a whole cell of the networks.
_GRID = math.lcm(int(MODEL_FS), 128)
# Samples of all leads together that are combined at once.
_COMBINED_SAMPLES = 1 << 20
# Long enough to hold a dozen beats, and short enough to follow a change of posture.
_WINDOW_SECONDS = 12


def _heartbeat_evidence(peaks: Array, length: int, fs: float = MODEL_FS) -> Array:
    """At each sample, 1 where the surrounding 13 s hold 26 beats a minute or more, falling to 0 at 16.

    With no heartbeat to go on, the networks would carve beats out of noise, and flatten ventricular fibrillation.
    """
    size = round(fs)
    rate = 60 * running_mean(np.bincount(peaks // size, minlength=-(-length // size)), 6)
    return spread_blocks(np.clip((rate - 16) / 10, 0, 1), size, length)


def _noise_at_model_rate(x: Array, peaks: Array) -> Array:
    unit = np.ptp(x) or 1.0  # float32 must hold squares of the signal, whatever its units

    def compute(start: int, stop: int) -> Array:
        lead, own = NoisyLead(x[start:stop] / unit), np.unique(peaks[(peaks >= start) & (peaks < stop)]) - start
        return (lead.above - lead.refined(own)) * _heartbeat_evidence(own, stop - start) * unit

    block, margin = int(_BLOCK_SECONDS * MODEL_FS), int(_MARGIN_SECONDS * MODEL_FS)
    return fill_in_blocks(np.empty(len(x)), compute, block=block, margin=margin, grid=_GRID)


def _hiss_share(unseen: Array, size: int) -> Array:
    """For the band that resampling hid: near 0 in bursts, such as QRS detail and pacing spikes; near 1 in hiss."""
    power = np.abs(running_mean(block_power(unseen, size), 1))
    return spread_blocks(np.minimum(1, 2.5 * running_quantile(power, 20) / (power + 1e-300)) ** 2, size, len(unseen))


def lead_noise(x: Array, fs: float, peaks: Array) -> Array:
    """The noise above the wander band in one gap-free lead without hum, whose beats are ``peaks``."""
    if fs == MODEL_FS:
        return _noise_at_model_rate(x, peaks)
    seen = resample(x, fs, MODEL_FS)
    unseen = resample(seen, MODEL_FS, fs, len(x))
    np.subtract(x, unseen, out=unseen)
    seen_peaks = np.round(peaks * (MODEL_FS / fs)).astype(np.int64)
    noise = resample(_noise_at_model_rate(seen, seen_peaks), MODEL_FS, fs, len(x))
    unseen *= _heartbeat_evidence(peaks, len(x), fs)
    size = max(2, round(0.01 * fs))

    def compute(start: int, stop: int) -> Array:
        return noise[start:stop] + unseen[start:stop] * _hiss_share(unseen[start:stop], size)

    return fill_in_blocks(np.empty(len(x)), compute, block=1 << 18, margin=64 * size, grid=size)


def consistent_noise(held: Array, noise: Array, fs: float) -> Array:
    """``noise``, changed so that leads which add up in ``held`` still do when it is taken away."""
    out, size = np.empty(noise.shape), round(_WINDOW_SECONDS * fs)

    def compute(start: int, stop: int) -> Array:
        return in_windows(no_more_than_held, size, held[:, start:stop], noise[:, start:stop]).T

    fill_in_blocks(out.T, compute, block=_COMBINED_SAMPLES // len(noise), margin=size)
    return out
