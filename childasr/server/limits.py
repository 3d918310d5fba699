"""What the server takes at most, and the counting of it. Past a limit, it refuses at once."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from time import monotonic

from starlette.exceptions import HTTPException
from starlette.types import Message, Receive

from childasr.audio import Seconds
from childasr.audio.sound import Limit
from childasr.server.refusals import BUSY, TOO_LARGE, TOO_SLOW


@dataclass(frozen=True)
class Limits:
    upload_bytes: int = 100_000_000
    audio_seconds: Seconds = 30 * 60
    """Of an upload, or of a live reading."""
    text_characters: int = 50_000
    uploads: int = 8
    """That have arrived, and wait or are worked on."""
    live_readers: int = 10
    """They share one thread, which falls behind with more."""
    message_bytes: int = 2**20
    connections: int = 200
    header_wait: Seconds = 10
    """For the whole of a request's header."""
    slowest_rate: float = 2000
    """In bytes a second, of an upload or a live reading."""
    wait: Seconds = 30
    """How far a client may fall behind that rate."""

    @property
    def audio(self) -> Limit:
        return Limit(self.audio_seconds, samples=self.audio_seconds * 48_000 * 2)

    def check_text(self, text: str) -> None:
        if len(text) > self.text_characters:
            raise HTTPException(
                TOO_LARGE, f"The text has more than {self.text_characters:,} characters. Split it."
            )

    def paced(self, receive: Receive) -> Receive:
        """`receive`, which gives up on a client that stalls or drips."""
        time_left = self.wait

        async def receive_in_time() -> Message:
            nonlocal time_left
            began = monotonic()
            try:
                message = await asyncio.wait_for(receive(), time_left)
            except TimeoutError:
                raise HTTPException(
                    TOO_SLOW,
                    f"Nothing came for {self.wait:g} s, or less than {self.slowest_rate:,g} bytes "
                    "a second. Start again.",
                ) from None
            earned = len(message.get("body") or message.get("bytes") or b"") / self.slowest_rate
            time_left = min(time_left - (monotonic() - began) + earned, self.wait)
            return message

        return receive_in_time


class Places:
    """Counts what is under way. Only the event loop's thread uses it."""

    def __init__(self, most: int, what: str) -> None:
        self.taken, self._most, self._what = 0, most, what

    def check(self, count: int = 1) -> None:
        if self.taken + count > self._most:
            raise HTTPException(
                BUSY, f"The server has {self._most:,} {self._what} already. Try again shortly."
            )

    @contextmanager
    def take(self, count: int = 1) -> Iterator[None]:
        self.check(count)
        self.taken += count
        try:
            yield
        finally:
            self.taken -= count
