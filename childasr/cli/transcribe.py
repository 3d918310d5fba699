"""`childasr transcribe`."""

import logging
from collections.abc import Sequence
from pathlib import Path

from childasr.cli.messages import showing_messages
from childasr.corpus.audio import AudioFile, AudioSamples, find_recordings
from childasr.errors import InputError
from childasr.recognizer import Recognizer

logger = logging.getLogger(__name__)


def transcribe(audio: Sequence[Path], model: Path, speaker_per: str) -> int:
    recognizer = Recognizer.load(model)
    rate = recognizer.model.frontend.sample_rate
    failures = []

    def fail(error: InputError | str) -> None:
        failures.append(error)
        logger.error(error)

    with showing_messages():
        speakers: dict[Path, list[Path]] = {}
        for argument in audio:
            try:
                found = find_recordings(argument)
            except InputError as error:
                fail(error)
                continue
            if not found:
                fail(f"{argument}: holds no recordings. Name a folder that does.")
            for path in found:
                together = speaker_per == "folder" and recognizer.steps
                speakers.setdefault((path.parent if together else path).resolve(), []).append(path)

        for paths in speakers.values():
            recordings = {}
            for path in paths:
                try:
                    recordings[path] = AudioSamples(AudioFile(path).load(rate), rate)
                except InputError as error:
                    fail(error)
            transcripts = recognizer.transcribe(list(recordings.values()))
            for path, words in zip(recordings, transcripts, strict=True):
                print(f"{path}\t{' '.join(words)}", flush=True)
    return 1 if failures else 0
