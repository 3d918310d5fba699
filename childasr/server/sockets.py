"""The WebSocket routes: settings as JSON, then samples, then `end`."""

import asyncio
import json
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from typing import Any, TypeVar

from fastapi import APIRouter, WebSocket, WebSocketDisconnect
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from starlette.exceptions import HTTPException

from childasr.errors import ChildASRError
from childasr.formats.json_lines import as_data, present_data
from childasr.live.follower import Follower
from childasr.live.stream import NAME
from childasr.live.transcriber import LiveTranscriber
from childasr.results import Strictness
from childasr.server.refusals import BAD_INPUT, BUSY, TOO_LARGE, check_text, error_data

_CLOSE_CODES = {BUSY: 1013, TOO_LARGE: 1009}
# A longer message is worked on in parts, between which other readers have their turn.
_BYTES_TOGETHER = 16_000

router = APIRouter()


class Listening(BaseModel):
    model_config = ConfigDict(extra="forbid")

    sample_rate: int = Field(16_000, ge=4000, le=96_000)


class Following(Listening):
    text: str
    strictness: Strictness = "normal"
    phonics: bool = False
    layout: bool = False
    """Whether to answer first with the text's words and their lines."""


Settings = TypeVar("Settings", bound=Listening)


@router.websocket("/follow")
async def follow(socket: WebSocket) -> None:
    await _session(socket, Following, _follow)


@router.websocket("/transcribe")
async def transcribe(socket: WebSocket) -> None:
    await _session(socket, Listening, _transcribe)


async def _follow(socket: WebSocket, settings: Following) -> None:
    state = socket.app.state
    check_text(settings.text, state.limits)
    start = partial(Follower, **settings.model_dump(exclude={"layout"}), device=state.models.device)
    follower = await state.workers.live(start, is_quick=False)
    if settings.layout:
        words = [{"text": token.text, "line": token.line} for token in follower.script.written]
        await socket.send_json({"layout": words})
    async for chunk in _chunks(socket, settings.sample_rate):
        for word in await state.workers.live(partial(follower.feed, chunk)):
            await socket.send_json(asdict(word))
    for word in await state.workers.live(follower.flush, is_quick=False):
        await socket.send_json(asdict(word))
    await socket.send_json(as_data(follower.finish(), NAME))


async def _transcribe(socket: WebSocket, settings: Listening) -> None:
    state, shown = socket.app.state, None
    start = partial(LiveTranscriber, settings.sample_rate, device=state.models.device)
    transcriber = await state.workers.live(start, is_quick=False)
    async for chunk in _chunks(socket, settings.sample_rate):
        result = await state.workers.live(partial(transcriber.feed, chunk))
        if result.settled or [word.text for word in result.pending] != shown:
            shown = [word.text for word in result.pending]
            await socket.send_json(present_data(result))
    await socket.send_json(as_data(await state.workers.live(transcriber.finish), NAME))


async def _session(
    socket: WebSocket, kind: type[Settings], run: Callable[[WebSocket, Settings], Awaitable[None]]
) -> None:
    await socket.accept()
    with suppress(WebSocketDisconnect):
        try:
            with socket.app.state.live_readers.one():
                await run(socket, _settings(await _received(socket), kind))
        except (ChildASRError, HTTPException) as error:
            status = getattr(error, "status_code", BAD_INPUT)
            await socket.send_json(error_data(getattr(error, "detail", str(error)), status))
            await socket.close(_CLOSE_CODES.get(status, 1008))
        else:
            await socket.close()


def _settings(message: Any, kind: type[Settings]) -> Settings:
    try:
        return kind.model_validate(message)
    except ValidationError as error:
        problem = error.errors()[0]
        raise HTTPException(
            BAD_INPUT,
            f"{'.'.join(map(str, problem['loc'])) or 'The first message'}: {problem['msg']}. "
            f"Begin with a JSON object, whose keys are among {', '.join(kind.model_fields)}.",
        ) from None


async def _chunks(socket: WebSocket, sample_rate: int) -> AsyncIterator[bytes]:
    size, limit = 0, socket.app.state.limits.audio_seconds
    while isinstance(message := await _received(socket), bytes):
        if (size := size + len(message)) > 2 * sample_rate * limit:
            raise HTTPException(TOO_LARGE, f"A reading may last {limit / 60:g} minutes. Split it.")
        for start in range(0, len(message), _BYTES_TOGETHER):
            yield message[start : start + _BYTES_TOGETHER]
    if not (isinstance(message, dict) and "end" in message):
        raise HTTPException(BAD_INPUT, 'Send 16-bit mono samples as binary, then {"end": true}.')


async def _received(socket: WebSocket) -> Any:
    """Bytes as they are, and text as JSON."""
    wait = socket.app.state.limits.live_wait
    try:
        async with asyncio.timeout(wait):
            message = await socket.receive()
    except TimeoutError:
        raise HTTPException(408, f"Nothing came for {wait:g} s. Start again.") from None
    if message["type"] == "websocket.disconnect":
        raise WebSocketDisconnect
    if message.get("bytes") is not None:
        return message["bytes"]
    try:
        return json.loads(message["text"])
    except (ValueError, RecursionError):
        raise HTTPException(BAD_INPUT, "A text message is not JSON. Send it as JSON.") from None
