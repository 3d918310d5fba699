"""Keeping the warnings that are logged, for the cache, the report and `results.json`."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    """Yield a list that gains each distinct warning of childasr, from any thread."""
    messages: list[str] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if (message := record.getMessage()) not in messages:
                messages.append(message)

    logging.getLogger("childasr").addHandler(collector := Collector(logging.WARNING))
    try:
        yield messages
    finally:
        logging.getLogger("childasr").removeHandler(collector)
