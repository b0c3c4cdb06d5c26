import numpy as np
import pytest
from sklearn.model_selection import cross_val_score

from benchmarks import protocol
from skecg import Record
from skecg._models.conditioning import condition
from skecg._models.referee import judged_beats
from skecg.datasets import DS1, DS2, PACED, add_noise, make_noise, simulate_ecg
from skecg.detection import NeuralDetector, PanTompkinsDetector, SlopeDetector, TemplateDetector, WaveletDetector
from skecg.metrics import beat_f1_scorer, beat_scores

every = pytest.mark.parametrize(
    "cls", [PanTompkinsDetector, WaveletDetector, NeuralDetector, SlopeDetector, TemplateDetector]
)
FS = 250
RECORD = simulate_ecg(90, fs=FS, ventricular=0.05, supraventricular=0.05, random_state=0)
X, BEATS = add_noise(RECORD.signal[0], "white", 25, fs=FS, random_state=0), RECORD.beats
T = np.arange(len(X)) / FS


def errors(found, beats=BEATS, fs=FS, tolerance=0.04):
    scores = beat_scores(beats, found, fs=fs, tolerance=tolerance)
    return scores.false_positives + scores.false_negatives


@pytest.mark.parametrize(
    ("cls", "least"), [(PanTompkinsDetector, 0.995), (WaveletDetector, 0.995), (NeuralDetector, 0.9985)]
)
def test_f1_on_all_of_mit_bih(cls, least, mitdb):
    records = [mitdb(name) for name in DS1 + DS2 + PACED]
    assert cls(fs=360).score([record.signal[0] for record in records], records) >= least


@pytest.mark.parametrize(
    ("cls", "method"), [(cls, method) for cls in (SlopeDetector, TemplateDetector) for method in cls._methods]
)
def test_each_classic_method_on_ds2(cls, method, ds2):
    assert cls(fs=360, method=method).score([record.signal[0] for record in ds2], ds2) >= 0.99


def test_fit_stores_the_template():
    detector = TemplateDetector(fs=FS).fit(X)
    assert np.linalg.norm(detector.template_) == pytest.approx(1)
    assert np.argmax(detector.template_) == len(detector.template_) // 2
    assert errors(detector.predict(-X)) == 0


@every
def test_two_real_leads_are_no_worse_than_the_first(cls, ds2):
    records = ds2[::3]
    assert cls(fs=360).score(records, records) >= cls(fs=360).score([r.signal[0] for r in records], records) - 3e-4


def tall_t_waves():
    return X + 1.6 * np.exp(-0.5 * ((T[:, None] - BEATS[RECORD.labels != "V"] / FS - 0.28) / 0.04) ** 2).sum(axis=1)


HARD = {
    "plain": lambda: X,
    "inverted": lambda: -X,
    "counts": lambda: (X * 200 + 30_000).astype(np.uint16),
    "tall T waves": tall_t_waves,
    "50 Hz hum": lambda: X + 4 * np.sin(2 * np.pi * 50.2 * T),
    "60 Hz hum that stops": lambda: X + 2 * np.sin(2 * np.pi * 59.9 * T) * np.clip((40 - T) / 2, 0, 1),
    "wander": lambda: X + 3 * np.sin(2 * np.pi * 0.3 * T),
    "gain falls": lambda: X * np.where(T < 45, 1, 0.1),
    "gain rises": lambda: X * np.where(T < 45, 0.1, 1),
    "clipped": lambda: np.clip(X, -0.7, 0.6),
    "dropped samples": lambda: np.where((np.arange(len(X)) % 97 == 0) & ~np.isin(np.arange(len(X)), BEATS), np.nan, X),
    "wild numbers": lambda: np.where(np.isin(np.arange(len(X)), BEATS[[5, 40]] + 90), 999_999, X),
}


@every
@pytest.mark.parametrize("case", HARD)
def test_hard_signals(cls, case):
    found = cls(fs=FS).predict(HARD[case]())
    assert errors(found) <= (2 if "gain" in case else 0)
    assert np.all(np.diff(found) > 0)


@every
@pytest.mark.parametrize(("start", "stop", "level"), [(0, 3, 50), (0, 50, 0), (40, 47, 0.02), (40, 50, np.nan)])
def test_recovers_after_a_transient_flat_line_pause_or_gap(cls, start, stop, level, rng):
    inside = (start <= T) & (stop > T)
    found = cls(fs=FS).predict(np.where(inside, level * rng.normal(size=len(X)), X))

    def outside(peaks):
        return peaks[(T[peaks] < start - 0.5) | (T[peaks] > stop + 1)]

    assert errors(outside(found), outside(BEATS)) == 0
    assert level == 50 or not np.any((T[found] > start + 0.3) & (T[found] < stop - 0.3))


@every
@pytest.mark.parametrize(("fs", "rate"), [(54, 70), (130, 35), (511.68, 190), (8000, 70)])
def test_any_rate_and_beats_on_the_main_deflection(cls, fs, rate):
    record = simulate_ecg(40, fs=fs, heart_rate=rate, random_state=2)
    assert errors(cls(fs=fs).predict(record), record.beats, fs, tolerance=max(0.004, 1.1 / fs)) == 0


@every
def test_a_mouse(cls):
    mouse = simulate_ecg(10, fs=2000, heart_rate=600, random_state=0)
    noisy = add_noise(mouse, ["white", "mains"], 10, random_state=0)
    assert errors(cls(fs=2000, heart_rate_range=(300, 800)).predict(noisy), mouse.beats, 2000, 0.005) <= 1


@every
def test_no_beats_without_a_heart(cls, rng):
    assert len(cls(fs=FS).predict(rng.normal(size=300 * FS))) <= 5
    for x in (np.sin(2 * np.pi * 50 * T), T, np.sin(2 * np.pi * 0.3 * T)):
        assert len(cls(fs=FS).predict(x)) == 0


@every
@pytest.mark.parametrize("bad", ["flat", "nan", "white", "motion", "pops", "half"])
def test_a_dead_or_noisy_lead_does_no_harm(cls, bad):
    good = X
    if bad == "half":
        good, other = np.where(T < 50, X, 0.0), np.where(T > 40, -np.roll(X, 3), np.nan)
    else:
        other = (
            {"flat": 0 * X, "nan": np.nan * X}.get(bad)
            if bad in ("flat", "nan")
            else 5 * make_noise(bad, len(X), fs=FS, random_state=0)
        )
    for leads in ([good, other], [other, other, good]):
        assert errors(cls(fs=FS).predict(Record(leads, FS))) <= 1


@every
def test_a_lead_that_shows_only_some_beats_does_not_veto_the_rest(cls, rng):
    shown = np.exp(-0.5 * ((T[:, None] - BEATS[::2] / FS) / 0.02) ** 2).sum(axis=1) + 0.001 * rng.normal(size=len(T))
    noisy = add_noise(X, "muscle", 15, fs=FS, random_state=0)
    assert errors(cls(fs=FS).predict(Record([noisy, shown], FS))) <= errors(cls(fs=FS).predict(noisy)) + 1


def test_record_208_keeps_the_beats_that_its_second_lead_does_not_show(mitdb):
    times = NeuralDetector(fs=360).predict(mitdb("208")) / 360
    assert all(np.abs(times - beat).min() < 0.15 for beat in (1340.6, 1545.5, 1547.3))


@every
@pytest.mark.parametrize("second", [-1, 1], ids=["R and S", "R and R'"])
def test_beats_of_one_shape_are_marked_at_one_point(cls, second, rng):
    beats = np.arange(FS, len(T) - FS, 200)
    breath = 0.25 * np.sin(2 * np.pi * 0.27 * beats / FS)
    lag = T[:, None] - beats / FS
    first_wave, second_wave = (np.exp(-0.5 * ((lag - at) / 0.009) ** 2) for at in (0, 0.036))
    size = 1.6 if second < 0 else 1  # where the choice between the two is least settled
    x = (first_wave * (1 + breath) + second * size * second_wave * (1 - breath)).sum(axis=1)
    x += 0.3 * np.exp(-0.5 * ((lag - 0.28) / 0.04) ** 2).sum(axis=1) + 0.005 * rng.normal(size=len(T))
    assert np.ptp(cls(fs=FS).predict(x) - beats) <= 2


def test_beats_in_hand_held_noise(real_data):
    clean, beats = protocol.strips(DS2, (6,))
    noisy = protocol.with_noise(clean, protocol.HAND_HELD, "test", (-3,))
    assert NeuralDetector(fs=360).score(noisy, beats) > 0.95


def test_fixed_threshold_and_db5_options():
    record = simulate_ecg(30, fs=500, random_state=0)
    fading = record.signal[0] * np.linspace(1, 0.2, 15_000)
    fixed = PanTompkinsDetector(fs=500, thresholding="fixed")
    assert fixed.score(record, record) == WaveletDetector(fs=500, wavelet="db5").score(record, record) == 1
    assert len(fixed.predict(fading)) < len(record.beats) / 2 < len(PanTompkinsDetector(fs=500).predict(fading))


@every
def test_transform_marks_the_beats_and_scorers_work(cls):
    np.testing.assert_array_equal(np.flatnonzero(cls(fs=FS).transform(X)), cls(fs=FS).predict(X))
    for scoring in (None, beat_f1_scorer):
        assert cross_val_score(cls(fs=FS), [X, -X], [BEATS, BEATS], cv=2, scoring=scoring).tolist() == [1, 1]
    with pytest.raises(ValueError, match="too low"):
        cls(fs=10).predict(X)


def test_doubtful_beats_are_judged_by_shape_and_rhythm():
    """One true beat, and one spot between two beats, get the same middling probability."""
    noisy = add_noise(simulate_ecg(30, fs=180, random_state=0), "motion", -3, random_state=0)
    beats, probability = noisy.beats, np.zeros(30 * 180)
    probability[beats] = 0.99
    probability[[beats[15], (beats[20] + beats[21]) // 2]] = 0.5
    np.testing.assert_array_equal(judged_beats(condition(noisy.signal[0], 180, 180), probability, 0.5), beats)
