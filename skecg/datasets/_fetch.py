"""Finds database files: in ``SKECG_DATA``, else in the user's cache, else on PhysioNet."""

import os
import re
import shutil
import urllib.request
import zipfile
from collections.abc import Sequence
from http.client import HTTPException
from pathlib import Path

from skecg._core.atomic import staged
from skecg._core.checks import check_choice
from skecg.datasets._catalogue import DATABASES

_SERVER = "https://physionet.org/files"
_TIMEOUT_SECONDS = 8
# The Challenge's strips come in one archive, which unpacks to this folder.
STRIPS = "training2017"
STRIP_LABELS = "REFERENCE-v3.csv"
GRADED_STRIPS = "set-a"  # the part of the Challenge 2011 whose grades are public


def folders(database: str) -> list[Path]:
    """Where the database may be: the user's own folder, if one is set, and last the cache."""
    given = [Path(os.environ["SKECG_DATA"]).expanduser()] if os.environ.get("SKECG_DATA") else []
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "skecg"
    return [root / database for root in (*given, cache)]


def check_name(database: str, name: str | int) -> str:
    """A record's name, which goes into paths and addresses."""
    if not re.fullmatch(DATABASES[database].pattern, str(name), re.ASCII):
        raise ValueError(f"name={name!r} is not a record of {database}; list_records({database!r}) gives the names.")
    return str(name)


def locate(database: str, files: Sequence[str], download: bool, remote_folder: str = "") -> Path:
    """The database folder that holds all of ``files``, which PhysioNet keeps in ``remote_folder``."""
    *_, cache = places = folders(database)
    for folder in places:
        if all((folder / file).is_file() for file in files):
            return folder
    advice = (
        f"Put {', '.join(files)} of PhysioNet's {database} in {places[0]}, or set SKECG_DATA to the folder above them."
    )
    if not download:
        raise FileNotFoundError(f"{database} is not on this computer. {advice}")
    address = f"{_SERVER}/{database}/{DATABASES[database].version}/{remote_folder}"
    for file in files:
        if (cache / file).is_file():
            continue
        try:
            if file.startswith(f"{STRIPS}/"):
                _unpack(address, cache, file)
            else:
                _download(address + file, cache / file)
        except (OSError, HTTPException, zipfile.BadZipFile) as error:
            raise OSError(f"Could not download {database}/{file} ({error}). {advice}") from error
    return cache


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


def _unpack(address: str, cache: Path, file: str) -> None:
    """Take one file from the Challenge's archive, which stays in the cache for the others."""
    archive = cache / f"{STRIPS}.zip"
    if not archive.is_file():
        _download(address + archive.name, archive)
    try:
        with zipfile.ZipFile(archive) as members:
            if file not in members.namelist():
                raise OSError(f"{archive.name} has no such strip")
            with members.open(file) as source, staged(cache / file) as partial, partial.open("wb") as target:
                shutil.copyfileobj(source, target)
    except zipfile.BadZipFile:
        archive.unlink()  # so that the next call fetches it anew
        raise


def listing(database: str, file: str = "RECORDS") -> list[str]:
    """The lines of one of PhysioNet's lists of records or folders."""
    lines = (locate(database, [file], True) / file).read_text().split()
    if not all(re.fullmatch(r"[\w~,]+(/\w+)*/?", line, re.ASCII) for line in lines):
        raise ValueError(f"{database}/{file} is not a list of records; delete it from {folders(database)[-1]}.")
    return lines


def held_in(folder: Path, database: str) -> set[str]:
    """The names of the records whose headers are in ``folder``, at any depth."""
    return {path.stem for path in folder.rglob("*.hea") if re.fullmatch(DATABASES[database].pattern, path.stem)}


def _published(database: str) -> set[str]:
    if database == "challenge-2017":
        lines = [line.split(",")[0] for line in listing(database, STRIP_LABELS)]
    elif database == "challenge-2011":
        lines = listing(database, f"{GRADED_STRIPS}/RECORDS")
    elif database == "ecg-arrhythmia":
        lines = [name for folder in listing(database) for name in listing(database, f"{folder}RECORDS")]
    else:
        lines = listing(database)
    return {name for line in lines if re.fullmatch(DATABASES[database].pattern, name := Path(line).name)}


def in_split(database: str, names: set[str], split: str) -> list[str]:
    """Those of ``names`` that are on that side of the split, in order."""
    check_choice("split", split, ("all", "train", "test"))
    chosen = [name for name in names if split in ("all", DATABASES[database].split_of(name))]
    return sorted(chosen, key=lambda name: (len(name) if name.isdigit() else 0, name))


def list_records(database: str, *, split: str = "all", download: bool = False) -> list[str]:
    """The names of a database's records, as its loader takes them.

    Parameters
    ----------
    database : str
        A key of ``DATABASES``, such as ``"svdb"``.
    split : {"all", "train", "test"}
        The shipped models never saw the test side.
    download : bool
        By default only the records on this computer are listed, which may be few or none. With True, PhysioNet's
        list of the whole database is fetched.
    """
    check_choice("database", database, DATABASES)
    held = (name for folder in folders(database) for name in held_in(folder, database))
    return in_split(database, _published(database) if download else set(held), split)
