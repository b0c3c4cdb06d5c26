"""Runs one job on many files, so that a bad file stops nothing and a rerun repeats nothing."""

import csv
import json
import os
import threading
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import joblib

from skecg import __version__
from skecg._core.atomic import check_target, staged
from skecg.cli._inputs import ledger_entry
from skecg.io._formats.text.writer import as_text
from skecg.io._on_demand import read_on_demand
from skecg.io._read import record_name
from skecg.io._write import files_of

_CONNECT_SECONDS = 10
# It is given the record and its output.
Job = Callable[..., dict[str, Any]]


@dataclass(frozen=True)
class Task:
    """``settings`` holds whatever changes the output; a task with no ``output`` always runs.

    ``also_reads`` names further inputs of the job, whose change makes the output stale too.
    """

    source: Path
    output: Path | None
    job: Job
    reading: dict[str, Any]
    settings: str = ""
    overwrite: bool = False
    also_reads: tuple[Path, ...] = ()
    read: Callable[..., Any] = read_on_demand

    def _signature(self, sources: Sequence[str]) -> list[Any]:
        states = [
            [file, (status := os.stat(file)).st_size, status.st_mtime_ns] for file in sources if os.path.exists(file)
        ]
        return [__version__, self.settings, repr(self.reading), states]

    def _note(self, entry: dict[str, Any]) -> None:
        assert self.output
        with staged(ledger_entry(self.output)) as file:
            file.write_text(json.dumps(entry | {"source": str(self.source.resolve())}))

    def _earlier(self) -> dict[str, Any]:
        """What the ledger says of this output, if it was made from this source."""
        try:
            entry = json.loads(ledger_entry(self.output).read_text()) if self.output else {}
        except (OSError, ValueError):
            return {}
        return entry if entry.get("source") == str(self.source.resolve()) else {}

    def _run(self) -> dict[str, Any]:
        if self.output is None:
            return {"status": "done", **self.job(self.read(self.source, **self.reading), None)}
        earlier, output = self._earlier(), self.output
        untouched = output.exists() and earlier.get("written") == output.stat().st_mtime_ns
        if untouched and not self.overwrite and earlier["signature"] == self._signature(earlier["sources"]):
            return {"status": "skipped", "output": str(output), **earlier["result"]}
        record = self.read(self.source, **self.reading)
        inputs = (*record.sources, *self.also_reads)
        # A file may be replaced if this task wrote it and no one has edited it since, or if a kill cut its entry short.
        ours = untouched or (bool(earlier) and "written" not in earlier)
        for file in files_of(output):
            check_target(file, self.overwrite or ours or (bool(earlier) and not output.exists()), inputs)
        sources = [str(file) for file in inputs]
        signature = self._signature(sources)
        self._note({})
        result = self.job(record, output)
        self._note({"sources": sources, "signature": signature, "written": output.stat().st_mtime_ns, "result": result})
        return {"status": "done", "output": str(output), **result}

    def __call__(self) -> dict[str, Any]:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            try:
                outcome = self._run()
            except Exception as error:  # whatever one file does, the others must finish
                outcome = {"status": "failed", "error": str(error) or type(error).__name__}
        said = list(dict.fromkeys(str(w.message) for w in caught if w.category is UserWarning))
        return {"input": str(self.source), **outcome, **({"warnings": said} if said else {})}


def output_paths(recordings: dict[Path, Path], folder: Path, name: Callable[[str], str]) -> list[Path]:
    """An output for each recording, mirroring its subfolder. None may be another's, or an input."""
    stems = [relative.with_name(record_name(relative)) for relative in recordings.values()]
    repeated = {stem for stem, count in Counter(stems).items() if count > 1}
    outputs = [
        folder / stem.parent / name(f"{stem.name}_{relative.suffix[1:]}" if stem in repeated else stem.name)
        for stem, relative in zip(stems, recordings.values())
    ]
    inputs = {file.resolve() for file in recordings}
    seen: dict[str, Path] = {}
    for source, output in zip(recordings, outputs):
        if output.resolve() in inputs:
            raise ValueError(f"{output} is an input, and is never replaced; choose another output folder.")
        if (other := seen.setdefault(str(output).casefold(), source)) != source:
            raise ValueError(
                f"{other} and {source} would both be written to {output}; pass the folder above them instead."
            )
    return outputs


def _cells(value: Any, name: str = "") -> dict[str, Any]:
    if isinstance(value, dict):
        return {k: v for key, item in value.items() for k, v in _cells(item, f"{name}.{key}".lstrip(".")).items()}
    value = " ".join(value) if isinstance(value, list) else value
    return {name: as_text(value) if isinstance(value, str) else value}


def check_table(path: Path, overwrite: bool, inputs: Sequence[Path]) -> None:
    """Refuse to replace anything but a table that an earlier run wrote, and that was not edited since."""
    note = ledger_entry(path)
    ours = path.exists() and note.exists() and note.read_text() == json.dumps({"written": path.stat().st_mtime_ns})
    check_target(path, overwrite or ours, inputs)


def write_table(path: Path, rows: list[dict[str, Any]], overwrite: bool, inputs: Sequence[Path]) -> None:
    """A CSV file with a row for each outcome."""
    check_table(path, overwrite, inputs)
    flat, note = [_cells(row) for row in rows], ledger_entry(path)
    with staged(path) as partial_file, partial_file.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(name for row in flat for name in row)), lineterminator="\n")
        writer.writeheader()
        writer.writerows(flat)
    with staged(note) as partial_file:
        partial_file.write_text(json.dumps({"written": path.stat().st_mtime_ns}))


def _end_with_parent(parent: int) -> None:
    """In a worker: a parent that is killed cannot tell it to stop."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":  # elsewhere a launcher stands between the two, and a dead parent's number stays
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def workers(scheduler: str | None, n_jobs: int | None) -> Iterator[int | None]:
    """Send joblib's work to a Dask cluster, if one is named. Yields the ``n_jobs`` to use."""
    if scheduler is None:
        with joblib.parallel_config(backend="loky", initializer=_end_with_parent, initargs=(os.getpid(),)):
            yield n_jobs
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError("A cluster needs Dask; install skecg with its 'dask' extra.") from error
    with Client(scheduler, timeout=_CONNECT_SECONDS), joblib.parallel_config(backend="dask"):
        yield n_jobs or -1


def run_tasks(tasks: Sequence[Task], n_jobs: int | None) -> Iterator[dict[str, Any]]:
    """Each task's outcome, in order, as soon as it is known."""
    yield from joblib.Parallel(n_jobs=n_jobs, return_as="generator", batch_size=1)(
        joblib.delayed(partial(task))() for task in tasks
    )
