"""What each command does with its files."""

import re
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from tqdm import tqdm

import skecg
from skecg import io
from skecg._core.atomic import check_target
from skecg._core.record import Record
from skecg.cli._batch import Job, Task, find_recordings, output_paths, run_tasks, workers
from skecg.cli._output import complain, explain, say

_READING = ("fs", "leads", "time_column", "separator", "decimal", "encoding", "variable")


def _info(record: Record, output: None) -> dict[str, Any]:
    facts = {"fs": record.fs, "leads": list(record.leads), "units": record.units, "n_times": record.signal.shape[1]}
    return facts | {"duration_s": record.duration, "missing": int(np.isnan(record.signal).sum())}


def _clean(pipeline: Any, record: Record, output: Path) -> dict[str, Any]:
    io.write(output, skecg.clean(record) if pipeline is None else pipeline.transform(record), overwrite=True)
    return {}


def _beats(with_labels: bool, record: Record, output: Path) -> dict[str, Any]:
    peaks = skecg.find_beats(record)
    io.write_beats(
        output, peaks, record.fs, skecg.label_beats(record, peaks=peaks) if with_labels else None, overwrite=True
    )
    return {"n_beats": len(peaks)}


def _analyze(record: Record, output: Path) -> dict[str, Any]:
    analysis = skecg.analyze(record)
    skecg.report.write_report(output, analysis, overwrite=True)
    return analysis.summary()


def _wfdb_name(stem: str) -> str:
    return re.sub(r"[^-\w]", "_", stem, flags=re.ASCII)


def _denoising_pipeline(path: Path) -> Any:
    from skecg.tuning._search import only_denoises

    if not only_denoises(pipeline := io.load_pipeline(path)):
        raise ValueError(f"{path} holds a detector; this command needs a pipeline of denoisers.")
    return pipeline


def _plan(options: Namespace) -> tuple[Job, Callable[[str], str] | None]:
    """The job for each file, and its output's name from the input's stem."""
    wfdb = getattr(options, "format", None) == "wfdb"
    if options.command == "clean":
        job = partial(_clean, options.pipeline and _denoising_pipeline(options.pipeline))
        return job, lambda stem: f"{_wfdb_name(stem)}_clean.hea" if wfdb else f"{stem}.clean.{options.format}"
    if options.command == "beats":
        return partial(_beats, options.labels), lambda stem: f"{_wfdb_name(stem)}.qrs" if wfdb else f"{stem}.beats.csv"
    return (_analyze, "{}.html".format) if options.command == "analyze" else (_info, None)


def _line(outcome: dict[str, Any]) -> str:
    if "output" not in outcome:
        text = "{fs:g} Hz, {duration_s:.1f} s, {n_times:,} samples, {missing:,} missing".format(**outcome)
        return f"{outcome['input']}: {', '.join(outcome['leads'])}; {outcome['units'] or 'units unknown'}; {text}"
    notes = [f"{outcome['n_beats']:,} beats"] if "n_beats" in outcome else []
    notes += ["done before"] if outcome["status"] == "skipped" else []
    return f"{outcome['input']} -> {outcome['output']}" + (f" ({', '.join(notes)})" if notes else "")


def _run_on_files(options: Namespace, reading: dict[str, Any], n_jobs: int | None) -> int:
    (job, name), failures = _plan(options), 0
    recordings = find_recordings(options.inputs, getattr(options, "output", None))
    outputs = output_paths(recordings, options.output, name) if name else [None] * len(recordings)
    saved = options.pipeline.read_bytes() if getattr(options, "pipeline", None) else None
    settings = joblib.hash([options.command, getattr(options, "labels", None), saved])
    # Workers on other machines have their own working folder.
    located = Path.resolve if options.scheduler else Path
    tasks = [
        Task(located(source), output and located(output), job, reading, settings, getattr(options, "overwrite", False))
        for source, output in zip(recordings, outputs)
    ]
    for outcome in tqdm(run_tasks(tasks, n_jobs), total=len(tasks), unit="file", leave=False, disable=None):
        for warning in outcome.get("warnings", ()):
            complain(f"{outcome['input']}: warning: {warning}")
        if outcome["status"] == "failed":
            failures += 1
            outcome["error"] = explain(ValueError(outcome["error"]))
            complain(
                f"{outcome['input']}: " + outcome["error"].removeprefix(f"Cannot read {Path(outcome['input']).name}: ")
            )
        if options.json or outcome["status"] != "failed":
            say("" if options.json else _line(outcome), outcome, options.json)
    return int(failures > 0)


def _references(recordings: dict[Path, Path], clean: Path) -> list[Path]:
    """The clean file for each recording: the one that is named, or that of the same name in a folder."""
    if not clean.is_dir() and len(recordings) == 1:
        return [clean]
    by_name = {relative.with_suffix(""): file for file, relative in find_recordings([clean]).items()}
    for file, relative in recordings.items():
        if relative.with_suffix("") not in by_name:
            raise ValueError(f"{clean} has no clean version of {file}; it needs the same name, in any format.")
    return [by_name[relative.with_suffix("")] for relative in recordings.values()]


def _tune(options: Namespace, reading: dict[str, Any], n_jobs: int | None) -> int:
    from skecg.cli._starter import starter_pipeline
    from skecg.tuning import tune

    recordings = find_recordings(options.inputs, options.clean)
    noisy = [io.read(file, **reading) for file in recordings]
    clean = options.clean and [io.read(file, **reading) for file in _references(recordings, options.clean)]
    inputs = [file for record in noisy + (clean or []) for file in record.sources] + [options.pipeline] * bool(
        options.pipeline
    )
    check_target(options.output, options.overwrite, inputs)
    pipeline = _denoising_pipeline(options.pipeline) if options.pipeline else starter_pipeline(noisy[0].fs)
    settings = {
        "scoring": options.scoring,
        "n_trials": options.trials,
        "random_state": options.seed,
        "storage": options.storage,
    }
    search = tune(pipeline, noisy, clean, n_jobs=n_jobs, **settings)
    io.save_pipeline(options.output, search, overwrite=options.overwrite)
    sign = -1 if options.scoring in ("prd", "rmse") else 1
    first, best = sign * search.initial_score_, sign * search.best_score_
    against = "the clean references" if clean else "pairs made from the recordings' own cleanest stretches"
    result = {"output": str(options.output), "scoring": options.scoring, "parameters": search.best_params_}
    text = f"{options.scoring} went from {first:.4g} to {best:.4g}, against {against}; saved {options.output}"
    say(text, result | {"initial_score": first if np.isfinite(first) else None, "best_score": best}, options.json)
    return 0


def run(options: Namespace) -> int:
    """Carry out the parsed command."""
    if options.command == "demo":
        from skecg.cli._demo import run_demo

        result = run_demo(options.output, options.trials, options.seed, partial(say, as_json=options.json))
        say(f"Saved {options.output}", result, options.json)
        return 0
    reading = {name: getattr(options, name) for name in _READING if getattr(options, name) is not None}
    with workers(options.scheduler, options.jobs) as n_jobs:
        return (_tune if options.command == "tune" else _run_on_files)(options, reading, n_jobs)
