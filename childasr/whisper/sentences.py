"""What the HMM and the n-gram make of the sentences that a search tries."""

from typing import NamedTuple, Protocol, TypeAlias

from childasr.lm.ngram import END
from childasr.whisper.open_lexicon import OpenLexicon
from childasr.whisper.prefixes import Ends, PrefixScorer

Words: TypeAlias = tuple[str, ...]


class Weights(Protocol):
    @property
    def acoustic_weight(self) -> float: ...
    @property
    def lm_weight(self) -> float: ...
    @property
    def word_penalty(self) -> float: ...


class Prefix(NamedTuple):
    ends: Ends
    stop: int
    """The frame at which its last word most likely stops."""
    language: float
    """The weighted n-gram score and word penalties."""
    score: float
    """That and the weighted acoustic score, if more words may follow."""


class Sentences:
    """For one recording. Each prefix is scored once, however it is written."""

    def __init__(self, scorer: PrefixScorer, lexicon: OpenLexicon, weights: Weights) -> None:
        self._scorer, self.lexicon, self._weights = scorer, lexicon, weights
        self._prefixes: dict[Words, Prefix] = {(): Prefix(scorer.start, 0, 0.0, 0.0)}

    def prefix(self, words: Words) -> Prefix:
        if words not in self._prefixes:
            before, weights = self.prefix(words[:-1]), self._weights
            ends, stop = self._scorer.extended(before.ends, self.lexicon.variants(words[-1]))
            log_probability = self.lexicon.log_probability(words[:-1], words[-1])
            language = before.language + weights.lm_weight * log_probability - weights.word_penalty
            score = language + weights.acoustic_weight * self._scorer.so_far(ends)
            self._prefixes[words] = Prefix(ends, stop, language, score)
        return self._prefixes[words]

    def language(self, words: Words) -> float:
        """Of a whole sentence."""
        ending = self._weights.lm_weight * self.lexicon.log_probability(words, END)
        return self.prefix(words).language + ending

    def whole(self, words: Words) -> float:
        acoustic = self._scorer.whole(self.prefix(words).ends)
        return self.language(words) + self._weights.acoustic_weight * acoustic
