"""Cancel motion noise with a reference channel, such as an accelerometer."""

from scipy.signal import lfilter

import skecg
from skecg.datasets import load_noise, make_noise

try:
    motion = load_noise("em", download=False).signal[0, : 60 * 360]
except FileNotFoundError:
    motion = make_noise("motion", 60 * 360, fs=360, random_state=0)
truth = skecg.datasets.simulate_ecg(60, fs=360, random_state=0).signal[0]
noisy = truth + 0.3 * motion
accelerometer = skecg.Record(lfilter([0.5, 0.3], [1, -0.2], motion), fs=360).resample(120)
record = skecg.Record(noisy, fs=360, auxiliary={"accelerometer": accelerometer})

cleaned = skecg.denoising.AdaptiveFilter(fs=360, reference="accelerometer").fit_transform(record).signal[0]
print(f"Removed {skecg.metrics.snr_gain(truth, cleaned, noisy):.1f} dB of motion noise")
