"""Tuning without clean signals against tuning with them: ``python -m benchmarks.self_tuning``."""

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from sklearn.pipeline import make_pipeline

from benchmarks import protocol
from benchmarks.pages import publish
from benchmarks.protocol import FS
from skecg.datasets import DS2, add_noise
from skecg.denoising import AdaptiveFilter, WaveletDenoiser
from skecg.metrics import snr
from skecg.tuning import tune

TRIALS = 40


def compare(kind: str, levels: tuple[float, ...]) -> dict[str, float]:
    """Two minutes of each of eight DS2 patients, with the noise level changing every 30 s."""
    rng, truth = np.random.default_rng(0), protocol.strips(DS2[::3], (6, 6.5, 7, 7.5))[0]
    drawn = np.concatenate([rng.permutation(levels) for _ in DS2[::3]])
    noisy = np.array(
        [add_noise(x, protocol.KINDS[kind], d, fs=FS, split="test", random_state=rng) for x, d in zip(truth, drawn)]
    )
    X, y = noisy.reshape(-1, 120 * FS), truth.reshape(-1, 120 * FS)
    pipeline, options = (
        make_pipeline(WaveletDenoiser(fs=FS), AdaptiveFilter(fs=FS)),
        {"n_trials": TRIALS, "random_state": 0},
    )
    return {
        "input": snr(y, X),
        "untuned": snr(y, pipeline.fit_transform(X)),
        "tuned without truth": tune(pipeline, X, progress=False, **options).score(X, y),
        "tuned with truth": tune(pipeline, X, y, progress=False, **options).score(X, y),
    }


def main() -> None:
    cases = {f"{kind}, 0 to 24 dB": (kind, (0, 6, 12, 24)) for kind in ("white", "ma", "em", "mix")}
    cases |= {"white, steady 10 dB": ("white", (10,) * 4), "mix, steady 18 dB": ("mix", (18,) * 4)}
    rows = Parallel(n_jobs=-1)(delayed(compare)(*case) for case in cases.values())
    publish("self_tuning", pd.DataFrame(rows, index=list(cases)))


if __name__ == "__main__":
    main()
