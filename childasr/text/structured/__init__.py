"""A transcript in any format, as stretches of text, each with a speaker and times if it has them.

The format is known by the content, so a subtitle file may be named `.txt`.
"""

import re
from collections.abc import Callable
from pathlib import Path

from childasr.errors import InputError
from childasr.text.files import cleaned, read_text
from childasr.text.structured.chat import read_chat
from childasr.text.structured.elan import read_elan
from childasr.text.structured.labels import is_label_track, read_label_track, split_at_labels
from childasr.text.structured.stretch import Stretch, Transcript
from childasr.text.structured.subtitles import read_srt, read_vtt
from childasr.text.structured.textgrid import read_textgrid

__all__ = ["SUFFIXES", "Stretch", "Transcript", "parse_transcript", "read_transcript"]

MAX_FILE_CHARACTERS = 50_000_000

_Parser = Callable[[str, str], list[Stretch]]
_FORMATS: dict[str, tuple[str, _Parser]] = {
    ".TextGrid": (r"(File type ?= ?\"ooTextFile|\"Praat chronological)", read_textgrid),
    ".eaf": (r"<\?xml|<!DOCTYPE ANNOTATION|<ANNOTATION_DOCUMENT", read_elan),
    ".cha": (r"@(UTF8|Begin|Languages:|Participants:|Font:|PID:)|\*[A-Z0-9]{1,7}:\t", read_chat),
    ".vtt": (r"WEBVTT(\s|$)", read_vtt),
    ".srt": (
        r"(\d+[ \t]*\n\s?)?\d+:\d\d:\d\d[,.]\d+ *--> *[\d:,.]+( X1:.*)?[ \t]*(\n|$)",
        read_srt,
    ),
}
SUFFIXES = tuple(_FORMATS)
"""In the order in which they are looked for beside a recording."""


def read_transcript(path: Path, tier: str | None = None) -> Transcript:
    return parse_transcript(read_text(path), str(path), tier, path.suffix)


def parse_transcript(
    text: str, place: str, tier: str | None = None, suffix: str = ""
) -> Transcript:
    """Only the speaker or `tier` of that name, if one is given. `place` is for messages."""
    if len(text) > MAX_FILE_CHARACTERS:
        raise InputError(f"{place}: has more than {MAX_FILE_CHARACTERS:,} characters. Split it.")
    text = cleaned(text)
    body = text.lstrip()
    parse = next((parse for start, parse in _FORMATS.values() if re.match(start, body)), None)
    # A file that is named for a format is damaged if it lacks that format's start.
    parse = parse or {name.lower(): p for name, (_, p) in _FORMATS.items()}.get(suffix.lower())
    if parse:
        stretches = parse(body, place)
    elif is_label_track(body):
        stretches = read_label_track(body, place)
    else:
        stretches = [Stretch(text)]
    # A play has labels too, so they name speakers only for a user who asks for one.
    if tier is not None and not any(stretch.speaker for stretch in stretches):
        stretches = split_at_labels(stretches)
    return Transcript.of(stretches, place, tier)
