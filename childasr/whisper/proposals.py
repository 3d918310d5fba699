"""The words that the HMM's first pass offers to the second."""

from collections.abc import Iterable, Sequence
from typing import Protocol

import numpy as np

from childasr.lm.ngram import END
from childasr.search.lattice import Lattice
from childasr.whisper.sentences import Words

_MOST_WORDS, _LEAST_POSTERIOR, _FRAMES_EARLY = 6, 1e-3, 5


class Proposals(Protocol):
    is_open: bool
    """Whether Whisper may write words of its own, and end anywhere."""

    def after(self, words: Words, stop: int) -> Sequence[str]:
        """What may follow words that stop at this frame. `END` ends the sentence."""


class LatticeWords:
    """The likeliest of the lattice's words that come next in time, whatever came before."""

    is_open = True

    def __init__(self, lattice: Lattice, scale: float) -> None:
        arcs, self._words = lattice.arcs, lattice.words
        posteriors = lattice.arc_posteriors(scale) if len(arcs) else np.zeros(0)
        # An arc's pause starts where the word before it stopped.
        node_frames = np.zeros(arcs["target"].max(initial=0) + 1, int)
        node_frames[arcs["target"]] = arcs["end"]
        self._numbers, self._posteriors = arcs["word"], posteriors
        self._firsts, self._lasts = node_frames[arcs["source"]], arcs["start"]
        self._offered: dict[int, list[str]] = {}

    def after(self, words: Words, stop: int) -> Sequence[str]:
        if stop not in self._offered:
            near = (self._firsts - _FRAMES_EARLY <= stop) & (stop <= self._lasts + _FRAMES_EARLY)
            masses = np.bincount(self._numbers[near], self._posteriors[near])
            best = [n for n in np.argsort(-masses)[:_MOST_WORDS] if masses[n] > _LEAST_POSTERIOR]
            self._offered[stop] = [*dict.fromkeys([END, *(self._words[n] for n in best)])]
        return self._offered[stop]


class GivenSentences:
    """Only these, so that Whisper chooses no more than their capitals and punctuation."""

    is_open = False

    def __init__(self, sentences: Iterable[Words]) -> None:
        self._following: dict[Words, list[str]] = {}
        for words in sentences:
            for count, word in enumerate((*words, END)):
                if word not in (known := self._following.setdefault(words[:count], [])):
                    known.append(word)

    def after(self, words: Words, stop: int) -> Sequence[str]:
        return self._following[words]
