"""The routes that take a whole recording or text, and answer as the commands do."""

from collections.abc import Callable
from pathlib import PurePath
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, File, Request, Response, UploadFile
from pydantic import Field
from starlette.responses import HTMLResponse, JSONResponse

from childasr.assessment.rules import RulesName, counted, parse_rules
from childasr.audio.sources import AudioBytes
from childasr.formats import Source
from childasr.formats.json_lines import as_data
from childasr.formats.page import as_page
from childasr.pipeline import Pipeline, options_among
from childasr.results import Strictness
from childasr.server import schemas
from childasr.server.refusals import Fields, check_form
from childasr.server.workers import Result
from childasr.shipped import FOR_ALIGNING, SHIPPED
from childasr.text.documents import text_of
from childasr.text.files import decoded_text
from childasr.text.structured import Transcript, parse_transcript

Audio = Annotated[UploadFile, Field(description="The recording, in any common format.")]

router = APIRouter(dependencies=[Depends(check_form)])


class RecordingForm(Fields):
    audio: Audio
    model: str | None = Field(default=None, description=f"One of {', '.join(SHIPPED)}.")
    ipa: bool = Field(default=False, description="Write phones in IPA, not in ARPAbet.")
    channel: int | None = Field(default=None, description="The only channel to use, from 1.")
    language: str | None = Field(default=None, description="An ISO 639-1 code; else detected.")


class TranscribeForm(RecordingForm):
    punctuate: bool = Field(default=False, description="Add capitals and punctuation.")


class TextForm(Fields):
    text: str | UploadFile = Field(description="A text, or a file: a document or a transcript.")
    tier: str | None = Field(None, description="One speaker or tier of the transcript.")


class AlignForm(TextForm, RecordingForm):
    phonics: bool = Field(False, description="The text is a list of sounds and nonsense words.")


class AssessForm(AlignForm):
    strictness: Strictness = Field("normal", description="How readily words are marked.")
    seconds: float | None = Field(None, description="The time limit of a fluency test.")
    rules: RulesName | UploadFile = Field(
        "fluency", description="Scoring rules, or a file of them."
    )
    format: Literal["json", "html"] = Field("json", description="html is the page.")


@router.post("/transcribe", response_model=schemas.Words)
async def transcribe(request: Request, form: Annotated[TranscribeForm, File()]) -> Response:
    """The words that were said, with their times, as from `childasr transcribe --format json`."""

    def work(pipeline: Pipeline, audio: AudioBytes) -> dict[str, Any]:
        return as_data(pipeline.transcribe([pipeline.voices(audio)])[0], audio.name)

    return _response(*await worked_on(request, form, work))


@router.post("/align", response_model=schemas.Words)
async def align(request: Request, form: Annotated[AlignForm, File()]) -> Response:
    """When each word and phone was said, as from `childasr align --format json`."""
    if not form.model and request.app.state.models.default in SHIPPED:
        form.model = FOR_ALIGNING

    def work(pipeline: Pipeline, audio: AudioBytes) -> dict[str, Any]:
        transcript = _transcript(request, form)
        return as_data(pipeline.align([pipeline.voices(audio)], [transcript])[0], audio.name)

    return _response(*await worked_on(request, form, work))


@router.post(
    "/assess", response_model=schemas.Marks, responses={200: {"content": {"text/html": {}}}}
)
async def assess(request: Request, form: Annotated[AssessForm, File()]) -> Response:
    """Scores, miscues and rates, as from `childasr assess`."""
    rules, form.rules = form.rules, form.rules if isinstance(form.rules, str) else "fluency"

    def work(pipeline: Pipeline, audio: AudioBytes) -> dict[str, Any] | str:
        transcript, voices = _transcript(request, form), pipeline.voices(audio)
        (result,) = pipeline.assess([voices], [transcript])
        if not isinstance(rules, str):
            name = _name(rules, "the rules")
            written = decoded_text(rules.file.read(), name)
            result = counted(result, parse_rules(written, name, pipeline.model))
        if form.format == "json":
            return as_data(result, audio.name)
        return as_page(result, Source("", voices.name, voices.waveforms, pipeline.sample_rate))

    return _response(*await worked_on(request, form, work))


@router.post("/text", response_model=schemas.Text)
async def text(request: Request, form: Annotated[TextForm, File()]) -> Response:
    """What the reader is to read in a document or transcript, as plain text to show or edit."""

    def work() -> dict[str, Any]:
        return {"text": _transcript(request, form).of_the_child().text}

    return _response(*await request.app.state.workers.upload(work))


async def worked_on(
    request: Request, form: RecordingForm, work: Callable[[Pipeline, AudioBytes], Result]
) -> tuple[Result, list[str]]:
    """Run `work` in a thread, with the form's model, options and recording. Also its warnings."""
    state = request.app.state
    model, name = state.models.named(form.model), _name(form.audio, "the audio")

    def with_pipeline() -> Result:
        audio = AudioBytes(form.audio.file.read(), name, state.limits.audio)
        return work(state.models.pipeline(model, **options_among(dict(form))), audio)

    return await state.workers.upload(with_pipeline)


def _transcript(request: Request, form: TextForm) -> Transcript:
    if isinstance(form.text, str):
        transcript = parse_transcript(form.text, "the text", form.tier)
    else:
        name = _name(form.text, "the text")
        text = text_of(form.text.file.read(), name)
        transcript = parse_transcript(text, name, form.tier, PurePath(name).suffix)
    request.app.state.limits.check_text(transcript.text)
    return transcript


def _name(upload: UploadFile, default: str) -> str:
    """Only for the result and for messages: no file is ever opened by it."""
    return (upload.filename or default)[-200:].encode(errors="replace").decode()


def _response(result: dict[str, Any] | str, warnings: list[str]) -> Response:
    if isinstance(result, str):
        return HTMLResponse(result)
    return JSONResponse(result | ({"warnings": warnings} if warnings else {}))
