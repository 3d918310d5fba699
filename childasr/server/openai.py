"""Transcription as OpenAI's clients ask for it."""

import math
import zlib
from statistics import fmean
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Form, Request, Response
from starlette.responses import JSONResponse, PlainTextResponse

from childasr.errors import SettingError
from childasr.formats.subtitles import as_srt, as_vtt
from childasr.results import Reading, Word
from childasr.server.uploads import Audio, InMemory, transcription
from childasr.shipped import SHIPPED
from childasr.transcription.punctuation import ends_sentence

_LONGEST_SEGMENT = 30.0

router = APIRouter(prefix="/v1", route_class=InMemory)


@router.post("/audio/transcriptions")
async def transcriptions(
    request: Request,
    file: Audio,
    model: Annotated[
        str, Form(description="A shipped name; whisper-1 is the default.")
    ] = "whisper-1",
    language: Annotated[str | None, Form(description="Only en.")] = None,
    response_format: Annotated[
        Literal["json", "text", "srt", "vtt", "verbose_json"], Form()
    ] = "json",
    granularities: Annotated[
        list[Literal["word", "segment"]] | None,
        Form(alias="timestamp_granularities[]", description="For verbose_json."),
    ] = None,
    stream: Annotated[bool, Form(description="Only false.")] = False,
) -> Response:
    """For OpenAI's clients, with this server's `/v1` as their base URL. `prompt` and `temperature`
    have no effect."""
    if language and language.lower().partition("-")[0] not in ("en", "english"):
        raise SettingError("The models know only English. Make language en, or leave it out.")
    if stream:
        raise SettingError("An upload is not streamed. For partial results, use WS /transcribe.")
    if granularities and response_format != "verbose_json":
        raise SettingError("timestamp_granularities needs response_format verbose_json.")
    reading, _ = await transcription(request, file, model, punctuate=True)
    if response_format == "json":
        return JSONResponse({"text": reading.text})
    if response_format == "verbose_json":
        return JSONResponse(_verbose(reading, "word" in (granularities or ())))
    write = {"srt": as_srt, "vtt": as_vtt}.get(response_format)
    return PlainTextResponse(write(reading) if write else reading.text + "\n")


@router.get("/models")
async def models() -> dict[str, Any]:
    """The names that `model` takes."""
    shared = {"object": "model", "created": 0, "owned_by": "childasr"}
    return {"object": "list", "data": [{"id": name, **shared} for name in ("whisper-1", *SHIPPED)]}


def _verbose(reading: Reading, with_words: bool) -> dict[str, Any]:
    sentences: list[list[Word]] = []
    for word in reading.words:
        last = sentences[-1] if sentences else []
        is_long = last and (word.end or 0) - (last[0].start or 0) > _LONGEST_SEGMENT
        if not last or is_long or ends_sentence(last[-1].text):
            sentences.append([])
        sentences[-1].append(word)
    words = [
        {"word": word.text.strip('.,;:?!"'), "start": word.start, "end": word.end}
        for word in reading.words
    ]
    return {
        **{"task": "transcribe", "language": "english", "duration": reading.duration},
        "text": reading.text,
        "segments": [_segment(number, sentence) for number, sentence in enumerate(sentences)],
        **({"words": words} if with_words else {}),
    }


def _segment(number: int, words: list[Word]) -> dict[str, Any]:
    """There are no tokens, and no speech gives no segment. The clients need all the fields."""
    text = " ".join(word.text for word in words)
    return {
        **{"id": number, "seek": 0, "start": words[0].start, "end": words[-1].end, "text": text},
        **{"tokens": [], "temperature": 0.0, "no_speech_prob": 0.0},
        "avg_logprob": fmean(math.log(max(word.confidence or 0, 1e-3)) for word in words),
        "compression_ratio": len(text.encode()) / len(zlib.compress(text.encode())),
    }
