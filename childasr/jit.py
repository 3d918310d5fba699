"""Compiling CPU kernels with numba, and running them on torch's share of the cores."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from threading import Barrier
from typing import Any, TypeVar

import torch
from numba import njit

_OPTIONS: dict[str, Any] = {"nogil": True, "cache": True, "error_model": "numpy"}

compiled = njit(**_OPTIONS)

# For functions that allocate nothing. Without its runtime numba counts no references, which takes
# an atomic operation for each array in each call and slice, and makes threads wait for each other.
# Sums may be reordered so that they vectorise; infinities and NaN keep their meaning.
_INNER_OPTIONS: dict[str, Any] = {"_nrt": False, "fastmath": {"reassoc", "contract"}}
inner_loop = njit(**_OPTIONS, **_INNER_OPTIONS)

Item = TypeVar("Item")
Result = TypeVar("Result")


def map_threads(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Apply `function` to each item, in order, on up to `torch.get_num_threads()` threads.

    The kernels are serial and the threads are ours, because numba's `parallel=True` would start
    a second threading runtime beside torch's. `function` may use torch, which is then serial.
    """
    threads = torch.get_num_threads()
    if min(threads, len(items)) <= 1:
        return [function(item) for item in items]
    return list(_pool(threads, os.getpid()).map(function, items))


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Workers in which torch runs on one thread. A forked process needs a pool of its own."""
    ready = Barrier(threads)

    def keep_to_one_thread(_: int) -> None:
        # Reading the number first makes torch set the thread up now, and not later over ours.
        torch.get_num_threads()
        torch.set_num_threads(1)
        ready.wait()

    pool = ThreadPoolExecutor(threads)
    list(pool.map(keep_to_one_thread, range(threads)))
    # The workers' calls also changed the default for threads that have yet to start.
    torch.set_num_threads(threads)
    return pool
