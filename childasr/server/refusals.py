"""Errors as the server gives them, which is in the form that OpenAI's clients read."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse

from childasr.server.limits import Limits

BUSY, TOO_LARGE, BAD_INPUT = 503, 413, 400


def error_data(message: str, status: int) -> dict[str, Any]:
    kind = "server_error" if status >= 500 else "invalid_request_error"
    return {"error": {"message": message, "type": kind, "param": None, "code": status}}


def error_response(message: str, status: int) -> JSONResponse:
    headers = {BUSY: {"Retry-After": "5"}, 401: {"WWW-Authenticate": "Bearer"}}.get(status)
    return JSONResponse(
        error_data(message.encode(errors="replace").decode(), status), status, headers
    )


def check_text(text: str, limits: Limits) -> None:
    if len(text) > limits.text_characters:
        raise HTTPException(
            TOO_LARGE, f"The text has more than {limits.text_characters:,} characters. Split it."
        )


class Places:
    """Counts what is under way. Only the event loop's thread uses it."""

    def __init__(self, most: int, what: str) -> None:
        self.taken, self._most, self._what = 0, most, what

    @contextmanager
    def one(self) -> Iterator[None]:
        if self.taken >= self._most:
            raise HTTPException(
                BUSY, f"The server has {self._most} {self._what} already. Try again shortly."
            )
        self.taken += 1
        try:
            yield
        finally:
            self.taken -= 1
