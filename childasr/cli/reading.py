"""`childasr align` and `childasr assess`."""

import logging
import os
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from childasr.audio.sources import AudioFile
from childasr.cli.recordings import Recording, Recordings
from childasr.corpus.naming import claim_id, find_transcript
from childasr.formats.class_page import as_class_page
from childasr.formats.json_lines import as_json
from childasr.formats.page import as_page
from childasr.formats.readings import as_format
from childasr.formats.summary import as_csv, summary_row
from childasr.model.alignment.recording import FramedRecording
from childasr.reading.default_model import default_model
from childasr.reading.device import recognizer_on
from childasr.reading.marking import Rules
from childasr.reading.notation import Result, in_ipa, warn_unless_arpabet
from childasr.reading.reader import Reader, mismatch
from childasr.reading.results import Assessment, Reading
from childasr.reading.vocabulary import Script

logger = logging.getLogger(__name__)

_Inputs = Callable[[Recording], tuple[FramedRecording, Script]]


def align(options: Namespace) -> int:
    reader, recordings, inputs = _begin(options)
    if options.ipa and options.format == "ctm":
        logger.warning("--ipa has no effect: ctm has no phones. Use textgrid or json.")

    def work(recording: Recording) -> Reading:
        return _finished(reader.align(*inputs(recording)), options)

    def write(recording: Recording, reading: Reading) -> None:
        names = str(recording.path), recording.name.as_posix()
        _write(recordings, recording, reading, as_format(reading, options.format, *names))

    recordings.process(work, write)
    return recordings.finish()


def assess(options: Namespace) -> int:
    rules = Rules(options.strictness, options.seconds)
    options.model = options.model or default_model()
    reader, recordings, inputs = _begin(options)
    written: dict[str, Assessment] = {}

    def work(recording: Recording) -> tuple[Assessment, str]:
        framed, script = inputs(recording)
        assessment = _finished(reader.assess(framed, script, rules), options)
        if options.format == "json":
            return assessment, as_json(assessment, str(recording.path))
        name = recording.name.as_posix()
        return assessment, as_page(assessment, name, framed.waveform, reader.sample_rate)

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


def _finished(result: Result, options: Namespace) -> Result:
    return replace(in_ipa(result) if options.ipa else result, model=options.model)


def _write(recordings: Recordings, recording: Recording, reading: Reading, text: str) -> bool:
    """A recording of another text gets its file, and is an error too."""
    if not reading.matches_text:
        recordings.fail(mismatch(str(recording.path)))
    return recordings.write(recording, text)


def _begin(options: Namespace) -> tuple[Reader, Recordings, _Inputs]:
    recognizer = recognizer_on(options.model, options.device)
    if options.ipa:
        warn_unless_arpabet(recognizer.model)
    reader = Reader(recognizer, options.lexicon, options.model)
    vocabulary, text, source, shared = reader.vocabulary, options.text, None, None
    if text is not None:
        # Nobody reads a file's name aloud.
        source = Path(text) if Path(text).suffix and os.path.isfile(text) else None  # noqa: PTH113
        shared = vocabulary.script_in(source) if source else vocabulary.script(text, "--text")
    recordings = Recordings(options.audio, options.format, options.output)
    recordings.protect([options.model, options.lexicon, source])

    def inputs(recording: Recording) -> tuple[FramedRecording, Script]:
        waveform = AudioFile(recording.path).load(reader.sample_rate)
        script = shared or vocabulary.script_in(find_transcript(recording.path))
        return reader.prepare(waveform, str(recording.path)), script

    return reader, recordings, inputs
