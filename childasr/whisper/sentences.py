"""What the HMM and the n-gram make of the sentences that a search tries."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from childasr.lm.ngram import END
from childasr.whisper.open_lexicon import OpenLexicon
from childasr.whisper.prefixes import Ends, PrefixScorer

Words: TypeAlias = tuple[str, ...]


class Prefix(NamedTuple):
    ends: Ends
    stop: int
    """The frame at which its last word most likely stops."""
    lm_score: float
    """The weighted n-gram score and word penalties."""
    score: float
    """That and the weighted acoustic score, if more words may follow."""


@dataclass(eq=False)
class Sentences:
    """For one recording. Each prefix is scored once, however it is written."""

    scorer: PrefixScorer
    lexicon: OpenLexicon
    acoustic_weight: float
    lm_weight: float
    word_penalty: float
    unknown_cost: float

    def __post_init__(self) -> None:
        self._prefixes: dict[Words, Prefix] = {(): Prefix(self.scorer.start, 0, 0.0, 0.0)}

    def prefix(self, words: Words) -> Prefix:
        if words not in self._prefixes:
            before = self.prefix(words[:-1])
            ends, stop = self.scorer.extended(before.ends, self.lexicon.variants(words[-1]))
            log_probability = self.lexicon.log_probability(words[:-1], words[-1])
            lm_score = before.lm_score + self.lm_weight * log_probability - self.word_penalty
            lm_score -= self.unknown_cost * (words[-1] not in self.lexicon)
            score = lm_score + self.acoustic_weight * self.scorer.so_far(ends)
            self._prefixes[words] = Prefix(ends, stop, lm_score, score)
        return self._prefixes[words]

    def lm_score(self, words: Words) -> float:
        """Of a whole sentence."""
        ending = self.lm_weight * self.lexicon.log_probability(words, END)
        return self.prefix(words).lm_score + ending

    def whole(self, words: Words) -> float:
        acoustic = self.scorer.whole(self.prefix(words).ends)
        return self.lm_score(words) + self.acoustic_weight * acoustic
