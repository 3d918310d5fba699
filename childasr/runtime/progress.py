"""Showing what is being done, and how long it will take."""

import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from math import inf
from typing import TypeVar

from rich import progress
from rich.console import Console

logger = logging.getLogger(__name__)

Item = TypeVar("Item")

_shown = threading.local()


class Progress:
    """rich's bar on a terminal, and elsewhere a logged line now and then."""

    def __init__(
        self, console: Console, work: str, seconds_between_lines: float, draws: bool
    ) -> None:
        self.bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(20),
            progress.TaskProgressColumn(),
            progress.TimeRemainingColumn(),
            progress.TextColumn("{task.fields[detail]}", "dim", markup=False),
            console=console,
            speed_estimate_period=inf,
            transient=True,
            redirect_stdout=False,
            disable=not (draws and console.is_terminal),
        )
        self._task = self.bar.add_task(work, total=None, detail="")
        self._interval, self._logged = seconds_between_lines, self.bar.get_time()
        self.has_news = False

    def describe(self, detail: str) -> None:
        self.has_news = True
        self.bar.update(self._task, detail=detail)
        self.bar.start()

    def track(self, items: Sequence[Item], done: int, total: int) -> Iterator[Item]:
        self.bar.reset(self._task, completed=done, total=total)
        self.bar.advance(self._task, 0)  # So that the first item gives a speed.
        self.bar.start()
        for item in items:
            yield item
            self.bar.advance(self._task)
            task, now = self.bar.tasks[0], self.bar.get_time()
            if self.bar.disable and now - self._logged > self._interval and task.time_remaining:
                left = timedelta(seconds=task.time_remaining)
                logger.info(f"{task.description}: {task.percentage:.0f}%, about {left} left")
                self._logged = now


@contextmanager
def showing(
    console: Console, work: str, seconds_between_lines: float, draws: bool = True
) -> Iterator[Progress]:
    """Within this, the bar follows what this thread has `counted`."""
    shown = _shown.progress = Progress(console, work, seconds_between_lines, draws)
    try:
        yield shown
    finally:
        _shown.progress = None
        if shown.bar.live.is_started:
            shown.bar.stop()


def counted(items: Sequence[Item], turn: int = 0, turns: int = 1, first: int = 0) -> Iterator[Item]:
    """The items of one pass, from the `first` on. The time left is for all `turns`."""
    shown: Progress | None = getattr(_shown, "progress", None)
    rest, done = items[first:] if first else items, turn * len(items) + first
    yield from shown.track(rest, done, turns * len(items)) if shown else rest
