"""The routes that take a whole recording, and answer as the commands do."""

import sys
from collections.abc import Callable, Coroutine
from dataclasses import replace
from typing import Annotated, Any, Literal

from fastapi import APIRouter, File, Form, Request, Response, UploadFile
from fastapi.routing import APIRoute
from starlette.datastructures import FormData
from starlette.exceptions import HTTPException
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.responses import HTMLResponse, JSONResponse

from childasr.assessment.marking import Rules
from childasr.audio.sound import Voices
from childasr.audio.sources import AudioBytes
from childasr.formats.json_lines import as_data
from childasr.formats.page import as_page
from childasr.reading.voices import (
    align_voices,
    assess_voices,
    script_to_assess,
    scripts_to_align,
    transcribe_voices,
)
from childasr.results import Reading, Strictness
from childasr.server.refusals import BAD_INPUT, check_text
from childasr.shipped import FOR_ALIGNING, SHIPPED
from childasr.text.files import decoded_text
from childasr.text.structured import parse_transcript
from childasr.transcription.notation import finished

Audio = Annotated[UploadFile, File(description="The recording, in any common format.")]
Text = Annotated[str, Form(description="What was read: plain text, subtitles or a transcript.")]
ModelName = Annotated[str | None, Form(description="neural, neural_small or english.")]
Channel = Annotated[int | None, Form(description="The only channel to use, counted from 1.")]
Tier = Annotated[str | None, Form(description="One speaker or tier of the transcript.")]
Phonics = Annotated[bool, Form(description="The text is a list of sounds and nonsense words.")]
Ipa = Annotated[bool, Form(description="Write phones in IPA, not in ARPAbet.")]


class _ParserInMemory(MultiPartParser):
    spool_max_size = sys.maxsize


class _RequestInMemory(Request):
    async def form(self, **_: Any) -> FormData:  # type: ignore[override]
        if not self.headers.get("content-type", "").lower().startswith("multipart/form-data"):
            raise HTTPException(BAD_INPUT, "Send the recording as multipart/form-data.")
        try:
            form = await _ParserInMemory(self.headers, self.stream(), max_files=2).parse()
        except MultiPartException as error:
            raise HTTPException(BAD_INPUT, error.message) from error
        fields = form.multi_items()
        for place, (key, value) in enumerate(fields):
            # A transcript may come as a file, in any encoding.
            if key == "text" and not isinstance(value, str):
                fields[place] = key, decoded_text(await value.read(), "the text")
        return FormData(fields)


class InMemory(APIRoute):
    """Starlette would write any upload of over a megabyte to a temporary file."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_in_memory(request: Request) -> Response:
            return await handle(_RequestInMemory(request.scope, request.receive))

        return handle_in_memory


router = APIRouter(route_class=InMemory)


@router.post("/transcribe")
async def transcribe(
    request: Request,
    audio: Audio,
    model: ModelName = None,
    punctuate: Annotated[bool, Form(description="Add capitals and punctuation.")] = False,
    ipa: Ipa = False,
    channel: Channel = None,
) -> Response:
    """The words that were said, with their times, as from `childasr transcribe --format json`."""
    reading, warnings = await transcription(request, audio, model, punctuate, ipa, channel)
    return _json(reading, audio, warnings)


@router.post("/align")
async def align(
    request: Request,
    audio: Audio,
    text: Text,
    model: ModelName = None,
    ipa: Ipa = False,
    channel: Channel = None,
    tier: Tier = None,
    phonics: Phonics = False,
) -> Response:
    """When each word and phone was said, as from `childasr align --format json`."""
    state = request.app.state
    check_text(text, state.limits)
    name = state.models.named(model, FOR_ALIGNING if state.models.default in SHIPPED else None)

    def work() -> Reading:
        reader = state.models.reader(name, phonics)
        scripts = scripts_to_align(reader, parse_transcript(text, "the text", tier))
        reading = align_voices(
            reader, _voices(request, audio, reader.sample_rate, channel), scripts
        )
        return finished(reading, name, ipa)

    reading, warnings = await state.workers.upload(request, work)
    return _json(reading, audio, warnings)


@router.post("/assess")
async def assess(
    request: Request,
    audio: Audio,
    text: Text,
    model: ModelName = None,
    strictness: Annotated[Strictness, Form(description="How readily words are marked.")] = "normal",
    seconds: Annotated[float | None, Form(description="The time limit of a fluency test.")] = None,
    format: Annotated[Literal["json", "html"], Form(description="html is the page.")] = "json",
    ipa: Ipa = False,
    channel: Channel = None,
    tier: Tier = None,
    phonics: Phonics = False,
) -> Response:
    """Scores, miscues and rates, as from `childasr assess`."""
    state = request.app.state
    check_text(text, state.limits)
    name, rules = state.models.named(model), Rules(strictness, seconds)

    def work() -> Reading | str:
        reader = state.models.reader(name, phonics)
        script = script_to_assess(reader, parse_transcript(text, "the text", tier))
        voices = _voices(request, audio, reader.sample_rate, channel)
        result = finished(assess_voices(reader, voices, script, rules), name, ipa)
        if format == "json":
            return result
        waveform = voices.waveforms[result.words[0].channel]
        return as_page(result, voices.name, waveform, reader.sample_rate)

    result, warnings = await state.workers.upload(request, work)
    return HTMLResponse(result) if isinstance(result, str) else _json(result, audio, warnings)


async def transcription(
    request: Request,
    audio: UploadFile,
    model: str | None,
    punctuate: bool,
    ipa: bool = False,
    channel: int | None = None,
) -> tuple[Reading, list[str]]:
    state = request.app.state
    name = state.models.named(model)

    def work() -> Reading:
        transcriber = state.models.transcriber(name, punctuate, ipa)
        voices = _voices(request, audio, transcriber.sample_rate, channel)
        return replace(transcribe_voices(transcriber, [voices])[0], model=name)

    return await state.workers.upload(request, work)


def _voices(request: Request, audio: UploadFile, sample_rate: int, channel: int | None) -> Voices:
    sound = AudioBytes(audio.file.read(), _name(audio), request.app.state.limits.audio)
    return sound.sound(sample_rate).voices(channel)


def _name(audio: UploadFile) -> str:
    """Only for the result and for messages: no file is ever opened by it."""
    return (audio.filename or "the recording")[-200:].encode(errors="replace").decode()


def _json(reading: Reading, audio: UploadFile, warnings: list[str]) -> Response:
    return JSONResponse(
        as_data(reading, _name(audio)) | ({"warnings": warnings} if warnings else {})
    )
