"""How every kernel is compiled: cached on disk, without the GIL, vectorised."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from skecg._types import Array

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Sums may be reordered and fused, which vectorises them; NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"reassoc", "contract", "nsz", "arcp"}, "error_model": "numpy"}


def kernel_ready(x: Any) -> Array:
    """``x`` as a contiguous, writable float64 array, copied only if need be: any other kind would compile anew."""
    return np.require(x, np.float64, ["C", "W"])


def kernel(function: _Function) -> _Function:
    """Compile ``function`` on its first call."""
    try:
        return cast(_Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return cast(_Function, numba.njit(**_OPTIONS)(function))
