"""Each source's figures under its own protocol, beside the true gain: ``python -m benchmarks.published``."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from benchmarks import protocol
from benchmarks.pages import publish
from benchmarks.protocol import FS
from skecg import metrics, recipes
from skecg.datasets import DS2, LUDB_TEST, add_noise, load_ludb
from skecg.denoising import FIRFilter, WaveletDenoiser
from skecg.detection import PanTompkinsDetector, WaveletDetector
from skecg.dsp._resample import resample

PRASHAR_RULES = [
    "universal",
    "universal_level",
    "modified_level",
    "log_scale",
    "minimax",
    "sure",
    "exponential_level",
    "exponential",
]
PRASHAR_FUNCTIONS = ["hard", "soft", "firm", "trimmed", "garrote", "hyperbolic"]


def _publish(name: str, rows: dict[str, list[Any]], columns: list[str], digits: int = 2) -> None:
    publish(name, pd.DataFrame.from_dict(rows, orient="index", columns=columns), digits)


def _noisy(clean: np.ndarray, kind: Any, level: float, fs: float = FS, split: str = "test") -> np.ndarray:
    return add_noise(clean, kind, level, fs=fs, split=split, random_state=0)


def _true_gain(estimator: Any, clean: np.ndarray, kind: Any, level: float, fs: float = FS) -> float:
    noisy = _noisy(clean, kind, level, fs)
    return metrics.snr_gain(clean, clone(estimator).fit_transform(noisy), noisy)


def _trained_gain(estimator: Any, clean: np.ndarray, kind: Any, level: float) -> float:
    """The filter learns from other patients and other noise, and never sees this truth."""
    train, noisy = protocol.training_strips(), _noisy(clean, kind, level)
    return metrics.snr_gain(
        clean, clone(estimator).fit(_noisy(train, kind, level, split="train"), train).transform(noisy), noisy
    )


def prashar_thresholds() -> None:
    x = recipes.optimal_threshold(FS)[0].fit_transform(protocol.record("100").signal[1])[:1536]
    repeats = np.tile(x, (20, 1))

    def both(**options: Any) -> list[float]:
        wavelet = recipes.optimal_threshold(FS)[1].set_params(**{"mad_factor": 1.4826} | options)
        return [metrics.snr(x, wavelet.fit_transform(x)), _true_gain(wavelet, repeats, "white", 6)]

    claims = [(1.4826, 0, 45.67), (1.4826, 1, 54.98), (1.1926, 0, 48.65), (1.6982, 0, 44.05), (1.6982, 1, 53.12)]
    claims += [(1.1926, 1, 58.23), (1.1926, 2, 68.75), (1.1926, 3, 80.72), (1.1926, 4, 92.75)]
    rows = {f"z = {z}, n = {n}": [claim, *both(mad_factor=z, sigma_halvings=n)] for z, n, claim in claims}
    _publish("prashar", rows, ["published, dB", "ours, same protocol", "true gain, dB"])
    grid = {rule: [both(rule=rule, shrinkage=f, sigma_halvings=0) for f in PRASHAR_FUNCTIONS] for rule in PRASHAR_RULES}
    _publish("prashar_scores", {rule: [score for score, _ in row] for rule, row in grid.items()}, PRASHAR_FUNCTIONS, 1)
    _publish("prashar_gains", {rule: [gain for _, gain in row] for rule, row in grid.items()}, PRASHAR_FUNCTIONS, 1)


def prashar_others() -> None:
    clean = protocol.strips(DS2, (6,))[0]
    noise = ["white", "bw", "mains"]
    wavelets = ["sym4", "sym5", "sym6", "sym9", "coif4", "coif5", "rbio4.4", "rbio5.5", "rbio6.8", "bior3.5", "bior3.7"]
    wavelets += ["bior3.9", "db4", "db5", "db6", "db7", "db8"]
    own = protocol.truth("100")[: 10 * FS]
    trees = {name: recipes.mallat_tree(FS).set_params(wavelet__wavelet=name) for name in wavelets}
    unchanged = pd.Series({name: metrics.snr(own, tree.fit_transform(own)) for name, tree in trees.items()})
    gained = pd.Series({name: _true_gain(tree, clean, "white", 6) for name, tree in trees.items()})
    stage = recipes.optimal_threshold(FS)[1].set_params(mad_factor=1.4826)
    pair = [
        [metrics.snr(x, stage.set_params(sigma_halvings=n).fit_transform(x)) for x in clean[:, :1536]] for n in (0, 1)
    ]
    noisy = _noisy(own, noise, -5.53)
    seen = recipes.cascade(FS).fit(noisy, own).transform(noisy)

    rows = {
        "Cascade's gain, dB": [
            7.75,
            metrics.snr_gain(own, seen, noisy),
            _trained_gain(recipes.cascade(FS), own, noise, -5.53),
        ],
        "Best of his 17 wavelets": ["bior3.9", unchanged.idxmax(), gained.idxmax()],
        "The best wavelet, dB": [26.5, unchanged.max(), gained.max()],
        "bior3.9, dB": [26.5, unchanged["bior3.9"], gained["bior3.9"]],
        "Correlation of SNR at n = 0 and n = 1": ["0.947", f"{np.corrcoef(pair)[0, 1]:.3f}", "–"],
    }
    _publish("prashar_others", rows, ["published", "ours, same protocol", "true gain"])

    rates = {}
    for name, claim in zip(map(str, range(100, 110)), (75, 67, 72, 71, 74, 84, 59, 73, 64, 83)):
        record = protocol.record(name)
        found = PanTompkinsDetector(fs=FS).predict(record.signal[0, : 10 * FS])
        rates[name] = [claim, *(float(60 * FS / np.diff(b[b < 10 * FS]).mean()) for b in (found, record.beats))]
    publish("prashar_rates", pd.DataFrame(rates, ["published", "ours", "annotated"]), 0)


def _watching(estimator: Any, x: np.ndarray, clean: np.ndarray) -> float:
    """The SNR of a filter that adapts against the clean signal, with the best settings for this very strip."""
    # With μ = 1, Khiter's update is NLMS with the step 1 - γ.
    options = [
        {"mu": 1.0, "gamma": 1 - step, "rho": rho} for step in (0.03, 0.1, 0.3, 1.0) for rho in (0.01, 0.1, 1, 10)
    ]
    watcher = clone(estimator).set_params(algorithm="khiter_lnlms")
    return max(metrics.snr(clean, watcher.set_params(**settings).adapt(x, clean).output) for settings in options)


def khiter() -> None:
    names = ("100", "105", "107", "118", "200", "205", "213", "217")
    raw = np.array([protocol.record(name).signal[0, : 10 * FS] for name in names])
    clean = np.array([protocol.truth(name)[: 10 * FS] for name in names])
    series, banks, rows, own = recipes.sc_lnlms(FS), recipes.swt_nlms(FS), {}, names.index("205")
    claims = {"ma": (21.3, 28.6, 27.4), "bw": (20.9, 27.3, 15.9), "em": (22.3, 28.0, 14.7)}
    for kind, (worst, best, with_wavelets) in claims.items():
        noisy = _noisy(raw, kind, 10)
        watched = [_watching(series[0], x, c) for x, c in zip(noisy, raw)]
        rows[f"SC-LNLMS, {kind}, worst record"] = [worst, min(watched), np.nan]
        rows[f"SC-LNLMS, {kind}, best record"] = [best, max(watched), np.nan]
        rows[f"SC-LNLMS, {kind}, mean"] = [np.nan, np.mean(watched), _trained_gain(series, clean, kind, 10)]
        last = _watching(banks[1], clone(banks[0]).fit_transform(noisy[own]), raw[own])
        rows[f"SWT and NLMS, {kind}, record 205"] = [with_wavelets, last, _trained_gain(banks, clean[own], kind, 10)]
    repeated = metrics.snr(raw[:, 1:], raw[:, :-1], average=False)
    rows["Repeating the last clean sample, mean"] = [np.nan, repeated.mean(), np.nan]
    _publish("khiter", rows, ["published, dB out", "ours, same protocol", "true gain, dB"], 1)


def mithun() -> None:
    claims = {"bw": (13.82, 15.14, 15.19), "em": (7.88, 8.09, 8.34), "ma": (3.12, 3.16, 3.24)}
    fir, rows = FIRFilter(fs=200, low=0.78, high=50, n_taps=500), {}
    for kind, values in claims.items():
        for name, claim in zip(("100", "103", "213"), values):
            raw, clean = (
                resample(x[: 300 * FS], FS, 200).reshape(-1, 2000)
                for x in (protocol.record(name).signal[0], protocol.truth(name))
            )
            ours = [
                _true_gain(e, x, kind, 0, 200)
                for e, x in ((recipes.subband(200), raw), (fir, raw), (recipes.subband(200), clean))
            ]
            rows[f"{kind}, record {name}"] = [claim, *ours]
    _publish("mithun", rows, ["published, dB", "ours, same protocol", "ours, his 500-tap FIR", "true gain, dB"], 1)


def thirugnanam() -> None:
    names = ("103", "105", "111", "116", "122", "205", "213", "219", "223", "230")
    clean, rows = np.array([protocol.truth(name)[: 60 * FS] for name in names]), {}
    claims = {
        1.25: (14.3, 13.05, 11.8, 14.2, 16.3, 15.31, 14.3, 13.8, 15.3, 13.5),
        5.0: (16.2, 15.88, 14.22, 13.61, 17.2, 14.29, 14.28, 14.09, 13.55, 15.6),
    }
    for level, values in claims.items():
        gain = _true_gain(recipes.lkfwat(FS), clean, "ma", level)
        rows[f"ma at {level:g} dB"] = [float(np.mean(values)), level + gain, gain]
    _publish("thirugnanam", rows, ["published, mean dB out", "ours, same protocol", "true gain, dB"], 1)


def krishna() -> None:
    records = [load_ludb(name) for name in LUDB_TEST]
    raw = np.array([record.pick("ii").signal[0] for record in records])
    level = recipes.scaled_threshold(500)[0].fit_transform(raw)
    wavelet: WaveletDenoiser = recipes.scaled_threshold(500)[1]
    prd = metrics.prd(level, wavelet.fit_transform(level), average=False)
    missed = 100 * (1 - metrics.beat_scores(records, WaveletDetector(fs=500).predict(raw), fs=500).sensitivity)
    rows = {
        "Median PRD, %": [np.nan, np.median(prd)],
        "Largest PRD, %": [16.3, prd.max()],
        "Beats missed, %": ["0.625", missed],
        "True gain, dB": [np.nan, _true_gain(wavelet, level, "white", 6, 500)],
    }
    _publish("krishna", rows, ["published", "ours"])


if __name__ == "__main__":
    for reproduce in (prashar_thresholds, prashar_others, khiter, mithun, thirugnanam, krishna):
        reproduce()
