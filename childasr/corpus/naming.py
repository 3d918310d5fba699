"""From the names and paths that a corpus writes to ids and files."""

import itertools
import os
import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

from childasr.errors import InputError
from childasr.text.structured import SUFFIXES

TEXT_SUFFIXES = (".txt", ".lab", ".TXT", ".LAB")
TRANSCRIPT_SUFFIXES = (
    *TEXT_SUFFIXES,
    *dict.fromkeys(
        case for suffix in SUFFIXES for case in (suffix, suffix.lower(), suffix.upper())
    ),
)


def identifier(name: str) -> str:
    """Ids are written to files of UTF-8 in which a space ends them."""
    return re.sub(r"[\s\ud800-\udfff]", "_", unicodedata.normalize("NFC", name))


def claim_id(name: str, taken: set[str]) -> str:
    """An id that is not yet among `taken`, to which it is added."""
    name = base = identifier(name)
    copies = 1
    while name in taken:
        copies += 1
        name = f"{base}-{copies}"
    taken.add(name)
    return name


def locate(written: str, folders: Iterable[Path], suffixes: Sequence[str] = ("",)) -> Path | None:
    """The file that a path names, from the first of the folders in which there is one."""
    unquoted = os.path.expanduser(written.strip("\"'").replace("\\", "/"))  # noqa: PTH111
    # The text reader composes accents, which a file's name may hold apart.
    names = dict.fromkeys([written, unquoted, unicodedata.normalize("NFD", unquoted)])
    paths = (f / (name + suffix) for f in folders for suffix in suffixes for name in names)
    # Unlike Path.is_file, this accepts a name that is too long.
    return next(filter(os.path.isfile, paths), None)


def find_transcript(recording: Path, suffixes: Sequence[str] = TRANSCRIPT_SUFFIXES) -> Path:
    """The transcript beside a recording. Plain text comes before the other kinds."""
    stems = recording.stem, recording.name
    names = sorted(
        itertools.product(stems, suffixes), key=lambda name: name[1] not in TEXT_SUFFIXES
    )
    for stem, suffix in names:
        if os.path.isfile(path := recording.with_name(stem + suffix)):  # noqa: PTH113
            return path
    raise InputError(f"{recording}: has no text. Write it in {recording.stem}.txt beside it.")
