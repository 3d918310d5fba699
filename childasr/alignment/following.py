"""Following a text through frames: where each word was read, and what else was said."""

import bisect
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.alignment.graph import OTHER_SPEECH, Costs, compile_alignment
from childasr.alignment.recording import Evidence, weigh
from childasr.hmm import viterbi
from childasr.model.model import Model
from childasr.search.phone_graph import NO_WORD
from childasr.search.transcript import Variants

FAIR_FIT = -2.0
"""A word whose phones fit worse than this, on average, may be there by chance."""
# The search holds a number for each frame and state, so this is half a gigabyte.
_MOST_CELLS = 60_000_000
# With its contexts and its gap, a phone of the text has about so many times its own states.
_STATES_PER_STATE = 4
_LONG_TALK = 80
"""In frames."""


class Sound(NamedTuple):
    """One phone as it was read, from frame `start` up to `end`."""

    phone: int
    start: int
    end: int
    fit: float
    """The mean of `Evidence.fits` along the path."""
    log_posteriors: Float[Tensor, " phone"]
    """Their means over the phone's frames."""


class Attempt(NamedTuple):
    """One attempt at a word, or a stretch of other speech."""

    word: int
    sounds: list[Sound]
    finished: bool
    is_adult: bool = False
    """The rest are from the reading graph. An adult's attempt at a word tells it."""
    is_another: bool = False
    """Whether another word took its place, over which the word's phones are then spread."""
    edits: int = 0
    """The phones that were changed, dropped or added."""
    quiet: tuple[int, ...] = ()
    """The frames of any pauses inside it."""

    @property
    def start(self) -> int:
        return self.sounds[0].start

    @property
    def end(self) -> int:
        return self.sounds[-1].end

    @property
    def frames(self) -> int:
        return self.end - self.start

    @property
    def phones(self) -> tuple[int, ...]:
        return tuple(sound.phone for sound in self.sounds)

    @property
    def fit(self) -> float:
        """The mean of its phones'."""
        return sum(sound.fit for sound in self.sounds) / len(self.sounds)

    @property
    def boundaries(self) -> list[int]:
        return [*(sound.start for sound in self.sounds), self.end]


def is_within_reach(model: Model, frames: int, words: Sequence[Variants]) -> bool:
    """Whether `follow` can search so much at once."""
    phones = 2 + sum(len(phones) for variants in words for phones in variants)
    return frames * phones * model.tying.states_per_phone * _STATES_PER_STATE <= _MOST_CELLS


@torch.no_grad()
def follow(
    model: Model,
    features: Float[Tensor, "frame feature"],
    words: Sequence[Variants],
    costs: Costs,
    first_frame: int = 0,
    first_word: int = 0,
) -> list[Attempt] | None:
    """The attempts along the best path, in order; None if there is no path."""
    if len(features) == 0:
        return None
    search = ReadingSearch(model, words, costs)
    return search.attempts(weigh(model, features, search.states), first_frame, first_word)


class ReadingSearch:
    """The graph of a text, for any number of searches."""

    def __init__(self, model: Model, words: Sequence[Variants], costs: Costs) -> None:
        self._reading, self._costs = compile_alignment(words, model.tying, costs), costs
        compiled = self._reading.phones
        graph, used = model.transitions(compiled.graph.to(model.device)).to("cpu").compact()
        self.states = used[0]
        """Those whose evidence it needs."""
        columns = graph.columns.where(compiled.words != OTHER_SPEECH, len(self.states))
        self._graph = replace(graph, columns=columns)

    @torch.no_grad()
    def attempts(
        self, evidence: Evidence, first_frame: int = 0, first_word: int = 0
    ) -> list[Attempt] | None:
        (compiled, firsts, lasts), costs = self._reading, self._costs
        fits = torch.nn.functional.pad(evidence.fits, (0, 1), value=-costs.other_speech)
        path = viterbi(fits.clamp(min=-costs.worst_fit)[None], self._graph).states[0]
        if path[0] < 0:
            return None

        segments = compiled.segments(path)
        lengths = torch.tensor([segment.end - segment.start for segment in segments])
        along = fits.gather(1, self._graph.columns[0, path, None]), evidence.log_posteriors
        means = torch.segment_reduce(torch.cat(along, dim=1), "mean", lengths=lengths)
        attempts: list[Attempt] = []
        for (slot, phone, word, start, end), fit, gop in zip(
            segments, means[:, 0].tolist(), means[:, 1:], strict=True
        ):
            if word == NO_WORD:
                continue
            if word == OTHER_SPEECH or slot in firsts:
                attempts.append(Attempt(word if word < 0 else first_word + word, [], False))
            sound = Sound(phone, first_frame + start, first_frame + end, fit, gop)
            attempts[-1].sounds.append(sound)
            attempts[-1] = attempts[-1]._replace(finished=slot in lasts)
        return attempts


def final_attempts(attempts: Sequence[Attempt]) -> dict[int, Attempt]:
    """By word: as many finished attempts as follow the text's order, and of repeats the last.

    A word of the text may also turn up in other talk. So where long talk parts two attempts at a
    word, the one that stands among more of the text is taken.
    """
    bouts: list[list[Attempt]] = [[]]
    for attempt in attempts:
        if attempt.finished:
            bouts[-1].append(attempt)
        elif attempt.frames > _LONG_TALK:
            bouts.append([])
    ranked = sorted(bouts, key=lambda bout: (len(longest_rise([a.word for a in bout])), len(bout)))
    home = {attempt.word: bout for bout in ranked for attempt in bout}
    finished = [attempt for bout in bouts for attempt in bout if home[attempt.word] is bout]
    return {finished[i].word: finished[i] for i in longest_rise([a.word for a in finished])}


def longest_rise(values: Sequence[int]) -> list[int]:
    """The places of a longest strictly rising subsequence, by patience sorting."""
    tops: list[int] = []
    places: list[int] = []
    before = []
    for place, value in enumerate(values):
        pile = bisect.bisect_left(tops, value)
        tops[pile : pile + 1], places[pile : pile + 1] = [value], [place]
        before.append(places[pile - 1] if pile else -1)
    chain = places[-1:]
    while chain and before[chain[-1]] >= 0:
        chain.append(before[chain[-1]])
    return chain[::-1]
