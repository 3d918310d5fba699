"""Showing what a run is doing."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.status import Status
from rich.text import Text

logger = logging.getLogger(__name__)


class Progress:
    """A live line for the work in hand, on a terminal, and a logged line when it is done."""

    def __init__(self, console: Console) -> None:
        self._status = Status("", console=console)
        self._work, self._updated = "", False

    @contextmanager
    def doing(self, work: str) -> Iterator[None]:
        """Work that ends without one `update` is reported as found in the cache."""
        self._work, self._updated, start = work, False, time.perf_counter()
        self._status.update(Text(work))
        with self._status:
            yield
        seconds = time.perf_counter() - start
        logger.info(f"{work} ({f'{seconds:.1f} s' if self._updated else 'cached'})")

    def update(self, detail: str) -> None:
        self._updated = True
        self._status.update(Text.assemble(self._work, (f"  {detail}", "dim")))
