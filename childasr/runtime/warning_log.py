"""Keeping the warnings that are logged, for the cache, the report and `results.json`."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self.messages:
            self.messages.append(message)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Yield a list that gains each distinct warning of childasr, from any thread."""
    logger, collector = logging.getLogger("childasr"), _Collector()
    logger.addHandler(collector)
    try:
        yield collector.messages
    finally:
        logger.removeHandler(collector)
