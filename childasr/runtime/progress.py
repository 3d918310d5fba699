"""Showing what is being done, and how long it will take."""

import logging
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from rich.console import Console

logger = logging.getLogger(__name__)

Item = TypeVar("Item")

_shown = threading.local()


class Progress:
    """A bar with the time left on a terminal, and elsewhere a logged line now and then."""

    def __init__(
        self, console: "Console", work: str, seconds_between_lines: float, draws: bool
    ) -> None:
        from rich import progress

        self._bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(20),
            progress.TextColumn("{task.fields[left]}", markup=False),
            progress.TextColumn("{task.fields[detail]}", "dim", markup=False),
            console=console,
            transient=True,
            redirect_stdout=False,
            disable=not (draws and console.is_terminal),
        )
        self._task = self._bar.add_task(work, total=None, left="", detail="")
        self._work, self._interval = work, seconds_between_lines
        self._began = self._logged = time.monotonic()
        self._first = 0
        self.has_news = False

    def describe(self, detail: str) -> None:
        self.has_news = True
        self._bar.update(self._task, detail=detail)
        self._draw()

    def begin(self, done: int, total: int) -> None:
        """A new pass, of which a resumed one has done some."""
        self._began, self._first = time.monotonic(), done
        self._bar.update(self._task, completed=done, total=total, left="")
        self._draw()

    def advance(self, done: int, total: int) -> None:
        now = time.monotonic()
        seconds = (now - self._began) * (total - done) / max(done - self._first, 1)
        left = f"{done / total:.0%}, about {timedelta(seconds=round(seconds))} left"
        self._bar.update(self._task, completed=done, left=left)
        if self._bar.disable and done < total and now - self._logged > self._interval:
            logger.info(f"{self._work}: {left}")
            self._logged = now

    def close(self) -> None:
        if self._bar.live.is_started:
            self._bar.stop()

    def _draw(self) -> None:
        if not self._bar.disable:
            self._bar.start()


@contextmanager
def showing(
    console: "Console", work: str, seconds_between_lines: float, draws: bool = True
) -> Iterator[Progress]:
    """Within this, the bar follows what this thread has `counted`."""
    progress = _shown.progress = Progress(console, work, seconds_between_lines, draws)
    try:
        yield progress
    finally:
        _shown.progress = None
        progress.close()


def counted(items: Sequence[Item], turn: int = 0, turns: int = 1) -> Iterator[Item]:
    """The items of one pass. The time left is for all `turns`, of which this is one."""
    progress: Progress | None = getattr(_shown, "progress", None)
    before, total = turn * len(items), turns * len(items)
    if progress:
        progress.begin(before, total)
    for done, item in enumerate(items, before + 1):
        yield item
        if progress:
            progress.advance(done, total)
