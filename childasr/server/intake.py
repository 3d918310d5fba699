"""Receiving an upload, and cancelling the work on it if its sender goes."""

import asyncio
from collections import deque
from contextlib import ExitStack

import anyio
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from childasr.errors import InputError
from childasr.server.limits import Limits, Places
from childasr.server.refusals import TOO_LARGE


class Intake:
    """An upload takes one of the places only once it is whole, so a slow one holds up no other.
    Until then it counts only by its bytes."""

    def __init__(self, app: ASGIApp, limits: Limits, uploads: Places) -> None:
        self._app, self._limits, self._uploads = app, limits, uploads
        self._bytes = Places(limits.uploads * limits.upload_bytes, "bytes of uploads")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "POST":
            return await self._app(scope, receive, send)
        headers = Headers(scope=scope)
        if not headers.get("content-type", "").lower().startswith("multipart/form-data"):
            raise InputError("Send the fields as multipart/form-data.")
        self._check_size(int(headers.get("content-length", 0)))
        self._uploads.check()
        parts, size, paced = deque[Message](), 0, self._limits.paced(receive)

        async def replay() -> Message:
            while not parts:
                await anyio.sleep_forever()
            return parts.popleft()

        with ExitStack() as held:
            while not parts or parts[-1].get("more_body"):
                parts.append(await paced())
                if parts[-1]["type"] == "http.disconnect":
                    return
                self._check_size(size := size + len(parts[-1]["body"]))
                held.enter_context(self._bytes.take(len(parts[-1]["body"])))
            with self._uploads.take(), anyio.CancelScope() as work:
                # After the body, the only message that can come is the disconnection.
                gone = asyncio.ensure_future(receive())
                gone.add_done_callback(lambda _: work.cancel())
                held.callback(gone.cancel)
                await self._app(scope, replay, send)

    def _check_size(self, size: int) -> None:
        if size > (most := self._limits.upload_bytes):
            raise HTTPException(
                TOO_LARGE, f"The upload has more than {most:,} bytes. Split it, or save it as FLAC."
            )
