"""Long signals in overlapping blocks, spread over the cores that are ours to use."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any, TypeVar

from skecg.dsp._types import Array

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

# Each thread holds a block's working set, and the kernels stop scaling about here.
_MOST_THREADS = 8


def thread_count() -> int:
    """Threads to use: one inside another pool's thread or process, which already owns the cores."""
    if threading.current_thread() is not threading.main_thread() or multiprocessing.parent_process():
        return 1
    limit = os.environ.get("OMP_NUM_THREADS", "")
    if limit.isdigit():
        return max(1, int(limit))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def one_blas_thread() -> AbstractContextManager[Any]:
    """Our matrices are small, and after each product BLAS's idle threads would spin on the cores that ours need."""
    # Only the main thread sets the limit, which is the process's: two threads could undo it in the wrong order.
    return _blas().limit(limits=1) if thread_count() > 1 else nullcontext()


def thread_map(function: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
    """Map in order. No thread outlives the call, so a later fork is safe."""
    threads = min(thread_count(), len(items)) if len(items) > 1 else 1
    if threads == 1:
        return [function(item) for item in items]
    with one_blas_thread(), ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, items))


def fill_in_blocks(
    out: Array, compute: Callable[[int, int], Array], *, block: int, margin: int, grid: int = 1
) -> Array:
    """Fill ``out`` along its first axis from ``compute(start, stop)``, keeping only each block's middle.

    Blocks start on multiples of ``grid``, so that decimating methods see the same phase in each.
    """
    length = len(out)
    margin = -(-margin // grid) * grid
    count = -(-length // max(block, 2 * margin))
    if count > 1:
        count += count % 2  # an even number of equal blocks keeps two cores busy to the end
    step = -(-length // (count * grid)) * grid

    def fill(start: int) -> None:
        stop, first = min(length, start + step), max(0, start - margin)
        out[start:stop] = compute(first, min(length, stop + margin))[start - first : stop - first]

    thread_map(fill, range(0, length, step))
    return out
