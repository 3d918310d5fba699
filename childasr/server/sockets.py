"""The WebSocket routes: settings as JSON, then samples, then `end`."""

from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import suppress
from dataclasses import asdict
from functools import partial
from typing import Literal, TypeVar

from fastapi import APIRouter, WebSocket, WebSocketDisconnect
from pydantic import Field, StrictInt, ValidationError, field_validator
from starlette.exceptions import HTTPException

from childasr.assessment.rules import RulesName
from childasr.errors import ChildASRError, InputError
from childasr.formats.json_lines import as_data, present_data
from childasr.live.follower import Follower
from childasr.live.stream import NAME
from childasr.live.transcriber import LiveTranscriber
from childasr.results import Strictness
from childasr.server.refusals import BUSY, TOO_LARGE, Fields, check_query, described, error_data
from childasr.shipped import OFFLINE

_CLOSE_CODES = {BUSY: 1013, TOO_LARGE: 1009}
# A longer message is worked on in parts, between which other readers have their turn.
_BYTES_TOGETHER = 16_000
# While a reader stays at a word, the client hears of it once in so many seconds.
_STUCK_STEP, _MOST_ENTRIES = 0.5, 10_000

router = APIRouter()


class Listening(Fields):
    sample_rate: int = Field(16_000, ge=4000, le=96_000)
    language: str | None = None


class Following(Listening):
    text: str
    strictness: Strictness = "normal"
    phonics: bool = False
    rules: RulesName = "fluency"
    model: str = OFFLINE
    lexicon: dict[str, str] | None = Field(None, max_length=_MOST_ENTRIES)
    """Each word's phones, with commas between its pronunciations. Or the lines of a lexicon."""
    position: bool = False
    """Whether to say where the reader is, and for how long."""
    layout: bool = False
    """Whether to answer first with the text's words and their lines."""

    @field_validator("lexicon", mode="before")
    @classmethod
    def _of_lines(cls, given: object) -> object:
        if not isinstance(given, str):
            return given
        return dict(
            [*line.split(maxsplit=1), ""][:2] for line in given.splitlines() if line.strip()
        )


class Told(Fields):
    told: StrictInt


class Ending(Fields):
    end: Literal[True]


Parsed = TypeVar("Parsed", bound=Fields)
Chunks = AsyncIterator[bytes | Told]


async def _follow(socket: WebSocket, settings: Following, chunks: Chunks) -> None:
    state = socket.app.state
    state.limits.check_text(settings.text)
    options = settings.model_dump(exclude={"layout", "position"})
    options["model"] = state.models.named(settings.model)
    start, shown = partial(Follower, **options, device=state.models.device), None
    follower = await state.workers.live(start, is_quick=False)
    if settings.layout:
        words = [{"text": token.text, "line": token.line} for token in follower.reference.written]
        await socket.send_json({"layout": words})
    async for chunk in chunks:
        if isinstance(chunk, Told):
            await state.workers.live(partial(follower.tell, chunk.told))
        samples = chunk if isinstance(chunk, bytes) else b""
        for word in await state.workers.live(partial(follower.feed, samples)):
            await socket.send_json(asdict(word))
        now = follower.position, follower.stuck // _STUCK_STEP
        if settings.position and now != shown:
            await socket.send_json(
                {"position": follower.position, "stuck": round(follower.stuck, 1)}
            )
        shown = now
    for word in await state.workers.live(follower.flush, is_quick=False):
        await socket.send_json(asdict(word))
    await socket.send_json(as_data(follower.finish(), NAME))


async def _transcribe(socket: WebSocket, settings: Listening, chunks: Chunks) -> None:
    state, shown = socket.app.state, None
    start = partial(LiveTranscriber, **settings.model_dump(), device=state.models.device)
    transcriber = await state.workers.live(start, is_quick=False)
    async for chunk in chunks:
        result = await state.workers.live(partial(transcriber.feed, chunk))
        if result.settled or [word.text for word in result.pending] != shown:
            shown = [word.text for word in result.pending]
            await socket.send_json(present_data(result))
    await socket.send_json(as_data(await state.workers.live(transcriber.finish), NAME))


async def _session(kind: type[Listening], run: Callable[..., Awaitable], socket: WebSocket) -> None:
    limits = socket.app.state.limits
    paced = limits.paced(socket.receive)

    async def receive() -> bytes | str:
        if (message := await paced())["type"] == "websocket.disconnect":
            raise WebSocketDisconnect
        return message["text"] if message.get("bytes") is None else message["bytes"]

    async def chunks(sample_rate: int) -> Chunks:
        size, most = 0, limits.audio_seconds
        while True:
            if isinstance(message := await receive(), str):
                if kind is not Following or '"told"' not in message:
                    break
                yield _parsed(message, Told, 'Send a word\'s index, as in {"told": 4}.')
                continue
            if (size := size + len(message)) > 2 * sample_rate * most:
                raise HTTPException(
                    TOO_LARGE, f"A reading may last {most / 60:g} minutes. Split it."
                )
            for start in range(0, len(message), _BYTES_TOGETHER):
                yield message[start : start + _BYTES_TOGETHER]
        _parsed(message, Ending, 'Send 16-bit mono samples as binary, then {"end": true}.')

    await socket.accept()
    with suppress(WebSocketDisconnect):
        try:
            check_query(socket)
            with socket.app.state.live_readers.take():
                keys = ", ".join(kind.model_fields)
                remedy = f"Begin with a JSON object, whose keys are among {keys}."
                settings = _parsed(await receive(), kind, remedy)
                settings.language = settings.language or socket.app.state.models.language
                await run(socket, settings, chunks(settings.sample_rate))
        except (ChildASRError, HTTPException) as error:
            await socket.send_json(data := error_data(error))
            await socket.close(_CLOSE_CODES.get(data["error"]["code"], 1008))
        else:
            await socket.close()


def _parsed(message: bytes | str, kind: type[Parsed], remedy: str) -> Parsed:
    try:
        return kind.model_validate_json(message)
    except ValidationError as error:
        raise InputError(f"{described(error.errors())} {remedy}") from None


router.add_websocket_route("/follow", partial(_session, Following, _follow))
router.add_websocket_route("/transcribe", partial(_session, Listening, _transcribe))
