"""The process group that shares a run's work.

Only rank 0 runs the experiment and writes results. The workers wait to be sent a job, so they know
nothing of configs. Rank 0 starts them itself, unless `torchrun` has: Lightning's launchers would
run the whole program again in each, or start new processes for each of a run's many trainers.
"""

import atexit
import importlib
import io
import os
import pickle
import shutil
import socket
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any, TypeVar
from unittest.mock import patch

import torch
from torch import Tensor, distributed, nn

from childasr.errors import SettingError
from childasr.training.engine.hardware import is_launched
from childasr.training.engine.workers import Workers, ending_with

Result = TypeVar("Result")

# Workers wait for as long as rank 0 decodes, so no timeout can detect a dead process.
_TIMEOUT = timedelta(days=30)

_cleanup = ExitStack()
_workers = Workers()
_stores: list[distributed.Store] = []
"""Where the workers that this process has started meet it."""


class Unsendable(SettingError):
    """Something that cannot be pickled."""


def is_worker() -> bool:
    return is_launched() and int(os.environ["RANK"]) > 0


def start_workers(size: int) -> None:
    """Begin a run of so many processes. The workers load while this one works, and SIGTERM to
    any of them ends all."""
    _start_locally(size)
    _workers.share_sigterm()


def connect(size: int) -> None:
    """Make this rank 0 of so many processes, until it exits."""
    if is_launched() and int(os.environ["WORLD_SIZE"]) != size:
        raise SettingError(
            f"{os.environ['WORLD_SIZE']} processes were launched, and the trainer wants {size}. "
            "Set trainer.devices to the processes on each machine, and trainer.num_nodes too."
        )
    _start_locally(size)
    if distributed.is_initialized():
        return
    if is_launched():
        _join(0, size)
    else:
        _workers.wait_until(lambda: _stores[0].check([f"ready {n}" for n in range(1, size)]))
        with patch.dict(os.environ, _loopback()), _workers.watched():
            _join(0, size, _stores[0])
    _cleanup.callback(distributed.destroy_process_group)
    atexit.register(stop_workers)


def run_everywhere(job: Callable[[], Result], size: int) -> Result:
    """Run the job here, while each worker runs a copy of it."""
    sent = pickled(job)
    threads = torch.get_num_threads()
    threads_each = None if is_launched() else max(threads // size, 1)
    try:
        connect(size)
        with _workers.watched():
            _broadcast((sent, threads_each))
            torch.set_num_threads(threads_each or threads)
            return job()
    except BaseException:
        _cleanup.close()
        raise
    finally:
        torch.set_num_threads(threads)


def stop_workers() -> None:
    if is_launched() and distributed.is_initialized():
        with suppress(RuntimeError):  # One that has died need not be told.
            _broadcast(None)
    _cleanup.close()


def serve(rendezvous: str | None = None) -> None:
    """In a worker: run the jobs that rank 0 sends, until it sends None."""
    rank, size = int(os.environ["RANK"]), int(os.environ["WORLD_SIZE"])
    importlib.import_module(f"{__package__}.fitting")  # It takes seconds, which are free now.
    store = None
    if rendezvous:
        store = distributed.FileStore(rendezvous, size)
        store.set(f"ready {rank}", "")
    _join(rank, size, store)
    while message := _broadcast(None):
        sent, threads = message
        torch.set_num_threads(threads or torch.get_num_threads())
        pickle.loads(sent)()
    distributed.destroy_process_group()


def pickled(value: Any) -> bytes:
    """Its tensors arrive on the CPU."""
    try:
        _ToCpu(file := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(value)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise Unsendable(
            f"A part cannot be sent to the other processes ({error}). "
            "Define its classes and functions at the top of a module."
        ) from error
    return file.getvalue()


class _ToCpu(pickle.Pickler):
    def reducer_override(self, part: Any) -> Any:
        if not isinstance(part, Tensor) or part.is_cpu:
            return NotImplemented
        moved = part.detach().cpu()
        if isinstance(part, nn.Parameter):
            moved = nn.Parameter(moved, part.requires_grad)
        return moved.__reduce_ex__(pickle.HIGHEST_PROTOCOL)


def _broadcast(message: Any) -> Any:
    messages = [message]
    distributed.broadcast_object_list(messages, device=torch.device("cpu"))
    return messages[0]


def _start_locally(size: int) -> None:
    """They meet in a private file, and talk over loopback where it has a known name."""
    running = 0 if _workers.failure() else len(_workers.processes)
    if is_launched() or size in (1, running + 1):
        return
    stop_workers()
    folder = _cleanup.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
    rendezvous = str(Path(folder, "rendezvous"))
    environment = os.environ | _loopback()
    environment["OMP_NUM_THREADS"] = str(max(torch.get_num_threads() // size, 1))
    environment["PYTHONPATH"] = os.pathsep.join(sys.path)
    # Not a file:// address, whose escapes torch does not undo.
    _stores.append(distributed.FileStore(rendezvous, size))
    _cleanup.callback(_stores.clear)
    _cleanup.callback(_workers.stop)
    atexit.register(stop_workers)
    _workers.start(["-m", __name__, str(os.getpid()), rendezvous], size, environment)


def _loopback() -> dict[str, str]:
    """Windows has neither name, and there gloo chooses the interface."""
    names = [name for _, name in socket.if_nameindex() if name in ("lo", "lo0")]
    return {"GLOO_SOCKET_IFNAME": names[0]} if names else {}


def _join(rank: int, size: int, store: distributed.Store | None = None) -> None:
    """Without a store, they meet where the launcher's environment says."""
    gpus = torch.cuda.is_available() and distributed.is_nccl_available()
    backend = "cpu:gloo,cuda:nccl" if gpus else "gloo"
    distributed.init_process_group(
        backend, timeout=_TIMEOUT, world_size=size, rank=rank, store=store
    )


if __name__ == "__main__":
    _parent, _file = sys.argv[1:]
    with ending_with(int(_parent), partial(shutil.rmtree, Path(_file).parent, ignore_errors=True)):
        serve(_file)
