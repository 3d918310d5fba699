"""What the commands do to one recording, each in one call."""

import logging
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import torch
from torch import Tensor

from childasr.assessment.marking import Rules
from childasr.audio.sources import AudioFile, AudioSamples
from childasr.corpus.naming import find_transcript
from childasr.errors import SettingError
from childasr.model import Span
from childasr.reading.default_model import default_model
from childasr.reading.reader import Reader, reader_of
from childasr.reading.voices import (
    align_voices,
    assess_voices,
    check_transcribable,
    mismatch,
    script_to_assess,
    scripts_to_align,
    transcribe_voices,
)
from childasr.recognizer import Recognizer
from childasr.recognizer.device import recognizer_on
from childasr.recognizer.loading import model_name
from childasr.results import Assessment, Reading, Strictness
from childasr.shipped import FOR_ALIGNING
from childasr.text.structured import Transcript, parse_transcript, read_transcript
from childasr.transcription import articulation
from childasr.transcription.notation import Result, finished, warn_unless_arpabet
from childasr.transcription.transcriber import Transcriber

logger = logging.getLogger(__name__)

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
) -> Reading:
    """The words in a file, or in an array or tensor of this `sample_rate`, with their times.

    `model` is "neural", "neural_small", "english", a model file or a `Recognizer`. The default is
    "neural", or, with a warning, "neural_small" if the one download that it needs cannot be made.
    `lexicon` is a file of further pronunciations. In place of the model's grammar may come a file
    of words (`vocabulary`), a text to make a trigram of (`lm_text`), an ARPA file (`lm`), or any
    sequence of `phones`. With `alternatives`, the result also has up to so many different word
    sequences, best first. The model runs on `device`, such as "cuda". Without one, a `Recognizer`
    stays where it is, and any other model runs on the CPU. `punctuate` adds capitals and
    punctuation. `ipa` writes phones in the International Phonetic Alphabet. `channel`, from 1, is
    the only one to use; without it, the words of channels that hold different people are merged.
    """
    model = model or default_model()
    grammar = {"lexicon": lexicon, "vocabulary": vocabulary, "lm_text": lm_text, "lm": lm}
    transcriber = Transcriber(
        recognizer_on(model, device),
        **grammar,
        phones=phones,
        alternatives=alternatives,
        punctuate=punctuate,
        ipa=ipa,
    )
    voices = _source(audio, sample_rate).sound(transcriber.sample_rate).voices(channel)
    (reading,) = transcribe_voices(transcriber, [check_transcribable(transcriber, voices)])
    return replace(reading, model=model_name(model))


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
) -> Reading:
    """When each word and phone of the text was said.

    `text` is a text or a transcript, or the `Path` of one. Without it, it lies beside the file.
    `tier` chooses one of its speakers or tiers, and `phonics` reads it as a list of sounds and
    nonsense words. The other arguments are those of `transcribe`, but the default model is
    "english". If the recording is of another text, `matches_text` is false.
    """
    reader = reader_of(model, lexicon, device, phonics)
    voices = _source(audio, sample_rate).sound(reader.sample_rate).voices(channel)
    scripts = scripts_to_align(reader, _transcript(audio, text, tier))
    return _reported(align_voices(reader, voices, scripts), voices.name, reader, model, ipa)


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
    ipa: bool = False,
    channel: int | None = None,
    tier: str | None = None,
    phonics: bool = False,
) -> Assessment:
    """How well the text was read: scores, miscues and rates.

    The arguments are those of `align`, and the default model is that of `transcribe`. `strictness`
    is "lenient", "normal" or "strict". With `seconds`, only what is read within so long of the
    first word counts.
    """
    rules, model = Rules(strictness, seconds), model or default_model()
    reader = reader_of(model, lexicon, device, phonics)
    voices = _source(audio, sample_rate).sound(reader.sample_rate).voices(channel)
    script = script_to_assess(reader, _transcript(audio, text, tier))
    return _reported(assess_voices(reader, voices, script, rules), voices.name, reader, model, ipa)


def articulate(
    audio: AnyAudio,
    *,
    model: AnyModel = FOR_ALIGNING,
    sample_rate: int | None = None,
    device: AnyDevice = None,
    channel: int | None = None,
) -> dict[str, list[Span]]:
    """Each articulatory tier's values, with their times. The default model is "english"."""
    recognizer = recognizer_on(model, device)
    waveform = (
        _source(audio, sample_rate).sound(recognizer.model.frontend.sample_rate).mono(channel)
    )
    return articulation.articulate(recognizer, waveform)


def _reported(result: Result, name: str, reader: Reader, model: AnyModel, ipa: bool) -> Result:
    if not result.matches_text:
        logger.warning(mismatch(name))
    if ipa:
        warn_unless_arpabet(reader.model)
    return finished(result, model_name(model), ipa)


def _source(audio: AnyAudio, sample_rate: int | None) -> AudioFile | AudioSamples:
    if isinstance(audio, str | PathLike):
        return AudioFile(Path(audio))
    if sample_rate is None:
        raise SettingError("An array does not know its rate. Give it, as in sample_rate=16000.")
    return AudioSamples(audio, sample_rate)


def _transcript(audio: AnyAudio, text: AnyText, tier: str | None) -> Transcript:
    if isinstance(text, str):
        return parse_transcript(text, "the text", tier)
    if text is not None:
        return read_transcript(Path(text), tier)
    if isinstance(audio, str | PathLike):
        return read_transcript(find_transcript(Path(audio)), tier)
    raise SettingError("An array has no text beside it. Give the text that was read.")
