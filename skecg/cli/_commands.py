"""What each command does with its files."""

from argparse import Namespace
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from tqdm import tqdm

from skecg import io
from skecg._compat.fields import later_options_in_use
from skecg._core.on_demand import blocks
from skecg._core.rates import HUMAN_RATES, Rates
from skecg._core.record import Record
from skecg._engine.chunks import Chunk
from skecg._engine.denoising.on_demand import denoised_for_writing
from skecg._engine.denoising.record import Denoising
from skecg._engine.detection.r_peaks import check_detectable
from skecg._engine.own_steps import OwnSteps
from skecg._engine.predictions.ventricular_fibrillation import DetectionOutsideVF
from skecg.cli._batch import Job, Task, check_table, output_paths, run_tasks, workers, write_table
from skecg.cli._inputs import LEDGER, find_beats_files, find_recordings, given_beats, wfdb_name
from skecg.cli._output import complain, explain, say
from skecg.cli._saved import SAVED_ROLES, saved_denoiser, saved_steps

_READING = ("fs", "leads", "time_column", "separator", "decimal", "encoding", "variable", "start", "stop")
_TABLE = "summary.csv"


def _info(record: Record, output: None) -> dict[str, Any]:
    facts: dict[str, Any] = {
        "fs": record.fs,
        "leads": list(record.leads),
        "units": record.units,
        "n_times": record.signal.shape[1],
    }
    facts |= {"start": record.start and record.start.isoformat()}
    missing = sum(int(np.isnan(x).sum()) for _, x in blocks(record.signal))
    return facts | {"duration_s": record.duration, "missing": missing}


def _progress(chunks: list[Chunk]) -> Iterable[Chunk]:
    return tqdm(chunks, unit="chunk", leave=False, disable=None if len(chunks) > 1 else True)


def _clean(pipeline: Any, band: str, rates: Rates, record: Record, output: Path) -> dict[str, Any]:
    if pipeline is not None:  # what it learned, and its filters' state, belong to the whole record
        cleaned = pipeline.transform(replace(record, signal=record.signal[:, :]))
        io.write(output, replace(cleaned, auxiliary={}), overwrite=True)
    else:
        denoising = Denoising(record.fs, check_detectable(record.fs, rates), band)
        with denoised_for_writing(record, denoising, output.parent, _progress) as cleaned:
            io.write(output, cleaned, overwrite=True)
    return {}


def _analysis(record: Record, beats: Path | None, lead: str | int | None, rates: Rates, steps: OwnSteps) -> Any:
    from skecg._engine.analysis.run import analyze_record

    return analyze_record(record, given_beats(beats, record), lead, rates, _progress, steps)


def _beats(
    with_labels: bool, with_episodes: bool, rates: Rates, steps: OwnSteps, record: Record, output: Path
) -> dict[str, Any]:
    if with_labels or with_episodes or steps.classifier is not None:
        analysis = _analysis(record, None, None, rates, steps)
        peaks, labels, episodes = analysis.peaks, analysis.labels, analysis.episodes if with_episodes else None
    else:
        peaks, labels, episodes = steps.peaks(record, DetectionOutsideVF(record.fs, rates), _progress), None, None
    io.write_beats(output, peaks, record.fs, labels, episodes=episodes, start=record.start, overwrite=True)
    return {"n_beats": len(peaks)}


def _analyze(
    lead: str | int | None, rates: Rates, steps: OwnSteps, record: Record, output: Path, beats: Path | None = None
) -> dict[str, Any]:
    from skecg.report import write_report  # on first use, this import gives the compiling helper a lead

    analysis = _analysis(record, beats, lead, rates, steps)
    write_report(output, analysis, overwrite=True)
    return analysis.summary()


def _review(
    lead: str | int | None, rates: Rates, steps: OwnSteps, record: Record, output: Path, beats: Path | None = None
) -> dict[str, Any]:
    from skecg.report._review._page import shown_leads, write_review

    shown_leads(record, rates)  # a record that is too long is refused before it is analysed
    analysis = _analysis(record, beats, lead, rates, steps)
    write_review(output, analysis, overwrite=True)
    return {"n_beats": len(analysis.peaks)}


def _plan(options: Namespace) -> tuple[Job, Callable[[str], str] | None]:
    """The job for each file, and its output's name from the input's stem."""
    wfdb = getattr(options, "format", None) == "wfdb"
    rates = getattr(options, "heart_rate_range", None) or HUMAN_RATES
    if options.command == "clean":
        if options.pipeline and options.heart_rate_range:
            raise ValueError("--heart-rate-range has no effect on a saved pipeline; set it in the pipeline's steps.")
        job = partial(_clean, options.pipeline and saved_denoiser(options.pipeline), options.band, rates)
        return job, lambda stem: f"{wfdb_name(stem)}_clean.hea" if wfdb else f"{stem}.clean.{options.format}"
    steps = saved_steps(options)
    if options.command == "beats":
        if options.episodes and options.format == "csv":
            raise ValueError("A CSV file has no place for episodes; add --format edf or --format wfdb.")
        job = partial(_beats, options.labels, options.episodes, rates, steps)
        return job, lambda stem: f"{wfdb_name(stem)}.qrs" if wfdb else f"{stem}.beats.{options.format}"
    if options.command == "review":
        return partial(_review, options.lead, rates, steps), "{}.review.html".format
    return (
        (partial(_analyze, options.lead, rates, steps), "{}.html".format)
        if options.command == "analyze"
        else (_info, None)
    )


def _line(outcome: dict[str, Any]) -> str:
    if "output" not in outcome:
        text = "{fs:g} Hz, {duration_s:.1f} s, {n_times:,} samples, {missing:,} missing".format(**outcome)
        return f"{outcome['input']}: {', '.join(outcome['leads'])}; {outcome['units'] or 'units unknown'}; {text}"
    notes = [f"{outcome['n_beats']:,} beats"] if "n_beats" in outcome else []
    notes += [f"{outcome['n_rows']:,} rows"] if "n_rows" in outcome else []
    notes += ["done before"] if outcome["status"] == "skipped" else []
    return f"{outcome['input']} -> {outcome['output']}" + (f" ({', '.join(notes)})" if notes else "")


def _settings(options: Namespace, beats: Path | None) -> str:
    """Whatever changes an output."""
    saved = options.pipeline.read_bytes() if getattr(options, "pipeline", None) else None
    later = later_options_in_use(options)
    later += [(role, path.read_bytes()) for role in SAVED_ROLES if (path := getattr(options, role, None))]
    later += [("beats", str(beats.resolve()))] if beats else []
    return joblib.hash([options.command, getattr(options, "labels", None), saved, *later])


def _tasks(
    options: Namespace,
    reading: dict[str, Any],
    recordings: dict[Path, Path],
    outputs: Sequence[Path | None],
    jobs: list[Job],
) -> list[Task]:
    corrected = (
        find_beats_files(recordings, options.beats) if getattr(options, "beats", None) else [None] * len(outputs)
    )
    # Workers on other machines have their own working folder.
    located = Path.resolve if options.scheduler else Path
    return [
        Task(
            located(source),
            output and located(output),
            partial(job, beats=beats.resolve()) if beats else job,
            reading,
            _settings(options, beats),
            getattr(options, "overwrite", False),
            (beats.resolve(),) if beats else (),
        )
        for source, output, job, beats in zip(recordings, outputs, jobs, corrected)
    ]


def _outcomes(
    tasks: list[Task], n_jobs: int | None, as_json: bool, shown_output: Path | None = None
) -> list[dict[str, Any]]:
    """Run the tasks, and tell of each as it ends."""
    outcomes = []
    for outcome in tqdm(run_tasks(tasks, n_jobs), total=len(tasks), unit="file", leave=False, disable=None):
        if shown_output and "output" in outcome:
            outcome["output"] = str(shown_output)
        for warning in outcome.get("warnings", ()):
            complain(f"{outcome['input']}: warning: {explain(UserWarning(warning))}")
        if outcome["status"] == "failed":
            outcome["error"] = explain(ValueError(outcome["error"]))
            complain(
                f"{outcome['input']}: " + outcome["error"].removeprefix(f"Cannot read {Path(outcome['input']).name}: ")
            )
        if as_json or outcome["status"] != "failed":
            say("" if as_json else _line(outcome), outcome, as_json)
        outcomes.append(outcome)
    return outcomes


def _run_on_files(options: Namespace, reading: dict[str, Any], n_jobs: int | None) -> int:
    job, name = _plan(options)
    recordings = find_recordings(options.inputs, getattr(options, "output", None))
    outputs = output_paths(recordings, options.output, name) if name else [None] * len(recordings)
    tasks = _tasks(options, reading, recordings, outputs, [job] * len(outputs))
    outcomes = _outcomes(tasks, n_jobs, options.json)
    if options.command == "analyze" and (len(tasks) > 1 or any(path.expanduser().is_dir() for path in options.inputs)):
        write_table(options.output / _TABLE, outcomes, options.overwrite, [task.source for task in tasks])
    return int(any(outcome["status"] == "failed" for outcome in outcomes))


def _hrv(options: Namespace, reading: dict[str, Any], n_jobs: int | None) -> int:
    """Each record's rows are kept among the notes, so that a rerun computes only what is new."""
    from skecg._engine.hrv.rows import study_rows
    from skecg.cli._hrv import HrvJob, events_of, read_either, read_events, rows_of

    study_rows(options.window or 1.0, options.window, options.step, None)  # a bad window is refused before any work
    table, not_recordings = options.output.expanduser(), []
    events = options.events
    if isinstance(events, Path):
        events, not_recordings = read_events(events), [events.expanduser().resolve()]
    if options.beats:
        not_recordings.append(options.beats.expanduser().resolve())
    recordings = find_recordings(options.inputs, options.beats)
    recordings = {file: name for file, name in recordings.items() if file.resolve() not in not_recordings}
    check_table(table, options.overwrite, [*recordings, *not_recordings])
    folder = table.parent / LEDGER / f"{table.name}.rows"
    outputs = output_paths(recordings, folder, "{}.json".format)
    names = [output.relative_to(folder).with_suffix("").as_posix() for output in outputs]
    common = (options.extended, options.breathing, options.heart_rate_range or HUMAN_RATES)
    steps = saved_steps(options)
    own_events = [events_of(events, name) for name in names]
    jobs: list[Job] = [HrvJob(options.window, options.step, own, *common, _progress, steps) for own in own_events]
    tasks = [
        replace(
            task,
            read=partial(read_either, options.units),
            settings=joblib.hash(
                [task.settings, options.window, options.step, options.units, common, np.asarray(own).tolist()]
            ),
        )
        for task, own in zip(_tasks(options, reading, recordings, outputs, jobs), own_events)
    ]
    outcomes = _outcomes(tasks, n_jobs, options.json, shown_output=table)
    done = [(name, output) for name, output, outcome in zip(names, outputs, outcomes) if outcome["status"] != "failed"]
    if done:
        write_table(table, [row for pair in done for row in rows_of(*pair)], options.overwrite, list(recordings))
    return int(len(done) < len(outcomes))


def run(options: Namespace) -> int:
    """Carry out the parsed command."""
    if options.command == "demo":
        from skecg.cli._demo import run_demo

        result = run_demo(options.output, options.trials, options.seed, partial(say, as_json=options.json))
        say(f"Saved {options.output}", result, options.json)
        return 0
    if options.command == "stream":
        from skecg.cli._stream import run_stream

        return run_stream(options)
    reading = {name: getattr(options, name) for name in _READING if getattr(options, name) is not None}
    reading |= {"auxiliary": dict(options.auxiliary)} if options.auxiliary else {}
    with workers(options.scheduler, options.jobs) as n_jobs:
        if options.command == "tune":
            from skecg.cli._tune import run_tune

            return run_tune(options, reading, n_jobs)
        return (_hrv if options.command == "hrv" else _run_on_files)(options, reading, n_jobs)
