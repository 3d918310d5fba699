"""What the verbs that take recordings share: finding them, going on past a bad one, and output."""

import gc
import logging
import os
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple, TypeVar

from childasr.audio.sources import find_recordings
from childasr.errors import ChildASRError, InputError, OutputError, SettingError
from childasr.runtime.files import write_whole
from childasr.runtime.jit import map_threads
from childasr.runtime.progress import counted

logger = logging.getLogger(__name__)

_SUFFIXES = {"text": ".txt", "textgrid": ".TextGrid"}
_JOINABLE = ("text", "json", "ctm")
# Files smaller than this, together, are worked on side by side.
_BYTES_TOGETHER, _FILES_TOGETHER = 20_000_000, 32

Result = TypeVar("Result")


class Recording(NamedTuple):
    path: Path
    name: Path
    """Its output's path within the output folder, without the suffix."""


class Recordings:
    """The recordings of a call, and where their results go."""

    def __init__(self, audio: Sequence[Path], format: str, output: Path | None) -> None:
        self.failures, self._done = 0, 0
        self.all = self._named(audio)
        self._output, self._suffix = output, _SUFFIXES.get(format, f".{format}")
        if output is None and len(self.all) > 1 and format not in _JOINABLE:
            raise SettingError(
                f"{len(self.all):,} recordings need a {format} file each. Add -o DIR."
            )
        if output and os.path.exists(output) and not output.is_dir():  # noqa: PTH110
            raise SettingError(f"{output}: is a file. Give -o a folder.")
        self._inputs = {recording.path.resolve() for recording in self.all}

    def protect(self, paths: Iterable[Path | str | None]) -> None:
        """These files are inputs too, so no result may replace one."""
        self._inputs |= {Path(path).expanduser().resolve() for path in paths if path}

    def fail(self, problem: ChildASRError | str) -> None:
        self.failures += 1
        logger.error(problem)

    def process(
        self, work: Callable[[Recording], Result], then: Callable[[Recording, Result], object]
    ) -> None:
        """`work` runs on many threads, and `then` in order, for those that did not fail."""
        for batch in self.in_turn(batches_of(self.all)):
            for recording, result in self.attempted(work, batch).items():
                then(recording, result)

    def in_turn(self, batches: Sequence[list[Recording]]) -> Iterator[list[Recording]]:
        for number, batch in enumerate(counted(batches)):
            if number:
                gc.collect(generation=0)  # The command has put off Python's own collections.
            yield batch

    def attempted(
        self, work: Callable[[Recording], Result], batch: Sequence[Recording]
    ) -> dict[Recording, Result]:
        """On many threads. Those that fail are named, and left out."""

        def attempt(recording: Recording) -> Result | InputError:
            try:
                return work(recording)
            except InputError as error:
                return error

        results = {}
        for recording, result in zip(batch, map_threads(attempt, batch), strict=True):
            if isinstance(result, InputError):
                self.fail(result)
            else:
                results[recording] = result
        return results

    def write(self, recording: Recording, text: str) -> bool:
        """Whether the result was written. Only then is the recording done."""
        written = self.write_as(Path(f"{recording.name}{self._suffix}"), text)
        self._done += written
        return written

    def write_as(self, name: Path, text: str) -> bool:
        # A file's name need not be valid Unicode.
        content = text.encode(errors="replace" if self._output else "surrogateescape")
        if self._output is None:
            sys.stdout.buffer.write(content)
            return True
        if (path := self._output / name).resolve() in self._inputs:
            self.fail(f"{path}: is an input, so it was not replaced. Give -o another folder.")
            return False
        try:
            write_whole(path, content)
        except OutputError as error:
            self.fail(error)
            return False
        return True

    def finish(self) -> int:
        """The exit code."""
        if self._output:
            errors = f". Errors, named above: {self.failures:,}" if self.failures else ""
            logger.info(
                f"{self._done:,} of {len(self.all):,} recordings done, in {self._output}{errors}"
            )
        return 1 if self.failures else 0

    def _named(self, audio: Sequence[Path]) -> list[Recording]:
        """By their paths within the folder given, and by longer ones only where those collide."""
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
        stems = Counter(name.with_suffix("") for name in names.values())
        return [
            Recording(path, name.with_suffix("") if stems[name.with_suffix("")] == 1 else name)
            for path, name in names.items()
        ]


def batches_of(recordings: Sequence[Recording]) -> list[list[Recording]]:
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
