"""`childasr align` and `childasr assess`."""

from argparse import Namespace
from contextlib import suppress
from functools import cache
from pathlib import Path

from childasr.api import names_a_file
from childasr.cli.call import SUMMARY, Call
from childasr.cli.recordings import Recording, Recordings
from childasr.corpus.naming import find_transcript
from childasr.errors import InputError, OutputError
from childasr.formats import FORMATS
from childasr.results import mismatch
from childasr.runtime.files import file_digest
from childasr.runtime.result_folder import Entry, ResultFolder
from childasr.text.structured import Transcript, parse_transcript, read_transcript


def reading(arguments: Namespace) -> int:
    call, assesses = Call(arguments), arguments.verb == "assess"
    recordings, verb = call.recordings, call.pipeline.assess if assesses else call.pipeline.align
    text, tier, folder = arguments.text, arguments.tier, recordings.folder
    if assesses:
        call.pipeline.for_marks()
    files: dict[Recording, Path] = {}
    if text is None:
        for recording in recordings.all if folder else ():
            with suppress(InputError):
                files[recording] = find_transcript(recording.path)
    else:
        file = Path(text).expanduser() if names_a_file(text) else None
        given = read_transcript(file, tier) if file else parse_transcript(text, "--text", tier)
        # A bad one would fail every recording.
        call.pipeline.for_text(given).vocabulary.reference_of(given)
        files = dict.fromkeys(recordings.all, file) if file else {}
    if folder:
        folder.protect(set(files.values()))

    def text_of(recording: Recording) -> Transcript:
        if text is not None:
            return given
        path = files.get(recording) or find_transcript(recording.path)
        return read_transcript(path, tier, recording.path.name)

    def work(recording: Recording) -> tuple[str | bytes, str | None]:
        voices = call.load(recording)
        (result,) = verb([voices], [transcript := text_of(recording)])
        problem = None if result.matches_text else mismatch(voices.name, result)
        return call.formatted(recording, voices, result, transcript), problem

    digest = cache(file_digest)
    with call.pending(lambda r: (digest(files[r]) if r in files else text, tier)) as pending:
        try:
            for recording, (written, problem) in recordings.attempted(work, pending):
                recordings.write(recording, written, problem)
        finally:
            if assesses and folder:
                _summarise(recordings, folder, arguments)
    return recordings.finish()


def _summarise(recordings: Recordings, folder: ResultFolder, arguments: Namespace) -> None:
    from childasr.formats import summary

    rows = summary.rows_in(folder, FORMATS[arguments.format].suffix)
    has_one = f"{SUMMARY}.csv" in folder.entries
    if rows and (rows[1:] or has_one or any(map(Path.is_dir, arguments.audio))):
        for suffix, write in (".csv", summary.as_spreadsheet), (".html", summary.as_class_page):
            try:
                folder.write(Entry(SUMMARY + suffix), write(rows))
            except OutputError as error:
                recordings.fail(error)
