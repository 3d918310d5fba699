"""The processes that share a run's work.

Only the first runs the experiment, and only it writes results. The others wait to be sent a job, so
they know nothing of configs. The first starts them itself, unless `torchrun` has.
"""

import atexit
import importlib
import os
import socket
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from datetime import timedelta
from pathlib import Path
from unittest.mock import patch

import torch
from torch import distributed

from childasr.errors import ChildASRError, SettingError
from childasr.training.engine.followers import Followers, exit_with_leader

# The others wait for as long as the first decodes, so no timeout can detect a dead process.
_PATIENCE = timedelta(days=30)
_MEETING = "CHILDASR_MEETING"

_started = ExitStack()
_followers = Followers()
_meetings: dict[int, distributed.Store] = {}
"""For processes that have been started and have not yet joined, by their number."""


def is_launched() -> bool:
    """Whether a launcher such as `torchrun` has made this process one of several."""
    return "RANK" in os.environ and int(os.environ.get("WORLD_SIZE", 1)) > 1


def is_follower() -> bool:
    return is_launched() and int(os.environ["RANK"]) > 0


def summon(size: int) -> None:
    """Start any other processes without waiting, so that they load while this one works."""
    if size > 1 and not (is_launched() or distributed.is_initialized() or size in _meetings):
        dismiss()
        _start_locally(size)


def assemble(size: int) -> None:
    """Make this the first of so many processes, until it exits."""
    assembled = distributed.is_initialized() and distributed.get_world_size() == size
    if assembled and not _followers.failure():
        return
    if is_launched() and int(os.environ["WORLD_SIZE"]) != size:
        raise SettingError(
            f"{os.environ['WORLD_SIZE']} processes were launched, and the trainer wants {size}. "
            "Set trainer.devices to the processes on each machine, and trainer.num_nodes too."
        )
    if size not in _meetings:
        dismiss()
    try:
        if is_launched():
            _join(0, size)
        else:
            summon(size)
            _meet_locally(size)
    except BaseException:
        _started.close()
        raise
    _started.callback(distributed.destroy_process_group)
    atexit.register(dismiss)


def run_everywhere(
    job: Callable[[], None], size: int, own: Callable[[], None] | None = None
) -> None:
    """Run a copy of the job in each of the other processes, and in this one the job or `own`."""
    assemble(size)
    threads = torch.get_num_threads()
    each = None if is_launched() else max(threads // size, 1)
    try:
        with _followers.watched():
            distributed.broadcast_object_list([(job, each)], device=torch.device("cpu"))
            torch.set_num_threads(each or threads)
            (own or job)()
    except BaseException:
        _started.close()
        raise
    finally:
        torch.set_num_threads(threads)


def dismiss() -> None:
    if distributed.is_initialized():
        with suppress(RuntimeError):  # One that has died needs no dismissing.
            distributed.broadcast_object_list([None], device=torch.device("cpu"))
    _started.close()


def serve() -> None:
    """Run the jobs that the first process sends, until it dismisses this one."""
    exit_with_leader()
    rank, size = int(os.environ["RANK"]), int(os.environ["WORLD_SIZE"])
    importlib.import_module(f"{__package__}.fitting")  # It takes seconds, which are free now.
    store = None
    if _MEETING in os.environ:
        store = distributed.FileStore(os.environ[_MEETING], size)
        store.set(f"ready {rank}", "")
    _join(rank, size, store)
    while True:
        jobs: list[tuple[Callable[[], None], int | None] | None] = [None]
        distributed.broadcast_object_list(jobs, device=torch.device("cpu"))
        if jobs[0] is None:
            return distributed.destroy_process_group()
        job, threads = jobs[0]
        torch.set_num_threads(threads or torch.get_num_threads())
        job()


def _start_locally(size: int) -> None:
    """They meet in a private file, and talk over loopback where it has a known name."""
    folder = _started.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
    meeting = str(Path(folder, "meeting"))
    environment = os.environ | _loopback() | {_MEETING: meeting}
    environment["OMP_NUM_THREADS"] = str(max(torch.get_num_threads() // size, 1))
    environment["PYTHONPATH"] = os.pathsep.join(sys.path)
    # Not a file:// address, whose escapes torch does not undo.
    _meetings[size] = distributed.FileStore(meeting, size)
    _started.callback(_meetings.clear)
    _started.callback(_followers.stop)
    atexit.register(dismiss)
    _followers.start(__name__, size, environment)


def _meet_locally(size: int) -> None:
    store = _meetings.pop(size)
    _followers.wait_until(lambda: store.check([f"ready {rank}" for rank in range(1, size)]))
    with patch.dict(os.environ, _loopback()), _followers.watched():
        _join(0, size, store)


def _loopback() -> dict[str, str]:
    """Windows has neither name, and there gloo chooses the interface."""
    names = [name for _, name in socket.if_nameindex() if name in ("lo", "lo0")]
    return {"GLOO_SOCKET_IFNAME": names[0]} if names else {}


def _join(rank: int, size: int, store: distributed.Store | None = None) -> None:
    """Without a store, they meet where the launcher's environment says."""
    gpus = torch.cuda.is_available() and distributed.is_nccl_available()
    backend = "cpu:gloo,cuda:nccl" if gpus else "gloo"
    distributed.init_process_group(
        backend, timeout=_PATIENCE, world_size=size, rank=rank, store=store
    )


if __name__ == "__main__":
    try:
        serve()
    except ChildASRError:
        sys.exit(2)  # The first process meets the same error, and shows it.
