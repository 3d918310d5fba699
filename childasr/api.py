"""What the commands do to one recording, each in one call."""

import logging
import os
import re
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import torch
from torch import Tensor

from childasr.audio.sources import AudioFile, AudioSamples
from childasr.corpus.naming import TRANSCRIPT_SUFFIXES, transcript_beside
from childasr.errors import InputError, SettingError
from childasr.model import Span
from childasr.pipeline import Pipeline, Result, options_among
from childasr.recognizer import Recognizer
from childasr.results import Assessment, Reading, Strictness, mismatch
from childasr.shipped import DEFAULT, FOR_ALIGNING
from childasr.text.structured import Transcript, parse_transcript, read_transcript

logger = logging.getLogger(__name__)

_LONGEST_PATH = 4096
# With no space, and with an extension or the start of a path. `/k/` and `and/or` are neither.
_PATH = re.compile(r"\S*\w\.[a-z]\w{1,4}|(\.{1,2}|~|[A-Za-z]:)[/\\]\S+")

AnyAudio: TypeAlias = str | PathLike[str] | np.ndarray | Tensor
AnyModel: TypeAlias = Recognizer | Path | str
AnyFile: TypeAlias = Path | str | None
AnyText: TypeAlias = str | PathLike[str] | None
AnyDevice: TypeAlias = torch.device | str | None


def transcribe(
    audio: AnyAudio,
    *,
    sample_rate: int | None = None,
    model: AnyModel | None = None,
    lexicon: AnyFile = None,
    vocabulary: AnyFile = None,
    lm_text: AnyFile = None,
    lm: AnyFile = None,
    phones: bool = False,
    alternatives: int | None = None,
    device: AnyDevice = None,
    punctuate: bool = False,
    ipa: bool = False,
    channel: int | None = None,
    language: str | None = None,
) -> Reading:
    """The words in a file, or in an array or tensor of this `sample_rate`, with their times.

    `model` is "neural", "neural_small", "english", a model file or a `Recognizer`. The default is
    "neural", which needs one download, and raises a `SettingError` if that fails.
    `lexicon` is a file of further pronunciations. In place of the model's grammar may come a file
    of words (`vocabulary`), a text to make a trigram of (`lm_text`), an ARPA file (`lm`), or any
    sequence of `phones`. With `alternatives`, the result also has up to so many different word
    sequences, best first. The model runs on `device`, such as "cuda". Without one, a `Recognizer`
    stays where it is, and any other model runs on the CPU. `punctuate` adds capitals and
    punctuation. `ipa` writes phones in the International Phonetic Alphabet. `channel`, from 1, is
    the only one to use; without it, the words of channels that hold different people are merged.
    `language` is an ISO 639-1 code, such as "de". Without it the language is detected.
    """
    source = _source(audio, sample_rate)
    pipeline = Pipeline(model or DEFAULT, device, **options_among(locals()))
    return pipeline.transcribe([pipeline.voices(source)])[0]


def align(
    audio: AnyAudio,
    text: AnyText = None,
    *,
    sample_rate: int | None = None,
    model: AnyModel = FOR_ALIGNING,
    lexicon: AnyFile = None,
    device: AnyDevice = None,
    ipa: bool = False,
    channel: int | None = None,
    tier: str | None = None,
    phonics: bool = False,
    language: str | None = None,
) -> Reading:
    """When each word and phone of the text was said.

    `text` is a text or a transcript, or the `Path` of one. Without it, it lies beside the file.
    `tier` chooses one of its speakers or tiers, and `phonics` reads it as a list of sounds and
    nonsense words. The other arguments are those of `transcribe`, but the default model is
    "english". If the recording is of another text, `matches_text` is false.
    """
    source, transcript = _source(audio, sample_rate), _transcript(audio, text, tier)
    pipeline = Pipeline(model, device, **options_among(locals()))
    voices = pipeline.voices(source)
    return _checked(pipeline.align([voices], [transcript])[0], voices.name)


def assess(
    audio: AnyAudio,
    text: AnyText = None,
    *,
    sample_rate: int | None = None,
    model: AnyModel | None = None,
    lexicon: AnyFile = None,
    device: AnyDevice = None,
    strictness: Strictness = "normal",
    seconds: float | None = None,
    rules: Path | str = "fluency",
    ipa: bool = False,
    channel: int | None = None,
    tier: str | None = None,
    phonics: bool = False,
    language: str | None = None,
) -> Assessment:
    """How well the text was read: scores, miscues and rates.

    The arguments are those of `align`, and the default model is that of `transcribe`. `strictness`
    is "lenient", "normal" or "strict". With `seconds`, only what is read within so long of the
    first word counts. `rules` is "fluency", "running-record", or a file of scoring rules.
    """
    source, transcript = _source(audio, sample_rate), _transcript(audio, text, tier)
    pipeline = Pipeline(model or DEFAULT, device, **options_among(locals()))
    voices = pipeline.voices(source)
    return _checked(pipeline.assess([voices], [transcript])[0], voices.name)


def articulate(
    audio: AnyAudio,
    *,
    model: AnyModel = FOR_ALIGNING,
    sample_rate: int | None = None,
    device: AnyDevice = None,
    channel: int | None = None,
    language: str | None = None,
) -> dict[str, list[Span]]:
    """Each articulatory tier's values, with their times. The default model is "english"."""
    pipeline = Pipeline(model, device, language=language)
    return pipeline.articulate(
        [_source(audio, sample_rate).sound(pipeline.sample_rate).mono(channel)]
    )[0]


def names_a_file(text: str) -> bool:
    """Whether what was given as a text is a path, of a file that exists or not. Nobody reads one
    aloud, though a lone word may well be a file's name too."""
    if "\n" in text or len(text) > _LONGEST_PATH:
        return False
    if os.path.exists(text) and re.search(r"\w[./\\]\w|\w/$", text):  # noqa: PTH110
        return True
    return text.endswith(TRANSCRIPT_SUFFIXES) or bool(_PATH.fullmatch(text))


def _checked(result: Result, name: str) -> Result:
    if not result.matches_text:
        logger.warning(mismatch(name, result))
    return result


def _source(audio: AnyAudio, sample_rate: int | None) -> AudioFile | AudioSamples:
    if isinstance(audio, str | PathLike):
        return AudioFile(Path(audio))
    if sample_rate is None:
        raise SettingError("An array does not know its rate. Give it, as in sample_rate=16000.")
    return AudioSamples(audio, sample_rate)


def _transcript(audio: AnyAudio, text: AnyText, tier: str | None) -> Transcript:
    if isinstance(text, str):
        if names_a_file(text):
            raise InputError(f"The text {text!r} is a file's name. Give a file as Path({text!r}).")
        return parse_transcript(text, "the text", tier)
    if text is not None:
        return read_transcript(Path(text), tier)
    if isinstance(audio, str | PathLike):
        return transcript_beside(Path(audio), tier)
    raise SettingError("An array has no text beside it. Give the text that was read.")
