"""`childasr transcribe`."""

from argparse import Namespace
from contextlib import suppress
from pathlib import Path

from torch import Tensor

from childasr.audio.sources import AudioFile
from childasr.cli.recordings import Recording, Recordings
from childasr.corpus.folder import find_transcript
from childasr.errors import InputError
from childasr.formats import readings as formats
from childasr.reading.device import recognizer_on
from childasr.reading.results import Reading
from childasr.reading.transcriber import Transcriber

_FORMATS = {"json": formats.as_json, "srt": formats.as_srt, "vtt": formats.as_vtt}


def transcribe(options: Namespace) -> int:
    files = {name: getattr(options, name) for name in ("lexicon", "vocabulary", "lm_text", "lm")}
    transcriber = Transcriber(
        recognizer_on(options.model, options.device), **files, phones=options.phones
    )
    recordings = Recordings(options.audio, options.format, options.output)
    recordings.protect([options.model, *files.values()])
    for recording in recordings.all:
        # What a person wrote beside a recording is not ours to replace.
        with suppress(InputError):
            recordings.protect([find_transcript(recording.path)])

    def load(recording: Recording) -> Tensor:
        return AudioFile(recording.path).load(transcriber.sample_rate)

    def write(recording: Recording, reading: Reading) -> None:
        if options.format == "text":
            text = f"{reading.text}\n" if options.output else f"{recording.path}\t{reading.text}\n"
        elif options.format == "ctm":
            text = formats.as_ctm(reading, recording.name.as_posix())
        else:
            text = _FORMATS[options.format](reading, str(recording.path))
        recordings.write(recording, text)

    if options.speaker_per == "file" or not transcriber.adapts:
        recordings.each(lambda recording: transcriber([load(recording)])[0], write)
        return recordings.finish()
    speakers: dict[Path, list[Recording]] = {}
    for recording in recordings.all:
        speakers.setdefault(recording.path.parent.resolve(), []).append(recording)
    for own in speakers.values():
        heard: dict[Recording, Tensor] = {}
        recordings.each(load, heard.__setitem__, own)
        for recording, reading in zip(heard, transcriber(list(heard.values())), strict=True):
            write(recording, reading)
    return recordings.finish()
