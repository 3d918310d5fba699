"""Readings with known miscues, from readings with none: the text is changed, and frames spliced."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from random import Random
from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor

from childasr.alignment.following import Attempt
from childasr.alignment.graph import OTHER_SPEECH
from childasr.alignment.recording import FramedRecording
from childasr.assessment.graph import ALONE, Kind, ReadingGraph, compile_reading
from childasr.assessment.search import evidence_of, reader_log_odds
from childasr.language.lexicon import Variants
from childasr.model import Model
from childasr.model.roles import child_log_odds

Rows = Float[Tensor, "frame value"]
"""`frame_evidence` without its last column, and then the recording's `voices`."""

_READ = (Kind.PHONE, Kind.CHANGED, Kind.BREAK)
_TRIED = (*_READ, Kind.ANOTHER)
_ADULTS = (Kind.ADULT, Kind.TOLD)
_ANY_WORD = -1
# How often each thing happens to a word, in per cent; and to a reading.
_OF_WORDS = {
    "read": 80,
    "near_miss": 4,
    "another": 2,
    "omitted": 7,
    "inserted": 8,
    "repeated": 1.5,
    "false_start": 1.5,
    "broken": 3,
    "told": 4,
}
_OF_READINGS = {
    "whole": 30,
    "one_word": 10,
    "silence": 2,
    "stop": 20,
    "wrong_ending": 10,
    "line_skipped": 8,
    "line_repeated": 6,
    "adult_first": 6,
}
# The share of a segment at each end that may belong to its neighbour, and the bounds on that.
_SLACK, _SLACK_SECONDS = 0.4, (0.04, 0.2)
_LONGEST_REMARK = 50
_TALK_BEFORE, _TALK_AFTER, _LONGEST_LINE, _LONGEST_PAUSE = 0.1, 0.3, 12, 0.5


class SpokenWord(NamedTuple):
    variants: Variants
    rows: Rows
    after: Rows
    """Up to the next word."""
    is_good: bool
    is_plain: bool
    """Whether a pause, if anything, follows it."""


class Line(NamedTuple):
    speaker: str
    is_child: bool
    words: list[SpokenWord]
    quiet: Rows


class KnownReading(NamedTuple):
    text: list[Variants]
    graph: ReadingGraph
    evidence: Float[Tensor, "frame evidence"]
    allowed: Bool[Tensor, "segment state"]
    """The states that agree with what happened."""
    segments: Int[Tensor, "3 frame"]
    """Each frame's own, and those that it might be part of, since no boundary is exact."""


def lines_of(
    recording: FramedRecording,
    attempts: Sequence[Attempt],
    text: Sequence[Variants],
    good: Sequence[bool],
    is_child: bool,
) -> list[Line]:
    """The recording is named for its speaker. `attempts` are a forced alignment."""
    frames, longest = len(recording.features), round(_LONGEST_PAUSE / recording.model.frame_period)
    evidence = evidence_of(recording, slice(0, frames), torch.zeros(frames))
    rows, words = torch.cat([evidence[:, :-1], recording.voices], dim=1), []
    is_quiet = np.ones(frames, bool)
    for attempt, following in zip(attempts, [*attempts[1:], None], strict=True):
        is_quiet[attempt.start : attempt.end] = False
        if attempt.word != OTHER_SPEECH:
            after = rows[attempt.end : following.start if following else frames][:longest].clone()
            is_plain = not following or following.word != OTHER_SPEECH
            # A view would take all of the rows along to another process.
            own = rows[attempt.start : attempt.end].clone()
            words.append(SpokenWord(text[attempt.word], own, after, good[attempt.word], is_plain))
    starts = range(0, len(words) * bool(is_quiet.any()), _LONGEST_LINE)
    quiet = rows[is_quiet]
    return [Line(recording.name, is_child, words[n : n + _LONGEST_LINE], quiet) for n in starts]


@dataclass
class Simulation:
    """Of one reading."""

    model: Model
    lines: Sequence[Line]
    near_miss: Callable[[Variants, Random], Variants | None]
    random: Random

    def __post_init__(self) -> None:
        first = self.random.choice(self.lines)
        self._own = [line for line in self.lines if line.speaker == first.speaker]
        self._adults = [line for line in self.lines if not line.is_child]
        self._has_adult = bool(first.is_child and self._adults and self.model.roles)
        self._adult = self.random.choice(self._adults or self._own)
        self._quiet, self._text = first.quiet, list[Variants]()
        self._segments: list[tuple[Rows, tuple[Kind, ...], int]] = []

    def reading(self, of_another_text: bool = False) -> KnownReading:
        random, plot = self.random, self._drawn(_OF_READINGS)
        lines = [line.words for line in random.choices(self._own, k=random.randint(1, 2))]
        self._pause(0.02, 0.3)
        if of_another_text or plot == "silence":
            self._talk([word for line in lines for word in line] * of_another_text)
            self._unread(3 if of_another_text else 1, 40)
        elif plot == "one_word":
            self._word(random.choice(lines[0]), random.choice(["read", "near_miss", "another"]))
        else:
            self._passage(lines, plot)
        self._pause(0.02, 0.4)
        return self._known()

    def _passage(self, lines: list[list[SpokenWord]], plot: str) -> None:
        random = self.random
        if plot == "adult_first" and self._has_adult:
            self._talk([word for line in lines for word in line], by_adult=True)
        elif random.random() < _TALK_BEFORE:
            self._remark()
        skipped = random.randrange(len(lines) + 1)
        for number, line in enumerate(lines):
            if plot == "line_skipped" and min(skipped, len(lines) - 1) == number:
                self._unread(2, 24)
            if plot == "line_repeated" and number == 0:
                for word in line[: random.randint(2, _LONGEST_LINE)]:
                    self._add(word.rows, _READ)
                    self._add(word.after, (Kind.PAUSE,))
                self._pause(0.1, 0.5)
            wrong = random.choice([1, 2, 2, 3]) * (plot == "wrong_ending" and line is lines[-1])
            for place, word in enumerate(line):
                is_wrong = place >= max(len(line) - wrong, 1)
                self._word(word, "another" if is_wrong else self._drawn(_OF_WORDS))
            self._pause(0.04, 0.3)
        if plot == "stop":
            self._unread(1, 30)
        if random.random() < _TALK_AFTER:
            self._remark()

    def _word(self, word: SpokenWord, miscue: str) -> None:
        random, rows, number = self.random, word.rows, len(self._text)
        kinds: tuple[Kind, ...]
        kinds, written = _READ if word.is_good else _TRIED, word.variants
        cut = round(len(rows) * random.uniform(0.3, 0.65))
        is_long = len(next(iter(word.variants))) >= 4
        if miscue == "near_miss":
            kinds, written = _TRIED, self.near_miss(written, random) or written
        elif miscue == "another" and (other := self._any_word()) != written:
            kinds, written = (Kind.ANOTHER,), other
        elif miscue == "omitted":
            self._text.append(self._any_word())
        elif miscue == "inserted" and number:
            return self._talk([word])
        elif miscue == "repeated" or (miscue == "false_start" and is_long):
            self._add(rows if miscue == "repeated" else rows[:cut], kinds, number)
            self._pause(0.04, 0.5)
        elif miscue == "broken" and is_long:
            self._add(rows[:cut], _READ, number)
            self._add(self._silence(0.15, 1.2), (Kind.BREAK,), number)
            rows = rows[cut:]
        elif miscue == "told" and self._has_adult:
            self._pause(0.2, 0.8)
            self._add(self._in_adults_voice(rows), (Kind.TOLD,), number)
            self._pause(0.1, 0.6)
            rows = rows[: len(rows) * (random.random() < 0.4)]
        self._add(rows, kinds, len(self._text))
        self._add(word.after, (Kind.PAUSE,) if word.is_plain else tuple(Kind))
        self._text.append(written)

    def _remark(self) -> None:
        self._pause(0.2, 0.6)
        count = min(round(self.random.paretovariate(0.8) * 2), _LONGEST_REMARK)
        lines = self.random.choices(self._own, k=count)
        words = [word for line in lines for word in line.words][-count:]
        self._talk(words, by_adult=self._has_adult and self.random.random() < 0.5)
        self._pause(0.1, 0.5)

    def _talk(self, words: Sequence[SpokenWord], by_adult: bool = False) -> None:
        kind = Kind.ADULT if by_adult else Kind.TALK
        for word in words:
            self._add(self._in_adults_voice(word.rows) if by_adult else word.rows, (kind,))
            self._add(word.after, (kind, Kind.PAUSE))

    def _in_adults_voice(self, rows: Rows) -> Rows:
        spoken = torch.cat([word.rows for word in self._adult.words])
        frames = (self.random.randrange(len(spoken)) + torch.arange(len(rows))) % len(spoken)
        return torch.cat([rows[:, : self._phones], spoken[frames, self._phones :]], dim=1)

    def _unread(self, fewest: int, most: int) -> None:
        count = round(fewest * (most / fewest) ** self.random.random())
        others = [line for line in self.lines if line.speaker != self._own[0].speaker] or self.lines
        lines = self.random.choices(others, k=count)
        self._text += [word.variants for line in lines for word in line.words][:count]

    def _any_word(self) -> Variants:
        return self.random.choice(self.random.choice(self.lines).words).variants

    def _silence(self, shortest: float, longest: float) -> Rows:
        frames = round(self.random.uniform(shortest, longest) / self.model.frame_period)
        first = self.random.randrange(len(self._quiet))
        return self._quiet[(first + torch.arange(frames)) % len(self._quiet)]

    def _pause(self, shortest: float, longest: float) -> None:
        self._add(self._silence(shortest, longest), (Kind.PAUSE,))

    def _add(self, rows: Rows, kinds: tuple[Kind, ...], word: int = _ANY_WORD) -> None:
        self._segments.append((rows, kinds, word))

    def _drawn(self, odds: dict[str, float] | dict[str, int]) -> str:
        return self.random.choices(list(odds), list(odds.values()))[0]

    @property
    def _phones(self) -> int:
        """The columns of `Rows` that are not about the voice."""
        return self.model.tying.states

    def _known(self) -> KnownReading:
        graph, rows = compile_reading(self.model, self._text), [rows for rows, *_ in self._segments]
        phones, voices = torch.cat(rows).tensor_split([self._phones], dim=1)
        reader = reader_log_odds(child_log_odds(voices), self.model.frame_period)
        if reader[0] == ALONE:  # No weight could make up for a child who was not recognised.
            self._segments = [
                (r, tuple(Kind), _ANY_WORD) if k[0] in _ADULTS else (r, k, w)
                for r, k, w in self._segments
            ]
        allowed = [
            np.isin(graph.labels.kind, kinds) & ((graph.labels.word == word) | (word == _ANY_WORD))
            for _, kinds, word in self._segments
        ]
        lengths = torch.tensor([*map(len, rows)])
        own = torch.repeat_interleave(lengths)
        slack = (_SLACK * lengths[own]).clamp(
            *(s / self.model.frame_period for s in _SLACK_SECONDS)
        )
        near = torch.arange(len(own)) + torch.tensor([[0], [-1], [1]]) * slack.long()
        segments = own[near.clamp(0, len(own) - 1)]
        evidence = torch.cat([phones, reader[:, None]], dim=1)
        return KnownReading(
            self._text, graph, evidence, torch.from_numpy(np.stack(allowed)), segments
        )
