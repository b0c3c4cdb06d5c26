"""Read a recording, clean it and save the result: ``python clean_a_file.py [FILE]``."""

import sys

import skecg

if len(sys.argv) > 1:
    record = skecg.read(sys.argv[1])
else:
    try:
        record = skecg.datasets.load_nstdb("119e12", download=False)
    except FileNotFoundError:
        record = skecg.datasets.add_noise(skecg.datasets.simulate_ecg(60, fs=360), ["muscle", "mains", "wander"])

denoiser = skecg.denoising.AutoDenoiser(fs=record.fs).fit(record)
print("Noise found:", {kind: round(level, 3) for kind, level in denoiser.noise_levels_.items()})
skecg.io.write("cleaned.edf", denoiser.transform(record), overwrite=True)
print("Saved cleaned.edf")
