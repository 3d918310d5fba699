"""A word lattice, with its n-best list and its word posteriors."""

import heapq
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from childasr.lm.ngram import END
from childasr.runtime.jit import compiled


class Hypothesis(NamedTuple):
    words: tuple[str, ...]
    score: float


@dataclass(frozen=True, eq=False)
class Lattice:
    """An acyclic graph of words. A path's score is the sum of its arcs', as the decoder counts it.

    Each arc is any pauses and then one word; the arcs into the last node have the word `END`.
    Paths start at node 0, and arcs lead to higher nodes. There is a path for each way to place a
    sentence's word ends, so one sentence may have many.
    """

    words: Sequence[str]
    arcs: np.ndarray
    """Records sorted by `source`, with a `target`, a place in `words` (`word`), the word's frames
    from `start` up to `end`, a `score`, and the unweighted `log_probability` that the language
    model and the pronunciation have in that score."""

    def n_best(self, count: int) -> list[Hypothesis]:
        """Up to `count` different sentences, best first, each with its best path's score."""
        return list(itertools.islice(self._sentences(), count)) if len(self.arcs) else []

    def arc_posteriors(self, scale: float) -> Float[np.ndarray, " arc"]:
        """By forward-backward, with each path as likely as `exp(scale * score)`."""
        sources, targets, scores = (self.arcs[name] for name in ("source", "target", "score"))
        backward = _completions(sources, targets, scale * scores, -1, True)
        forward = _completions(targets[::-1], sources[::-1], (scale * scores)[::-1], 0, True)
        return np.exp(forward[sources] + scale * scores + backward[targets] - backward[0])

    def word_posteriors(self, spans: Sequence[tuple[str, int, int]], scale: float) -> list[float]:
        """For each (word, start, end), the posterior that this word is being said, at the frame
        of the span where that is highest."""
        if not spans:
            return []
        posteriors, numbers = self.arc_posteriors(scale), {w: n for n, w in enumerate(self.words)}
        words, starts, ends = (self.arcs[name].copy() for name in ("word", "start", "end"))
        peaks = []
        for word, start, end in spans:
            same = np.flatnonzero(words == numbers.get(word, -1))
            rises, falls = (
                np.bincount(
                    frames[same].clip(start, end) - start, posteriors[same], end - start + 1
                )
                for frames in (starts, ends)
            )
            peaks.append(float((rises - falls).cumsum()[:-1].max().clip(0, 1)))
        return peaks

    def _sentences(self) -> Iterator[Hypothesis]:
        """A* over word prefixes, which determinises as much of the lattice as it visits.

        A prefix has the best score of each node that it reaches. Since the best completion of a
        node is known exactly, the best prefix in the queue can be followed straight to the end.
        """
        queue = [(0.0, 0, tuple[int, ...](), np.array([0]), np.array([0.0]))]
        order = itertools.count(1)
        while queue:
            _, _, prefix, nodes, scores = heapq.heappop(queue)
            while not prefix or self.words[prefix[-1]] != END:
                (_, word, nodes, scores), *runners_up = self._continuations(nodes, scores)
                for total, other_word, other_nodes, other_scores in runners_up:
                    branch = (*prefix, other_word), other_nodes, other_scores
                    heapq.heappush(queue, (-total, next(order), *branch))
                prefix = (*prefix, word)
            yield Hypothesis(tuple(self.words[word] for word in prefix[:-1]), float(scores.max()))

    def _continuations(
        self, nodes: np.ndarray, scores: np.ndarray
    ) -> list[tuple[float, int, np.ndarray, np.ndarray]]:
        """For each next word, best first: the best total, the word, and its nodes and scores."""
        sources = self._sources
        firsts, ends = sources.searchsorted(nodes), sources.searchsorted(nodes, "right")
        counts = ends - firsts
        arcs = self.arcs[np.repeat(ends - counts.cumsum(), counts) + np.arange(counts.sum())]
        scores = np.repeat(scores, counts) + arcs["score"]
        totals = scores + self._best_completions[arcs["target"]]
        order = np.lexsort((-totals, arcs["word"]))
        order = order[totals[order] > -inf]
        continuations = []
        for group in np.split(order, np.flatnonzero(np.diff(arcs["word"][order])) + 1):
            targets, best = np.unique(arcs["target"][group], return_index=True)
            word = int(arcs["word"][group[0]])
            continuations.append((float(totals[group[0]]), word, targets, scores[group[best]]))
        return sorted(continuations, key=lambda continuation: -continuation[0])

    @cached_property
    def _sources(self) -> np.ndarray:
        return self.arcs["source"].astype(np.int64)

    @cached_property
    def _best_completions(self) -> Float[np.ndarray, " node"]:
        return _completions(self.arcs["source"], self.arcs["target"], self.arcs["score"], -1, False)


def join_n_best(lists: Sequence[Sequence[Hypothesis]], count: int) -> list[Hypothesis]:
    """The best different sentences that one hypothesis from each list makes, in this order.

    Each list is sorted, and the first of the result joins the first of each.
    """
    if len(lists) <= 1:
        return list(lists[0][:count]) if lists else [Hypothesis((), 0.0)]
    half = len(lists) // 2
    heads, tails = join_n_best(lists[:half], count), join_n_best(lists[half:], count)

    def after(head: Hypothesis) -> Iterator[Hypothesis]:
        return (Hypothesis(head.words + tail.words, head.score + tail.score) for tail in tails)

    joined: dict[tuple[str, ...], Hypothesis] = {}
    for hypothesis in heapq.merge(*map(after, heads), key=lambda hypothesis: -hypothesis.score):
        joined.setdefault(hypothesis.words, hypothesis)
        if len(joined) == count:
            break
    return list(joined.values())


@compiled
def _completions(
    sources: np.ndarray, targets: np.ndarray, scores: np.ndarray, end: int, summed: bool
) -> np.ndarray:
    """For each node, the score of its best path to `end`, or the log sum of them all."""
    totals = np.full(max(sources.max(), targets.max()) + 1, -inf)
    totals[end] = 0.0
    for arc in range(len(scores) - 1, -1, -1):
        before, score = totals[sources[arc]], scores[arc] + totals[targets[arc]]
        totals[sources[arc]] = np.logaddexp(before, score) if summed else max(before, score)
    return totals
