"""`childasr align` and `childasr assess`."""

import os
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from torch import Tensor

from childasr.audio.sources import AudioFile
from childasr.cli.recordings import Recording, Recordings
from childasr.corpus.naming import find_transcript
from childasr.formats.json_lines import as_json
from childasr.formats.page import as_page
from childasr.formats.readings import as_format
from childasr.formats.summary import as_csv, summary_row
from childasr.model.alignment.recording import FramedRecording
from childasr.reading.default_model import default_model
from childasr.reading.device import recognizer_on
from childasr.reading.reader import Reader
from childasr.reading.vocabulary import Script

_Inputs = Callable[[Recording], tuple[Tensor, FramedRecording, Script]]


def align(options: Namespace) -> int:
    reader, recordings, inputs = _begin(options)

    def work(recording: Recording) -> str:
        reading = replace(reader.align(*inputs(recording)[1:]), model=options.model)
        return as_format(reading, options.format, str(recording.path), recording.name.as_posix())

    recordings.process(work, recordings.write)
    return recordings.finish()


def assess(options: Namespace) -> int:
    options.model = options.model or default_model()
    reader, recordings, inputs = _begin(options)
    rows = []

    def work(recording: Recording) -> tuple[str, dict[str, Any]]:
        waveform, framed, script = inputs(recording)
        assessment = replace(reader.assess(framed, script), model=options.model)
        name = recording.name.as_posix()
        row = summary_row(assessment, name)
        if options.format == "json":
            return as_json(assessment, str(recording.path)), row
        return as_page(assessment, name, waveform, reader.sample_rate), row

    def write(recording: Recording, result: tuple[str, dict[str, Any]]) -> None:
        if recordings.write(recording, result[0]):
            rows.append(result[1])

    recordings.process(work, write)
    if options.output and rows and (rows[1:] or any(map(Path.is_dir, options.audio))):
        recordings.write_as(Path("summary.csv"), as_csv(rows))
    return recordings.finish()


def _begin(options: Namespace) -> tuple[Reader, Recordings, _Inputs]:
    reader = Reader(recognizer_on(options.model, options.device), options.lexicon)
    vocabulary, text, source, shared = reader.vocabulary, options.text, None, None
    if text is not None:
        # Nobody reads a file's name aloud.
        source = Path(text) if Path(text).suffix and os.path.isfile(text) else None  # noqa: PTH113
        shared = vocabulary.script_in(source) if source else vocabulary.script(text, "--text")
    recordings = Recordings(options.audio, options.format, options.output)
    recordings.protect([options.model, options.lexicon, source])

    def inputs(recording: Recording) -> tuple[Tensor, FramedRecording, Script]:
        waveform = AudioFile(recording.path).load(reader.sample_rate)
        script = shared or vocabulary.script_in(find_transcript(recording.path))
        return waveform, reader.prepare(waveform, str(recording.path)), script

    return reader, recordings, inputs
