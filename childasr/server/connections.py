"""uvicorn, set up so that clients which send nothing cannot keep the others out."""

import asyncio
from time import monotonic
from typing import Any

import uvicorn
from starlette.types import ASGIApp
from uvicorn.protocols.http.h11_impl import H11Protocol

from childasr.server.limits import Limits


def create_server(app: ASGIApp, limits: Limits, **config: Any) -> uvicorn.Server:
    """`config` goes to `uvicorn.Config`."""
    return uvicorn.Server(
        uvicorn.Config(
            app,
            http=type("Connection", (Connection,), {"limits": limits}),
            access_log=False,  # An address may hold the token.
            log_level="error",
            server_header=False,
            proxy_headers=False,
            ws_max_size=limits.message_bytes,
            ws_per_message_deflate=False,
            timeout_graceful_shutdown=3,
            **config,
        )
    )


class Connection(H11Protocol):
    """uvicorn waits for a header for ever, and its `limit_concurrency` turns away the newcomers.
    Here a header has a deadline, and the connection that has been silent longest makes room."""

    limits: Limits
    _deadline: asyncio.TimerHandle

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._last_heard = monotonic()
        self._deadline = self.loop.call_later(self.limits.header_wait, self._close_if_idle)
        if len(self.connections) > self.limits.connections:
            spare = (c for c in self.connections if isinstance(c, Connection) and not c._is_served)
            silent = min(spare, key=lambda connection: connection._last_heard)
            self.connections.discard(silent)
            silent.transport.abort()

    def data_received(self, data: bytes) -> None:
        self._last_heard = monotonic()
        super().data_received(data)

    def on_response_complete(self) -> None:
        self._deadline.cancel()
        self._deadline = self.loop.call_later(self.limits.header_wait, self._close_if_idle)
        super().on_response_complete()

    def connection_lost(self, exc: Exception | None) -> None:
        self._deadline.cancel()
        super().connection_lost(exc)

    @property
    def _is_served(self) -> bool:
        """Whether a whole request waits for its answer."""
        return bool(self.cycle) and not (self.cycle.more_body or self.cycle.response_started)

    def _close_if_idle(self) -> None:
        # One that has become a WebSocket is no longer among the connections.
        if self in self.connections and (self.cycle is None or self.cycle.response_complete):
            self.transport.close()
