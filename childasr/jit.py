"""Compiling CPU kernels with numba, and running them on torch's share of the cores."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import torch
from numba import njit

_OPTIONS: dict[str, Any] = {"nogil": True, "cache": True, "error_model": "numpy"}

compiled = njit(**_OPTIONS)

# For functions that allocate nothing. Without its runtime numba counts no references, which takes
# an atomic operation for each array in each call and slice, and makes threads wait for each other.
# Sums may be reordered so that they vectorise; infinities and NaN keep their meaning.
inner_loop = njit(**dict(_OPTIONS, _nrt=False, fastmath={"reassoc", "contract"}))

Item = TypeVar("Item")
Result = TypeVar("Result")


def map_threads(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Apply `function` to each item, in order, on up to `torch.get_num_threads()` threads.

    The kernels are serial and the threads are ours, because numba's `parallel=True` would start
    a second threading runtime beside torch's.
    """
    workers = min(torch.get_num_threads(), len(items))
    if workers <= 1:
        return [function(item) for item in items]
    pool = ThreadPoolExecutor(workers)
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)
