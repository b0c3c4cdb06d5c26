"""Reading and writing signals, beats, intervals and fitted pipelines."""

from typing import TYPE_CHECKING, Any

from skecg.io._beats import read_beats, write_beats
from skecg.io._intervals import read_intervals, write_intervals
from skecg.io._read import read
from skecg.io._write import write

__all__ = [
    "load_pipeline",
    "read",
    "read_beats",
    "read_intervals",
    "save_pipeline",
    "write",
    "write_beats",
    "write_intervals",
]

if TYPE_CHECKING:
    from skecg.recipes._storage import load_pipeline, save_pipeline


def __getattr__(name: str) -> Any:
    # Saving knows every estimator, so it lives in a layer above; only its public names are here.
    if name not in ("load_pipeline", "save_pipeline"):
        raise AttributeError(f"module 'skecg.io' has no attribute {name!r}")
    from skecg.recipes import _storage

    return getattr(_storage, name)


def __dir__() -> list[str]:
    return __all__
