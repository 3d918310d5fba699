"""`childasr align` and `childasr assess`."""

import logging
import os
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from childasr.assessment.marking import Rules
from childasr.audio.sources import AudioFile
from childasr.cli.recordings import Recording, Recordings
from childasr.corpus.naming import claim_id, find_transcript
from childasr.errors import InputError
from childasr.formats.class_page import as_class_page
from childasr.formats.json_lines import as_json
from childasr.formats.page import as_page
from childasr.formats.readings import as_format
from childasr.formats.summary import as_csv, summary_row
from childasr.reading.default_model import default_model
from childasr.reading.reader import Reader
from childasr.reading.voices import (
    align_voices,
    assess_voices,
    mismatch,
    script_to_assess,
    scripts_to_align,
)
from childasr.recognizer.device import recognizer_on
from childasr.results import Assessment, Reading
from childasr.text.structured import Transcript, parse_transcript, read_transcript
from childasr.transcription.notation import finished, warn_unless_arpabet

logger = logging.getLogger(__name__)

Scripts = TypeVar("Scripts")


def align(options: Namespace) -> int:
    reader, recordings, scripts_of = _begin(options, scripts_to_align)
    if options.ipa and options.format in ("ctm", "srt", "vtt"):
        logger.warning(
            f"--ipa has no effect: {options.format} has no phones. Use textgrid or json."
        )

    def work(recording: Recording) -> Reading:
        voices = AudioFile(recording.path).sound(reader.sample_rate).voices(options.channel)
        reading = align_voices(reader, voices, scripts_of(recording))
        return finished(reading, options.model, options.ipa)

    def write(recording: Recording, reading: Reading) -> None:
        names = str(recording.path), recording.name.as_posix()
        _write(recordings, recording, reading, as_format(reading, options.format, *names))

    recordings.process(work, write)
    return recordings.finish()


def assess(options: Namespace) -> int:
    rules = Rules(options.strictness, options.seconds)
    options.model = options.model or default_model()
    reader, recordings, script_of = _begin(options, script_to_assess)
    written: dict[str, Assessment] = {}

    def work(recording: Recording) -> tuple[Assessment, str]:
        voices = AudioFile(recording.path).sound(reader.sample_rate).voices(options.channel)
        assessment = assess_voices(reader, voices, script_of(recording), rules)
        assessment = finished(assessment, options.model, options.ipa)
        if options.format == "json":
            return assessment, as_json(assessment, str(recording.path))
        name, waveform = recording.name.as_posix(), voices.waveforms[assessment.words[0].channel]
        return assessment, as_page(assessment, name, waveform, reader.sample_rate)

    def write(recording: Recording, result: tuple[Assessment, str]) -> None:
        if _write(recordings, recording, *result):
            written[recording.name.as_posix()] = result[0]

    recordings.process(work, write)
    if options.output and written and (len(written) > 1 or any(map(Path.is_dir, options.audio))):
        rows = [summary_row(assessment, name) for name, assessment in written.items()]
        recordings.write_as(Path("summary.csv"), as_csv(rows))
        page = claim_id("summary", {name.casefold() for name in written})
        recordings.write_as(Path(f"{page}.html"), as_class_page(written, options.format))
    return recordings.finish()


def _write(recordings: Recordings, recording: Recording, reading: Reading, text: str) -> bool:
    """A recording of another text gets its file, and is an error too."""
    if not reading.matches_text:
        recordings.fail(mismatch(str(recording.path)))
    return recordings.write(recording, text)


def _begin(
    options: Namespace, scripted: Callable[[Reader, Transcript], Scripts]
) -> tuple[Reader, Recordings, Callable[[Recording], Scripts]]:
    recognizer = recognizer_on(options.model, options.device)
    if options.ipa:
        warn_unless_arpabet(recognizer.model)
    reader = Reader(recognizer, options.lexicon, options.model, options.phonics)
    text, tier, source, shared = options.text, options.tier, None, None
    if text is not None:
        # Nobody reads a file's name aloud.
        source = Path(text) if Path(text).suffix and os.path.isfile(text) else None  # noqa: PTH113
        given = read_transcript(source, tier) if source else parse_transcript(text, "--text", tier)
        shared = scripted(reader, given)
    recordings = Recordings(options.audio, options.format, options.output)
    recordings.protect([options.model, options.lexicon, source])
    for recording in recordings.all if text is None else ():
        with suppress(InputError):
            recordings.protect([find_transcript(recording.path)])

    def scripts_of(recording: Recording) -> Scripts:
        return shared or scripted(reader, read_transcript(find_transcript(recording.path), tier))

    return reader, recordings, scripts_of
