"""Words and their pronunciations."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import TypeAlias

Pronunciation: TypeAlias = tuple[str, ...]
Variants: TypeAlias = Mapping[Pronunciation, float]

SILENCE = "<sil>"
"""The phone that models pauses. No word of a lexicon contains it."""

PLAIN_MARKS = str.maketrans("\u2018\u2019\u02bc\u00b4`\u2010\u2011", "'''''--")
"""For `str.translate`: one kind of apostrophe, and one of hyphen."""

_VOWEL_LETTERS = frozenset("aeiou@{æøœɐɑɒɔɘəɚɛɜɝɞɤɨɪɯɵɶʉʊʌʏ")

LETTERS = "letters"
"""Given in place of a lexicon's path, this asks for a graphemic lexicon."""


def is_vowel(phone: str) -> bool:
    """Whether a phone makes a syllable, going by its name in ARPAbet, IPA or plain letters."""
    return unicodedata.normalize("NFD", phone.lstrip("ˈˌ'"))[:1].lower() in _VOWEL_LETTERS


def folded(word: str) -> str:
    """Without letter case, and with plain marks."""
    return unicodedata.normalize("NFKC", word.translate(PLAIN_MARKS)).casefold()


def unaccented(word: str) -> str:
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", word))


@dataclass(frozen=True)
class Lexicon:
    """Each word's pronunciations, the preferred one first, and the probability of each."""

    entries: Mapping[str, Variants]

    def __contains__(self, word: object) -> bool:
        return word in self.entries

    def find(self, word: str) -> str | None:
        """The lexicon's spelling of a word, whatever its letter case and kind of apostrophe."""
        for spelling in (word, word.lower()):
            if spelling in self.entries:
                return spelling
        # A dictionary with no accents has "cafe" for "café"; in any other an accent matters.
        return self._spellings.get(unaccented(folded(word)) if self._is_ascii else folded(word))

    @property
    def words(self) -> tuple[str, ...]:
        return tuple(sorted(self.entries))

    @cached_property
    def phones(self) -> tuple[str, ...]:
        return tuple(sorted(set(chain.from_iterable(chain.from_iterable(self.entries.values())))))

    @cached_property
    def _spellings(self) -> dict[str, str]:
        # Of "Polish" and "polish" the lower case sorts last, and so wins.
        return {folded(word): word for word in self.words}

    @cached_property
    def _is_ascii(self) -> bool:
        return sum(map(str.isascii, self.entries)) >= 0.999 * len(self.entries)


def asks_for_letters(lexicon: Path | str | None) -> bool:
    return str(lexicon) == LETTERS and not Path(LETTERS).is_file()


def letters_of(text: str) -> Pronunciation:
    """In lower case, with vowel signs and tone marks, and without digits or punctuation."""
    composed = unicodedata.normalize("NFC", text.lower())
    return tuple(c for c in composed if unicodedata.category(c)[0] in "LM")


def graphemic_lexicon(words: Iterable[str]) -> Lexicon:
    return Lexicon({word: {letters_of(word): 1.0} for word in sorted(set(words))})
