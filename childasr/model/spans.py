"""Labelled stretches of a recording, in seconds."""

from typing import NamedTuple

from childasr.audio import Seconds


class Span(NamedTuple):
    """A label, and the times in seconds at which it starts and ends."""

    label: str
    start: Seconds
    end: Seconds


class Alignment(NamedTuple):
    """Where each word and each phone lies in a recording. Pauses are left out."""

    words: list[Span]
    phones: list[Span]
