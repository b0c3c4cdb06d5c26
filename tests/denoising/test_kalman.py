import numpy as np
import pytest

from skecg.datasets import add_noise, simulate_ecg
from skecg.denoising import KalmanDenoiser
from skecg.dsp._iir import highpass
from skecg.dsp._kalman import gaussian_sum
from skecg.metrics import snr


@pytest.mark.parametrize(("fs", "morphology"), [(128, "typical"), (360, "typical"), (360, "random"), (1000, "random")])
def test_gains_9_db_in_white_noise(fs, morphology):
    clean = simulate_ecg(60, fs=fs, morphology=morphology, random_state=1).signal[0]
    noisy = add_noise(clean, "white", 0, fs=fs, random_state=0)
    smoothed, forward = (KalmanDenoiser(fs=fs, smooth=s).fit(noisy).score(noisy, clean) for s in (True, False))
    assert smoothed >= 9
    assert smoothed > forward > 5


def test_fit_learns_the_beat_and_the_noise(rng):
    clean = simulate_ecg(60, fs=360, random_state=0).signal[0]
    noisy = clean + 0.05 * rng.normal(size=len(clean))
    estimator = KalmanDenoiser(fs=360, model_scope="fit").fit(noisy)
    assert estimator.sigma_ == pytest.approx(0.05, rel=0.1)
    assert gaussian_sum(estimator.gaussians_, np.zeros(1))[0] == pytest.approx(1.1, abs=0.1)
    assert estimator.score(noisy, clean) > snr(clean, noisy) + 8


@pytest.mark.parametrize("level", [0, 6, 12, 24])
def test_ventricular_beats_of_record_119_come_out_no_worse(level, mitdb):
    record = mitdb("119")
    clean = highpass(record.signal[0], 360, 0.5, 8)[:108_000]
    noisy = add_noise(clean, "white", level, fs=360, random_state=0)
    windows = record.beats[(record.labels == "V") & (record.beats < 107_000)][:, None] + np.arange(-54, 144)
    after = snr(clean[windows], KalmanDenoiser(fs=360).fit_transform(noisy)[windows], average=False)
    assert np.all(after >= snr(clean[windows], noisy[windows], average=False))
