"""Tune a Pipeline on noisy recordings alone, and save it."""

from sklearn.pipeline import make_pipeline

import skecg
from skecg.denoising import AdaptiveFilter, WaveletDenoiser

try:
    records = [skecg.datasets.load_mitdb(name, download=False) for name in ("101", "115", "122")]
except FileNotFoundError:
    records = [skecg.datasets.simulate_ecg(60, fs=360, morphology="random", random_state=seed) for seed in range(3)]
noisy, truth, patients = skecg.datasets.make_denoising_set(records, "white", [3, 15], random_state=0)

pipeline = make_pipeline(WaveletDenoiser(fs=360), AdaptiveFilter(fs=360))
search = skecg.tuning.tune(pipeline, noisy, groups=patients, n_trials=8, random_state=0)
print(f"Against the truth that it never saw: {pipeline.fit(noisy).score(noisy, truth):.1f} dB before tuning,")
print(f"{search.score(noisy, truth):.1f} dB after")
skecg.io.save_pipeline("tuned.skecg", search, overwrite=True)
