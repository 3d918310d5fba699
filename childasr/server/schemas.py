"""What the routes answer, for the OpenAPI description."""

from dataclasses import dataclass

from childasr.results import Assessment, Reading


@dataclass(frozen=True, kw_only=True)
class Words(Reading):
    """A transcription or an alignment. A key that was not measured is left out."""

    audio: str
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Marks(Words, Assessment):
    """An assessment."""


@dataclass(frozen=True)
class Text:
    text: str
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Health:
    model: str
    uploads: int
    live_readers: int


@dataclass(frozen=True)
class Problem:
    message: str
    type: str
    param: None
    code: int


@dataclass(frozen=True)
class Refusal:
    error: Problem
