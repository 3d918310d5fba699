"""The words of a recording, in the format that a user names."""

import re

from childasr.errors import SettingError
from childasr.formats.json_lines import as_json
from childasr.formats.subtitles import as_srt, as_vtt
from childasr.formats.textgrid import as_textgrid
from childasr.reading.results import Reading


def check_shows_alternatives(format: str) -> None:
    if format not in ("text", "json"):
        raise SettingError(
            f"The format {format} has no place for alternatives. Use --format text or json."
        )


def as_format(reading: Reading, format: str, path: str, name: str, labelled: bool = False) -> str:
    """JSON has the recording's `path`, and so has text if `labelled`. CTM has its `name`."""
    return {
        "text": lambda: as_text(reading, f"{path}\t" if labelled else ""),
        "json": lambda: as_json(reading, path),
        "ctm": lambda: as_ctm(reading, name),
        "srt": lambda: as_srt(reading),
        "vtt": lambda: as_vtt(reading),
        "textgrid": lambda: reading_as_textgrid(reading),
    }[format]()


def as_text(reading: Reading, prefix: str = "") -> str:
    """The words on one line, or each alternative's on a line with its score."""
    lines = [f"{other.text}\t{other.score:.3f}" for other in reading.alternatives or ()]
    return "".join(f"{prefix}{line}\n" for line in lines or [reading.text])


def reading_as_textgrid(reading: Reading) -> str:
    words = [(word.text, word.start, word.end) for word in reading.words]
    phones = [(p.phone, p.start, p.end) for word in reading.words for p in word.phones]
    return as_textgrid({"words": words, "phones": phones}, reading.duration)


def as_ctm(reading: Reading, name: str) -> str:
    """`recording channel start duration word`, and the confidence if there is one."""
    recording = re.sub(r"\s", "_", name)
    return "".join(
        f"{recording} 1 {word.start:.3f} {word.end - word.start:.3f} {word.text}"
        + ("\n" if word.confidence is None else f" {word.confidence:.3f}\n")
        for word in reading.words
        if word.start is not None and word.end is not None
    )
