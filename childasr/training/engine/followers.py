"""Starting the other DDP processes on this machine, and noticing when one of them dies."""

import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from childasr.errors import ChildASRError

logger = logging.getLogger(__name__)

_LEADER = "CHILDASR_LEADER"
_POLL_SECONDS = 0.05
# How long a collective operation is given to fail by itself after a process has died.
_GRACE_SECONDS = 20.0


class Followers:
    """The processes of rank 1 and above. Each runs a module as a program."""

    def __init__(self) -> None:
        self._processes: list[subprocess.Popen[bytes]] = []

    def start(self, module: str, size: int, environment: Mapping[str, str]) -> None:
        shared = {**environment, _LEADER: str(os.getpid()), "WORLD_SIZE": str(size)}
        for rank in range(1, size):
            # In a group of its own, so that Ctrl-C reaches only the leader, which stops the rest.
            process = subprocess.Popen(
                [sys.executable, "-m", module],
                env=shared | {"RANK": str(rank), "LOCAL_RANK": str(rank)},
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
            self._processes.append(process)

    def stop(self) -> None:
        while self._processes:
            process = self._processes.pop()
            process.kill()
            process.wait()

    def failure(self) -> str | None:
        """A message about the first process that has ended, if any has."""
        for rank, process in enumerate(self._processes, 1):
            if (status := process.poll()) is None:
                continue
            cause = f"ended with status {status}. Its own message is above"
            if status < 0:
                cause = f"was killed by signal {-status}, perhaps for lack of memory"
            return (
                f"Training process {rank} {cause}. "
                "Start the run again to resume it, with fewer trainer.devices if this recurs."
            )
        return None

    def wait_until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            if failure := self.failure():
                raise ChildASRError(failure)
            time.sleep(_POLL_SECONDS)

    @contextmanager
    def watched(self) -> Iterator[None]:
        """For a block that waits on the followers: it ends with a message if one of them dies."""
        finished = threading.Event()
        threading.Thread(target=self._exit_if_stuck, args=[finished], daemon=True).start()
        try:
            yield
        except RuntimeError as error:
            # gloo reports the closed connection a moment before the process can be reaped.
            deadline = time.monotonic() + 1
            self.wait_until(lambda: not self._processes or time.monotonic() > deadline)
            raise error
        finally:
            finished.set()

    def _exit_if_stuck(self, finished: threading.Event) -> None:
        """NCCL and the rendezvous wait for a dead peer, in calls that cannot be interrupted."""
        while not finished.wait(_POLL_SECONDS):
            if (failure := self.failure()) and not finished.wait(_GRACE_SECONDS):
                logger.error(failure)
                self.stop()
                os._exit(2)


def exit_with_leader() -> None:
    """In a follower: end this process if the one that started it dies."""

    def watch(leader: int) -> None:
        while os.getppid() == leader:
            time.sleep(10 * _POLL_SECONDS)
        os._exit(2)

    # Windows does not give an orphan a new parent. There, the closed connection ends it.
    if _LEADER in os.environ and os.name == "posix":
        threading.Thread(target=watch, args=[int(os.environ[_LEADER])], daemon=True).start()
