"""A pickle names the module of each class, so the modules of earlier releases must still answer."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

# Each earlier module, the present one, and the classes that went from one to the other.
MOVED = {
    "skecg._record": ("skecg._core.record", ("Record", "AnnotatedRecord")),
    "skecg._space": ("skecg._core.space", ("Range", "Choice")),
    "skecg._annotations": ("skecg._core.annotations", ("Annotations",)),
    "skecg._analysis": ("skecg._engine.analysis.result", ("Analysis",)),
}
# An Analysis of 0.2.0 whose cleaned signal had not been read stored the means to compute it. It now computes that
# from its own fields, so these are loaded as stand-ins and dropped.
_DROPPED = {
    "skecg._piecewise": ("cleaned",),
    "skecg._cleaning.record": ("Cleaning",),
    "skecg._core.memory": ("Memory",),
    "skecg._measuring.detecting": ("Detection", "network_beats"),
    "skecg.dsp._mains": ("Hum",),
}


class _Dropped:
    """Takes any state, and does nothing."""


class _EarlierModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name in _DROPPED.get(self.__name__, ()):
            return _Dropped
        present, names = MOVED.get(self.__name__, ("", ()))
        if name not in names:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(import_module(present), name)


def forward_earlier_modules() -> None:
    """Nothing is imported until a pickle asks for it."""
    sys.modules.update({name: _EarlierModule(name) for name in (*MOVED, *_DROPPED)})
