"""A text in any format, as stretches, each with a speaker and times if it has them.

The format is known by the content, so a subtitle file may be named `.txt`.
"""

import itertools
import re
from collections.abc import Callable
from pathlib import Path

from childasr.errors import InputError
from childasr.text.asides import labels_in
from childasr.text.documents import text_of, without_markup
from childasr.text.files import cleaned, read_bytes
from childasr.text.headings import heading_lines
from childasr.text.structured import chat, elan, json_segments, salt, subtitles, textgrid
from childasr.text.structured.stretch import Stretch, Transcript
from childasr.text.structured.table import read_table

__all__ = ["Stretch", "Transcript", "parse_transcript", "read_transcript"]

MAX_FILE_CHARACTERS = 50_000_000

_Parser = Callable[[str, str], list[Stretch]]
# By suffix: what shows the format near the start of a text, and its reader.
_FORMATS: dict[str, tuple[str, _Parser]] = {
    ".textgrid": (textgrid.SIGN, textgrid.read_textgrid),
    ".eaf": (elan.SIGN, elan.read_elan),
    ".json": (json_segments.SIGN, json_segments.read_json),
    ".cha": (chat.SIGN, chat.read_chat),
    ".slt": (salt.SIGN, salt.read_salt),
    ".vtt": (subtitles.VTT_SIGN, subtitles.read_subtitles),
    ".srt": (subtitles.SRT_SIGN, subtitles.read_subtitles),
}
_NOT_READ = {
    "LaTeX": r"(?m)^\\(documentclass|begin\{document\})",
    "a web archive or an email": r"(?m)^MIME-Version:",
    "subtitles in SubStation's format": r"\A\[Script Info\]",
    "captions in YouTube's SBV format": r"\A(\d+:){2}[\d.]+,(\d+:){2}[\d.]+\n",
    "lyrics in the LRC format": r"(?m)^(\[\d+:\d\d\.\d+\]\S.*\n){2}",
    "PostScript": r"\A%!PS",
}
_START = 8192


def read_transcript(path: Path, tier: str | None = None, recording: str = "") -> Transcript:
    text = text_of(read_bytes(path), str(path))
    return parse_transcript(text, str(path), tier, path.suffix, recording)


def parse_transcript(
    text: str, place: str, tier: str | None = None, suffix: str = "", recording: str = ""
) -> Transcript:
    """Only the speaker or `tier` of that name, if one is given. `place` is for messages, and the
    name of the `recording` chooses among the media of an ELAN file."""
    if len(text) > MAX_FILE_CHARACTERS:
        raise InputError(f"{place}: has more than {MAX_FILE_CHARACTERS:,} characters. Split it.")
    text, suffix = without_markup(cleaned(text), place), suffix.lower()
    start = text.lstrip()[:_START]
    for kind, sign in _NOT_READ.items():
        if re.search(sign, start):
            raise InputError(
                f"{place}: is {kind}, which is not read. Save its words as plain text."
            )
    # A file that is named for a format is damaged if it lacks that format's sign.
    format = next((name for name, (sign, _) in _FORMATS.items() if re.search(sign, start)), suffix)
    if format == ".eaf":
        stretches = elan.read_elan(text, place, recording)
    elif format in _FORMATS:
        stretches = _FORMATS[format][1](text, place)
    else:
        stretches = read_table(text, place, is_table=suffix in (".csv", ".tsv")) or _passage(text)
    # A play has labels too, so they name speakers only for a user who asks for one.
    if tier is not None and not any(stretch.speaker for stretch in stretches):
        stretches = _split_at_labels(stretches)
    return Transcript.of(stretches, place, tier)


def _passage(text: str) -> list[Stretch]:
    """Each heading is a stretch, and so is the text between two. Every line stays where it was."""
    headings, lines = heading_lines(text), text.split("\n")
    # Empty lines go with the stretch above them.
    starts = [n for n, line in enumerate(lines) if line.strip()]
    cuts = [b for a, b in itertools.pairwise(starts) if a in headings or b in headings]
    return [
        Stretch("\n".join(lines[start:end]), is_heading=not headings.isdisjoint(range(start, end)))
        for start, end in itertools.pairwise([0, *cuts, len(lines)])
    ]


def _split_at_labels(stretches: list[Stretch]) -> list[Stretch]:
    """Into turns, each with its speaker, who goes on until the next label."""
    turns, speaker = [], None
    for stretch in stretches:
        text = stretch.text
        labels = [(0, speaker), *labels_in(text)]
        ends = [*(start for start, _ in labels[1:]), len(text)]
        for (start, speaker), end in zip(labels, ends, strict=True):
            turns.append(Stretch(text[start:end].strip(), speaker, stretch.times))
    return turns
