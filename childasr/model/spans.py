"""Labelled stretches of a recording, in seconds."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from childasr.acoustic.states.tying import PAUSE
from childasr.audio import Seconds
from childasr.search.phone_graph import Segment


class Span(NamedTuple):
    """A label, and the times in seconds at which it starts and ends."""

    label: str
    start: Seconds
    end: Seconds


class Alignment(NamedTuple):
    """Where each word and each phone lies in a recording. Pauses are left out."""

    words: list[Span]
    phones: list[Span]

    @classmethod
    def of(
        cls,
        segments: Sequence[Segment],
        words: Sequence[str],
        phones: Sequence[str],
        times: Sequence[Seconds],
    ) -> "Alignment":
        """The segments number their words, phones and frames by these three."""
        spoken = [each for each in segments if each.phone != PAUSE]
        by_word = [list(own) for _, own in itertools.groupby(spoken, lambda each: each.word)]
        return cls(
            [Span(words[own[0].word], times[own[0].start], times[own[-1].end]) for own in by_word],
            [Span(phones[each.phone], times[each.start], times[each.end]) for each in spoken],
        )
