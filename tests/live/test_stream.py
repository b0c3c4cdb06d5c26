import pickle
import warnings
from dataclasses import replace
from itertools import cycle
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import signal
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import skecg
from skecg import Record, Stream
from skecg import denoising as d
from skecg.base import BaseDenoiser
from skecg.datasets import add_noise, simulate_ecg
from skecg.detection import NeuralDetector, PanTompkinsDetector
from skecg.dsp._forecast import forecast_of
from skecg.features import RecordFeatures
from skecg.metrics import snr
from skecg.preprocessing import FixedLength, LeadScaler, Resampler

FS = 250
TRUTH = simulate_ecg(30, fs=FS, heart_rate=72, ventricular=0.05, random_state=0)
CLEAN = TRUTH.signal[0]
NOISY = add_noise(CLEAN, ["muscle", "wander", "mains"], 6, fs=FS, random_state=0)
NOISY.flags.writeable = False


def fed(stream, x, sizes=(25,), *, rate=None, pickled=False):
    """All that the stream gives. It checks that nothing comes late, twice or out of order."""
    rate, updates, at, given = rate or stream.fs, [], 0, 0
    for size in cycle(sizes):
        if at >= x.shape[-1]:
            break
        stream = pickle.loads(pickle.dumps(stream)) if pickled else stream
        updates.append(update := stream.push(x[..., at : at + size]))
        assert np.all(at / stream.fs - update.peaks / rate <= stream.delay + 1e-9)
        assert update.start == given
        at, given = min(at + size, x.shape[-1]), given + update.signal.shape[-1]
        assert at / stream.fs - given / rate <= stream.delay + 1e-9
    updates.append(stream.close())
    peaks = np.concatenate([update.peaks for update in updates])
    assert np.all(np.diff(peaks) > 0)
    return SimpleNamespace(signal=np.concatenate([u.signal for u in updates], axis=-1), peaks=peaks, updates=updates)


def with_gaps(x, seed):
    rng, x = np.random.default_rng(seed), x.copy()
    for size in (1, 3, 24, 25, 26, 400):  # on either side of the longest gap that is bridged
        start = rng.integers(0, 20) * 350 + rng.integers(0, 100)
        x[..., start : start + size] = np.nan
    return x


def assert_same_beats(found, true, fs=FS):
    np.testing.assert_allclose(found, true, atol=0.05 * fs)


@pytest.mark.parametrize(("delay", "allowed_db"), [(0.4, 2.0), (1.0, 1.0), (5.0, 1.0)])
def test_the_defaults_come_close_to_offline(delay, allowed_db):
    live = fed(Stream(fs=FS, delay=delay), NOISY)
    settled = slice(5 * FS, None)
    assert snr(CLEAN[settled], live.signal[settled]) > snr(CLEAN[settled], skecg.clean(NOISY, FS)[settled]) - allowed_db
    assert_same_beats(live.peaks, TRUTH.beats)
    assert live.updates[-1].heart_rate == pytest.approx(60 * FS / np.diff(TRUTH.beats)[-8:].mean(), rel=0.01)
    assert (live.updates[0].good_for, live.updates[-1].good_for in ("waves", "classes")) == (None, True)


def test_cardiologists_beats_are_found_within_0_4_s(mitdb):
    record = mitdb("119")
    true = record.beats[record.beats < 40 * 360]
    assert_same_beats(fed(Stream(fs=360, delay=0.4), record.signal[0, : 40 * 360]).peaks, true, 3 * 360)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Stream(fs=FS),
        lambda: Stream(
            make_pipeline(d.NotchFilter(fs=FS, zero_phase=False), d.WaveletDenoiser(fs=FS), NeuralDetector(fs=FS)).fit(
                NOISY
            )
        ),
    ],
)
def test_packet_sizes_and_pickling_change_nothing_and_gaps_stay(make):
    x = with_gaps(NOISY, 0)
    first, second = fed(make(), x, [73]), fed(make(), x, [0, 1, 500, 17, 0, 1200], pickled=True)
    np.testing.assert_allclose(first.signal, second.signal, atol=1e-9)
    np.testing.assert_array_equal(first.peaks, second.peaks)
    np.testing.assert_array_equal(np.isnan(first.signal), np.isnan(x))


def test_the_other_leads_stand_in_for_one_that_is_lost():
    truth = simulate_ecg(16, fs=FS, random_state=1)
    truth = replace(truth, signal=truth.signal * [[1], [-0.5], [2]], leads=("I", "II", "V5"))
    x = add_noise(truth, "muscle", 6, random_state=0).signal
    x[1, 1500:3000] = np.nan
    live = fed(Stream(fs=FS), x, [100])
    assert_same_beats(live.peaks, truth.beats)
    np.testing.assert_array_equal(np.isnan(live.signal), np.isnan(x))
    assert snr(truth.signal[0], live.signal[0]) > 12


@pytest.mark.parametrize("level", [np.nan, 0.0, "noise"])
def test_there_is_no_heart_rate_once_the_ecg_is_gone(level, rng):
    x = NOISY.copy()
    x[12 * FS :] = rng.normal(size=18 * FS) if level == "noise" else level
    updates = fed(Stream(fs=FS), x, [FS]).updates
    assert updates[11].heart_rate == pytest.approx(72, abs=8)
    assert np.isnan([update.heart_rate for update in updates[21:]]).all()
    assert updates[-1].good_for == "nothing"


def test_a_mouse():
    mouse = simulate_ecg(48, fs=FS, heart_rate=70, random_state=2)
    stream = Stream(fs=8 * FS, delay=0.2, heart_rate_range=(300, 800))
    live = fed(stream, mouse.signal[0], [100])
    assert_same_beats(live.peaks, mouse.beats)
    assert live.updates[-1].heart_rate == pytest.approx(560, rel=0.05)


def test_a_mouse_without_its_range_is_warned_of_once():
    mouse = simulate_ecg(13, fs=1000, heart_rate=600, random_state=0)
    with pytest.warns(UserWarning, match="heart_rate_range") as caught:
        fed(Stream(fs=1000), mouse.signal[0], [500])
    assert len(caught) == 1


@pytest.mark.parametrize(
    "estimator", [None, make_pipeline(Resampler(fs=200, input_fs=FS), PanTompkinsDetector(fs=200))]
)
def test_what_a_stream_holds_does_not_grow(estimator):
    stream, sizes = Stream(estimator and estimator.fit(NOISY), fs=FS), []
    for _ in range(4):
        stream.push(NOISY)
        sizes.append(len(pickle.dumps(stream)))
    assert sizes[-1] < 1.1 * sizes[0]


CAUSAL = [
    d.IIRFilter(fs=FS, zero_phase=False),
    d.FIRFilter(fs=FS, zero_phase=False),
    d.NotchFilter(fs=FS, zero_phase=False),
    *(d.AdaptiveFilter(fs=FS, reference="mains", algorithm=name) for name in ("lms", "nlms", "rls")),
    make_pipeline(
        d.IIRFilter(fs=FS, zero_phase=False), FrozenEstimator(d.NotchFilter(fs=FS, zero_phase=False).fit(NOISY))
    ),
]


@pytest.mark.parametrize("step", CAUSAL, ids=lambda step: type(step).__name__)
@pytest.mark.parametrize("seed", range(3))
def test_causal_steps_equal_transform_through_any_gaps(step, seed):
    x = np.array([with_gaps(NOISY, seed), with_gaps(-NOISY, seed + 10)])
    sizes = np.random.default_rng(seed).integers(0, 120, 9).tolist()
    live = fed(Stream(step.fit(NOISY), delay=0.5), x, sizes)
    np.testing.assert_allclose(live.signal, step.transform(x[None])[0], atol=1e-9)
    assert not len(live.peaks)


def test_a_causal_filter_gives_each_sample_at_once():
    stream = Stream(d.IIRFilter(fs=FS, zero_phase=False).fit(NOISY), delay=0)
    live = np.concatenate([stream.push(value).signal for value in NOISY[:200]])
    sos = signal.butter(4, [0.5, 40], "bandpass", fs=FS, output="sos")
    np.testing.assert_allclose(live, signal.sosfilt(sos, NOISY[:200] - NOISY[0]), atol=1e-6)


def test_a_resampler_equals_transform_and_beats_count_at_its_rate():
    steps = make_pipeline(Resampler(fs=360, input_fs=FS), PanTompkinsDetector(fs=360)).fit(NOISY)
    live = fed(Stream(steps), NOISY, [31], rate=360)
    np.testing.assert_allclose(live.signal, steps[0].transform(NOISY), atol=1e-6)
    assert_same_beats(live.peaks, TRUTH.beats * 360 / FS, 360)


@pytest.mark.parametrize(
    "step",
    [
        d.IIRFilter(fs=FS),
        d.NotchFilter(fs=FS),
        d.AdaptiveFilter(fs=FS),
        d.WaveletDenoiser(fs=FS),
        d.WaveletDenoiser(fs=FS, decomposition="dwt"),
        d.AutoDenoiser(fs=FS, strength=0.8),
        make_pipeline(d.IIRFilter(fs=FS), d.NotchFilter(fs=FS), d.GuidedFilter(fs=FS), d.WaveletDenoiser(fs=FS)),
    ],
    ids=lambda step: type(step).__name__,
)
def test_other_steps_look_ahead_and_lose_little(step):
    live, offline = fed(Stream(step.fit(NOISY)), NOISY, [500]).signal, step.transform(NOISY)
    assert snr(CLEAN[5 * FS :], live[5 * FS :]) > snr(CLEAN[5 * FS :], offline[5 * FS :]) - 1


def test_a_search_runs_as_its_best_estimator():
    steps = make_pipeline(d.IIRFilter(fs=FS, zero_phase=False), "passthrough")
    search = skecg.tuning.tune(steps, NOISY, CLEAN, only="iirfilter__high", n_trials=3, random_state=0, progress=False)
    np.testing.assert_allclose(fed(Stream(search), NOISY, [500]).signal, search.transform(NOISY), atol=1e-9)


def test_a_scaler_takes_its_size_from_the_last_seconds():
    x = np.append(CLEAN, 10 * CLEAN)
    live = fed(Stream(LeadScaler().fit(x), fs=FS), x, [500]).signal.reshape(2, -1)[:, -8 * FS :]
    np.testing.assert_allclose(live.std(axis=1), 1, atol=0.15)


class Mean(BaseDenoiser):
    def __init__(self, *, fs, seconds=0.02):
        self.fs, self.seconds = fs, seconds

    def _denoise(self, x):
        size = round(self.seconds * self.fs) | 1
        return np.convolve(x, np.ones(size) / size)[size // 2 :][: len(x)]


def test_users_own_steps():
    steps = make_pipeline(Mean(fs=FS), FunctionTransformer(np.negative)).fit(NOISY)
    np.testing.assert_allclose(fed(Stream(steps, delay=0.2), NOISY).signal, steps.transform(NOISY), atol=1e-12)


def test_a_step_that_needs_more_is_refused_with_a_delay_that_works():
    step = Mean(fs=FS, seconds=4).fit(NOISY)
    with pytest.raises(ValueError, match=r"Mean needs [12]\.\d+ s") as refusal:
        Stream(step, delay=0.5)
    needed = float(str(refusal.value).split("Set delay=")[1].split()[0])
    assert snr(step.transform(NOISY)[5 * FS :], fed(Stream(step, delay=needed), NOISY).signal[5 * FS :]) > 17


def moving():
    motion = signal.sosfilt(
        signal.butter(2, [1, 8], "band", fs=50, output="sos"), np.random.default_rng(0).normal(size=(3, 1500))
    )
    felt = signal.resample_poly([0.6, -0.4, 0.2] @ motion, 5, 1)
    return Record(CLEAN + felt, FS, auxiliary={"acc": Record(motion + 9.8, 50)})


def with_channel(stream, record, lag):
    """The accelerometer's packets come ``lag`` packets after the ECG's."""
    acc, out = record.auxiliary["acc"].signal, []
    for i in range(300):
        own = acc[:, max(0, 5 * (i - lag)) if i else 0 : max(0, 5 * (i + 1 - lag)) if i < 299 else None]
        packet = Record(record.signal[:, 25 * i : 25 * i + 25], FS, auxiliary={"acc": Record(own, 50)})
        out.append(stream.push(packet).signal)
        assert 25 * (i + 1) - sum(part.shape[1] for part in out) <= stream.delay * FS
    return np.hstack([*out, stream.close().signal])


@pytest.mark.parametrize("lag", [-3, 0, 2])
def test_a_canceller_keeps_adapting_to_an_auxiliary_channel(lag):
    record = moving()
    step = d.AdaptiveFilter(fs=FS, reference="acc", mu=0.01).fit(record)
    live = with_channel(Stream(step), record, lag)
    np.testing.assert_allclose(live, step.transform(record).signal, atol=1e-9)
    assert snr(CLEAN, live[0]) > snr(CLEAN, record.signal[0]) + 6


def test_an_auxiliary_channel_that_is_overdue_does_not_hold_up_the_ecg():
    record = moving()
    step = d.AdaptiveFilter(fs=FS, reference="acc").fit(record)
    assert np.ptp((with_channel(Stream(step), record, 50) - record.signal)[0, :-300]) < 1e-9
    with pytest.raises(ValueError, match="acc"):
        Stream(step).push(record.signal[0, :25])


def test_a_reference_among_the_leads():
    x = moving().signal
    x = np.vstack([x, x - CLEAN])
    step = d.AdaptiveFilter(fs=FS, reference=1).fit([x])
    np.testing.assert_allclose(fed(Stream(step), x, [7, 90]).signal, step.transform([x])[0], atol=1e-9)


def test_the_estimator_and_the_packets_are_left_alone():
    step = d.AdaptiveFilter(fs=FS, reference="mains").fit(NOISY)
    before, stream, buffer, out = pickle.dumps(step), Stream(step), np.empty(25), []
    for packet in NOISY.reshape(-1, 25):
        buffer[:] = packet
        out.append(stream.push(buffer).signal)
        np.testing.assert_array_equal(buffer, packet)
    np.testing.assert_allclose(np.concatenate([*out, stream.close().signal]), step.transform(NOISY), atol=1e-9)
    assert pickle.dumps(step) == before


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Stream(), "fs is missing"),
        (lambda: Stream(fs=FS, delay=-1), "delay"),
        (lambda: Stream(fs=FS, delay=0.1), "Set delay=0.25"),
        (lambda: Stream(d.IIRFilter(fs=FS).fit(NOISY), fs=360), "Resampler"),
        (lambda: Stream(RecordFeatures(fs=FS)), "cannot run live"),
        (lambda: Stream(FixedLength(fs=FS, duration=5)), "cannot run live"),
        (lambda: Stream(FunctionTransformer(np.flip), fs=FS), "needs the whole record"),
        (lambda: Stream(FunctionTransformer(np.diff), fs=FS), "turns a signal of shape"),
        (lambda: Stream(d.AutoDenoiser(fs=FS), heart_rate_range=(300, 800)), "estimator's own steps"),
    ],
)
def test_what_cannot_run_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_an_unfitted_step_is_refused():
    with pytest.raises(NotFittedError):
        Stream(d.WaveletDenoiser(fs=FS))


def test_a_refused_packet_changes_nothing():
    step = d.IIRFilter(fs=FS, zero_phase=False).fit(NOISY)
    stream = Stream(step)
    first = stream.push(NOISY[:1000]).signal
    for packet, message in [
        ([1.0, np.inf], "infinite"),
        (np.ones((2, 25)), "1 lead"),
        (np.ones((25, 1)), "time must be the last axis"),
        (["a"], "numbers only"),
        (replace(TRUTH, fs=360), "360 Hz"),
    ]:
        with pytest.raises(ValueError, match=message):
            stream.push(packet)
    rest = [stream.push(NOISY[1000:].tolist()).signal, stream.close().signal, stream.close().signal]
    np.testing.assert_allclose(np.concatenate([first, *rest]), step.transform(NOISY), atol=1e-9)
    with pytest.raises(ValueError, match="closed"):
        stream.push([1.0])


@pytest.mark.parametrize("length", [0, 1, 20, 130])
def test_a_stream_that_ends_early_gives_every_sample(length):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(fed(Stream(fs=FS), NOISY[:length]).signal) == length


@pytest.mark.parametrize(
    "call",
    [
        skecg.clean,
        skecg.find_beats,
        skecg.analyze,
        skecg.label_rhythm,
        lambda x, fs: d.IIRFilter(fs=fs).fit_transform(x),
    ],
)
@pytest.mark.filterwarnings("ignore:A record lasts")
def test_an_offline_call_on_a_packet_names_the_stream(call):
    with pytest.warns(UserWarning, match=r"0.1 s.*skecg\.Stream"):
        call(NOISY[:25], FS)


def test_the_forecast_continues_a_drift_that_a_mirror_would_turn_around():
    t = np.arange(24 * FS) / FS
    x = 3 + np.sin(2 * np.pi * 0.2 * t) + 0.3 * np.sin(2 * np.pi * 1.1 * t)
    following = forecast_of(x[: 20 * FS], FS).at(FS)
    np.testing.assert_allclose(following[:FS], x[20 * FS : 21 * FS], atol=0.1)
    assert forecast_of(np.ones(20 * FS), FS) is forecast_of(x[:FS], FS) is None
