"""Runs one job on many files, so that a bad file stops nothing and a rerun repeats nothing."""

import json
import os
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
from skecg._core.record import Record
from skecg.io import read
from skecg.io._read import READERS, main_file

_LEDGER = ".skecg"
_NOT_RECORDINGS = ("license", "readme", "sha256sums", "records", "annotators")
_CONNECT_SECONDS = 10
Job = Callable[[Record, Any], dict[str, Any]]


def _ledger_entry(output: Path) -> Path:
    return output.parent / _LEDGER / f"{output.name}.json"


def find_recordings(paths: Sequence[Path], skip: Path | None = None) -> dict[Path, Path]:
    """Each recording's main file, and its name below the folder that it was found in.

    Folders are searched to any depth, without hidden files, earlier outputs or the folder ``skip``.
    """
    found: dict[Path, tuple[Path, Path]] = {}
    for path in (path.expanduser() for path in paths):
        if not path.is_dir():
            found.setdefault(main_file(path).resolve(), (main_file(path), Path(main_file(path).name)))
            continue
        count = len(found)
        for folder, folders, names in os.walk(path):
            folders[:] = sorted(
                n
                for n in folders
                if not n.startswith(".") and not (skip and Path(folder, n).resolve() == skip.resolve())
            )
            for file in (Path(folder, name) for name in sorted(names) if not name.startswith(".")):
                if (
                    file.suffix.lower() in READERS
                    and file.stem.lower() not in _NOT_RECORDINGS
                    and not _ledger_entry(file).exists()
                ):
                    found.setdefault(main_file(file).resolve(), (main_file(file), main_file(file).relative_to(path)))
        if len(found) == count and not any(path.resolve() in file.parents for file in found):
            raise ValueError(f"{path} holds no recordings; they end in {', '.join(READERS)}.")
    return dict(found.values())


@dataclass(frozen=True)
class Task:
    """``settings`` holds whatever changes the output; a task with no ``output`` always runs."""

    source: Path
    output: Path | None
    job: Job
    reading: dict[str, Any]
    settings: str = ""
    overwrite: bool = False

    def _signature(self, sources: Sequence[str]) -> list[Any]:
        states = [
            [file, (status := os.stat(file)).st_size, status.st_mtime_ns] for file in sources if os.path.exists(file)
        ]
        return [__version__, self.settings, repr(self.reading), states]

    def _note(self, entry: dict[str, Any]) -> None:
        assert self.output
        with staged(_ledger_entry(self.output)) as file:
            file.write_text(json.dumps(entry | {"source": str(self.source.resolve())}))

    def _earlier(self) -> dict[str, Any]:
        """What the ledger says of this output, if it was made from this source."""
        try:
            entry = json.loads(_ledger_entry(self.output).read_text()) if self.output else {}
        except (OSError, ValueError):
            return {}
        return entry if entry.get("source") == str(self.source.resolve()) else {}

    def _run(self) -> dict[str, Any]:
        if self.output is None:
            return {"status": "done", **self.job(read(self.source, **self.reading), None)}
        earlier, output = self._earlier(), self.output
        untouched = output.exists() and earlier.get("written") == output.stat().st_mtime_ns
        if untouched and not self.overwrite and earlier["signature"] == self._signature(earlier["sources"]):
            return {"status": "skipped", "output": str(output), **earlier["result"]}
        record = read(self.source, **self.reading)
        # A file may be replaced if this task wrote it and no one has edited it since, or if a kill cut its entry short.
        ours = untouched or (bool(earlier) and "written" not in earlier)
        for file in [output, output.with_suffix(".dat")] if output.suffix == ".hea" else [output]:
            check_target(file, self.overwrite or ours or (bool(earlier) and not output.exists()), record.sources)
        sources = [str(file) for file in record.sources]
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
    stems = [relative.with_suffix("") for relative in recordings.values()]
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


@contextmanager
def workers(scheduler: str | None, n_jobs: int | None) -> Iterator[int | None]:
    """Send joblib's work to a Dask cluster, if one is named. Yields the ``n_jobs`` to use."""
    if scheduler is None:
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
