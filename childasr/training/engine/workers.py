"""Starting the DDP workers of one machine, and ending them together with rank 0.

No rank catches SIGTERM. Files are written whole or not at all, so a run that dies at once loses
only the epoch under way, whereas a handler could not run while a collective operation blocks.
"""

import logging
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from threading import Event, Thread

from childasr.errors import ChildASRError

logger = logging.getLogger(__name__)

_POLL_SECONDS = 0.05
# gloo reports a closed connection a moment before the system reports the peer's death.
_NOTICE_SECONDS = 1.0
# How long a collective operation is given to fail by itself after a worker has died.
_GRACE_SECONDS = 20.0


class Workers:
    """The processes of rank 1 and above, as children of rank 0."""

    def __init__(self) -> None:
        self.processes: list[subprocess.Popen[bytes]] = []

    def start(self, arguments: list[str], size: int, environment: Mapping[str, str]) -> None:
        """Run Python with the arguments, and with the variables that `torchrun` would set."""
        for rank in map(str, range(1, size)):
            # In a group of its own, so that Ctrl-C reaches only rank 0, which stops the rest.
            process = subprocess.Popen(
                [sys.executable, *arguments],
                env={**environment, "RANK": rank, "LOCAL_RANK": rank, "WORLD_SIZE": str(size)},
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
            self.processes.append(process)

    def stop(self) -> None:
        while self.processes:
            process = self.processes.pop()
            process.kill()
            process.wait()

    def share_sigterm(self) -> None:
        """From now on, a SIGTERM that ends a worker goes to this process too."""

        def pass_on(process: subprocess.Popen[bytes]) -> None:
            if process.wait() == -signal.SIGTERM:
                os.kill(os.getpid(), signal.SIGTERM)

        for process in self.processes:
            Thread(target=pass_on, args=[process], daemon=True).start()

    def failure(self) -> str | None:
        """A message about the first worker that has ended, if any has."""
        for rank, process in enumerate(self.processes, 1):
            if (status := process.poll()) is None:
                continue
            cause = f"ended with status {status}. Its own message is above"
            if status < 0:
                cause = f"was killed by signal {-status}"
                cause += "" if status == -signal.SIGTERM else ", perhaps for lack of memory"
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
        """For a block that waits on the workers: it ends with a message if one of them dies."""
        finished = Event()
        Thread(target=self._exit_if_stuck, args=[finished], daemon=True).start()
        try:
            yield
        except RuntimeError:
            time.sleep(_NOTICE_SECONDS)
            if failure := self.failure():
                raise ChildASRError(failure) from None
            raise
        finally:
            finished.set()

    def _exit_if_stuck(self, finished: Event) -> None:
        """NCCL and the rendezvous wait for a dead peer, in calls that cannot be interrupted."""
        while not finished.wait(_POLL_SECONDS):
            if (failure := self.failure()) and not finished.wait(_GRACE_SECONDS):
                logger.error(failure)
                self.stop()
                os._exit(2)


@contextmanager
def ending_with(parent: int, clean_up: Callable[[], None]) -> Iterator[None]:
    """In a worker: exit, without a traceback, once the process that started it has died."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_POLL_SECONDS)
        clean_up()
        os._exit(2)

    # Windows does not give an orphan a new parent. There, the closed connection ends it.
    if os.name == "posix":
        Thread(target=watch, daemon=True).start()
    try:
        yield
    except ChildASRError:
        sys.exit(2)  # Rank 0 meets the same error, and shows it.
    except RuntimeError:
        time.sleep(_NOTICE_SECONDS)
        raise


@contextmanager
def ending_jobs_on_sigterm() -> Iterator[None]:
    """For a sweep under joblib, whose processes would outlive the one that launched them."""

    def end(signal_number: int, frame: object) -> None:
        for job in multiprocessing.active_children():
            job.terminate()
        sys.exit(128 + signal_number)

    before = signal.signal(signal.SIGTERM, end)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
