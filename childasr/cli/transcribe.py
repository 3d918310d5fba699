"""`childasr transcribe`."""

import logging
from argparse import Namespace
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

import torch

from childasr.audio.sound import Voices
from childasr.cli.call import Call
from childasr.cli.recordings import Recording
from childasr.formats import FORMATS
from childasr.runtime.files import digest_of, file_digest
from childasr.shipped import DEFAULT

logger = logging.getLogger(__name__)

# So much speech is transcribed at once, for each thread. It fills the second pass's batches.
_SECONDS_TOGETHER = 60


def transcribe(arguments: Namespace) -> int:
    call = Call(arguments)
    pipeline, recordings = call.pipeline, call.recordings
    adapts = bool(pipeline.with_grammar.steps)
    if "words" in FORMATS[arguments.format].traits and not pipeline.model.roles:
        logger.warning(f"{pipeline.name} cannot tell a child from an adult. {DEFAULT} can.")
    if folder := recordings.folder:
        # The text beside a recording is what the other verbs read, unless this verb wrote it.
        beside = filter(Path.exists, (r.path.with_suffix(".txt") for r in recordings.all))
        folder.protect(path for path in beside if folder.source(path) not in folder.entries)
    speakers: dict[Path, list[Recording]] = {}
    for recording in recordings.all if adapts and arguments.speaker_per == "folder" else ():
        speakers.setdefault(recording.path.absolute().parent, []).append(recording)

    @cache
    def audio_in(speaker: Path) -> str:
        return digest_of([file_digest(other.path) for other in speakers.get(speaker, ())])

    def alone(recording: Recording) -> str | bytes:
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
