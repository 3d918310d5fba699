"""Progress and warnings, on standard error."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.text import Text


class _Handler(logging.Handler):
    """Prints above any live progress line, and says each warning once."""

    def __init__(self, console: Console) -> None:
        super().__init__()
        self._console = console
        self._warned: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if record.levelno < logging.WARNING:
            self._console.print(Text(message), soft_wrap=True)
        elif message not in self._warned:
            self._warned.add(message)
            label = f"{record.levelname.lower()}: ", "yellow"
            self._console.print(Text.assemble(label, message), soft_wrap=True)


@contextmanager
def showing_messages() -> Iterator[Console]:
    console = Console(stderr=True, highlight=False)
    logger = logging.getLogger("childasr")
    before = logger.level, logger.propagate, logger.handlers
    logger.setLevel(logging.INFO)
    logger.propagate, logger.handlers = False, [_Handler(console)]
    try:
        yield console
    finally:
        level, logger.propagate, logger.handlers = before
        logger.setLevel(level)
