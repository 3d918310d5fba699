"""What the HMM and the n-gram make of the sentences that a search tries."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import inf
from typing import NamedTuple, TypeAlias

import numpy as np

from childasr.language.lexicon import Pronunciation, Variants
from childasr.language.registry import language_of
from childasr.language.speller import Speller
from childasr.lm.ngram import END, START
from childasr.search.grammar import Grammar
from childasr.whisper.prefixes import Ends, PrefixScorer

# About the log probability of the rarest word in a vocabulary of 20,000.
_UNKNOWN_WORD = -14.0
# And that of a common word.
_DISFLUENCY = -5.0
_KEPT = 100_000

Words: TypeAlias = tuple[str, ...]


class OpenLexicon:
    def __init__(self, grammar: Grammar) -> None:
        self._lexicon, self._model = grammar.lexicon, grammar.language_model
        self._speller = Speller(grammar.lexicon, language_of(grammar.language))
        self._fillers = self._speller.language.fillers
        self.variants = lru_cache(_KEPT)(self._variants)
        self._log_probability = lru_cache(_KEPT)(self._look_up)

    def __contains__(self, word: str) -> bool:
        return word in self._lexicon or bool(self._part_sounds(word))

    def word(self, letters: str) -> str:
        """The word as the lexicon spells it, or else in lower case."""
        plain = letters.lower()
        bare = plain.strip("'")
        in_full = self._speller.language.full_spellings.get(bare, plain)
        spellings = map(self._lexicon.find, (in_full, bare))
        return next(filter(None, spellings), bare)

    def log_probability(self, before: Sequence[str], word: str) -> float:
        """The n-gram was made from written text, so it passes over fillers and part-words."""
        if self._is_disfluent(word):
            return _DISFLUENCY
        before = [earlier for earlier in before if not self._is_disfluent(earlier)]
        return self._log_probability((START, *before, word)[-self._model.order :])

    def may_follow(self, before: Sequence[str], word: str) -> bool:
        """A part-word must begin the next word, which keeps `x-ray` from being taken for one."""
        last = next((earlier for earlier in reversed(before) if earlier not in self._fillers), "")
        return not last.endswith("-") or word in self._fillers or word.lower().startswith(last[:-1])

    def _is_disfluent(self, word: str) -> bool:
        return word in self._fillers or word.endswith("-")

    def _variants(self, word: str) -> Variants:
        if word in self._fillers and word in self._lexicon:  # Then the model has these phones.
            return {tuple(phones.split()): 1.0 for phones in self._fillers[word]}
        if word in self._lexicon.entries:
            return self._lexicon.entries[word]
        return dict.fromkeys([self._speller.g2p(word.rstrip("-")), *self._part_sounds(word)], 1.0)

    def _part_sounds(self, word: str) -> list[Pronunciation]:
        """Of a part-word such as `si-`, if the model has their phones."""
        sounds = self._speller.language.letter_sounds(word[:-1]) if word.endswith("-") else []
        return [phones for phones in sounds if set(phones) <= set(self._lexicon.phones)]

    def _look_up(self, gram: tuple[str, ...]) -> float:
        if gram[-1] not in self._model.numbers:
            return _UNKNOWN_WORD
        numbers = np.array([[self._model.numbers.get(word, -1) for word in gram]])
        return float(self._model.lookup.score(numbers)[0])


open_lexicon = lru_cache(maxsize=2)(OpenLexicon)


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
            lm_score = lm_score if self.lexicon.may_follow(words[:-1], words[-1]) else -inf
            score = lm_score + self.acoustic_weight * self.scorer.so_far(ends)
            self._prefixes[words] = Prefix(ends, stop, lm_score, score)
        return self._prefixes[words]

    def lm_score(self, words: Words) -> float:
        """Of a whole sentence."""
        ending = self.lm_weight * self.lexicon.log_probability(words, END)
        return self.prefix(words).lm_score + ending if self.lexicon.may_follow(words, END) else -inf

    def whole(self, words: Words) -> float:
        acoustic = self.scorer.whole(self.prefix(words).ends)
        return self.lm_score(words) + self.acoustic_weight * acoustic
