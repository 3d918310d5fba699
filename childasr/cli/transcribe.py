"""`childasr transcribe`."""

import logging
from argparse import Namespace
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from childasr.audio.sound import Voices
from childasr.audio.sources import AudioFile
from childasr.cli.recordings import Recording, Recordings, batches_of
from childasr.corpus.naming import TEXT_SUFFIXES, find_transcript
from childasr.errors import InputError
from childasr.formats.readings import as_format, check_shows_alternatives
from childasr.reading.default_model import default_model
from childasr.reading.voices import check_transcribable, transcribe_voices
from childasr.recognizer.device import recognizer_on
from childasr.results import Reading
from childasr.shipped import DEFAULT
from childasr.transcription.transcriber import Transcriber

logger = logging.getLogger(__name__)


def transcribe(options: Namespace) -> int:
    files = {name: getattr(options, name) for name in ("lexicon", "vocabulary", "lm_text", "lm")}
    if options.alternatives is not None:
        check_shows_alternatives(options.format)
    recordings = Recordings(options.audio, options.format, options.output)
    model, subtitles = options.model or default_model(), options.format in ("srt", "vtt")
    transcriber = Transcriber(
        recognizer_on(model, options.device),
        **files,
        phones=options.phones,
        alternatives=options.alternatives,
        punctuate=options.punctuate or (subtitles and not options.phones),
        ipa=options.ipa,
    )
    if options.ipa and not (options.phones or options.format == "json"):
        logger.warning(
            f"--ipa has no effect: {options.format} has no phones. Use json or --phones."
        )
    if options.punctuate and not transcriber.knows_punctuation:
        logger.warning(
            f"{model} cannot tell where sentences end, so each recording is written as one. "
            f"The model {DEFAULT} can."
        )
    transcribed = partial(transcribe_voices, transcriber)
    recordings.protect([options.model, *files.values()])
    for recording in recordings.all:
        # What a person wrote beside a recording is not ours to replace.
        with suppress(InputError):
            recordings.protect([find_transcript(recording.path, TEXT_SUFFIXES)])

    def load(recording: Recording) -> Voices:
        voices = AudioFile(recording.path).sound(transcriber.sample_rate).voices(options.channel)
        return check_transcribable(transcriber, voices)

    def write(recording: Recording, reading: Reading) -> None:
        names = str(recording.path), recording.name.as_posix()
        reading = replace(reading, model=model)
        recordings.write(recording, as_format(reading, options.format, *names, not options.output))

    if transcriber.adapts and options.speaker_per == "file":
        recordings.process(lambda recording: transcribed([load(recording)])[0], write)
        return recordings.finish()
    folders: dict[Path, list[Recording]] = {}
    for recording in recordings.all:
        folders.setdefault(recording.path.parent.resolve(), []).append(recording)
    # A model that does not adapt may take anyone's recordings together.
    groups = list(folders.values()) if transcriber.adapts else batches_of(recordings.all)
    for group in recordings.in_turn(groups):
        loaded = recordings.attempted(load, group)
        for recording, reading in zip(loaded, transcribed(list(loaded.values())), strict=True):
            write(recording, reading)
    return recordings.finish()
