import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

import skecg
from skecg import Record
from skecg._core.annotations import Annotations
from skecg._engine import chunks
from skecg._engine.context import Cache, RecordContext
from skecg._engine.detection.r_peaks import Detection
from skecg._finetuning import classifier as trees
from skecg._finetuning.holdout import excerpts_of, set_aside
from skecg.classification import PretrainedBeatClassifier
from skecg.cli import main
from skecg.datasets import add_noise, load_svdb, simulate_ecg
from skecg.denoising import AutoDenoiser, IIRFilter
from skecg.detection import NeuralDetector, PanTompkinsDetector
from skecg.io import load_pipeline, read_beats, save_pipeline, write, write_beats
from skecg.metrics import snr_gain

FS = 250
PHASE = np.arange(60 * FS) / FS % 0.21
PULSES = Record(np.exp(-PHASE / 0.012) * np.cos(2 * np.pi * 28 * PHASE), FS)
*TRAIN, TEST = (simulate_ecg(20, fs=FS, morphology="random", ventricular=0.1, random_state=i) for i in range(6))
NOISY, NOISY_TEST = (add_noise(clean, PULSES, -1, random_state=0) for clean in (TRAIN, TEST))
PATIENT = simulate_ecg(240, fs=FS, ventricular=0.15, random_state=0)
ABERRANT = np.where(PATIENT.labels == "V", "S", PATIENT.labels)
EARLY = PATIENT.beats < 120 * FS
pytestmark = pytest.mark.filterwarnings("ignore:The heart seems")


@pytest.fixture(scope="module")
def denoiser():
    return AutoDenoiser(fs=FS, finetune=True, n_steps=100, random_state=0).fit(NOISY, TRAIN)


@pytest.fixture(scope="module")
def detector():
    return NeuralDetector(fs=FS, finetune=True, n_steps=40, random_state=0).fit(NOISY, TRAIN)


@pytest.fixture(scope="module")
def classifier():
    model = PretrainedBeatClassifier(fs=FS, finetune=True, random_state=0)
    return model.fit(PATIENT, (PATIENT.beats[EARLY], ABERRANT[EARLY]))


def test_the_denoiser_learns_a_new_noise_and_keeps_the_others(denoiser):
    others = [simulate_ecg(20, fs=FS, morphology="random", random_state=seed) for seed in range(10, 18)]

    def change(noise, level):
        noisy = add_noise(others, noise, level, random_state=0)
        return snr_gain(others, denoiser.transform(noisy), skecg.clean(noisy))

    assert change(PULSES, -1) > 5
    assert change(["muscle", "motion"], 3) > -2
    assert denoiser.gain_ == denoiser.validation_scores_["finetuned"] - denoiser.validation_scores_["shipped"] > 3


def test_the_detector_learns_a_new_noise_and_keeps_the_others(detector):
    assert NeuralDetector(fs=FS).score(NOISY_TEST, TEST) < 0.8
    assert detector.score(NOISY_TEST, TEST) > 0.95
    assert detector.score(TEST, TEST) == 1


def test_a_finetuned_detector_marks_no_more_in_fibrillation(detector, real_data):
    record = skecg.datasets.load_vfdb("422").pick(0)
    start, stop, _ = max((span for span in record.rhythms if span[2].startswith("VF")), key=lambda s: s[1] - s[0])
    part = record.crop(start / FS - 60, min(stop / FS, start / FS + 60))
    marks = [np.count_nonzero(model.predict(part) > 65 * FS) for model in (NeuralDetector(fs=FS), detector)]
    assert marks[1] <= marks[0] + 2


@pytest.mark.parametrize("labelled", ["a stretch", "at random", "corrections", "blanks"])
def test_the_classifier_learns_from_partial_labels(labelled, rng):
    chosen = EARLY if labelled != "at random" else rng.random(len(EARLY)) < 0.4
    chosen = chosen & (ABERRANT == "S") if labelled == "corrections" else chosen
    y = (PATIENT.beats[chosen], ABERRANT[chosen])
    if labelled == "blanks":
        y = pd.DataFrame({"sample": PATIENT.beats, "label": np.where(chosen, ABERRANT, None)})
    model = PretrainedBeatClassifier(fs=FS, finetune=True, random_state=0).fit(PATIENT, y)
    assert model.gain_ > 0.2
    assert (model.predict(PATIENT, PATIENT.beats).label == ABERRANT)[~chosen].mean() > 0.99
    np.testing.assert_allclose(model.predict_proba(PATIENT).sum(axis=1), 1, atol=1e-6)


def test_corrected_beats_cannot_be_told_from_the_others_by_where_they_are_marked():
    def rows(peaks):
        given = Annotations(peaks, np.full(len(peaks), "S"))
        return trees.labelled_beats(RecordContext(PATIENT.signal, Detection(FS), Cache(given))).rows

    marks = skecg.find_beats(PATIENT) + 4
    np.testing.assert_allclose(rows(marks[::7]), rows(marks), atol=1e-6)


def test_a_few_labels_do_not_overrule_the_beats_around_them():
    said, classes = np.ones(200, dtype=int), np.full(200, -1)
    classes[100:110] = [0, 0, 0, 1, 1, 1, 1, 1, 1, 1]
    (beats,) = trees._with_neighbours([trees.Beats(np.zeros((1, 200, 1)), np.eye(5)[said], classes, said)])
    assert np.bincount(beats.classes).tolist() == [3, 47]


def test_a_real_patients_atrial_runs_are_learned(real_data):
    record = load_svdb("855").pick(0)
    early = record.beats < 300 * record.fs
    model = PretrainedBeatClassifier(fs=record.fs, finetune=True, random_state=0)
    model.fit(record.crop(0, 300), (record.beats[early], record.labels[early]))
    shipped, tuned = skecg.label_beats(record, peaks=record.beats), model.predict(record, record.beats).label
    assert np.sum((tuned != record.labels)[~early]) < np.sum((shipped != record.labels)[~early]) / 2


def test_the_stored_trees_vote_as_scikit_learns_do(rng):
    rows = rng.normal(size=(1, 300, 6)).astype(np.float32)
    classes = np.where(rows[0, :, 0] + rng.normal(size=300) > 0, 0, 2)
    beats = trees.Beats(rows, np.full((300, 5), 0.2), classes, np.zeros(300, dtype=int))
    forests = []
    fit = ExtraTreesClassifier.fit
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ExtraTreesClassifier, "fit", lambda self, *data: forests.append(self) or fit(self, *data))
        grown = trees._grown([beats], rng)
    new = rng.normal(size=(5000, 6)).astype(np.float32)
    np.testing.assert_allclose(trees.tree_votes(grown, new)[:, [0, 2]], forests[0].predict_proba(new), atol=1e-5)


def test_the_shipped_model_is_kept_if_it_is_no_worse():
    with pytest.warns(UserWarning, match="keeps the shipped model"):
        model = PretrainedBeatClassifier(fs=FS, finetune=True).fit(PATIENT, PATIENT)
    assert (model.trees_, model.gain_) == (None, 0)
    np.testing.assert_array_equal(model.predict(PATIENT).label, skecg.label_beats(PATIENT))
    with pytest.warns(UserWarning, match="keeps the shipped model"):
        assert NeuralDetector(fs=FS, finetune=True, n_steps=1).fit(TRAIN, TRAIN).weights_ is None


def test_a_seed_repeats_on_any_number_of_cores(monkeypatch):
    scores = []
    for threads, seed in (("1", 0), ("2", 0), ("2", 1)):
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        scores.append(AutoDenoiser(fs=FS, finetune=True, n_steps=2, random_state=seed).fit(NOISY, TRAIN).gain_)
    assert scores[0] == scores[1] != scores[2]


@pytest.mark.parametrize("name", ["denoiser", "detector", "classifier"])
def test_fitted_models_clone_pickle_and_save(name, request, tmp_path):
    model, X = request.getfixturevalue(name), PATIENT if name == "classifier" else NOISY_TEST

    def use(estimator):
        return estimator.transform(X).signal if name == "denoiser" else np.asarray(estimator.predict(X))

    save_pipeline(tmp_path / "own.skecg", model)
    for copy in (load_pipeline(tmp_path / "own.skecg"), pickle.loads(pickle.dumps(model))):
        np.testing.assert_array_equal(use(copy), use(model))
    shipped = use(type(model)(fs=FS))
    assert not np.array_equal(shipped, use(model))
    np.testing.assert_array_equal(use(copy.set_params(finetune=False)), shipped)
    with pytest.raises(NotFittedError):
        use(clone(model))


def test_damaged_weights_and_trees_are_refused(detector, classifier):
    detector, classifier = pickle.loads(pickle.dumps((detector, classifier)))
    detector.weights_["stem.weight"] = detector.weights_["stem.weight"][:16]
    with pytest.raises(ValueError, match="do not fit"):
        detector.predict(TEST)
    classifier.trees_["children"][:] = 0
    with pytest.raises(ValueError, match="damaged"):
        classifier.predict(TEST)


@pytest.mark.parametrize(
    ("model", "X", "y", "cause"),
    [
        (AutoDenoiser, NOISY, None, "clean signals"),
        (AutoDenoiser, NOISY, [record.beats for record in TRAIN], "clean signals"),
        (AutoDenoiser, NOISY[0], TRAIN[0], "at least 40 s"),
        (NeuralDetector, NOISY, None, "each record's beats"),
        (PretrainedBeatClassifier, PATIENT, PATIENT.beats, "no classes"),
        (PretrainedBeatClassifier, PATIENT, (PATIENT.beats[:5], ABERRANT[:5]), "at least 10"),
    ],
)
def test_unfit_data_is_refused(model, X, y, cause):
    with pytest.raises(ValueError, match=cause):
        model(fs=FS, finetune=True).fit(X, y)


@pytest.mark.parametrize(("n_records", "groups"), [(1, [0]), (3, [0, 1, 2]), (20, np.arange(20) // 2)])
def test_what_is_set_aside_is_never_learned_from(n_records, groups, rng):
    records, groups = list(rng.normal(size=(n_records, 2, 100 * FS))), np.array(groups)
    kept, aside = set_aside(excerpts_of([records], FS, FS), groups, rng)
    assert 0.1 < len(aside) / (len(kept) + len(aside)) < 0.4
    assert not {excerpt[:2] for excerpt in kept} & {excerpt[:2] for excerpt in aside}
    if n_records == 20:
        assert not {groups[excerpt.record] for excerpt in kept} & {groups[excerpt.record] for excerpt in aside}


def test_a_recording_of_noise_is_added_at_the_exact_level():
    noisy = add_noise(PATIENT, PULSES.crop(0, 10).resample(500), 3, random_state=0)
    added = (noisy.signal - PATIENT.signal)[0]
    assert skecg.metrics.snr(PATIENT, noisy) == pytest.approx(3)
    assert added.max() > 1.5 * -added.min()  # the pulses keep their polarity
    assert np.ptp(added.reshape(-1, 20 * FS).std(axis=1)) < 0.1 * added.std()
    with pytest.raises(ValueError, match="not flat"):
        add_noise(PATIENT, np.zeros(5000))


def test_an_analysis_takes_fitted_estimators(denoiser, detector, classifier):
    result = skecg.analyze(NOISY_TEST, denoiser=denoiser, detector=detector)
    np.testing.assert_array_equal(result.peaks, detector.predict(NOISY_TEST))
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(result)).cleaned.signal, denoiser.transform(NOISY_TEST).signal
    )
    result = skecg.analyze(PATIENT, classifier=classifier)
    np.testing.assert_array_equal(result.labels, classifier.predict(PATIENT).label)
    assert (result.corrected, result.summary()["classes"]["V"]) == ("", 0)


def test_a_long_analysis_takes_a_pipeline_chunk_by_chunk(monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_SAMPLES", 1000)
    record = simulate_ecg(1700, fs=100, random_state=0)
    pipeline = make_pipeline(IIRFilter(fs=100), PanTompkinsDetector(fs=100)).fit(record)
    assert chunks.is_chunked(record.signal.shape, 100)
    np.testing.assert_array_equal(skecg.analyze(record, detector=pipeline).peaks, pipeline.predict(record))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"detector": IIRFilter(fs=FS)}, "must be a beat detector"),
        ({"classifier": "own.skecg"}, "must be a beat classifier"),
        ({"detector": NeuralDetector(fs=360)}, "sampled at 250"),
        ({"denoiser": IIRFilter(fs=FS)}, "not fitted"),
        ({"detector": NeuralDetector(fs=FS), "peaks": TEST.beats}, "Both beats and a detector"),
        ({"classifier": PretrainedBeatClassifier(fs=FS), "peaks": TEST}, "Both labels and a classifier"),
    ],
)
def test_an_analysis_refuses_unfit_estimators(options, cause):
    with pytest.raises(ValueError, match=cause):
        skecg.analyze(TEST, **options)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def command(line, status=0):
        assert main([*line.split(), "--json"]) == status
        out, err = capsys.readouterr()
        return err if status else json.loads(out.splitlines()[-1])

    return command


def test_the_commands_finetune_a_classifier_on_a_reviewed_file_and_use_it(run):
    write("a.edf", PATIENT)
    rows = [f"{at},{at / FS},{label},," for at, label in zip(PATIENT.beats, ABERRANT)] + ["100,0.4,,unreadable,2000"]
    Path("reviewed.csv").write_text("\n".join(["sample,time_s,label,rhythm,stop", *rows]))
    assert run("tune a.edf -o own.skecg --finetune classifier --beats reviewed.csv")["kept"] == "finetuned"
    assert run("analyze a.edf")["classes"]["S"] == 0
    assert run("analyze a.edf --classifier own.skecg")["classes"]["S"] == np.sum(ABERRANT == "S")
    run("beats a.edf --classifier own.skecg")
    np.testing.assert_array_equal(read_beats("a.beats.csv", FS).label, ABERRANT)
    assert "must be a beat detector" in run("hrv a.edf --detector own.skecg", 1)


def test_the_commands_finetune_the_networks_on_a_recording_of_noise(run, detector):
    for index, record in enumerate(TRAIN):
        write(f"quiet/{index}.npz", record)
        write_beats(f"beats/{index}.beats.csv", record.beats, FS)
    write("noise.npz", PULSES)
    for what in ("denoiser", "detector --beats beats"):
        result = run(f"tune quiet -o own.skecg --overwrite --noise noise.npz --steps 8 --finetune {what}")
        assert result["finetuned_score"] > result["shipped_score"]
    assert "needs --clean or --noise" in run("tune quiet -o other.skecg --finetune", 1)
    write("test.npz", NOISY_TEST)
    save_pipeline("detector.skecg", detector)
    assert run("beats test.npz --detector detector.skecg")["n_beats"] == len(detector.predict(NOISY_TEST))
