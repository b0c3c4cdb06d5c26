"""How every kernel is compiled: cached on disk, without the GIL, vectorised."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from skecg.dsp._types import Array

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel_ready(x: Any) -> Array:
    """``x`` as a contiguous, writable float64 array, copied only if need be: any other kind would compile anew."""
    if type(x) is np.ndarray and x.dtype == np.float64 and x.flags.carray:
        return x
    return np.require(x, np.float64, ["C", "W"])


def _compiled(function: _Function, liberties: set[str]) -> _Function:
    options: dict[str, Any] = {"nogil": True, "fastmath": liberties, "error_model": "numpy"}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the install nor the user's cache folder is writable
        return cast(_Function, numba.njit(**options)(function))


def kernel(function: _Function) -> _Function:
    """Compile ``function`` on its first call. Sums may be reordered, which vectorises them; NaN keeps its meaning."""
    return _compiled(function, {"reassoc", "contract", "nsz", "arcp"})


def ordered_kernel(function: _Function) -> _Function:
    """As ``kernel``, for a recursion whose sums are written in the order that waits least."""
    return _compiled(function, {"contract"})
