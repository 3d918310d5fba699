"""Words and their pronunciations."""

import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import TypeAlias

Pronunciation: TypeAlias = tuple[str, ...]

SILENCE = "<sil>"
"""The phone that models pauses. No word of a lexicon contains it."""

_VOWEL_LETTERS = frozenset("aeiou@{æøœɐɑɒɔɘəɚɛɜɝɞɤɨɪɯɵɶʉʊʌʏ")


def is_vowel(phone: str) -> bool:
    """Whether a phone makes a syllable, going by its name in ARPAbet, IPA or plain letters."""
    return unicodedata.normalize("NFD", phone.lstrip("ˈˌ'"))[:1].lower() in _VOWEL_LETTERS


@dataclass(frozen=True)
class Lexicon:
    """Each word's pronunciations, the preferred one first, and the probability of each."""

    entries: Mapping[str, Mapping[Pronunciation, float]]

    def __contains__(self, word: object) -> bool:
        return word in self.entries

    @property
    def words(self) -> tuple[str, ...]:
        return tuple(sorted(self.entries))

    @cached_property
    def phones(self) -> tuple[str, ...]:
        return tuple(sorted(set(chain.from_iterable(chain.from_iterable(self.entries.values())))))
