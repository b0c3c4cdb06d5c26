"""Hashes by which a study that an earlier release stored is still recognised."""

from io import BytesIO
from typing import Any

from joblib.hashing import NumpyHasher

from skecg._compat.modules import MOVED


class _StableHasher(NumpyHasher):
    """joblib's hash takes in the module of each class, so classes that moved are hashed under their first one."""

    stream: BytesIO

    def dump(self, value: Any) -> None:
        super().dump(value)
        pickled = self.stream.getvalue()
        for first, (present, _) in MOVED.items():
            pickled = pickled.replace(f"c{present}\n".encode(), f"c{first}\n".encode())
        self.stream = BytesIO(pickled)


def stable_hash(value: Any) -> str:
    """A hash that is the same in every release."""
    return _StableHasher().hash(value)


def first_release_fingerprint(setup: Any, scorer: Any, tested: list[Any], truths: list[Any]) -> str:
    """How 0.1.0 knew a search: by its estimator and space, its scorer's name, and each fold's held-out data."""
    return stable_hash((setup, str(getattr(scorer, "__name__", repr(scorer))), tested, truths))
