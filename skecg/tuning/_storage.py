"""Stored studies, and whether one belongs to the search that wants to resume it."""

import os
import re
import threading
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType
from typing import Any

import optuna
from sqlalchemy.engine import make_url

from skecg._compat.studies import stable_hash


def _of_code(code: CodeType) -> Any:
    constants = [
        _of_code(c) if isinstance(c, CodeType) else sorted(map(repr, c)) if isinstance(c, frozenset) else repr(c)
        for c in code.co_consts
    ]
    return code.co_code, constants, code.co_names


def described(score: Any, depth: int = 0) -> Any:
    """What makes a score this score, with no address in memory: for the user's function, its code and its values."""
    if depth > 4:
        return None
    if isinstance(score, list | tuple):
        return [described(item, depth + 1) for item in score]
    if isinstance(score, dict):
        return sorted((repr(key), described(item, depth + 1)) for key, item in score.items())
    if isinstance(score, partial):
        return described([score.func, score.args, score.keywords], depth)
    if isinstance(score, MethodType):
        return described([score.__func__, score.__self__], depth)
    if isinstance(score, FunctionType):
        if (score.__module__ or "").startswith(("skecg.", "sklearn.")):  # these may be rewritten, and mean the same
            return score.__qualname__
        # A list or dict that a function closes over is as often its log as its settings, so it does not count.
        held = [cell.cell_contents for cell in score.__closure__ or ()]
        held += [score.__globals__[name] for name in score.__code__.co_names if name in score.__globals__]
        held = [value for value in held if isinstance(value, FunctionType | partial | int | float | str | tuple)]
        return _of_code(score.__code__), described([held, score.__defaults__, score.__kwdefaults__], depth + 1)
    if callable(score) and hasattr(score, "__dict__") and not isinstance(score, type):
        return type(score).__qualname__, described(vars(score), depth + 1)
    return stable_hash(score) if hasattr(score, "shape") else re.sub(r" at 0x[0-9a-f]+", "", repr(score))


@dataclass(frozen=True)
class Identity:
    """Hashes of a search: of what the user gave, of the pairs made from that if any, and as 0.1.0 took it."""

    search: str
    pairs: str
    first_release: Callable[[], str]


def _sqlite_url(path: Path) -> str:
    """SQLite reads any path from its URI. SQLAlchemy decodes that once more from version 2.1 on."""
    uri = path.as_uri()
    urls = [f"sqlite:///{form}?uri=true" for form in (uri, uri.replace("%", "%25"))]
    return next(url for url in urls if make_url(url).database == uri)


class _NewLock:
    def __reduce__(self) -> tuple[Any, ...]:
        return threading.Lock, ()


def picklable(sampler: Any) -> Any:
    """Optuna's genetic samplers hold a lock. In its place stands what a pickle or a deep copy turns into a new one."""
    locks = [name for name, value in getattr(sampler, "__dict__", {}).items() if type(value) is type(threading.Lock())]
    if locks:
        vars(sampler := copy(sampler)).update({name: _NewLock() for name in locks})
    return sampler


def in_memory(study: optuna.Study) -> optuna.Study:
    """A copy for a pickle. It needs no database, which may have moved by the time that the pickle is loaded."""
    own = optuna.create_study(
        study_name=study.study_name, directions=study.directions, sampler=picklable(study.sampler), pruner=study.pruner
    )
    own.add_trials(study.get_trials(deepcopy=False))
    for key, value in study.user_attrs.items():
        own.set_user_attr(key, value)
    return own


def open_study(storage: Any, name: str, n_scores: int, identity: Identity | None) -> tuple[optuna.Study, bool]:
    """A new study or the stored one, and whether its trials were scored on other pairs than today's."""
    if isinstance(storage, os.PathLike) or (isinstance(storage, str) and "://" not in storage):
        (path := Path(storage).expanduser().absolute()).parent.mkdir(parents=True, exist_ok=True)
        storage = optuna.storages.RDBStorage(_sqlite_url(path), engine_kwargs={"connect_args": {"timeout": 120}})
    study = optuna.create_study(
        storage=storage, study_name=name, directions=["maximize"] * n_scores, load_if_exists=True
    )
    if identity is None:
        return study, False
    known = study.user_attrs
    if "search" in known:
        fits, stale = known["search"] == identity.search, known["pairs"] != identity.pairs
    else:
        # 0.1.0 hashed the pairs alone, and they change with the denoiser that makes them.
        stale = "fingerprint" in known and known["fingerprint"] != identity.first_release()
        fits = not stale or bool(identity.pairs)
    if not fits or len(study.directions) != n_scores:
        raise ValueError(
            f"The stored study {name!r} was run on other data, or with another estimator, space, scoring or cv, so its "
            "scores cannot be compared. Choose another study_name or storage."
        )
    study.set_user_attr("pairs", identity.pairs)
    study.set_user_attr("search", identity.search)
    return study, stale
