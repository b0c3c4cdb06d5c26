"""Files are written whole or not at all."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """Yield a stand-in for ``path``. On success it, and any file written beside it, is moved into place.

    ``path`` itself moves last, so a header never points at a data file that is not there yet.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".skecg-partial-", dir=path.parent) as folder:
        yield Path(folder) / path.name
        files = sorted(Path(folder).iterdir(), key=lambda file: file.name == path.name)
        for file in files:
            with file.open("r+b") as handle:
                os.fsync(handle.fileno())
        if len(files) > 1:
            path.unlink(missing_ok=True)  # an old header must not describe the new data
        for file in files:
            file.replace(path.parent / file.name)


def check_target(path: Path, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse to replace an input, under any of its names, and any other file unless ``overwrite``."""
    if not path.exists():
        return
    if any(source.exists() and path.samefile(source) for source in inputs):
        raise ValueError(f"{path} is an input, and is never replaced; write somewhere else.")
    if not overwrite:
        raise FileExistsError(f"{path} exists; pass overwrite=True to replace it.")
