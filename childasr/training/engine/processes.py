"""The processes that share a stage's work.

Only the first runs the experiment, and only it writes files. The others wait to be sent a job, so
they know nothing of configs or caches. The first starts them itself, unless `torchrun` has.
"""

import atexit
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from datetime import timedelta
from pathlib import Path
from unittest.mock import patch

import torch
from torch import distributed

from childasr.errors import ChildASRError, SettingError

# The others wait for as long as the first decodes. A process that dies is noticed at once.
_PATIENCE = timedelta(days=30)
_MEETING = "CHILDASR_MEETING"

_started = ExitStack()


def is_launched() -> bool:
    """Whether a launcher such as `torchrun` has made this process one of several."""
    return "RANK" in os.environ and int(os.environ.get("WORLD_SIZE", 1)) > 1


def is_follower() -> bool:
    return is_launched() and int(os.environ["RANK"]) > 0


def assemble(size: int) -> None:
    """Make this the first of so many processes, until it exits."""
    if distributed.is_initialized() and distributed.get_world_size() == size:
        return
    if is_launched() and int(os.environ["WORLD_SIZE"]) != size:
        raise SettingError(
            f"{os.environ['WORLD_SIZE']} processes were launched, and the trainer wants {size}. "
            "Set trainer.devices to the processes on each machine, and trainer.num_nodes too."
        )
    dismiss()
    if is_launched():
        _join(0, size, "env://")
    else:
        _start_locally(size)
    _started.callback(distributed.destroy_process_group)
    atexit.register(dismiss)


def run_everywhere(job: Callable[[], None], size: int) -> None:
    """Run the job in this process, and a copy of it in each of the others."""
    assemble(size)
    threads = torch.get_num_threads()
    try:
        distributed.broadcast_object_list([job], device=torch.device("cpu"))
        torch.set_num_threads(threads if is_launched() else max(threads // size, 1))
        job()
    except BaseException:
        _started.close()
        raise
    finally:
        torch.set_num_threads(threads)


def dismiss() -> None:
    if distributed.is_initialized():
        distributed.broadcast_object_list([None], device=torch.device("cpu"))
    _started.close()


def serve() -> None:
    """Run the jobs that the first process sends, until it dismisses this one."""
    _join(int(os.environ["RANK"]), int(os.environ["WORLD_SIZE"]), os.getenv(_MEETING, "env://"))
    while True:
        jobs: list[Callable[[], None] | None] = [None]
        distributed.broadcast_object_list(jobs, device=torch.device("cpu"))
        if jobs[0] is None:
            return distributed.destroy_process_group()
        jobs[0]()


def _start_locally(size: int) -> None:
    """They meet in a private file and talk over loopback, so nothing listens on the network."""
    meeting = Path(_started.enter_context(tempfile.TemporaryDirectory()), "meeting").as_uri()
    loopback = {"GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo"}
    shared = os.environ | loopback | {_MEETING: meeting, "WORLD_SIZE": str(size)}
    shared["OMP_NUM_THREADS"] = str(max(torch.get_num_threads() // size, 1))
    shared["PYTHONPATH"] = os.pathsep.join(sys.path)
    for rank in range(1, size):
        own = shared | {"RANK": str(rank), "LOCAL_RANK": str(rank)}
        # In a session of its own, so that Ctrl-C reaches only the first, which stops the rest.
        process = subprocess.Popen(
            [sys.executable, "-m", __name__], env=own, start_new_session=True
        )
        _started.callback(process.wait)
        _started.callback(process.kill)
    with patch.dict(os.environ, loopback):
        _join(0, size, meeting)


def _join(rank: int, size: int, meeting: str) -> None:
    gpus = torch.cuda.is_available() and distributed.is_nccl_available()
    backend = "cpu:gloo,cuda:nccl" if gpus else "gloo"
    distributed.init_process_group(backend, meeting, _PATIENCE, size, rank)


if __name__ == "__main__":
    try:
        serve()
    except ChildASRError:
        sys.exit(2)  # The first process meets the same error, and shows it.
