import numpy as np
import pytest
from scipy.signal import welch

from skecg import datasets
from skecg.metrics import snr

SYNTHETIC = [kind for kind in datasets.NOISE_KINDS if len(kind) > 2]


def test_real_databases(ds1, ds2):
    assert len({*datasets.DS1, *datasets.DS2, *datasets.PACED}) == 48
    labels = np.concatenate([record.labels for record in ds2])
    assert [np.sum(labels == name) for name in "NSVFQ"] == [44_259, 1837, 3221, 388, 7]
    assert len(ds1[datasets.DS1.index("207")].flutter) == 6
    assert len(datasets.load_nstdb("119e_6").beats) == 1987
    assert [datasets.load_noise("em", split=s).signal.shape for s in ("train", "test")] == [(2, 432_000), (2, 218_000)]
    ludb = datasets.load_ludb(1)
    assert (ludb.signal.shape, ludb.fs, len(ludb.beats), ludb.waves.lead.nunique()) == ((12, 5000), 500, 6, 12)


@pytest.mark.parametrize("seed", range(5))
def test_simulated_waves_are_where_it_says(seed):
    record = datasets.simulate_ecg(60, fs=500, heart_rate=55, ventricular=0.1, supraventricular=0.1, random_state=seed)
    x, outside = record.signal[0], np.ones(30_000, dtype=bool)
    for wave in record.waves.itertuples():
        outside[wave.onset : wave.offset + 1] = False
    assert not x[:-500][outside[:-500]].any()
    assert all(abs(np.argmax(abs(x[peak - 25 : peak + 25])) - 25) <= 2 for peak in record.beats[:-1])
    early = np.diff(record.beats) < 0.85 * 500 * 60 / 55
    np.testing.assert_array_equal(early, record.labels[1:] != "N")


def test_simulated_rate_variability_and_seed():
    first, second = (
        datasets.simulate_ecg(600, fs=250, heart_rate=80, variability=0.05, random_state=1) for _ in range(2)
    )
    rr = np.diff(first.beats) / 250
    assert (rr.mean(), rr.std() / rr.mean()) == pytest.approx((0.75, 0.05), rel=0.08)
    np.testing.assert_array_equal(first.signal, second.signal)


@pytest.mark.parametrize("kind", [*SYNTHETIC, ["white", "pops"]])
def test_noise_is_added_at_the_exact_snr(kind, ecg):
    x = ecg.signal[0].copy()
    x[100:900] = np.nan
    for level in (-6, 17.5):
        assert snr(x, datasets.add_noise(x, kind, level, fs=360, random_state=0)) == pytest.approx(level)


@pytest.mark.parametrize(
    ("kind", "low", "high"), [("wander", 0, 0.6), ("motion", 0, 10), ("muscle", 8, 250), ("mains", 49.5, 50.5)]
)
def test_noise_lies_in_its_band(kind, low, high):
    frequencies, power = welch(datasets.make_noise(kind, 100_000, fs=500, random_state=0), 500, nperseg=8192)
    assert power[(frequencies >= low) & (frequencies <= high)].sum() > 0.9 * power.sum()


def test_coloured_noise_has_its_slope():
    frequencies, power = welch(
        datasets.make_noise("coloured", 100_000, fs=500, exponent=1.5, random_state=0), 500, nperseg=1024
    )
    assert np.polyfit(np.log(frequencies[5:-5]), np.log(power[5:-5]), 1)[0] == pytest.approx(-1.5, abs=0.05)


def test_recorded_noise_keeps_to_its_split(real_data):
    from scipy.signal import correlate

    piece = datasets.make_noise("ma", 2000, fs=360, split="test", random_state=0)
    channels = np.diff(datasets.load_noise("ma").signal)
    energy = [np.convolve(c**2, np.ones(1999), "valid") for c in channels]
    match = np.array([correlate(c, np.diff(piece), "valid") / np.sqrt(e) for c, e in zip(channels, energy)])
    assert match.max() == pytest.approx(np.linalg.norm(np.diff(piece)))
    assert match.max(axis=0).argmax() >= 20 * 60 * 360


def test_denoising_set(ecg):
    noisy, clean, groups = datasets.make_denoising_set([ecg, ecg], "muscle", [0, 12], duration=10, random_state=0)
    np.testing.assert_allclose(snr(clean, noisy, average=False), np.repeat([0, 12], 4), atol=1e-9)
    assert groups.tolist() == [0, 0, 1, 1] * 2
    with pytest.raises(ValueError, match="too short"):
        datasets.make_denoising_set([ecg])
