"""From attempts in frames to words and phones in seconds."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import exp
from statistics import fmean

from childasr.alignment.aligner import times_of
from childasr.alignment.following import Attempt, Sound, final_attempts
from childasr.alignment.recording import FramedRecording
from childasr.alignment.reference import Reference
from childasr.audio import Seconds
from childasr.results import Phone, Reading, Word

# A phone's posterior is softened over all phones, and is seldom near 1. This power spreads it out.
_CONFIDENCE_POWER = 0.5


@dataclass(frozen=True, eq=False)
class Followed:
    """A recording, a text, and the attempts at the text that count."""

    recording: FramedRecording
    reference: Reference
    attempts: list[Attempt]
    matches_text: bool = True

    @cached_property
    def times(self) -> list[Seconds]:
        """At which each frame starts, and the last ends."""
        return times_of(self.recording, self.attempts)

    @cached_property
    def read(self) -> dict[int, Attempt]:
        """By spoken word."""
        return final_attempts(self.attempts)

    @property
    def tokens_reached(self) -> int:
        return self.reference.tokens[max(self.read)] + 1 if self.read else 0

    def span(self, part: Attempt | Sound) -> tuple[Seconds, Seconds]:
        return self.times[part.start], self.times[part.end]

    def phones(self, word: int) -> list[Phone]:
        """Of a spoken word. One that was not read has those of its first pronunciation."""
        if word not in self.read:
            return [Phone(phone, None, None) for phone in next(iter(self.reference.variants[word]))]
        names = self.recording.model.tying.phones
        return [Phone(names[sound.phone], *self.span(sound)) for sound in self.read[word].sounds]


def aligned(followed: Followed) -> Reading:
    words, reached = [], followed.tokens_reached
    for token, spoken in enumerate(followed.reference.spoken_words):
        word = joined(followed.reference, token, [_confident(followed, w) for w in spoken])
        word = replace(word, reached=token < reached)
        if sure := [phone.confidence for phone in word.phones if phone.confidence is not None]:
            words.append(replace(word, confidence=round(fmean(sure), 3)))
        else:
            words.append(replace(word, status="skipped"))
    return Reading(tuple(words), followed.recording.duration, matches_text=followed.matches_text)


def joined(reference: Reference, token: int, parts: Sequence[Sequence[Phone]]) -> Word:
    """A written word, from the phones of the words that are spoken for it."""
    phones = tuple(itertools.chain(*parts))
    timed = [phone for phone in phones if phone.start is not None] or phones
    written, form = reference.said[token]
    word = Word(written.text, timed[0].start, timed[-1].end, phones)
    return replace(word, line=written.line, spoken=form.spelling, speaker=written.speaker)


def _confident(followed: Followed, word: int) -> list[Phone]:
    if word not in followed.read:
        return followed.phones(word)
    sounds = followed.read[word].sounds
    sure = (min(exp(_CONFIDENCE_POWER * s.log_posteriors[s.phone]), 1.0) for s in sounds)
    pairs = zip(followed.phones(word), sure, strict=True)
    return [replace(phone, confidence=round(confidence, 3)) for phone, confidence in pairs]
