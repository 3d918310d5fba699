"""Results kept under a hash of their settings, their inputs and the code that made them."""

import dataclasses
import hashlib
import json
import logging
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock

from childasr.audio.sources import AudioFile
from childasr.corpus.utterance import Utterance, audio_digest
from childasr.errors import InputError, OutputError
from childasr.recognizer import Recognizer
from childasr.runtime.digests import source_digest
from childasr.runtime.files import write_whole
from childasr.runtime.warning_log import collecting_warnings
from childasr.training.stage import Record

logger = logging.getLogger(__name__)


def key_of(module: str, *inputs: Any) -> str:
    """A key for what a module makes of the inputs."""
    return digest_of([source_digest(module), source_digest(AudioFile.__module__), inputs])


def digest_of(data: Any) -> str:
    """Of plain data, or dataclasses of it with their code."""

    def plain(value: Any) -> Any:
        if dataclasses.is_dataclass(value):
            kind = type(value)
            return [kind.__qualname__, source_digest(kind.__module__), vars(value)]
        return str(value)

    return hashlib.sha256(json.dumps(data, default=plain).encode()).hexdigest()[:32]


def named_file(setting: object) -> Path | None:
    """The file that a setting names, if it names one, with links resolved."""
    # Unlike Path's methods, these accept any text.
    if isinstance(setting, str | Path) and os.path.isfile(path := os.path.expanduser(setting)):  # noqa: PTH111, PTH113
        return Path(path).resolve()
    return None


def file_digest(setting: object) -> str | None:
    if path := named_file(setting):
        with suppress(OSError), path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def audio_of(utterances: Iterable[Utterance]) -> list[Any]:
    """All that recognition may know of the utterances, as input for a key."""
    return [[u.id, u.speaker, audio_digest(u)] for u in utterances]


def labels_of(utterances: Iterable[Utterance]) -> list[Any]:
    """All else that training may know of them, including any field that `Utterance` gains."""
    names = [field.name for field in dataclasses.fields(Utterance)]
    labels = [name for name in names if name not in ("id", "speaker", "audio")]
    return [[repr(getattr(utterance, name)) for name in labels] for utterance in utterances]


class Cache:
    """Entries are written whole or not at all, and made by one process at a time.

    An entry that is served warns again of whatever its making warned of.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def data(self, key: str, compute: Callable[[], Any]) -> Any:
        """What `compute` returns, as JSON gives it back."""
        with self._entry(key) as entry:
            path = entry / "data.json"
            with suppress(OSError, ValueError):
                result = json.loads(path.read_bytes())
                _repeat_warnings(entry)
                return result
            with _keeping_warnings(entry):
                result = compute()
            write_whole(path, json.dumps(result))
            return json.loads(path.read_bytes())

    def stage(
        self, key: str, train: Callable[[Path], tuple[Recognizer, list[Record]]]
    ) -> tuple[Recognizer, list[Record]]:
        """What `train` returns. It is given a folder for checkpoints, kept until it succeeds."""
        with self._entry(key) as entry:
            model, journal = entry / "model.safetensors", entry / "records.json"

            def read() -> tuple[Recognizer, list[Record]]:
                records = [Record(*record) for record in json.loads(journal.read_bytes())]
                recognizer = Recognizer.load(model)
                shutil.rmtree(entry / "checkpoints", ignore_errors=True)
                return recognizer, records

            if model.exists():
                with suppress(InputError, OSError, TypeError, ValueError):
                    result = read()
                    _repeat_warnings(entry)
                    return result
                logger.warning(f"{entry}: this cached stage is damaged, so it is trained again.")
            with _keeping_warnings(entry):
                recognizer, records = train(entry / "checkpoints")
            write_whole(journal, json.dumps(records))
            recognizer.save(model)
            return read()

    @contextmanager
    def _entry(self, key: str) -> Iterator[Path]:
        entry = self._folder / key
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
            yield entry


@contextmanager
def _keeping_warnings(entry: Path) -> Iterator[None]:
    with collecting_warnings() as warnings:
        yield
    write_whole(entry / "warnings.json", json.dumps(warnings))


def _repeat_warnings(entry: Path) -> None:
    for warning in json.loads((entry / "warnings.json").read_bytes()):
        logger.warning(warning)
