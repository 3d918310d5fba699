"""Progress and warnings, on standard error."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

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
def showing_messages(log_file: Path | None = None) -> Iterator[Console]:
    console = Console(stderr=True, highlight=False)
    handlers: list[logging.Handler] = [_Handler(console)]
    if log_file:
        handlers.append(logging.FileHandler(log_file, encoding="utf-8", errors="backslashreplace"))
        handlers[-1].setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    logger = logging.getLogger("childasr")
    before = logger.level, logger.propagate, logger.handlers
    logger.setLevel(logging.INFO)
    logger.propagate, logger.handlers = False, handlers
    try:
        yield console
    finally:
        level, logger.propagate, logger.handlers = before
        logger.setLevel(level)
        for handler in handlers:
            handler.close()
