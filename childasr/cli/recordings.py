"""The recordings of a call: finding them, naming their results, and going on past a bad one."""

import gc
import itertools
import logging
import os
import sys
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

from childasr.audio.sources import find_recordings
from childasr.errors import InputError, OutputError, SettingError
from childasr.runtime.files import digest_of, file_digest
from childasr.runtime.jit import start_threads
from childasr.runtime.progress import counted
from childasr.runtime.result_folder import Entry, ResultFolder

logger = logging.getLogger(__name__)

# Files smaller than this, together, are worked on side by side.
_BYTES_TOGETHER, _FILES_TOGETHER = 20_000_000, 32

Result = TypeVar("Result")


class Recording(NamedTuple):
    path: Path
    name: str
    """Its result's path within the output folder, without the suffix."""


class Recordings:
    def __init__(
        self,
        audio: Sequence[Path],
        folder: ResultFolder | None,
        suffix: str,
        reserved: Iterable[str] = (),
    ) -> None:
        """Without a `folder`, results go to standard output. None gets a `reserved` name."""
        self.folder, self._suffix = folder, suffix
        self.failures = self._written = self._unchanged = 0
        self._entries: dict[Recording, Entry] = {}
        self._progress: Iterator[Recording] = iter(())
        self.all = self._named(self._found(audio), reserved)
        if folder:
            folder.protect(recording.path for recording in self.all)

    def pending(self, inputs_of: Callable[[Recording], object]) -> list[Recording]:
        """Those whose results are missing, or were made from other audio or other `inputs_of`."""
        folder = self.folder
        pending = [r for r in self.all if not folder or self._is_due(r, folder, inputs_of(r))]
        self._progress = counted(pending)
        next(self._progress, None)
        return pending

    def attempted(
        self, work: Callable[[Recording], Result], recordings: Sequence[Recording]
    ) -> Iterator[tuple[Recording, Result]]:
        """On many threads, and each as soon as it is done. Those that fail are named instead."""

        def attempt(recording: Recording) -> Result | InputError:
            try:
                return work(recording)
            except SettingError:
                raise  # It would fail for every recording.
            except InputError as error:
                return error
            except Exception as error:
                fault = f"{type(error).__name__}: {str(error)[:200]}"
                return InputError(f"{recording.path}: failed ({fault}). Please report this.")

        for number, batch in enumerate(_batches_of(recordings)):
            if number:
                gc.collect(generation=0)  # The command has put off Python's own collections.
            results = start_threads(attempt, batch) if batch[1:] else map(attempt, batch)
            for recording, result in zip(batch, results, strict=True):
                if isinstance(result, InputError):
                    self._failed(recording, result)
                else:
                    yield recording, result

    def write(self, recording: Recording, text: str | bytes, problem: str | None = None) -> None:
        """A result with a `problem` is written, and is an error too."""
        if problem:
            self.fail(problem)
        if self.folder is None:
            content = text.encode(errors="surrogateescape") if isinstance(text, str) else text
            sys.stdout.buffer.write(content)
            sys.stdout.flush()
        else:
            try:
                self.folder.write(self._entries[recording]._replace(problem=problem), text)
            except OutputError as error:
                return self._failed(recording, error)
        self._written += 1
        next(self._progress, None)

    def fail(self, problem: Exception | str) -> None:
        self.failures += 1
        logger.error(problem)

    def finish(self) -> int:
        """The exit code."""
        if self.folder:
            done = f"{self._written + self._unchanged:,} of {len(self.all):,} recordings done"
            before = f" ({self._unchanged:,} of them before)" if self._unchanged else ""
            errors = f". Errors, named above: {self.failures:,}" if self.failures else ""
            logger.info(f"{done}{before}, in {self.folder.path}{errors}")
        return 1 if self.failures else 0

    def _failed(self, recording: Recording, error: Exception) -> None:
        self.fail(error)
        next(self._progress, None)
        if self.folder:
            with suppress(OutputError):
                self.folder.note_failure(self._entries[recording], str(error))

    def _is_due(self, recording: Recording, folder: ResultFolder, others: object) -> bool:
        file, audio = recording.name + self._suffix, file_digest(recording.path)
        inputs = digest_of([audio, others])
        self._entries[recording] = Entry(file, folder.source(recording.path), audio, inputs)
        try:
            if folder.needs(file, inputs):
                return True
        except OutputError as error:
            self.fail(error)
            return False
        self._unchanged += 1
        if problem := folder.entries[file].problem:
            self.fail(problem)
        return False

    def _found(self, audio: Sequence[Path]) -> dict[Path, Path]:
        """With their paths within the folder given, or longer ones where those collide."""
        names: dict[Path, Path] = {}
        for argument in audio:
            try:
                paths = find_recordings(argument)
            except InputError as error:
                self.fail(error)
                continue
            if not paths:
                self.fail(f"{argument}: holds no recordings. Name a folder that does.")
            base = argument if argument.is_dir() else argument.parent
            names |= {path: path.relative_to(base) for path in paths}
        if len(set(names.values())) < len(names):
            whole = {path: Path(os.path.abspath(path)) for path in names}  # noqa: PTH100
            top = os.path.commonpath([path.parent for path in whole.values()])
            names = {path: whole[path].relative_to(top) for path in names}
        return names

    def _named(self, names: dict[Path, Path], reserved: Iterable[str]) -> list[Recording]:
        """`a/tom`; or `a/tom.wav` if that is shared, or another recording's; or `a/tom.wav-2`."""
        folder, recordings = self.folder, []
        stems = Counter(_folded(name.with_suffix("").as_posix()) for name in names.values())
        taken = set(map(_folded, reserved))
        entries = folder.entries.values() if folder else ()
        owners = {_folded(e.file.rpartition(".")[0]): e for e in entries if e.source and e.content}
        for path, name in names.items():
            stem, whole = name.with_suffix("").as_posix(), name.as_posix()
            source = folder and folder.source(path)
            copies = (f"{whole}-{copy}" for copy in itertools.count(2))
            for candidate in itertools.chain([stem, whole], copies):
                if (key := _folded(candidate)) in taken:
                    continue
                if owner := owners.get(key):
                    if owner.source == source or owner.audio == file_digest(path):
                        break
                elif stems[key] <= (candidate == stem):
                    break
            if candidate != stem and (owner := owners.get(_folded(stem))):
                logger.warning(
                    f"{path}: its result is {candidate}{self._suffix}, since {owner.file} is "
                    "another recording's."
                )
            taken.add(key)
            recordings.append(Recording(path, candidate))
        return recordings


def _batches_of(recordings: Sequence[Recording]) -> list[list[Recording]]:
    """Long recordings go one at a time, which bounds the memory; they use the cores themselves."""
    batches, size = list[list[Recording]](), 0
    for recording in recordings:
        file_size = recording.path.stat().st_size if recording.path.is_file() else 0
        if not batches or size + file_size > _BYTES_TOGETHER or len(batches[-1]) == _FILES_TOGETHER:
            batches.append([])
            size = 0
        batches[-1].append(recording)
        size += file_size
    return batches


def _folded(name: str) -> str:
    """As macOS and Windows compare names."""
    return unicodedata.normalize("NFC", name).casefold()
