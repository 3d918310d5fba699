"""What is found in a recording. Times are in seconds, and a reading's scores from 0 to 100."""

from dataclasses import dataclass, field
from typing import Literal

from childasr.audio import Seconds

Status = Literal["correct", "mispronounced", "skipped"]


@dataclass(frozen=True)
class Phone:
    """One sound of a word, with its times."""

    phone: str
    start: Seconds | None
    end: Seconds | None
    """None if it was not found."""
    score: float | None = None
    """From `assess`."""


@dataclass(frozen=True)
class Word:
    """One word of a text or a transcription, with its times and its phones."""

    text: str
    """As the user wrote it."""
    start: Seconds | None
    end: Seconds | None
    phones: tuple[Phone, ...]
    status: Status | None = None
    score: float | None = None
    """These two are from `assess`."""
    confidence: float | None = None
    """From `transcribe`: 0 to 1."""


@dataclass(frozen=True)
class Alternative:
    """One word sequence that a recording may hold."""

    text: str
    score: float
    """The decoder's log score. It compares only with those of the same recording."""


@dataclass(frozen=True)
class Reading:
    """The words of a recording, with their times."""

    words: tuple[Word, ...]
    duration: Seconds
    alternatives: tuple[Alternative, ...] | None = field(default=None, kw_only=True)
    """From `transcribe`, on request: different word sequences, best first."""
    model: str | None = field(default=None, kw_only=True, compare=False)
    """A shipped model's name, or a model file's path. None if a `Recognizer` was given."""

    @property
    def text(self) -> str:
        return " ".join(word.text for word in self.words)


@dataclass(frozen=True)
class Insertion:
    """Speech that is no part of the text as it was finally read."""

    kind: Literal["repetition", "false_start", "out_of_order", "other"]
    text: str | None
    """The word that was meant, unless the kind is `other`."""
    start: Seconds
    end: Seconds


@dataclass(frozen=True)
class Pause:
    """A silence of 0.25 s or more within a reading."""

    start: Seconds
    end: Seconds


@dataclass(frozen=True)
class Assessment(Reading):
    """A reading with its scores and miscues. Rates are over the time from the first word that was
    read to the last."""

    score: float
    insertions: tuple[Insertion, ...]
    pauses: tuple[Pause, ...]
    words_correct_per_minute: float
    words_per_minute: float
    syllables_per_second: float
    """While speaking the text, so without the pauses."""
