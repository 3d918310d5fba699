"""What the commands do to one recording, each in one call."""

import logging
from dataclasses import replace
from functools import cache
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
import torch
from torch import Tensor

from childasr.audio.sources import AudioFile, AudioSamples
from childasr.corpus.naming import find_transcript
from childasr.errors import SettingError
from childasr.model import Span
from childasr.model.alignment.recording import FramedRecording
from childasr.reading import articulation
from childasr.reading.default_model import default_model
from childasr.reading.device import recognizer_on
from childasr.reading.marking import Rules
from childasr.reading.notation import Result, in_ipa, warn_unless_arpabet
from childasr.reading.reader import Reader, mismatch
from childasr.reading.results import Assessment, Reading, Strictness
from childasr.reading.transcriber import Transcriber
from childasr.reading.vocabulary import Script
from childasr.recognizer import Recognizer
from childasr.shipped import FOR_ALIGNING, SHIPPED

logger = logging.getLogger(__name__)

AnyAudio: TypeAlias = str | PathLike[str] | np.ndarray | Tensor
AnyModel: TypeAlias = Recognizer | Path | str
AnyFile: TypeAlias = Path | str | None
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
) -> Reading:
    """The words in a file, or in an array or tensor of this `sample_rate`, with their times.

    `model` is "neural", "neural_small", "english", a model file or a `Recognizer`. The default is
    "neural", or, with a warning, "neural_small" if the one download that it needs cannot be made.
    `lexicon` is a file of further pronunciations. In place of the model's grammar may come a file
    of words (`vocabulary`), a text to make a trigram of (`lm_text`), an ARPA file (`lm`), or any
    sequence of `phones`. With `alternatives`, the result also has up to so many different word
    sequences, best first. The model runs on `device`, such as "cuda". Without one, a `Recognizer`
    stays where it is, and any other model runs on the CPU. `punctuate` adds capitals and
    punctuation. `ipa` writes phones in the International Phonetic Alphabet.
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
    waveform = _source(audio, sample_rate).load(transcriber.sample_rate)
    return replace(transcriber([waveform])[0], model=_name(model))


def align(
    audio: AnyAudio,
    text: str | None = None,
    *,
    sample_rate: int | None = None,
    model: AnyModel = FOR_ALIGNING,
    lexicon: AnyFile = None,
    device: AnyDevice = None,
    ipa: bool = False,
) -> Reading:
    """When each word and phone of the text was said.

    Without `text`, it lies beside the file. The other arguments are those of `transcribe`, but
    the default model is "english". If the recording is of another text, `matches_text` is false.
    """
    recording, script = _inputs(reader := _reader(model, lexicon, device), audio, text, sample_rate)
    return _finished(reader.align(recording, script), recording, model, ipa)


def assess(
    audio: AnyAudio,
    text: str | None = None,
    *,
    sample_rate: int | None = None,
    model: AnyModel | None = None,
    lexicon: AnyFile = None,
    device: AnyDevice = None,
    strictness: Strictness = "normal",
    seconds: float | None = None,
    ipa: bool = False,
) -> Assessment:
    """How well the text was read: scores, miscues and rates.

    The arguments are those of `align`, and the default model is that of `transcribe`. `strictness`
    is "lenient", "normal" or "strict". With `seconds`, only what is read within so long of the
    first word counts.
    """
    rules, model = Rules(strictness, seconds), model or default_model()
    recording, script = _inputs(reader := _reader(model, lexicon, device), audio, text, sample_rate)
    return _finished(reader.assess(recording, script, rules), recording, model, ipa)


def articulate(
    audio: AnyAudio,
    *,
    model: AnyModel = FOR_ALIGNING,
    sample_rate: int | None = None,
    device: AnyDevice = None,
) -> dict[str, list[Span]]:
    """Each articulatory tier's values, with their times. The default model is "english"."""
    recognizer = recognizer_on(model, device)
    waveform = _source(audio, sample_rate).load(recognizer.model.frontend.sample_rate)
    return articulation.articulate(recognizer, waveform)


def _reader(model: AnyModel, lexicon: AnyFile, device: AnyDevice) -> Reader:
    # Files may change between calls, so only the shipped models are kept.
    if lexicon is None and model in SHIPPED:
        return _kept_reader(recognizer_on(model, device), None, _name(model))
    return Reader(recognizer_on(model, device), lexicon, _name(model))


_kept_reader = cache(Reader)


def _finished(result: Result, recording: FramedRecording, model: AnyModel, ipa: bool) -> Result:
    if not result.matches_text:
        logger.warning(mismatch(recording.name))
    if ipa:
        warn_unless_arpabet(recording.model)
    return replace(in_ipa(result) if ipa else result, model=_name(model))


def _name(model: AnyModel) -> str | None:
    return None if isinstance(model, Recognizer) else str(model)


def _source(audio: AnyAudio, sample_rate: int | None) -> AudioFile | AudioSamples:
    if isinstance(audio, str | PathLike):
        return AudioFile(Path(audio))
    if sample_rate is None:
        raise SettingError("An array does not know its rate. Give it, as in sample_rate=16000.")
    return AudioSamples(audio, sample_rate)


def _inputs(
    reader: Reader, audio: AnyAudio, text: str | None, sample_rate: int | None
) -> tuple[FramedRecording, Script]:
    source = _source(audio, sample_rate)
    waveform = source.load(reader.sample_rate)
    if text is not None:
        script = reader.vocabulary.script(text, "the text")
    elif isinstance(source, AudioFile):
        script = reader.vocabulary.script_in(find_transcript(source.path))
    else:
        raise SettingError("An array has no text beside it. Give the text that was read.")
    name = str(source.path) if isinstance(source, AudioFile) else "the audio array"
    return reader.prepare(waveform, name), script
