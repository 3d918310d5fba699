"""Transcription as OpenAI's clients ask for it."""

import json
import math
import re
import zlib
from statistics import fmean
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, File, Request, Response
from pydantic import Field
from starlette.responses import JSONResponse, PlainTextResponse

from childasr.audio.sources import AudioBytes
from childasr.errors import SettingError
from childasr.formats.subtitles import as_srt, as_vtt
from childasr.language.registry import language_of
from childasr.pipeline import Pipeline
from childasr.results import Reading, Word
from childasr.server.refusals import Fields, check_form
from childasr.server.uploads import Audio, TranscribeForm, worked_on
from childasr.shipped import SHIPPED
from childasr.transcription.sample import by_utterance

_LISTED_NAMES = ("gpt-transcribe", "gpt-4o-transcribe", "gpt-4o-mini-transcribe", "whisper-1")
_OPENAIS_NAME = re.compile(r"whisper-1|gpt-([\w.]+-)*transcribe(-[\w.]+)*")
_LEAST_CONFIDENCE = 1e-3
_NO_EFFECT = "Has no effect."
_WRITERS = {"text": lambda reading: reading.text + "\n", "srt": as_srt, "vtt": as_vtt}

router = APIRouter(prefix="/v1")


def _unused(default: Any, alias: str | None = None) -> Any:
    return Field(default, alias=alias, description=_NO_EFFECT)


class OpenAIForm(Fields):
    """Every field that the `openai` package can send, named as it is in the form."""

    file: Audio
    model: str = Field("gpt-transcribe", description="A shipped name. OpenAI's mean the default.")
    language: str = Field("", description="An ISO 639-1 code. Without one it is detected.")
    languages: list[str] = Field(
        [], alias="languages[]", description="One is as language. Of several, it is detected."
    )
    response_format: Literal["json", "text", "srt", "vtt", "verbose_json", "diarized_json"] = Field(
        "json", description="The speakers of diarized_json are child and adult."
    )
    granularities: list[Literal["word", "segment"]] = Field(
        [], alias="timestamp_granularities[]", description="For verbose_json."
    )
    include: list[Literal["logprobs"]] = Field(
        [], alias="include[]", description="The logarithm of each word's confidence, for json."
    )
    stream: bool = Field(False, description="Answer with server-sent events, for json or text.")

    prompt: str = _unused("")
    temperature: float = _unused(0)
    keywords: list[str] = _unused([], "keywords[]")
    speaker_names: list[str] = _unused([], "known_speaker_names[]")
    speaker_references: list[str] = _unused([], "known_speaker_references[]")
    chunking_strategy: Literal["auto"] = Field("auto", description="Audio is cut at its pauses.")
    chunking_type: str = _unused("", "chunking_strategy[type]")
    chunking_padding: int = _unused(0, "chunking_strategy[prefix_padding_ms]")
    chunking_silence: int = _unused(0, "chunking_strategy[silence_duration_ms]")
    chunking_threshold: float = _unused(0, "chunking_strategy[threshold]")

    def check(self) -> None:
        """Refuse what cannot be given."""
        for name, is_given, formats in (
            ("timestamp_granularities", self.granularities, ["verbose_json"]),
            ("include", self.include, ["json"]),
            ("stream", self.stream, ["json", "text"]),
        ):
            if is_given and self.response_format not in formats:
                raise SettingError(f"{name} needs response_format {' or '.join(formats)}.")

    @property
    def spoken(self) -> str | None:
        """Some clients send English by its name."""
        asked = self.language or (self.languages[0] if len(self.languages) == 1 else "")
        return "en" if asked.lower() == "english" else asked or None

    def unused(self) -> list[str]:
        """The hints that were given, and that the models cannot take."""
        fields = OpenAIForm.model_fields.items()
        return [f.alias or n for n, f in fields if f.description == _NO_EFFECT and getattr(self, n)]


@router.post("/audio/transcriptions", dependencies=[Depends(check_form)])
async def transcriptions(request: Request, form: Annotated[OpenAIForm, File()]) -> Response:
    """For OpenAI's clients, with this server's `/v1` as their base URL. A field that has no effect
    is named in the answer's `warnings`, and in its header `X-Unused-Fields`."""
    form.check()

    def work(pipeline: Pipeline, audio: AudioBytes) -> Reading:
        if form.response_format == "diarized_json" and not pipeline.model.roles:
            raise SettingError("diarized_json: this model does not tell speakers apart. Use json.")
        return pipeline.transcribe([pipeline.voices(audio)])[0]

    model = None if _OPENAIS_NAME.fullmatch(form.model) else form.model
    ours = TranscribeForm(audio=form.file, model=model, punctuate=True, language=form.spoken)
    reading, warnings = await worked_on(request, ours, work)
    warnings += [f"{name}: has no effect on this server's models." for name in form.unused()]
    data: dict[str, Any] = {
        "text": reading.text,
        "model": reading.model,
        "language": reading.language,
    }
    data |= {"logprobs": _logprobs(reading)} if form.include else {}
    data |= {"warnings": warnings} if warnings else {}
    headers = {"X-Unused-Fields": ", ".join(form.unused())} if form.unused() else {}
    if form.stream:
        return Response(_events(reading, data), headers=headers, media_type="text/event-stream")
    if write := _WRITERS.get(form.response_format):
        return PlainTextResponse(write(reading), headers=headers)
    if form.response_format == "verbose_json":
        data |= _verbose(reading, "word" in form.granularities)
    if form.response_format == "diarized_json":
        data |= _diarized(reading)
    usage = {"type": "duration", "seconds": reading.duration}
    return JSONResponse(data | {"usage": usage}, headers=headers)


@router.get("/models")
async def models() -> dict[str, Any]:
    """Names that `model` takes."""
    shared = {"object": "model", "created": 0, "owned_by": "childasr"}
    names = *SHIPPED, *_LISTED_NAMES
    return {"object": "list", "data": [{"id": name, **shared} for name in names]}


def _logprob(word: Word) -> float:
    return math.log(max(word.confidence or 0, _LEAST_CONFIDENCE))


def _logprobs(reading: Reading) -> list[dict[str, Any]]:
    """Each word is one token, with the space before it."""
    tokens = [" " * (number > 0) + word.text for number, word in enumerate(reading.words)]
    return [
        {"token": token, "bytes": list(token.encode()), "logprob": _logprob(word)}
        for token, word in zip(tokens, reading.words, strict=True)
    ]


def _events(reading: Reading, data: dict[str, Any]) -> str:
    """A delta for each word, then the whole. No word is final before the recording is done."""
    deltas = [
        {"type": "transcript.text.delta", "delta": entry["token"]}
        | ({"logprobs": [entry]} if "logprobs" in data else {})
        for entry in _logprobs(reading)
    ]
    events = map(json.dumps, [*deltas, {"type": "transcript.text.done", **data}])
    return "".join(f"data: {event}\n\n" for event in [*events, "[DONE]"])


def _verbose(reading: Reading, with_words: bool) -> dict[str, Any]:
    segments = [_segment(*pair) for pair in enumerate(by_utterance(reading.words))]
    words = [
        {"word": word.text.strip('.,;:?!"'), "start": word.start, "end": word.end, **_role(word)}
        for word in reading.words
    ]
    language = language_of(str(reading.language)).name.lower()
    data = {"task": "transcribe", "language": language, "duration": reading.duration}
    return data | {"segments": segments} | ({"words": words} if with_words else {})


def _diarized(reading: Reading) -> dict[str, Any]:
    segments = [
        {"type": "transcript.text.segment", "id": f"seg_{number}", "speaker": said.role}
        | {"start": said.start, "end": said.end, "text": said.text}
        for number, said in enumerate(reading.utterances or ())
    ]
    return {"task": "transcribe", "duration": reading.duration, "segments": segments}


def _role(word: Word) -> dict[str, str]:
    return {"role": word.role} if word.role else {}


def _segment(number: int, words: list[Word]) -> dict[str, Any]:
    """There are no tokens, and no speech gives no segment. The clients need all the fields."""
    text = " ".join(word.text for word in words)
    return {
        **{"id": number, "seek": 0, "start": words[0].start, "end": words[-1].end, "text": text},
        **{"tokens": [], "temperature": 0.0, "no_speech_prob": 0.0, **_role(words[0])},
        "avg_logprob": fmean(map(_logprob, words)),
        "compression_ratio": len(text.encode()) / len(zlib.compress(text.encode())),
    }
