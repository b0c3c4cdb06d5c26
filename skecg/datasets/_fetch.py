"""Finds database files: in ``SKECG_DATA``, else in the user's cache, else on PhysioNet."""

import os
import urllib.request
from collections.abc import Sequence
from http.client import HTTPException
from pathlib import Path

from skecg._atomic import staged

_SERVER = "https://physionet.org/files"
_VERSIONS = {"mitdb": "1.0.0", "nstdb": "1.0.0", "ludb": "1.0.1"}
_TIMEOUT_SECONDS = 8


def _cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "skecg"


def locate(database: str, files: Sequence[str], download: bool) -> Path:
    """The database folder that holds all of ``files``."""
    given = [Path(os.environ["SKECG_DATA"]).expanduser()] if os.environ.get("SKECG_DATA") else []
    folders = [root / database for root in (*given, _cache_folder())]
    for folder in folders:
        if all((folder / file).is_file() for file in files):
            return folder
    advice = (
        f"Put {', '.join(files)} of PhysioNet's {database} in {folders[0]}, or set SKECG_DATA to the folder above them."
    )
    if not download:
        raise FileNotFoundError(f"{database} is not on this computer. {advice}")
    for file in files:
        if not (folders[-1] / file).is_file():
            try:
                _download(f"{_SERVER}/{database}/{_VERSIONS[database]}/{file}", folders[-1] / file)
            except (OSError, HTTPException) as error:
                raise OSError(f"Could not download {database}/{file} ({error}). {advice}") from error
    return folders[-1]


def _download(url: str, path: Path) -> None:
    from tqdm.auto import tqdm

    with urllib.request.urlopen(url, timeout=_TIMEOUT_SECONDS) as response, staged(path) as partial:
        if response.headers.get_content_type() == "text/html":
            raise OSError("the server sent a web page, as a network's sign-in portal does")
        size = int(response.headers.get("Content-Length", 0))
        progress = tqdm(total=size or None, desc=path.name, unit="B", unit_scale=True, leave=False, disable=None)
        with partial.open("wb") as file, progress:
            while chunk := response.read(1 << 16):
                file.write(chunk)
                progress.update(len(chunk))
        if size and partial.stat().st_size != size:
            raise OSError(f"the connection closed after {partial.stat().st_size} of {size} bytes")
