"""OpenAI's own client, against a real server on loopback."""

import math
import re
from functools import partial
from typing import get_args

import openai
import pytest
from openai.types import AudioModel
from openai.types.audio import (
    Transcription,
    TranscriptionDiarized,
    TranscriptionStreamEvent,
    TranscriptionVerbose,
)
from openai.types.audio.transcription_create_params import (
    ChunkingStrategyVadConfig,
    TranscriptionCreateParamsStreaming,
)
from pydantic import TypeAdapter

from childasr.server.openai import OpenAIForm
from tests.server.test_routes import TEXT, post


@pytest.fixture
def client(address):
    http = openai.DefaultHttpxClient(trust_env=False)
    with openai.OpenAI(base_url=f"http://{address}/v1", api_key="none", http_client=http) as client:
        yield client


@pytest.fixture
def create(client, wav):
    return partial(client.audio.transcriptions.create, file=("a.wav", wav), model="gpt-transcribe")


def test_text_subtitles_and_word_times(create):
    result = create(response_format="verbose_json", timestamp_granularities=["word", "segment"])
    TranscriptionVerbose.model_validate(result.to_dict())
    assert [word.word.upper() for word in result.words] == TEXT.split()
    assert result.segments[0].start == result.words[0].start < result.words[-1].end
    assert create().text == create(response_format="text").strip() == result.text
    assert "-->" in create(response_format="srt")


def test_openais_names_mean_the_default_and_a_shipped_name_its_own_model(
    client, create, address, wav, model_file
):
    assert {create(model=name).model for name in get_args(AudioModel)} == {str(model_file)}
    ours = post(address, "/transcribe", wav, model="neural_small", punctuate=True).json()["words"]
    result = create(model="neural_small")
    assert (result.model, result.text) == ("neural_small", " ".join(w["text"] for w in ours))
    assert {"gpt-transcribe", "neural"} <= {model.id for model in client.models.list()}


def test_a_stream_gives_deltas_and_then_the_whole(create):
    events = list(create(stream=True, include=["logprobs"]))
    for event in events:
        TypeAdapter(TranscriptionStreamEvent).validate_python(event.to_dict())
    *deltas, done = events
    assert len(deltas) == 6 and done.type == "transcript.text.done"
    assert "".join(delta.delta for delta in deltas) == done.text == create().text
    assert [delta.logprobs[0].token for delta in deltas] == [one.token for one in done.logprobs]


def test_logprobs_are_the_words_confidences(create, address, wav):
    result = Transcription.model_validate(create(include=["logprobs"]).to_dict())
    words = post(address, "/transcribe", wav).json()["words"]
    confidences = [math.exp(entry.logprob) for entry in result.logprobs]
    assert confidences == pytest.approx([word["confidence"] for word in words], abs=1e-3)


def test_the_form_has_every_field_that_the_client_can_send():
    names = (field.alias or name for name, field in OpenAIForm.model_fields.items())
    known = {part for name in names for part in re.findall(r"\w+", name)}
    for sent in TranscriptionCreateParamsStreaming, ChunkingStrategyVadConfig:
        assert sent.__annotations__.keys() <= known


def test_hints_that_have_no_effect_are_named(client, create, wav):
    chunking = {"type": "server_vad", "threshold": 0.5, "silence_duration_ms": 200}
    result = create(
        prompt="Digits.",
        temperature=0.2,
        keywords=["six", "nine"],
        known_speaker_names=["anna"],
        known_speaker_references=["data:audio/wav;base64,AAAA"],
        chunking_strategy=chunking | {"prefix_padding_ms": 300},
    )
    assert len(result.warnings) == 9 and "keywords[]: has no effect" in result.warnings[2]
    plain = create(temperature=0, chunking_strategy="auto", languages=["de", "en"], stream=False)
    assert plain.text == result.text and "warnings" not in plain.to_dict()
    assert create(chunking_strategy=None, stream=None, language="en-GB").text == plain.text
    raw = client.audio.transcriptions.with_raw_response.create(
        file=wav, model="whisper-1", response_format="srt", prompt="Digits."
    )
    assert raw.headers["x-unused-fields"] == "prompt"


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"language": "de"}, "no words of German"),
        ({"languages": ["xx"]}, "not a language code"),
        ({"model": "neural-small"}, "no such model"),
        ({"model": "gpt-transcibe"}, "no such model"),
        ({"response_format": "diarized_json"}, "does not tell speakers apart"),
        ({"response_format": "srt", "stream": True}, "stream needs response_format json or text"),
        ({"timestamp_granularities": ["word"]}, "needs response_format verbose_json"),
        ({"extra_body": {"langauge": "en"}}, "langauge: there is no such field"),
        ({"file": b"no", "stream": True}, "is not audio"),
    ],
)
def test_what_cannot_be_given_is_refused_with_its_cause(create, fields, cause):
    with pytest.raises(openai.BadRequestError, match=cause):
        create(**fields)


def test_a_model_with_roles_names_its_speakers(create):
    result = create(model="neural_small", response_format="diarized_json")
    TranscriptionDiarized.model_validate(result.to_dict())
    verbose = create(
        model="neural_small", response_format="verbose_json", timestamp_granularities=["word"]
    )
    roles = {part.role for part in (*verbose.words, *verbose.segments)}
    assert {segment.speaker for segment in result.segments} == roles <= {"child", "adult"}
