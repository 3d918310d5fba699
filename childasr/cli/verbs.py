"""The verbs that take recordings: `transcribe`, `align`, `assess` and `articulate`."""

import logging
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from pathlib import Path

import torch

from childasr.api import names_a_file
from childasr.audio.sound import Voices
from childasr.audio.sources import AudioFile
from childasr.cli.recordings import Recording, Recordings
from childasr.corpus.naming import find_transcript
from childasr.errors import InputError, OutputError, SettingError
from childasr.formats import FORMATS, Source
from childasr.formats.json_lines import tiers_as_json
from childasr.formats.textgrid import as_textgrid
from childasr.pipeline import Pipeline, options_among
from childasr.results import Reading, mismatch
from childasr.runtime.files import digest_of, file_digest
from childasr.runtime.result_folder import Entry, ResultFolder
from childasr.shipped import DEFAULT, SHIPPED
from childasr.text.structured import Transcript, parse_transcript, read_transcript

logger = logging.getLogger(__name__)

_SUMMARY = "summary"
# So much speech is transcribed at once, for each thread. It fills the second pass's batches.
_SECONDS_TOGETHER = 60


class _Call:
    """What every verb begins with. The output is checked before the model is loaded."""

    def __init__(self, arguments: Namespace) -> None:
        self._format = form = FORMATS[arguments.format]
        options = options_among(vars(arguments))
        if options["alternatives"] is not None and "alternatives" not in form.traits:
            raise SettingError(
                f"The format {arguments.format} has no place for alternatives. Use --format text "
                "or json."
            )
        if options["ipa"] and not (options["phones"] or "phones" in form.traits):
            logger.warning(f"--ipa has no effect: {arguments.format} has no phones. Use json.")
        if arguments.overwrite and not arguments.output:
            raise SettingError("--overwrite has no effect on standard output. Add -o DIR.")
        if arguments.verb == "transcribe" and "sentences" in form.traits and not options["phones"]:
            options["punctuate"] = True
        folder = arguments.output and ResultFolder(arguments.output, arguments.overwrite)
        if folder:
            folder.check_writable()
        reserved = [_SUMMARY] if folder and arguments.verb == "assess" else []
        self.recordings = Recordings(arguments.audio, folder, form.suffix, reserved)
        if not folder and (count := len(self.recordings.all)) > 1 and "joinable" not in form.traits:
            raise SettingError(
                f"{count:,} recordings need a {arguments.format} file each. Add -o DIR."
            )
        self.pipeline = Pipeline(arguments.model, arguments.device, **options)
        files = [SHIPPED.get(arguments.model, arguments.model)]
        files += [options[name] for name in ("lexicon", "vocabulary", "lm_text", "lm")]
        self._settings = [version("childasr"), arguments.verb, arguments.model]
        if folder:
            folder.protect(files)
            self._settings += [asdict(self.pipeline.options), [f and file_digest(f) for f in files]]

    @contextmanager
    def pending(
        self, inputs_of: Callable[[Recording], object] = lambda _: None
    ) -> Iterator[list[Recording]]:
        try:
            yield self.recordings.pending(lambda recording: (self._settings, inputs_of(recording)))
        finally:
            if self.recordings.folder:
                self.recordings.folder.close()

    def load(self, recording: Recording) -> Voices:
        return self.pipeline.voices(AudioFile(recording.path))

    def formatted(self, recording: Recording, voices: Voices, result: Reading) -> str:
        source = Source(
            recording.path,
            recording.name,
            voices.waveforms,
            self.pipeline.sample_rate,
            shares_stream=not self.recordings.folder,
        )
        return self._format.write(result, source)


def transcribe(arguments: Namespace) -> int:
    call = _Call(arguments)
    pipeline, recordings = call.pipeline, call.recordings
    adapts, grammar = bool(pipeline.with_grammar.steps), pipeline.model.grammar
    if arguments.punctuate and not (grammar and grammar.rescoring and grammar.rescoring.punctuates):
        logger.warning(
            f"{pipeline.name} cannot tell where sentences end, so each recording is written as "
            f"one. The model {DEFAULT} can."
        )
    if folder := recordings.folder:
        # The text beside a recording is what the other verbs read, unless this verb wrote it.
        texts_beside = (r.path.with_suffix(".txt") for r in recordings.all)
        folder.protect(path for path in texts_beside if _is_foreign(path, folder))
    speakers: dict[Path, list[Recording]] = {}
    for recording in recordings.all if adapts and arguments.speaker_per == "folder" else ():
        speakers.setdefault(recording.path.absolute().parent, []).append(recording)

    @cache
    def audio_in(speaker: Path) -> str:
        return digest_of([file_digest(other.path) for other in speakers.get(speaker, ())])

    def alone(recording: Recording) -> str:
        voices = call.load(recording)
        return call.formatted(recording, voices, pipeline.transcribe([voices])[0])

    with call.pending(lambda recording: audio_in(recording.path.absolute().parent)) as pending:
        due = set(pending)
        batches: Iterable[dict[Recording, Voices]] = ()
        if speakers:
            groups = (group for group in speakers.values() if due.intersection(group))
            batches = (dict(recordings.attempted(call.load, group)) for group in groups)
        elif not adapts:
            samples = _SECONDS_TOGETHER * pipeline.sample_rate * torch.get_num_threads()
            batches = _filled(recordings.attempted(call.load, pending), samples)
        else:
            for recording, text in recordings.attempted(alone, pending):
                recordings.write(recording, text)
        for batch in batches:
            try:
                results = zip(batch, pipeline.transcribe([*batch.values()]), strict=True)
                texts = [(r, call.formatted(r, batch[r], result)) for r, result in results]
            except Exception:  # Taken singly, only the one at fault fails.
                texts = list(recordings.attempted(alone, [*batch]))
            for recording, text in texts:
                if recording in due:
                    recordings.write(recording, text)
    return recordings.finish()


def align(arguments: Namespace) -> int:
    call = _Call(arguments)
    with _texts(call, arguments) as (pending, text_of):
        _follow(call, call.pipeline.align, pending, text_of)
    return call.recordings.finish()


def assess(arguments: Namespace) -> int:
    call = _Call(arguments)
    with _texts(call, arguments) as (pending, text_of):
        try:
            _follow(call, call.pipeline.assess, pending, text_of)
        finally:
            if folder := call.recordings.folder:
                _summarise(call.recordings, folder, arguments)
    return call.recordings.finish()


def articulate(arguments: Namespace) -> int:
    call = _Call(arguments)
    pipeline, recordings = call.pipeline, call.recordings
    try:
        pipeline.model.require_tiers()
    except SettingError as error:
        raise InputError(f"{pipeline.name}: {error}") from error

    def work(recording: Recording) -> str:
        waveform = AudioFile(recording.path, channel=arguments.channel).load(pipeline.sample_rate)
        (tiers,), duration = pipeline.articulate([waveform]), len(waveform) / pipeline.sample_rate
        if arguments.format == "json":
            return tiers_as_json(tiers, duration, str(recording.path), arguments.model)
        return as_textgrid(tiers, duration)

    with call.pending() as pending:
        for recording, text in recordings.attempted(work, pending):
            recordings.write(recording, text)
    return recordings.finish()


def _follow(
    call: _Call,
    verb: Callable[[Sequence[Voices], Sequence[Transcript]], Sequence[Reading]],
    pending: Sequence[Recording],
    text_of: Callable[[Recording], Transcript],
) -> None:
    def work(recording: Recording) -> tuple[str, str | None]:
        voices = call.load(recording)
        (result,) = verb([voices], [text_of(recording)])
        problem = None if result.matches_text else mismatch(voices.name)
        return call.formatted(recording, voices, result), problem

    for recording, (text, problem) in call.recordings.attempted(work, pending):
        call.recordings.write(recording, text, problem)


@contextmanager
def _texts(
    call: _Call, arguments: Namespace
) -> Iterator[tuple[list[Recording], Callable[[Recording], Transcript]]]:
    """The recordings to work on, and each one's text: `--text`, or the file beside it."""
    text, tier, folder = arguments.text, arguments.tier, call.recordings.folder
    files: dict[Recording, Path] = {}
    if text is None:
        for recording in call.recordings.all if folder else ():
            with suppress(InputError):
                files[recording] = find_transcript(recording.path)
    else:
        file = Path(text).expanduser() if names_a_file(text) else None
        given = read_transcript(file, tier) if file else parse_transcript(text, "--text", tier)
        call.pipeline.vocabulary.script_of(given)  # A bad one would fail every recording.
        files = dict.fromkeys(call.recordings.all, file) if file else {}
    if folder:
        folder.protect(set(files.values()))

    def text_of(recording: Recording) -> Transcript:
        if text is not None:
            return given
        return read_transcript(files.get(recording) or find_transcript(recording.path), tier)

    digest = cache(file_digest)
    with call.pending(lambda r: (digest(files[r]) if r in files else text, tier)) as pending:
        yield pending, text_of


def _summarise(recordings: Recordings, folder: ResultFolder, arguments: Namespace) -> None:
    from childasr.formats import summary

    rows = summary.rows_in(folder, FORMATS[arguments.format].suffix)
    has_one = f"{_SUMMARY}.csv" in folder.entries
    if rows and (rows[1:] or has_one or any(map(Path.is_dir, arguments.audio))):
        for suffix, write in (".csv", summary.as_spreadsheet), (".html", summary.as_class_page):
            try:
                folder.write(Entry(_SUMMARY + suffix), write(rows))
            except OutputError as error:
                recordings.fail(error)


def _is_foreign(path: Path, folder: ResultFolder) -> bool:
    return path.exists() and folder.source(path) not in folder.entries


def _filled(
    loaded: Iterable[tuple[Recording, Voices]], samples: int
) -> Iterator[dict[Recording, Voices]]:
    """In batches that just reach so many samples."""
    batch, size = {}, 0
    for recording, voices in loaded:
        batch[recording] = voices
        size += sum(map(len, voices.waveforms.values()))
        if size >= samples:
            yield batch
            batch, size = {}, 0
    if batch:
        yield batch
