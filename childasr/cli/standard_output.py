"""Standard output that says so when it cannot be written."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from typing import IO, Any, TextIO, cast

from childasr.errors import OutputError


class _CheckedStream:
    """Flushes each write. Otherwise a full disk shows only at exit, or argparse hides it."""

    def __init__(self, stream: IO[Any]) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        attribute = getattr(self._stream, name)
        return _CheckedStream(attribute) if name == "buffer" else attribute

    def write(self, content: str | bytes) -> int:
        try:
            written = self._stream.write(content)
            self._stream.flush()
        except OSError as error:
            # Python would try what is left in the buffer again at exit.
            with suppress(OSError), open(os.devnull, "wb") as null:  # noqa: PTH123
                os.dup2(null.fileno(), self._stream.fileno())
            if isinstance(error, BrokenPipeError):
                raise
            raise OutputError(
                f"standard output cannot be written ({error.strerror or error}), so what it holds "
                "is incomplete. Free some space, or send it elsewhere."
            ) from error
        return written


@contextmanager
def checked_standard_output() -> Iterator[None]:
    """Within it, a failed write raises `OutputError`, whoever prints. A closed pipe is no fault."""
    stream = sys.stdout
    with ExitStack() as stack:
        if stream is None:
            # It was closed. A read-only descriptor fails each write in the same way.
            descriptor = os.open(os.devnull, os.O_RDONLY)
            stream = stack.enter_context(os.fdopen(descriptor, "w", encoding="utf-8"))
        elif isinstance(getattr(stream, "buffer", None), io.FileIO):
            # With PYTHONUNBUFFERED, a write that only partly fits would lose the rest silently.
            options: dict[str, Any] = {"encoding": stream.encoding, "errors": stream.errors}
            stream = stack.enter_context(os.fdopen(stream.fileno(), "w", closefd=False, **options))
        with redirect_stdout(cast(TextIO, _CheckedStream(stream))):
            yield
