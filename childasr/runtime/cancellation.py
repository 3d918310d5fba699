"""Giving up long work whose result is no longer wanted."""

from collections.abc import Callable
from contextvars import ContextVar

cancellation_check: ContextVar[Callable[[], None]] = ContextVar("check", default=lambda: None)
"""Set by whoever starts the work, to a function that raises once the work is cancelled."""


def checkpoint() -> None:
    """Long loops call this between their steps, where stopping leaves nothing half done."""
    cancellation_check.get()()
