"""The routes that take a whole recording, and answer as the commands do."""

from typing import Annotated, Literal

from fastapi import APIRouter, Depends, File, Request, Response, UploadFile
from pydantic import Field
from starlette.responses import HTMLResponse, JSONResponse

from childasr.audio.sound import Voices
from childasr.audio.sources import AudioBytes
from childasr.formats import Source
from childasr.formats.json_lines import as_data
from childasr.formats.page import as_page
from childasr.pipeline import options_among
from childasr.results import Reading, Strictness
from childasr.server.refusals import Fields, check_form
from childasr.shipped import FOR_ALIGNING, SHIPPED
from childasr.text.documents import text_of
from childasr.text.structured import Transcript, parse_transcript

Audio = Annotated[UploadFile, Field(description="The recording, in any common format.")]

router = APIRouter(dependencies=[Depends(check_form)])


class RecordingForm(Fields):
    audio: Audio
    model: str | None = Field(None, description=f"One of {', '.join(SHIPPED)}.")
    ipa: bool = Field(False, description="Write phones in IPA, not in ARPAbet.")
    channel: int | None = Field(None, description="The only channel to use, counted from 1.")


class TranscribeForm(RecordingForm):
    punctuate: bool = Field(default=False, description="Add capitals and punctuation.")


class AlignForm(RecordingForm):
    text: str | UploadFile = Field(description="What was read: a text or transcript, or its file.")
    tier: str | None = Field(None, description="One speaker or tier of the transcript.")
    phonics: bool = Field(False, description="The text is a list of sounds and nonsense words.")


class AssessForm(AlignForm):
    strictness: Strictness = Field("normal", description="How readily words are marked.")
    seconds: float | None = Field(None, description="The time limit of a fluency test.")
    format: Literal["json", "html"] = Field("json", description="html is the page.")


@router.post("/transcribe")
async def transcribe(request: Request, form: Annotated[TranscribeForm, File()]) -> Response:
    """The words that were said, with their times, as from `childasr transcribe --format json`."""
    reading, warnings = await transcription(request, form)
    return _json(reading, form.audio, warnings)


@router.post("/align")
async def align(request: Request, form: Annotated[AlignForm, File()]) -> Response:
    """When each word and phone was said, as from `childasr align --format json`."""
    state = request.app.state
    name = state.models.named(form.model, FOR_ALIGNING if state.models.default in SHIPPED else None)

    def work() -> Reading:
        pipeline = state.models.pipeline(name, **options_among(dict(form)))
        transcript = _transcript(request, form)
        voices = _voices(request, form.audio, pipeline.sample_rate, form.channel)
        return pipeline.align([voices], [transcript])[0]

    reading, warnings = await state.workers.upload(work)
    return _json(reading, form.audio, warnings)


@router.post("/assess")
async def assess(request: Request, form: Annotated[AssessForm, File()]) -> Response:
    """Scores, miscues and rates, as from `childasr assess`."""
    state = request.app.state
    name = state.models.named(form.model)

    def work() -> Reading | str:
        pipeline = state.models.pipeline(name, **options_among(dict(form)))
        transcript = _transcript(request, form)
        voices = _voices(request, form.audio, pipeline.sample_rate, form.channel)
        (result,) = pipeline.assess([voices], [transcript])
        if form.format == "json":
            return result
        return as_page(result, Source("", voices.name, voices.waveforms, pipeline.sample_rate))

    result, warnings = await state.workers.upload(work)
    return HTMLResponse(result) if isinstance(result, str) else _json(result, form.audio, warnings)


async def transcription(request: Request, form: TranscribeForm) -> tuple[Reading, list[str]]:
    state = request.app.state
    name = state.models.named(form.model)

    def work() -> Reading:
        pipeline = state.models.pipeline(name, **options_among(dict(form)))
        voices = _voices(request, form.audio, pipeline.sample_rate, form.channel)
        return pipeline.transcribe([voices])[0]

    return await state.workers.upload(work)


def _transcript(request: Request, form: AlignForm) -> Transcript:
    text = form.text
    text = text if isinstance(text, str) else text_of(text.file.read(), "the text")
    transcript = parse_transcript(text, "the text", form.tier)
    request.app.state.limits.check_text(transcript.text)
    return transcript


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
