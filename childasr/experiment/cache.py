"""Results kept under a hash of their settings, their inputs and the code that made them."""

import dataclasses
import json
import logging
import shutil
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from filelock import FileLock

from childasr.audio.sources import AudioFile
from childasr.corpus.utterance import Utterance, audio_digest
from childasr.errors import InputError, OutputError
from childasr.recognizer import Recognizer
from childasr.runtime.digests import source_digest
from childasr.runtime.files import digest_of, write_whole
from childasr.runtime.warning_log import collecting_warnings
from childasr.training.stage import Record

logger = logging.getLogger(__name__)

Result = TypeVar("Result")


def key_of(module: str, *inputs: Any) -> str:
    """A key for what a module makes of the inputs: plain data, or dataclasses of it."""

    def plain(value: Any) -> Any:
        if dataclasses.is_dataclass(value):
            kind = type(value)
            return [kind.__qualname__, source_digest(kind.__module__), vars(value)]
        return str(value)

    code = source_digest(module), source_digest(AudioFile.__module__)
    return digest_of(json.dumps([code, inputs], default=plain))[:32]


def audio_of(utterances: Iterable[Utterance]) -> list[Any]:
    """All that recognition may know of the utterances, as input for a key."""
    return [[u.id, u.speaker, audio_digest(u)] for u in utterances]


def speech_of(utterances: Iterable[Utterance]) -> list[Any]:
    """All that training may know of them, including any field that `Utterance` gains."""
    return [repr(vars(u) | {"audio": audio_digest(u)}) for u in utterances]


class Cache:
    """Entries are written whole or not at all, and made by one process at a time.

    An entry that is served warns again of whatever its making warned of.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def data(self, key: str, compute: Callable[[], Any]) -> Any:
        """What `compute` returns, as JSON gives it back."""
        return self._kept(key, lambda entry: compute(), lambda entry, data: data)

    def stage(
        self, key: str, train: Callable[[Path], tuple[Recognizer, list[Record]]]
    ) -> tuple[Recognizer, list[Record]]:
        """What `train` returns. It is given a folder for checkpoints, kept until it succeeds."""

        def make(entry: Path) -> list[Record]:
            recognizer, records = train(entry / "checkpoints")
            recognizer.save(entry / "model.safetensors")
            return records

        def read(entry: Path, records: Any) -> tuple[Recognizer, list[Record]]:
            recognizer = Recognizer.load(entry / "model.safetensors")
            shutil.rmtree(entry / "checkpoints", ignore_errors=True)
            return recognizer, [Record(*record) for record in records]

        return self._kept(key, make, read)

    def _kept(
        self, key: str, make: Callable[[Path], Any], read: Callable[[Path, Any], Result]
    ) -> Result:
        """`make` fills an entry and returns its data, which is written last to mark it whole."""
        entry = self._folder / key
        path = entry / "data.json"
        try:
            entry.mkdir(parents=True, exist_ok=True)
            lock = FileLock(entry / "lock").acquire()
        except OSError as error:
            raise OutputError(
                f"{self._folder}: the cache cannot be written ({error.strerror}). "
                "Set CHILDASR_CACHE to a folder that you may write to."
            ) from error
        with lock:
            for temporary in entry.glob(".*.partial"):  # Of a process that was killed.
                temporary.unlink()
            if path.exists():
                with suppress(InputError, OSError, TypeError, ValueError):
                    data, warnings = json.loads(path.read_bytes())
                    result = read(entry, data)
                    for warning in warnings:
                        logger.warning(warning)
                    return result
                logger.warning(f"{entry}: this cached result is damaged, so it is made again.")
            with collecting_warnings() as warnings:
                data = make(entry)
            write_whole(path, json.dumps([data, warnings]))
            return read(entry, json.loads(path.read_bytes())[0])
