"""Results to files. Each line of `FORMATS` is a choice of `--format`."""

from collections.abc import Mapping
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from torch import Tensor

    from childasr.text.structured import Transcript


class Source(NamedTuple):
    """The recording that a result is of."""

    path: Path | str
    """As the user gave it."""
    name: str
    """Its result's path within the output folder, without the suffix."""
    waveforms: Mapping[int | None, "Tensor"]
    """By channel."""
    sample_rate: int
    shares_stream: bool = False
    """Whether the result goes to standard output, perhaps among others."""
    transcript: "Transcript | None" = None
    """The text that was aligned."""


class Format(NamedTuple):
    writer: str
    """`module:function`, from a `Reading` and its `Source` to text or bytes. It is imported when
    used, so that `--help` answers at once."""
    suffix: str
    verbs: str
    traits: str = ""
    """`joinable`: several results may follow each other. `sentences`: it is always punctuated.
    `phones`, `alternatives`: it has a place for them. `words`: it has none for --phones."""

    def write(self, result: Any, source: Source) -> str | bytes:
        return resolve_name(self.writer)(result, source)


_HERE = __name__
# A verb's default is the first format that it has.
FORMATS = {
    "text": Format(f"{_HERE}.lines:as_text", ".txt", "transcribe", "joinable alternatives"),
    "textgrid": Format(
        f"{_HERE}.textgrid:words_as_textgrid", ".TextGrid", "transcribe align articulate", "phones"
    ),
    "html": Format(f"{_HERE}.page:as_page", ".html", "assess", "phones"),
    "json": Format(
        f"{_HERE}.json_lines:as_json",
        ".json",
        "transcribe align assess articulate",
        "joinable phones alternatives",
    ),
    "ctm": Format(f"{_HERE}.lines:as_ctm", ".ctm", "transcribe align", "joinable"),
    "srt": Format(f"{_HERE}.subtitles:as_srt", ".srt", "transcribe align", "sentences"),
    "vtt": Format(f"{_HERE}.subtitles:as_vtt", ".vtt", "transcribe align", "sentences"),
    "csv": Format(f"{_HERE}.tables:as_table", ".csv", "align", "phones"),
    "chat": Format(
        f"{_HERE}.language_samples:as_chat", ".cha", "transcribe align", "sentences words"
    ),
    "salt": Format(f"{_HERE}.language_samples:as_salt", ".slt", "transcribe", "sentences words"),
}
