"""Compiling CPU kernels with numba, and running them on torch's share of the cores."""

import hashlib
import inspect
import logging
import os
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from threading import Barrier
from typing import Any, TypeVar

import torch
from llvmlite import ir
from numba import njit
from numba.core import event
from numba.extending import intrinsic

from childasr.runtime.cancellation import checkpoint


def compiled(function: Any, **options: Any) -> Any:
    """A kernel, which is compiled on its first call and then cached."""
    kernel = njit(function, nogil=True, error_model="numpy", **options)
    # With no folder to write to, in the package or the home, each process compiles anew.
    with suppress(RuntimeError):
        kernel.enable_caching()
    # numba notices a change to a kernel's own file, but not to the kernels that it calls. So
    # after an upgrade its cache would run the old ones.
    with suppress(AttributeError):
        kernel._cache._cache_file._source_stamp = _stamp(Path(inspect.getfile(function)).parent)
    return kernel


@cache
def _stamp(folder: Path) -> str:
    shared = Path(__file__), Path(__file__).with_name("tile.py")
    sources = [path.read_bytes() for path in (*shared, *sorted(folder.glob("*.py")))]
    kernels = [text for text in sources if re.search(rb"from (numba|childasr.runtime.jit)", text)]
    return hashlib.sha256(b"".join(kernels)).hexdigest()


class _Notice(event.Listener):
    """Explains the wait, once."""

    is_due = True

    def on_start(self, started: event.Event) -> None:
        if self.is_due and started.data["dispatcher"].py_func.__module__.startswith("childasr."):
            self.is_due = False
            logging.getLogger(__name__).info("Compiling CPU kernels. They are kept for later runs.")

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Notice())

# For functions that allocate nothing. Without its runtime numba counts no references, which takes
# an atomic operation for each array in each call and slice, and makes threads wait for each other.
# Sums may be reordered so that they vectorise; infinities and NaN keep their meaning.
inner_loop: Any = partial(compiled, _nrt=False, fastmath={"reassoc", "contract"})
# For a part of an inner loop whose many arguments would cost more to pass than its work does.
inlined: Any = partial(inner_loop, forceinline=True)


@intrinsic
def _maximum(typing_context: Any, one: Any, other: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = arguments[0].type
        function = builder.module.declare_intrinsic(
            "llvm.maxnum", [kind], ir.FunctionType(kind, [kind, kind])
        )
        return builder.call(function, arguments, fastmath=("nnan", "nsz"))

    return one(one, one), generate


greater: Any = _maximum
"""The greater of two floats that are not NaN, as one vector instruction. From `max` or an `if`,
the compiler makes masked stores, which are several times slower on AMD's processors."""

Item = TypeVar("Item")
Result = TypeVar("Result")


def map_threads(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """Apply `function` to each item, in order, on up to `torch.get_num_threads()` threads.

    The kernels are serial and the threads are ours, because numba's `parallel=True` would start
    a second threading runtime beside torch's. `function` may use torch, which is then serial.
    """
    return list((_in_turn if len(items) <= 1 else start_threads)(function, items))


def start_threads(function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    """As `map_threads`, but the caller may go on until it asks for the results."""
    if (threads := torch.get_num_threads()) <= 1:
        return _in_turn(function, items)
    if torch.cuda.is_initialized():
        _load_cuda_linalg()
    return _pool(threads, os.getpid()).map(function, items)


def _in_turn(function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    for item in items:
        checkpoint()
        yield function(item)


def keep_to_one_thread() -> None:
    """Make torch serial in the thread that calls this."""
    # Reading the number first makes torch set the thread up now, and not later over ours.
    torch.get_num_threads()
    torch.set_num_threads(1)


@cache
def _load_cuda_linalg() -> None:
    """torch loads this library on first use, and may crash if threads race to (PyTorch 90613)."""
    in_use = max(range(torch.cuda.device_count()), key=torch.cuda.memory_reserved)
    torch.linalg.inv(torch.ones(1, 1, device=torch.device("cuda", in_use)))


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Workers in which torch runs on one thread. A forked process needs a pool of its own."""
    ready = Barrier(threads)

    def prepare(_: int) -> None:
        keep_to_one_thread()
        ready.wait()

    pool = ThreadPoolExecutor(threads)
    list(pool.map(prepare, range(threads)))
    # The workers' calls also changed the default for threads that have yet to start.
    torch.set_num_threads(threads)
    return pool
