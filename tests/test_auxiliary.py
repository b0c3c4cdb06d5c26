import pickle
from dataclasses import replace
from pathlib import Path

import edfio
import numpy as np
import pytest
from scipy import signal
from scipy.io import savemat
from sklearn.pipeline import make_pipeline

import skecg
from skecg import Record
from skecg.cli import main
from skecg.datasets import simulate_ecg
from skecg.denoising import AdaptiveFilter, IIRFilter, WaveletDenoiser
from skecg.detection import PanTompkinsDetector
from skecg.metrics import snr
from skecg.preprocessing import LeadScaler, Resampler
from skecg.tuning import tune

FS = 250
DATA = Path(__file__).parent / "data"


def moving(seed, seconds=40, gravity=9.81):
    """A record whose three-axis accelerometer, at 50 Hz, reaches the ECG 40 ms later; and its truth."""
    truth, rng = simulate_ecg(seconds, fs=FS, random_state=seed), np.random.default_rng(seed)
    motion = signal.sosfilt(signal.butter(2, [1, 8], "band", fs=50, output="sos"), rng.normal(size=(3, 50 * seconds)))
    felt = np.roll(signal.resample_poly([0.6, -0.4, 0.2] @ motion, 5, 1), 10)
    auxiliary = {"acc": Record(motion + gravity, 50, ("x", "y", "z"), "g")}
    return Record(truth.signal + felt, FS, ("II",), "mV", auxiliary=auxiliary), truth


RECORD, TRUTH = moving(0)
CANCELLER = AdaptiveFilter(fs=FS, reference="acc", n_taps=31, mu=0.002).fit(RECORD)


def test_a_slower_reference_cancels_motion_in_another_posture_and_is_no_lead():
    record, truth = moving(1, gravity=-3.0)
    assert snr(truth, record) < 0 < 12 < snr(truth, cleaned := CANCELLER.transform(record))
    assert cleaned.leads == ("II",)
    pipeline = make_pipeline(CANCELLER, PanTompkinsDetector(fs=FS))
    assert pipeline.score(record, truth) > 0.98 > pipeline[-1].score(record, truth)
    np.testing.assert_array_equal(skecg.analyze(record, detector=pipeline).peaks, pipeline.predict(record))


def test_gaps_in_the_reference_and_in_the_ecg_stay_local():
    acc, x = RECORD.auxiliary["acc"].signal.copy(), RECORD.signal.copy()
    acc[:, 500] = acc[:, 1000:1100] = x[0, 7000:7500] = np.nan
    result = CANCELLER.transform(replace(RECORD, signal=x, auxiliary={"acc": Record(acc, 50)})).signal
    np.testing.assert_array_equal(np.isnan(result), np.isnan(x))
    assert np.ptp((result - x)[0, 5100:5450]) < 1e-9
    assert snr(TRUTH.signal[0, 7500:], result[0, 7500:]) > 12


def test_every_step_passes_the_channels_on():
    steps = make_pipeline(Resampler(fs=200), LeadScaler(), IIRFilter(fs=200), WaveletDenoiser(fs=200))
    results = [steps.fit_transform([RECORD])[0], skecg.clean(RECORD), skecg.analyze(RECORD).cleaned, RECORD.pick(0)]
    for result in (*results, skecg.datasets.add_noise(RECORD)):
        assert result.auxiliary["acc"] is RECORD.auxiliary["acc"]
    part = pickle.loads(pickle.dumps(RECORD)).crop(10, 20).auxiliary["acc"]
    np.testing.assert_array_equal(part.signal, RECORD.auxiliary["acc"].signal[:, 500:1000])


@pytest.mark.parametrize("several", [True, False])
def test_the_step_size_can_be_tuned(several):
    X, y = map(list, zip(*map(moving, range(3)))) if several else (RECORD, TRUTH)
    search = tune(AdaptiveFilter(fs=FS, reference="acc", mu=0.8), X, y, only=["mu"], n_trials=8, random_state=0)
    assert search.best_score_ > search.initial_score_ + 3
    with pytest.raises(ValueError, match="needs the clean signals"):
        tune(CANCELLER, X)


def test_a_canceller_that_release_0_2_saved_gives_what_it_gave():
    stored = np.load(DATA / "version-2-canceller-signals.npz")
    result = skecg.io.load_pipeline(DATA / "version-2-canceller.skecg").transform(Record(stored["input"], FS))
    np.testing.assert_allclose(result.signal, stored["output"], atol=1e-9)


@pytest.mark.parametrize(
    ("auxiliary", "cause"),
    [
        ({}, "it has none"),
        ({"gyro": RECORD.auxiliary["acc"]}, "only \\['gyro'\\]"),
        ({"acc": replace(RECORD.auxiliary["acc"], fs=100)}, "check its rate"),
        ({"acc": RECORD.auxiliary["acc"].pick(0)}, "3 row"),
        ({"acc": Record(np.full((3, 2000), np.inf), 50)}, "infinite"),
        ({"acc": np.zeros(2000)}, "a Record for each name"),
    ],
)
def test_an_unfit_reference_names_its_cause(auxiliary, cause):
    with pytest.raises(ValueError, match=cause):
        CANCELLER.transform(replace(RECORD, auxiliary=auxiliary))


@pytest.fixture
def edf(tmp_path):
    axes = [edfio.EdfSignal(x, 50, label=f"Acc {n}") for x, n in zip(RECORD.auxiliary["acc"].signal, "XYZ")]
    ecg = edfio.EdfSignal(RECORD.signal[0], FS, label="ECG II", physical_dimension="mV")
    edfio.Edf([ecg, *axes]).write(tmp_path / "a.edf")
    return tmp_path / "a.edf"


def test_read_fills_them_at_their_own_rates(edf):
    record = skecg.read(edf, fs=FS, start=10, stop=30, auxiliary={"acc": ["Acc X", "Acc Y", "Acc Z"], "z": "Acc Z"})
    assert (len(record.leads), record.auxiliary["acc"].fs, record.auxiliary["z"].leads) == (1, 50, ("Acc Z",))
    np.testing.assert_allclose(record.auxiliary["acc"].signal, RECORD.auxiliary["acc"].signal[:, 500:1500], atol=1e-3)
    with pytest.raises(ValueError, match="auxiliary='gyro'"):
        skecg.read(edf, auxiliary="gyro")
    with pytest.warns(UserWarning, match="cannot hold the record's auxiliary"):
        skecg.io.write(edf.with_name("b.npz"), record)


@pytest.mark.filterwarnings("ignore")
def test_read_takes_a_column_or_a_variable_and_never_leaves_it_among_the_leads(tmp_path):
    np.savetxt(tmp_path / "a.csv", np.column_stack([RECORD.signal[0], TRUTH.signal[0]]), header="ch1 ch2", comments="")
    record = skecg.read(tmp_path / "a.csv", fs=FS, leads=["ch1", "ch2"], auxiliary="ch2")
    assert (record.leads, record.auxiliary["ch2"].fs) == (("ch1",), FS)
    variables = {"ecg": RECORD.signal[0], "fs_ecg": FS, "acc": RECORD.auxiliary["acc"].signal, "fs_acc": 50}
    savemat(tmp_path / "a.mat", variables)
    acc = skecg.read(tmp_path / "a.mat", auxiliary="acc").auxiliary["acc"]
    assert (acc.fs, acc.signal.shape) == (50, (3, 2000))


def test_the_command_cleans_with_a_saved_canceller(edf, monkeypatch):
    monkeypatch.chdir(edf.parent)
    skecg.io.save_pipeline("own.skecg", CANCELLER)
    assert main(["clean", "a.edf", "--pipeline", "own.skecg", "--auxiliary", "acc=Acc X,Acc Y,Acc Z"]) == 0
    np.testing.assert_allclose(skecg.read("a.clean.csv").signal, CANCELLER.transform(RECORD).signal, atol=0.01)
