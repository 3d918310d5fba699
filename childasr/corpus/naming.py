"""From the names and paths that a corpus writes to ids and files."""

import itertools
import os
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from childasr.errors import InputError
from childasr.runtime.result_folder import is_result
from childasr.text.structured import MAX_FILE_CHARACTERS, Transcript, read_transcript

TEXT_SUFFIXES = (".txt", ".lab")
TRANSCRIPT_SUFFIXES = (
    *TEXT_SUFFIXES,
    *(".TextGrid", ".eaf", ".cha", ".slt", ".docx", ".odt", ".rtf", ".pdf", ".html", ".htm", ".md"),
    *(".tsv", ".csv", ".json", ".vtt", ".srt", ".doc", ".pages"),
)
"""In the order in which they are looked for. The last two are found only to be refused by name."""

# How our own pages, JSON and tables begin.
_RESULT = re.compile(
    rb'\A(\{"audio": "[^"]*", "model": |\xef\xbb\xbfaudio,(score,words|speaker,channel,word),)'
    rb"|content=\"default-src 'none'; img-src data:; style-src"
)
# An aligner's TextGrid, ours too, or that of `articulate`.
_ALIGNMENT = re.compile(rb'name = "(.* - )?(phones|manner)"')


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
    """The text beside a recording. `anna.m4a.txt` is closer to `anna.m4a` than `anna.txt` is.

    Our results may lie there too. Pages and tables are passed over. The others serve only if there
    is nothing else, as do subtitles and aligned TextGrids, which may be corrected results.
    """
    last_resorts: list[tuple[int, Path]] = []
    for stem, suffix in itertools.product((recording.name, recording.stem), suffixes):
        cases = dict.fromkeys([suffix, suffix.lower(), suffix.upper()])
        names = (f"{recording.parent}/{stem}{case}" for case in cases)
        if not (name := next(filter(os.path.isfile, names), None)):
            continue
        path = Path(name)
        if suffix in (".html", ".csv", ".json") and is_page_or_table_of_results(path):
            continue
        is_aligned = suffix == ".TextGrid" and _holds(path, _ALIGNMENT)
        if not (rank := 3 if is_result(path) else 2 if is_aligned else suffix in (".vtt", ".srt")):
            return path
        last_resorts.append((rank, path))
    if last_resorts:
        return min(last_resorts, key=lambda ranked: ranked[0])[1]
    raise InputError(f"{recording}: has no text. Write it in {recording.stem}.txt beside it.")


def transcript_beside(recording: Path, tier: str | None = None) -> Transcript:
    return read_transcript(find_transcript(recording), tier, recording.name)


def is_page_or_table_of_results(path: Path) -> bool:
    """Known by its content, so also if it was copied or corrected."""
    return _holds(path, _RESULT, 8192)


def _holds(path: Path, sign: re.Pattern[bytes], within: int = MAX_FILE_CHARACTERS) -> bool:
    with suppress(OSError), path.open("rb") as file:
        return bool(sign.search(file.read(within)))
    return False
