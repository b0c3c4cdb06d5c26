"""The beat-based, EMD and ICA denoisers."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.signal import argrelmax, argrelmin, butter, sosfiltfilt

from benchmarks import protocol, surveyed
from skecg import Record
from skecg.datasets import add_noise, make_noise, simulate_ecg
from skecg.denoising import EMDDenoiser, GuidedFilter, ICADenoiser, KalmanDenoiser, RecurrentFilter
from skecg.dsp import sift
from skecg.dsp._beat_filters import add_recurrent_change
from skecg.metrics import snr, snr_gain

FS = 250
one_lead = pytest.mark.parametrize("cls", [GuidedFilter, RecurrentFilter, EMDDenoiser])


@pytest.mark.parametrize("seed", range(5))
def test_modes_add_up_and_grow_slower(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=rng.integers(200, 3000)).cumsum()
    modes = sift(x)
    np.testing.assert_allclose(modes.sum(axis=0), x, atol=1e-9)
    crossings = np.count_nonzero(np.diff(np.signbit(modes[:4])), axis=1)
    assert np.all(np.diff(crossings) < 0)


def test_one_sift_takes_away_the_mean_of_scipy_s_splines(rng):
    x, t = rng.normal(size=600), np.arange(600)
    upper, lower = (CubicSpline(at, x[at])(t) for (at,) in (argrelmax(x), argrelmin(x)))
    np.testing.assert_allclose(sift(x, n_modes=1, n_sifts=1)[0][80:-80], (x - (upper + lower) / 2)[80:-80], atol=1e-6)


@pytest.mark.parametrize(
    ("options", "kind", "least"),
    [
        ({}, "white", 6),
        ({"method": "window"}, "white", 3),
        ({"ensemble": 3}, "white", 6),
        ({"baseline": 0.6}, ["wander", "white"], 5),
    ],
)
def test_each_use_of_emd_helps(options, kind, least):
    clean = simulate_ecg(20, fs=360, random_state=0).signal[0]
    noisy = add_noise(clean, kind, 0, fs=360, random_state=0)
    result = EMDDenoiser(fs=360, **options).transform(noisy)
    assert snr_gain(clean, result, noisy) > least
    np.testing.assert_array_equal(result, EMDDenoiser(fs=360, **options).transform(noisy))


def test_the_recurrent_kernel_is_lms_on_impulses(rng):
    x, peaks, mu, start = rng.normal(size=400), np.arange(20, 390, 30), 0.2, rng.normal(size=20)
    impulses, weights, expected = np.isin(np.arange(400), peaks - 5), start.copy(), x.copy()
    for n in range(400):
        taps = np.array([n >= k and impulses[n - k] for k in range(20)], dtype=float)
        weights += mu * (x[n] - weights @ taps) * taps
        expected[n] = weights @ taps if taps.any() else x[n]
    add_recurrent_change(x, peaks, np.tile([5, 15], (len(peaks), 1)), 5, mu, start, 1 / mu, change := np.zeros(400))
    np.testing.assert_allclose(x + change, expected)


def test_the_guided_filter_follows_its_formula(rng):
    x = rng.normal(size=700)
    x = (x - x.mean()) / x.std()
    guide, a, b = sosfiltfilt(butter(2, 40, fs=FS, output="sos"), x), np.zeros(700), np.zeros(700)
    windows = {i: slice(i - 5, i + 6) for i in range(5, 695)}
    for i, near in windows.items():
        a[i] = np.cov(x[near], guide[near], bias=True)[0, 1] / (guide[near].var() + 0.1)
        b[i] = x[near].mean() - a[i] * guide[near].mean()
    expected = [a[windows[i]].mean() * guide[i] + b[windows[i]].mean() for i in range(100, 600)]
    result = GuidedFilter(fs=FS, guide="lowpass", window=0.04, epsilon=0.1).transform(x)
    np.testing.assert_allclose(result[100:600], expected, atol=1e-6)


@pytest.mark.parametrize("pauses", [[(30, 31.2)], [(20, 21.2), (30, 31.2)]], ids=["alone", "with one like it"])
def test_the_guided_filter_leaves_no_burst_of_noise_in_a_pause(pauses):
    record = simulate_ecg(60, fs=FS, pauses=pauses, random_state=0)
    noisy = add_noise(record.signal[0], "white", 6, fs=FS, random_state=0)
    before = record.beats[np.diff(record.beats).argmax()]
    left = np.diff(GuidedFilter(fs=FS).transform(noisy))[before + 125 : before + 225]
    elsewhere = np.diff(GuidedFilter(fs=FS).transform(noisy) - record.signal[0])[5 * FS : 15 * FS]
    assert left.std() < 1.3 * elsewhere.std()


@one_lead
def test_a_pause_stays_empty_and_a_lone_ectopic_beat_keeps_its_shape(cls):
    record = simulate_ecg(60, fs=FS, ventricular=0.02, pauses=[(20, 25)], random_state=3)
    clean, ectopic = record.signal[0], record.beats[record.labels == "V"]
    noisy = add_noise(clean, "white", 15, fs=FS, random_state=0)
    result, pause = cls(fs=FS).fit_transform(noisy), slice(21 * FS, 24 * FS)
    assert np.ptp(result[pause]) <= 1.05 * np.ptp(noisy[pause]) < np.ptp(clean)
    assert len(ectopic)
    for near in (slice(beat - 25, beat + 90) for beat in ectopic):
        assert snr(clean[near], result[near]) > snr(clean[near], noisy[near]) - 0.5


def test_ica_drops_a_noisy_electrode_and_needs_several_leads(rng):
    x = simulate_ecg(20, fs=FS, random_state=0).signal[0]
    clean = rng.normal(size=(5, 2)) @ [x, np.roll(x, 8)]
    noisy = clean + np.outer([1, -1, 0.1, 0.5, 0.1], make_noise("white", len(x), fs=FS, random_state=0))
    assert snr_gain(clean, ICADenoiser(fs=FS).transform(Record(noisy, FS)).signal, noisy) > 10
    for too_few in (x, noisy, Record([x, 2 * x], FS)):
        with pytest.raises(ValueError, match="several independent leads"):
            ICADenoiser(fs=FS).transform(too_few)


@pytest.mark.parametrize(
    ("name", "kind", "least"),
    [
        ("GuidedFilter", "em", 6.5),
        ("GuidedFilter", protocol.HAND_HELD, 6),
        ("RecurrentFilter", "em", 5),
        ("EMDDenoiser", "white", 5),
    ],
)
def test_gains_on_ds2_and_on_ventricular_beats(real_data, name, kind, least):
    assert surveyed.gain(name, kind) >= least
    assert surveyed.ventricular_gain(name, kind) >= 0


def test_ica_beats_the_high_pass_on_twelve_real_leads(real_data):
    assert surveyed.one_electrode_gain("ICADenoiser") >= surveyed.one_electrode_gain(None) + 3


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("cls", [GuidedFilter, RecurrentFilter, KalmanDenoiser])
def test_a_mouse_is_cleaned_as_a_person_is_at_its_pace(cls):
    noisy, rates = (
        add_noise(simulate_ecg(20, fs=FS, random_state=0).signal[0], "white", 6, fs=FS, random_state=0),
        (275, 1000),
    )
    mouse = cls(fs=5 * FS, heart_rate_range=rates).fit_transform(noisy)
    np.testing.assert_allclose(mouse, cls(fs=FS).fit_transform(noisy), atol=1e-6)
