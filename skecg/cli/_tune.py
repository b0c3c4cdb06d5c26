"""The command that searches a denoiser's parameters, or fine-tunes a shipped model."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from skecg import io
from skecg._core.atomic import check_target
from skecg._core.record import Record
from skecg.classification import PretrainedBeatClassifier
from skecg.cli._inputs import find_beats_files, find_recordings, given_beats
from skecg.cli._output import say
from skecg.cli._saved import saved_denoiser
from skecg.datasets import add_noise
from skecg.denoising import AutoDenoiser
from skecg.detection import NeuralDetector
from skecg.recipes import guided
from skecg.recipes._choice import METHODS, choice_of_methods
from skecg.tuning import tune

_ADDED_SNR_DB = (-3, 3, 9)  # at which each clean record gets the noise of --noise
_FINETUNED = {
    "denoiser": (AutoDenoiser, "SNR in dB"),
    "detector": (NeuralDetector, "F1"),
    "classifier": (PretrainedBeatClassifier, "the classes' mean F1"),
}


def _references(recordings: dict[Path, Path], clean: Path) -> list[Path]:
    """The clean file for each recording: the one that is named, or that of the same name in a folder."""
    if not clean.is_dir() and len(recordings) == 1:
        return [clean]
    by_name = {relative.with_suffix(""): file for file, relative in find_recordings([clean]).items()}
    for file, relative in recordings.items():
        if relative.with_suffix("") not in by_name:
            raise ValueError(f"{clean} has no clean version of {file}; it needs the same name, in any format.")
    return [by_name[relative.with_suffix("")] for relative in recordings.values()]


def _check_options(options: Namespace) -> None:
    needs_beats = options.finetune in ("detector", "classifier")
    problems = {
        "--clean and --noise are two ways to give pairs; leave one out.": options.clean and options.noise,
        "--finetune denoiser needs --clean or --noise.": options.finetune == "denoiser"
        and not (options.clean or options.noise),
        f"--finetune {options.finetune} needs --beats, and no --clean.": needs_beats
        and (options.clean or not options.beats),
        "--beats is for --finetune detector or --finetune classifier.": options.beats and not needs_beats,
        "--steps is for --finetune denoiser or --finetune detector.": options.steps is not None
        and options.finetune in (None, "classifier"),
        "Fine-tuning keeps no study; leave --storage out.": options.finetune and options.storage,
    }
    if message := next((message for message, is_met in problems.items() if is_met), None):
        raise ValueError(message)


def _training_set(options: Namespace, reading: dict[str, Any]) -> tuple[list[Record], Any, Any]:
    """``X``, ``y`` and ``groups``. The output is checked against all that was read."""
    recordings = find_recordings(options.inputs, options.clean or options.noise)
    records = [io.read(file, **reading) for file in recordings]
    plain = {name: value for name, value in reading.items() if name != "auxiliary"}
    others = _references(recordings, options.clean) if options.clean else []
    others = list(find_recordings([options.noise])) if options.noise else others
    beside = [io.read(file, **plain) for file in others]
    marks = find_beats_files(recordings, options.beats) if options.beats else []
    inputs = [file for record in records + beside for file in record.sources] + marks
    check_target(options.output, options.overwrite, inputs + [options.pipeline] * bool(options.pipeline))
    beats = [given_beats(*pair) for pair in zip(marks, records)]
    if not options.noise:
        return records, beats or beside or None, None
    rng, count = np.random.default_rng(options.seed), len(_ADDED_SNR_DB)
    noisy = [own for level in _ADDED_SNR_DB for own in add_noise(records, beside, level, random_state=rng)]
    return noisy, (beats or records) * count, np.tile(np.arange(len(records)), count) if len(records) > 1 else None


def _finetune(options: Namespace, X: list[Record], y: Any, groups: Any) -> None:
    kind, score = _FINETUNED[options.finetune]
    model = kind(fs=X[0].fs, finetune=True, random_state=options.seed)
    model.set_params(**({} if options.steps is None else {"n_steps": options.steps})).fit(X, y, groups)
    io.save_pipeline(options.output, model, overwrite=options.overwrite)
    shipped, finetuned = model.validation_scores_.values()
    kept = "finetuned" if model.gain_ > 0 else "shipped"
    text = f"On the data set aside, {score} went from {shipped:.4g} to {finetuned:.4g}; saved {options.output}"
    result = {"output": str(options.output), "shipped_score": shipped, "finetuned_score": finetuned, "kept": kept}
    say(text + ", with the shipped model" * (kept == "shipped"), result, options.json)


def _method_names(text: str, has_clean_signals: bool) -> list[str]:
    # Without clean signals the truth is AutoDenoiser's own output, on which it would always win.
    fair = [name for name in METHODS if has_clean_signals or name != "auto"]
    names = fair if text == "all" else list(dict.fromkeys(text.split(",")))
    if unknown := [name for name in names if name not in fair]:
        reason = "needs --clean or --noise" if unknown[0] in METHODS else f"is not one of {', '.join(METHODS)}"
        raise ValueError(f"The method {unknown[0]!r} {reason}.")
    return names


def _search(options: Namespace, X: list[Record], y: Any, groups: Any, n_jobs: int | None) -> None:
    pipeline, space = saved_denoiser(options.pipeline) if options.pipeline else guided(X[0].fs), None
    if options.methods:
        pipeline, space = choice_of_methods(X[0].fs, _method_names(options.methods, y is not None))
    settings = {"scoring": options.scoring, "n_trials": options.trials, "random_state": options.seed}
    search = tune(pipeline, X, y, groups=groups, space=space, storage=options.storage, n_jobs=n_jobs, **settings)
    io.save_pipeline(options.output, search, overwrite=options.overwrite)
    sign = -1 if options.scoring in ("prd", "rmse") else 1
    first, best = sign * search.initial_score_, sign * search.best_score_
    against = "the clean references" if y else "pairs made from the recordings' own cleanest stretches"
    parameters = {name: value for name, value in search.best_params_.items() if not hasattr(value, "fit")}
    result = {"output": str(options.output), "scoring": options.scoring, "parameters": parameters}
    text = f"{options.scoring} went from {first:.4g} to {best:.4g}, against {against}; saved {options.output}"
    if options.methods:
        result["method"] = search.best_estimator_["method"].steps[0][0]
        text += f". The best method was {result['method']}"
    if not y:
        result["gains"] = {name: gain if np.isfinite(gain) else None for name, gain in search.gains_.items()}
        text += ". On new pairs, fitting gained {fitting:.3g} and the parameters {parameters:.3g}".format(
            **search.gains_
        )
    say(text, result | {"initial_score": first if np.isfinite(first) else None, "best_score": best}, options.json)


def run_tune(options: Namespace, reading: dict[str, Any], n_jobs: int | None) -> int:
    """Carry out the parsed command."""
    _check_options(options)
    training_set = _training_set(options, reading)
    if options.finetune:
        _finetune(options, *training_set)
    else:
        _search(options, *training_set, n_jobs)
    return 0
