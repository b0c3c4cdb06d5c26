"""Pickles name the module of each class, so those that a release stored under other names still answer to them."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

# The module in 0.1.0, the present one, and the classes that went from one to the other.
MOVED = {
    "skecg._record": ("skecg._core.record", ("Record", "AnnotatedRecord")),
    "skecg._space": ("skecg._core.space", ("Range", "Choice")),
    "skecg._annotations": ("skecg._core.annotations", ("Annotations",)),
}


class _Forwarder(ModuleType):
    def __getattr__(self, name: str) -> Any:
        home, names = MOVED[self.__name__]
        if name not in names:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        return getattr(import_module(home), name)


def forward_old_modules() -> None:
    """Nothing is imported until a pickle asks for it."""
    sys.modules.update({name: _Forwarder(name) for name in MOVED})
