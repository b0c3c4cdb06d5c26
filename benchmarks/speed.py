"""Speed beside the peers, and each kernel's distance from the machine's limits: ``python -m benchmarks.speed``."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal
from threadpoolctl import threadpool_limits

import skecg
from benchmarks import protocol
from benchmarks.pages import markdown, publish
from benchmarks.protocol import FS
from skecg import denoising, detection
from skecg._models.denoiser import REFINER_INPUTS
from skecg._models.network import load_network
from skecg.dsp import _fir, _iir, _non_local, _resample, sift
from skecg.dsp._machinery.convolution import TILE_CHANNELS, Step
from skecg.recipes import guided
from skecg.tuning import tune

RUNS = 5  # of each race, whose ratios are given as a range


def best_times(*jobs: Callable[[], Any], rounds: int = 4) -> list[float]:
    """The jobs take turns, so that a busy moment hits all alike. The first round warms them up."""
    times = np.empty((rounds, len(jobs)))
    for row in times:
        for index, job in enumerate(jobs):
            started = time.perf_counter()
            job()
            row[index] = time.perf_counter() - started
    return times[1:].min(axis=0).tolist()


def races(x: np.ndarray, export: Path) -> pd.DataFrame:
    import neurokit2 as nk
    import padasip
    import pywt
    import sleepecg
    from PyEMD import EMD
    from skimage.restoration import denoise_wavelet
    from wfdb.processing import xqrs_detect

    def wavelet(decomposition: str, data: np.ndarray) -> Callable[[], Any]:
        options = {
            "decomposition": decomposition,
            "wavelet": "sym4",
            "level": 5,
            "rule": "universal",
            "shrinkage": "soft",
        }
        return lambda: denoising.WaveletDenoiser(fs=FS, **options).fit_transform(data)

    def stationary() -> np.ndarray:
        bands = pywt.swt(x, "sym4", level=5, trim_approx=True)
        limit = 1.4826 * np.median(np.abs(bands[-1])) * np.sqrt(2 * np.log(len(x)))
        return pywt.iswt(bands[:1] + [pywt.threshold(band, limit) for band in bands[1:]], "sym4")

    strips, short, batch = x.reshape(180, -1), x[: 300 * FS], x[: 600 * FS].reshape(20, -1)
    noisy = skecg.datasets.add_noise(short, fs=FS, random_state=0)
    history, sos = padasip.input_from_history(noisy, 11), signal.butter(4, [0.5, 40], "bandpass", fs=FS, output="sos")
    jobs = {
        "SWT denoising, 30 min": ("PyWavelets SWT", wavelet("swt", x), stationary),
        "DTCWT denoising, 30 min": ("PyWavelets SWT", wavelet("dtcwt", x), stationary),
        "DWT denoising, 180 strips": (
            "scikit-image",
            wavelet("dwt", strips),
            lambda: [denoise_wavelet(s, wavelet="sym4", wavelet_levels=5, method="VisuShrink") for s in strips],
        ),
        "IIR band-pass, 30 min": (
            "SciPy",
            lambda: denoising.IIRFilter(fs=FS).fit_transform(x),
            lambda: signal.sosfiltfilt(sos, x),
        ),
        "IIR band-pass, 180 strips": (
            "SciPy",
            lambda: denoising.IIRFilter(fs=FS).fit_transform(strips),
            lambda: signal.sosfiltfilt(sos, strips),
        ),
        "NLMS, 11 taps, 5 min": (
            "padasip",
            lambda: denoising.AdaptiveFilter(fs=FS, n_taps=11, mu=0.1).adapt(noisy, short),
            lambda: padasip.filters.FilterNLMS(11, mu=0.1, w="zeros").run(short[10:], history),
        ),
        "Sifting, 6 modes of 8 sifts, 30 s": (
            "PyEMD",
            lambda: sift(noisy[: 30 * FS], n_modes=6, n_sifts=8),
            lambda: EMD(FIXE=8).emd(noisy[: 30 * FS], max_imf=6),
        ),
        "Pan-Tompkins, 30 min": (
            "sleepecg",
            lambda: detection.PanTompkinsDetector(fs=FS).fit(x).predict(x),
            lambda: sleepecg.detect_heartbeats(x, FS),
        ),
        "find_beats, 5 min": (
            "XQRS",
            lambda: skecg.find_beats(short, FS),
            lambda: xqrs_detect(short, FS, verbose=False),
        ),
        "analyze with its cleaned signal, 5 min": (
            "NeuroKit2 ecg_process",
            lambda: skecg.analyze(short, FS).cleaned,
            lambda: nk.ecg_process(short, FS),
        ),
        "RecordFeatures, 20 strips of 30 s": (
            "NeuroKit2 ecg_process",
            lambda: skecg.features.RecordFeatures(fs=FS).transform(batch),
            lambda: [nk.ecg_process(strip, FS) for strip in batch],
        ),
        "Reading a CSV, 30 min": ("pandas", lambda: skecg.read(export), lambda: pd.read_csv(export)),
    }
    rows = {}
    for name, (peer, *pair) in jobs.items():
        ours, theirs = np.array([best_times(*pair) for _ in range(RUNS)]).T
        rows[name] = {"peer": peer, "skecg, ms": 1000 * np.median(ours), "peer, ms": 1000 * np.median(theirs)}
        rows[name]["times as fast"] = f"{min(theirs / ours):.1f} to {max(theirs / ours):.1f}"
    return pd.DataFrame.from_dict(rows, orient="index")


def kernels(x: np.ndarray) -> pd.DataFrame:
    """On one core. The limits are what BLAS and a copy of one block reach in the same run."""
    square, block, part = np.ones((768, 768)), np.ones(1 << 15), x[: 1 << 15]
    single, target = square.astype(np.float32), np.empty_like(block)
    with threadpool_limits(1):
        double_time, single_time = best_times(lambda: square @ square, lambda: single @ single, rounds=12)
    (copy_time,) = best_times(lambda: np.copyto(target, block), rounds=50)
    double, float32, memory = 768**3 / double_time, 768**3 / single_time, 2 * block.nbytes / copy_time
    network, inputs = load_network("refiner"), np.ones((len(part), len(REFINER_INPUTS)), np.float32)
    # What a plain convolution would multiply; Winograd's method does half as many where it applies.
    steps = [Step(*row) for row in network._plan]
    work = sum(s.rows * s.groups * TILE_CHANNELS * s.depth * (3 if s.sets > 1 else 1) for s in steps) / network.grid
    sos, adaptive = _iir.butterworth(8, 0.5, FS, highpass=True), denoising.AdaptiveFilter(fs=FS, n_taps=11)
    # Job, multiply-adds and bytes for each sample, and the arithmetic limit.
    jobs = {
        "Network layers": (lambda: network._run(inputs), work, 64, float32),
        "Wavelet convolution, 8 taps": (lambda: _fir.convolve_valid(part, np.ones(8), 4), 8, 16, double),
        "Resampling to half the rate": (lambda: _resample.resample(part, 2, 1, lobes=8), 16, 12, double),
        "IIR, 4 sections, both ways": (lambda: _iir.sos_filter(sos, part, ends=(part[:0], part[:0])), 40, 48, double),
        "NLMS, 11 taps": (lambda: adaptive.adapt(part, part), 44, 32, double),
        "Non-local means, 500 shifts": (lambda: _non_local.non_local_means(part, 18, 500, 0.1), 500 * 18, 16, double),
    }
    rows = {}
    for name, (job, products, traffic, arithmetic) in jobs.items():
        seconds, limit = best_times(job, rounds=12)[0] / len(part), max(products / arithmetic, traffic / memory)
        rows[name] = {"ns a sample": 1e9 * seconds, "limit, ns": 1e9 * limit, "% of the limit": 100 * limit / seconds}
        rows[name]["limited by"] = "arithmetic" if products / arithmetic > traffic / memory else "memory"
    return pd.DataFrame.from_dict(rows, orient="index")


def trials() -> pd.DataFrame:
    clean = protocol.training_strips()
    noisy, rows = protocol.with_noise(clean, "white", "train", (6,)), {}
    for name, estimator in (
        ("WaveletDenoiser", denoising.WaveletDenoiser(fs=FS)),
        ("recipes.guided", guided(FS)),
    ):
        (seconds,) = best_times(
            lambda e=estimator: tune(e, noisy, clean, n_trials=40, random_state=0, progress=False), rounds=2
        )
        rows[name] = 40 / seconds
    return pd.Series(rows, name="trials a second").to_frame()


if __name__ == "__main__":
    half_hour = protocol.record("100").signal[0, :648_000].copy()
    with tempfile.TemporaryDirectory() as folder:
        skecg.io.write(export := Path(folder, "export.csv"), skecg.Record(half_hour, FS, "ECG", "mV"))
        publish("peers", races(half_hour, export))
    print(markdown(kernels(half_hour), 1))
    publish("trials", trials())
