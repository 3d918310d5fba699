"""What every request passes first: who may ask, and what is logged if it fails."""

import asyncio
import hmac
import ipaddress
import logging
import re
import traceback
from collections import deque
from collections.abc import Collection
from contextlib import ExitStack
from http.cookies import SimpleCookie
from urllib.parse import urlsplit

import anyio
from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from childasr.errors import InputError, SettingError
from childasr.server.limits import Limits, Places
from childasr.server.refusals import TOO_LARGE, error_response

logger = logging.getLogger(__name__)

_COOKIE = "childasr_token"
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "SAMEORIGIN",
}


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def origin_of(url: str) -> str:
    """As a browser writes it in the header."""
    if not (
        parts := re.fullmatch(
            r"([a-z][\w+.-]*)://([\w.-]+|\[[\da-f:]+\])(:\d+)?(/.*)?", url.lower()
        )
    ):
        raise SettingError(
            f"--allow-origin is {url!r}. Give one site, as in http://localhost:3000."
        )
    scheme, host, port, _ = parts.groups("")
    return f"{scheme}://{host}{'' if scheme + port in ('http:80', 'https:443') else port}"


class Guard:
    """A page of another site can reach this machine's ports, under its own name or under ours. The
    checks of Host and Origin refuse both. A server that `is_public` goes by any name, and pages
    of the `origins` are let in."""

    def __init__(
        self, app: ASGIApp, token: str | None, is_public: bool, origins: Collection[str]
    ) -> None:
        self._app, self._token, self._is_public, self._origins = app, token, is_public, origins

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        connection, has_begun = HTTPConnection(scope), False

        async def send_with_headers(message: Message) -> None:
            nonlocal has_begun
            has_begun = True
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS | self._cookie(connection))
            await send(message)

        try:
            self._admit(connection)
            return await self._app(scope, receive, send_with_headers)
        except HTTPException as error:
            refusal = error
        except Exception as error:
            # An exception's message may quote the text, so only its kind and place are logged.
            frames = "".join(traceback.format_tb(error.__traceback__))
            logger.error(f"A request failed with {type(error).__name__}:\n{frames}")
            refusal = HTTPException(500, "The server failed. Its log says where.")
        if scope["type"] == "websocket" and not has_begun:
            await send({"type": "websocket.close", "code": 1008})
        elif not has_begun:
            response = await error_response(connection, refusal)
            await response(scope, receive, send_with_headers)

    def _admit(self, connection: HTTPConnection) -> None:
        host, origin = connection.headers.get("host", ""), connection.headers.get("origin")
        try:
            name = "" if "@" in host or "/" in host else urlsplit(f"//{host}").hostname or ""
        except ValueError:
            name = ""
        if not (self._is_public or is_loopback(name)):
            raise HTTPException(403, "The Host header is not this machine. Use 127.0.0.1.")
        is_own = origin is None or origin.partition("://")[2].lower() == host.lower()
        if not (is_own or origin in self._origins):
            raise HTTPException(
                403, "A page of another origin may not use this server without --allow-origin."
            )
        offered = (
            connection.headers.get("authorization", "").removeprefix("Bearer "),
            connection.query_params.get("token", ""),
            connection.cookies.get(_COOKIE, ""),
        )
        if self._token and not any(map(self._is_token, offered)):
            raise HTTPException(
                401, "The token is missing or wrong. Send it as a bearer token, or as ?token=."
            )

    def _is_token(self, offered: str) -> bool:
        token = (self._token or "").encode()
        return bool(token) and hmac.compare_digest(offered.encode(errors="replace"), token)

    def _cookie(self, connection: HTTPConnection) -> dict[str, str]:
        """So that the page's own requests carry the token that opened it."""
        if not self._is_token(token := connection.query_params.get("token", "")):
            return {}
        secure = "; Secure" * (connection.scope["scheme"] == "https")
        pair = SimpleCookie({_COOKIE: token})[_COOKIE].OutputString()
        return {"Set-Cookie": f"{pair}; Path=/; HttpOnly; SameSite=Strict{secure}"}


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
