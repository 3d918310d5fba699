"""A folder of results, which knows what was written there and from what.

Its ledger has a line of JSON for each file. A file whose hash is not in the ledger was made or
changed by a person, and is kept. A line is appended before its file is replaced, so a run that is
killed between the two leaves nothing that looks like a person's work.
"""

import hashlib
import json
import logging
import os
import tempfile
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from childasr.errors import OutputError, SettingError
from childasr.runtime.files import explaining_writes, file_digest, write_whole

logger = logging.getLogger(__name__)

LEDGER, FORMAT = ".childasr", 1


class Entry(NamedTuple):
    file: str
    """Within the folder."""
    source: str | None = None
    """The recording's path, from the folder."""
    audio: str | None = None
    inputs: str | None = None
    content: str | None = None
    """Hashes: of the recording, of all that the result depends on, and of the file as written.
    `inputs` is None if the recording failed."""
    problem: str | None = None


class ResultFolder:
    def __init__(self, path: Path, overwrite: bool = False) -> None:
        self.path, self._overwrite, self._inputs = path, overwrite, set[str]()
        with explaining_writes(path):
            self.entries = self._read()

    def check_writable(self) -> None:
        """It makes no folder, so a call that is refused later leaves nothing behind."""
        nearest = next(filter(os.path.lexists, [self.path, *self.path.absolute().parents]))
        if not nearest.is_dir():
            raise SettingError(f"{nearest}: is a file. Give -o a folder.")
        with explaining_writes(self.path):
            tempfile.TemporaryFile(dir=nearest).close()

    def protect(self, paths: Iterable[Path | str | None]) -> None:
        """These files are inputs, which not even `overwrite` replaces."""
        self._inputs |= {os.path.realpath(Path(path).expanduser()) for path in paths if path}

    def source(self, recording: Path) -> str:
        """Relative, so that recordings and results may be moved together."""
        real = os.path.realpath(recording)
        try:
            return Path(os.path.relpath(real, self.path.resolve())).as_posix()
        except ValueError:  # On another drive.
            return Path(real).as_posix()

    def is_untouched(self, file: str) -> bool:
        """Whether the file is as a command wrote it."""
        return file in self.entries and self.entries[file].content == file_digest(self.path / file)

    def needs(self, file: str, inputs: str | None) -> bool:
        """Whether a result of these inputs is to be written. Raises if it is due and may not be."""
        path, entry = self.path / file, self.entries.get(file)
        if os.path.realpath(path) in self._inputs:
            raise OutputError(
                f"{path}: is an input, so it was not replaced. Give -o another folder."
            )
        if self._overwrite or not os.path.lexists(path):
            return True
        is_current = entry is not None and inputs is not None and entry.inputs == inputs
        if self.is_untouched(file):
            return not is_current
        if is_current:
            logger.warning(f"{path}: was changed by hand, and is kept. --overwrite replaces it.")
            return False
        raise OutputError(
            f"{path}: may be someone's work, so it is kept, and the new result is not written. "
            "Move it away, or replace it with --overwrite."
        )

    def write(self, entry: Entry, text: str | bytes) -> None:
        # A file's name, which the text may quote, need not be valid Unicode.
        content = text.encode(errors="replace") if isinstance(text, str) else text
        entry = entry._replace(content=hashlib.sha256(content).hexdigest())
        entry = entry._replace(inputs=entry.inputs or entry.content)
        # Asked again, since a person may have saved the file while the recording was worked on.
        if self.needs(entry.file, entry.inputs):
            self._append(entry)
            write_whole(self.path / entry.file, content)
            self.entries[entry.file] = entry

    def note_failure(self, entry: Entry, problem: str) -> None:
        """For the summary. An earlier result stays, and is out of date."""
        if self.is_untouched(entry.file) or not os.path.lexists(self.path / entry.file):
            entry = self.entries.get(entry.file, entry)._replace(inputs=None, problem=problem)
            self._append(entry)
            self.entries[entry.file] = entry

    def folders(self) -> set[Path]:
        """Those in which results lie."""
        return {self.path, *((self.path / file).parent for file in self.entries)}

    def close(self) -> None:
        """Leave one line for each file, and nothing of a write that was killed."""
        with suppress(OSError, OutputError):
            for folder in self.folders():
                for partial in folder.glob(".*.partial"):
                    partial.unlink()
            if entries := sorted(self._read().values(), key=lambda entry: entry.file):
                write_whole(self.path / LEDGER, "".join(map(_line, entries)))
            else:
                (self.path / LEDGER).unlink()

    def _append(self, entry: Entry) -> None:
        with explaining_writes(self.path / LEDGER):
            self.path.mkdir(parents=True, exist_ok=True)
            with (self.path / LEDGER).open("ab") as ledger:
                # The line before may have been cut short.
                ledger.write(f"\n{_line(entry)}".encode())

    def _read(self) -> dict[str, Entry]:
        ledger, lines = self.path / LEDGER, defaultdict[str, list[Entry]](list)
        for line in ledger.read_bytes().splitlines() if ledger.is_file() else ():
            try:
                fields = json.loads(line)
                version, entry = int(fields["format"]), Entry(*map(fields.get, Entry._fields))
            except (ValueError, LookupError, TypeError):
                continue
            if version > FORMAT:
                raise OutputError(f"{ledger}: is from a newer version. Upgrade childasr.")
            if entry.file and not entry.file.startswith("/") and ".." not in entry.file.split("/"):
                lines[entry.file].append(entry)
        latest = {file: self._latest(entries) for file, entries in lines.items()}
        return {file: entry for file, entry in latest.items() if self._stands(entry)}

    def _latest(self, entries: list[Entry]) -> Entry:
        """The last whose file was really written."""
        content = file_digest(self.path / entries[0].file) if entries[1:] else None
        return next((entry for entry in entries[::-1] if entry.content == content), entries[-1])

    def _stands(self, entry: Entry) -> bool:
        """A failure stands until its recording is taken out of its folder."""
        recording = self.path.resolve() / (entry.source or "")
        is_removed = os.path.isdir(recording.parent) and not os.path.lexists(recording)  # noqa: PTH112
        return os.path.lexists(self.path / entry.file) or not (entry.inputs or is_removed)


def is_result(path: Path) -> bool:
    """Whether a command wrote the file, and nobody has changed it."""
    path = path.resolve()
    return any(
        _folder(ledger.parent, ledger.stat().st_mtime_ns).is_untouched(
            path.relative_to(ledger.parent).as_posix()
        )
        for ledger in (folder / LEDGER for folder in path.parents)
        if os.access(ledger, os.R_OK) and ledger.is_file()
    )


@lru_cache(maxsize=4)
def _folder(path: Path, _: int) -> ResultFolder:
    return ResultFolder(path)


def _line(entry: Entry) -> str:
    return json.dumps({"format": FORMAT, **entry._asdict()}) + "\n"
