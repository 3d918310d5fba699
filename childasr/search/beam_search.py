"""One utterance's beam search, which takes its frames all at once or chunk by chunk."""

import sys
from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from torch import Tensor

from childasr.lm.ngram import END
from childasr.search import beam
from childasr.search.acoustic_look_ahead import outlooks
from childasr.search.histories import Histories
from childasr.search.lattice import Hypothesis, Lattice
from childasr.search.links import ARC, prune, word_arcs
from childasr.search.network import NO_SPAN, NO_WORD, PAUSE_EXIT, WORD_EXIT, Network
from childasr.search.settings import SearchSettings
from childasr.search.traceback import TimedWord, WordEntry, path_to, settle, timed_words

# The sizes that the tables start with. All but the cache of look-aheads grow as needed.
_TOKENS, _LOOK_AHEADS, _TRACES, _LINKS = 1 << 10, 1 << 15, 1 << 16, 1 << 18


class SearchSpace(NamedTuple):
    """A grammar, compiled."""

    network: Network
    histories: Histories
    entries: Sequence[WordEntry]
    """By label."""
    pauses: np.ndarray
    """Whether each column is a state of the pause."""
    monophone_states: np.ndarray
    states_per_phone: int


class Partial(NamedTuple):
    """The best words so far are every chunk's `settled`, and then the last one's `pending`."""

    settled: list[TimedWord]
    """The words that no later frame can change, each given once."""
    pending: list[TimedWord]


class SearchResult(NamedTuple):
    words: list[TimedWord]
    score: float
    lattice: Lattice | None

    @property
    def hypothesis(self) -> Hypothesis:
        return Hypothesis(tuple(word.word for word in self.words), self.score)

    def n_best(self, count: int) -> list[Hypothesis]:
        """The lattice's, but with these words first even where others score the same."""
        if self.lattice is None:
            raise ValueError("There is no lattice. Start the search with a lattice_beam.")
        best = self.hypothesis
        runners_up = [
            Hypothesis(words, min(score, best.score))
            for words, score in self.lattice.n_best(count)
            if words != best.words
        ]
        return [best, *runners_up][:count]


class BeamSearch:
    """Made by `Decoder.start`. The result does not depend on how the frames are cut into chunks.

    A chunk's cost does not grow with what came before, since settled words leave the tables.
    """

    def __init__(
        self,
        space: SearchSpace,
        log_transitions: np.ndarray,
        settings: SearchSettings,
        lattice_beam: float | None = None,
    ) -> None:
        weight, penalty = float(settings.lm_weight), float(settings.word_penalty)
        # The penalty falls on a word's first frame, and must not by itself prune the word.
        width = weight * (settings.beam + max(penalty, 0))
        self._scales = beam.Scales(weight, penalty, width, int(settings.max_active))
        self._space, self._log_transitions = space, log_transitions
        # Finite, so that dead ends, whose loss is infinite, are always pruned.
        self._lattice_beam = min(weight * (lattice_beam or 0.0), sys.float_info.max)
        self._tables = beam.Tables(
            np.zeros((2, _TOKENS), beam.TOKEN),
            np.empty(4 * _TOKENS, np.int32),
            np.zeros(_LOOK_AHEADS, beam.LOOK_AHEAD),
            np.empty(_TRACES, beam.TRACE),
            np.empty(0 if lattice_beam is None else _LINKS, beam.LINK),
        )
        self._ahead = weight * (beam.NEXT_WORD - penalty)
        start = len(space.network.columns) - 1, space.histories.start, beam.NO_TRACE, 0
        self._tables.tokens[0, 0] = self._ahead, self._ahead, *start
        self._frontier = beam.Frontier(0, 1, 0, 0, 0, -inf, width)
        self._look_ahead = int(settings.look_ahead)
        self._waiting = np.empty((0, len(log_transitions)), np.float32)
        """The frames whose future has not yet come."""
        self._settled: list[TimedWord] = []
        self._pruned_links: list[np.ndarray] = []

    def advance(self, log_emissions: Float[Tensor, "frame state"]) -> Partial:
        """Take more frames. Times count from the first frame of the first chunk."""
        given = len(self._settled)
        self._take(log_emissions, self._look_ahead)
        if not self._frontier.tokens:
            return Partial(self._settled[given:], [])
        self._settle()
        return Partial(self._settled[given:], self._unsettled(self._frontier.leader))

    def finish(self, log_emissions: Float[Tensor, "frame state"] | None = None) -> SearchResult:
        """The result if the recording ends here, after any last frames."""
        self._take(log_emissions, 0)
        wanted = len(self._tables.links) > 0
        if not self._frontier.tokens:
            return SearchResult([], -inf, Lattice((), np.empty(0, ARC)) if wanted else None)
        network, histories, *_ = self._space
        scores = beam.final_scores(
            self._tokens, self._log_transitions, network, histories, self._scales.lm_weight
        )
        best = int(scores.argmax())
        words = [*self._settled, *self._unsettled(best)]
        return SearchResult(words, float(scores[best]), self._lattice(scores) if wanted else None)

    @property
    def _tokens(self) -> np.ndarray:
        return self._tables.tokens[self._frontier.frame % 2, : self._frontier.tokens]

    def _take(self, log_emissions: Tensor | None, held_back: int) -> None:
        scores, states = self._waiting, len(self._log_transitions)
        if log_emissions is not None:
            if log_emissions.ndim != 2 or log_emissions.shape[1] != states:
                raise ValueError(f"emissions and transitions must cover all {states} states")
            more = log_emissions.detach().float().cpu().contiguous().numpy()
            scores = np.concatenate([scores, more]) if len(scores) else more
        first, (network, histories, *_, monophones, size) = self._frontier.frame, self._space
        futures = outlooks(scores, monophones, size, self._look_ahead, self._scales.lm_weight)
        ready = max(len(scores) - held_back, 0)
        self._waiting = scores[ready:].copy()
        while self._frontier.tokens:
            rows = slice(self._frontier.frame - first, ready)
            status, self._frontier = beam.advance(
                scores[rows], futures[rows], monophones, self._log_transitions, network, histories,
                self._scales, self._tables, self._frontier,
            )  # fmt: skip
            if status == beam.DONE:
                break
            self._make_room(status)

    def _make_room(self, status: int) -> None:
        """Empty the table that is full. Double it if that frees less than half."""
        tokens, slots, _, traces, links = tables = self._tables
        if status == beam.TOKENS_FULL:
            self._tables = tables._replace(tokens=np.tile(tokens, 2), slots=np.tile(slots, 2))
        elif status == beam.TRACES_FULL:
            before = self._frontier.traces
            self._settle()
            if before - self._frontier.traces < len(traces) // 2:
                self._tables = tables._replace(traces=np.tile(traces, 2))
        else:
            used = links[: self._frontier.links]
            self._pruned_links.append(prune(used, tokens.shape[1], self._lattice_beam)[0])
            self._frontier = self._frontier._replace(links=0)
            if len(used) < len(links) // 2:
                self._tables = tables._replace(links=np.empty(2 * len(links), beam.LINK))

    def _settle(self) -> None:
        traces, end, left = settle(self._tables.traces[: self._frontier.traces], self._tokens)
        self._settled += timed_words(traces, self._space.entries, end)
        self._frontier = self._frontier._replace(traces=left)

    def _unsettled(self, token: int) -> list[TimedWord]:
        traces = path_to(self._tables.traces, self._tokens["trace"][token])
        return timed_words(traces, self._space.entries, self._frontier.frame)

    def _lattice(self, final_scores: np.ndarray) -> Lattice:
        (network, histories, entries, pauses, *_), frame = self._space, self._frontier.frame
        # Two more frames of links end the sentence: all tokens lead into the word `END`, and out.
        tokens, size = self._tokens, self._tables.tokens.shape[1]
        nodes = tokens["node"]
        has_label = (network.spans[nodes] == NO_SPAN) & ~pauses[network.columns[nodes]]
        into = np.zeros(len(tokens), beam.LINK)
        into["frame"], into["source"], into["label"] = frame, range(len(into)), histories.end_label
        into["weight"] = final_scores - tokens["score"]
        into["loss"] = final_scores.max() - final_scores
        into["history"] = tokens["history"]
        into["exit"] = np.where(has_label & (frame > 0), WORD_EXIT, PAUSE_EXIT)
        out = np.array([(0, 0, frame + 1, 0, 0, NO_WORD, 0, WORD_EXIT)], beam.LINK)

        recent = self._tables.links[: self._frontier.links]
        links = np.concatenate([*self._pruned_links, recent, into[final_scores > -inf], out])
        links, slacks = prune(links, size, self._lattice_beam)
        order = np.argsort(links["frame"].astype(np.int64) * size + links["target"], kind="stable")
        arcs = word_arcs(links[order], slacks[order], size, self._lattice_beam, histories)

        # Each token's score has paid ahead for a next word, which only the ending takes back.
        ending = arcs["word"] == histories.end_label
        arcs["score"][ending] += self._ahead
        arcs["end"][ending] = frame
        labels, places = np.unique(arcs["word"], return_inverse=True)
        names = [entries[label].word if label < len(entries) else END for label in labels.tolist()]
        words, numbers = np.unique(names, return_inverse=True)
        arcs["word"] = numbers[places]
        return Lattice(words.tolist(), arcs[np.argsort(arcs["source"], kind="stable")])
