"""Where in its text a reader is, from the frames so far.

Each step searches the reading graph of the next few words, over the frames since the last word
that was settled. Both are bounded, and so is the cost of a step.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.alignment.following import Attempt, ReadingSearch
from childasr.alignment.graph import ASSESSING, OTHER_SPEECH
from childasr.alignment.recording import Evidence, weigh_scores
from childasr.audio import Seconds
from childasr.model import Model
from childasr.search.transcript import Variants

# In words: how far the graph reaches back and ahead, and ahead once the reader seems lost.
_BEHIND, _AHEAD, _FAR_AHEAD = 6, 8, 50
_LOST_AFTER: Seconds = 1.2
# Older frames are forgotten, and so is all but the end of a long pause.
_MEMORY: Seconds = 6.0
_PAUSE_KEPT: Seconds = 0.3
# The rest were chosen on dev. Speech amid the text costs the same at the edges of the graph.
_COSTS = replace(ASSESSING, aside=ASSESSING.insertion)
# The next word is settled so long after its end if it fits well, or so long if it fits at all.
_SOON, _LATER = 0.08, 0.5
_SHORTEST_WORD: Seconds = 0.12
_GOOD_FIT, _LEAST_FIT = 1.0, -3.0
# The nats by which the words after a skip or after other speech must beat any speech.
_AFTER_A_SKIP, _FOR_EACH_SKIPPED, _AFTER_TALK = 40.0, 10.0, 20.0
_WAIVED_BY_A_PAUSE = 20.0


class Found(NamedTuple):
    """Words that were read, with what the search saw around them. Frames count from `origin`."""

    attempts: list[Attempt]
    places: list[int]
    """Of those words among the attempts."""
    fits: Float[Tensor, "frame state"]
    origin: int


class Tracker:
    def __init__(self, model: Model, words: Sequence[Variants]) -> None:
        self._model, self._words = model, words
        self.next_word = 0
        # The frames kept begin with frame `_origin` of the recording, when the reader was at word
        # `_start`. That is the last one settled, as long as it is context for the next.
        self._origin = self._start = 0
        self._states = torch.arange(model.tying.states)
        self._kept = Evidence(
            torch.zeros(0, len(self._states)), torch.zeros(0, len(model.tying.phones))
        )
        self._is_lost = False
        self._search: tuple[tuple[int, int, int], ReadingSearch] | None = None

    def advance(self, scores: Float[Tensor, "frame state"]) -> Found | None:
        """What these frames settle. The caller must then `accept` it or `forget` it."""
        if not len(scores) or self.next_word == len(self._words):
            return None
        new = weigh_scores(self._model, scores, self._states)
        self._kept = Evidence(*map(torch.cat, zip(self._kept, new, strict=True)))
        attempts = self._attempts()
        if places := self._settled(attempts) or self._tried_last_word(attempts):
            return Found(attempts, places, self._kept.fits, self._origin)
        self._trim(attempts)
        return None

    def accept(self, found: Found) -> None:
        last = found.attempts[found.places[-1]]
        self.next_word, self._is_lost = last.word + 1, False
        self._drop(last.start, last.word)

    def forget(self, found: Found) -> None:
        """Someone else said those words, so the reader has yet to."""
        self._drop(found.attempts[found.places[-1]].end, self.next_word)

    def _attempts(self) -> list[Attempt]:
        first = max(self.next_word - _BEHIND, 0)
        end = self.next_word + (_FAR_AHEAD if self._is_lost else _AHEAD)
        if not self._search or self._search[0] != (first, self._start, end):
            words, start = self._words[first:end], self._start - first
            search = ReadingSearch(self._model, words, _COSTS, start, is_live=True)
            self._search = (first, self._start, end), search
        search, (fits, log_posteriors) = self._search[1], self._kept
        evidence = Evidence(fits[:, search.states], log_posteriors)
        return search.attempts(evidence, first_word=first) or []

    def _settled(self, attempts: Sequence[Attempt]) -> list[int]:
        """The places of the new words, up to the last that is sure. Those before it then are."""
        places: list[int] = []
        sure, expected, doubt = 0, self.next_word, 0.0
        for place, attempt in enumerate(attempts):
            if attempt.word == OTHER_SPEECH:
                doubt = max(doubt, _AFTER_TALK)
            if not attempt.finished or attempt.word < expected:
                continue
            if skipped := attempt.word - expected:
                doubt += _AFTER_A_SKIP + _FOR_EACH_SKIPPED * (skipped - 1) ** 0.5
            places.append(place)
            expected = attempt.word + 1
            gain = sum(sound.fit * (sound.end - sound.start) for sound in attempt.sounds)
            doubt = max(doubt - max(gain, 0), 0)
            since = (len(self._kept.fits) - attempt.end) * self._model.frame_period
            wait = _SOON if attempt.fit > _GOOD_FIT else _LATER
            is_clear = doubt <= _WAIVED_BY_A_PAUSE * (since >= _LATER and attempt is attempts[-1])
            if is_clear and attempt.fit > _LEAST_FIT and since >= wait - 1e-6:
                sure = len(places)
        return places[:sure]

    def _tried_last_word(self, attempts: list[Attempt]) -> list[int]:
        """No word follows the last to show that it was misread. So whatever is said in its place,
        before a pause, is made an attempt at it."""
        period, word = self._model.frame_period, self.next_word
        pending = [a for a in attempts if a.word in (OTHER_SPEECH, word)]
        if word + 1 < len(self._words) or not pending or pending[-1] is not attempts[-1]:
            return []
        quiet = (len(self._kept.fits) - attempts[-1].end) * period
        if quiet < _LATER or sum(attempt.frames for attempt in pending) * period < _SHORTEST_WORD:
            return []
        sound = pending[0].sounds[0]._replace(end=attempts[-1].end, fit=-_COSTS.worst_fit)
        attempts[-1] = Attempt(word, [sound], finished=True)
        return [len(attempts) - 1]

    def _trim(self, attempts: Sequence[Attempt]) -> None:
        period, frames = self._model.frame_period, len(self._kept.fits)
        pending = [a for a in attempts if a.word == OTHER_SPEECH or a.word >= self.next_word]
        self._is_lost |= sum(attempt.frames for attempt in pending) * period > _LOST_AFTER
        quiet = (frames - (attempts[-1].end if attempts else 0)) * period
        if not pending and quiet > 3 * _PAUSE_KEPT:
            self._drop(frames - round(_PAUSE_KEPT / period), self.next_word)
        elif frames * period > _MEMORY:
            self._drop(frames - round(0.75 * _MEMORY / period), self.next_word)

    def _drop(self, frames: int, start: int) -> None:
        self._kept = Evidence(*(values[frames:] for values in self._kept))
        self._origin, self._start = self._origin + frames, start
