"""ECG denoising, beat detection and arrhythmia classification as scikit-learn estimators.

A research tool, not a medical device.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING, Any

from skecg._compat.modules import forward_earlier_modules as _forward_earlier_modules

__version__ = "0.3.0"
_forward_earlier_modules()

# Everything loads on first use, so that importing skecg, or asking a command for help, costs next to nothing.
_HOMES = {
    "Analysis": "_engine.analysis.result",
    "Record": "_core.record",
    "Stream": "_live.stream",
    "StreamUpdate": "_live.stream",
    "analyze": "_functions",
    "clean": "_functions",
    "delineate": "_functions",
    "find_beats": "_functions",
    "label_beats": "_functions",
    "label_rhythm": "_functions",
    "read": "io",
}
_MODULES = (
    "base",
    "classification",
    "datasets",
    "delineation",
    "denoising",
    "detection",
    "dsp",
    "features",
    "io",
    "metrics",
    "plotting",
    "preprocessing",
    "recipes",
    "report",
    "tuning",
)
__all__ = [
    "Analysis",
    "Record",
    "Stream",
    "StreamUpdate",
    "analyze",
    "clean",
    "delineate",
    "find_beats",
    "label_beats",
    "label_rhythm",
    "read",
]

if TYPE_CHECKING:
    from skecg import (  # noqa: F401
        base,
        classification,
        datasets,
        delineation,
        denoising,
        detection,
        dsp,
        features,
        io,
        metrics,
        plotting,
        preprocessing,
        recipes,
        report,
        tuning,
    )
    from skecg._core.record import Record
    from skecg._engine.analysis.result import Analysis
    from skecg._functions import analyze, clean, delineate, find_beats, label_beats, label_rhythm
    from skecg._live.stream import Stream, StreamUpdate
    from skecg.io import read


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(_import_module(f"skecg.{_HOMES[name]}"), name)
    if name in _MODULES:
        return _import_module(f"skecg.{name}")
    raise AttributeError(f"module 'skecg' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_MODULES, "__version__"]
