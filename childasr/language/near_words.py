"""The real words that a word is most easily misread as."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cache, cached_property
from itertools import islice

from childasr.language.general import Language
from childasr.language.lexicon import Lexicon, Pronunciation

_SHORTEST_STEM, _LONGEST_ENDING, _MOST_ENDINGS = 3, 2, 12
_COMMON_WORDS = 20_000
ANY_WORD = -10.0
"""The log probability of a word whose frequency is unknown."""


class NearWords:
    def __init__(
        self, lexicon: Lexicon, log_probabilities: Mapping[str, float], language: Language
    ) -> None:
        """Of the lexicon, only the words that have a probability count."""
        self.lexicon, barred = lexicon, re.compile(language.never_suggested, re.IGNORECASE)
        self._words: dict[Pronunciation, tuple[str, float]] = {}
        for word, log_probability in sorted(log_probabilities.items(), key=lambda pair: -pair[1]):
            for phones in () if barred.search(word) else lexicon.entries.get(word, ()):
                self._words.setdefault(phones, (word, log_probability))

    def spelling(self, phones: Pronunciation) -> str | None:
        """The commonest word that is said so."""
        return self._words[phones][0] if phones in self._words else None

    def log_probability(self, phones: Pronunciation) -> float:
        return self._words[phones][1] if phones in self._words else -math.inf

    def commonest(self, count: int) -> list[Pronunciation]:
        return list(islice(self._words, count))

    def other_endings(self, phones: Pronunciation) -> list[Pronunciation]:
        """The commonest words that differ only in their last two phones: walked, walking, walks."""
        others = {other for stem in _stems(phones) for other in self._by_stem.get(stem, ())}
        ranked = sorted(others - {phones}, key=lambda other: (-self._words[other][1], other))
        return ranked[:_MOST_ENDINGS]

    @cached_property
    def _by_stem(self) -> dict[Pronunciation, list[Pronunciation]]:
        by_stem = defaultdict(list)
        for phones in self._words:
            for stem in _stems(phones):
                by_stem[stem].append(phones)
        return by_stem


def near_words(language: Language, lexicon: Lexicon, phones: Iterable[str]) -> NearWords:
    """The language's common words, if they are in a model's `phones`; or else its `lexicon`'s."""
    has_words = not language.spells_by_rule and language.word_frequencies()
    if has_words and set(phones) <= set(language.lexicon().phones):
        return _common_words(language)
    return NearWords(lexicon, dict.fromkeys(lexicon.entries, ANY_WORD), language)


@cache
def _common_words(language: Language) -> NearWords:
    # Abbreviations and fragments are not what a reader mistakes a word for.
    common = islice(language.word_frequencies().items(), _COMMON_WORDS)
    words = {w: p for w, p in common if w.replace("'", "").isalpha() and w[0] != "'"}
    return NearWords(language.lexicon(), words, language)


def _stems(phones: Pronunciation) -> Iterator[Pronunciation]:
    shortest = max(len(phones) - _LONGEST_ENDING, _SHORTEST_STEM)
    return (phones[:length] for length in range(shortest, len(phones) + 1))
