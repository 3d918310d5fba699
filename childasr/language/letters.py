"""Graphemic lexicons, in which letters serve as phones, for languages with no dictionary."""

import unicodedata
from collections.abc import Iterable
from pathlib import Path

from childasr.language.lexicon import Lexicon, Pronunciation

LETTERS = "letters"
"""Given in place of a lexicon's path, this asks for a graphemic lexicon."""


def asks_for_letters(lexicon: Path | str | None) -> bool:
    return str(lexicon) == LETTERS and not Path(LETTERS).is_file()


def letters_of(text: str) -> Pronunciation:
    """In lower case, with vowel signs and tone marks, and without digits or punctuation."""
    composed = unicodedata.normalize("NFC", text.lower())
    return tuple(c for c in composed if unicodedata.category(c)[0] in "LM")


def graphemic_lexicon(words: Iterable[str]) -> Lexicon:
    return Lexicon({word: {letters_of(word): 1.0} for word in sorted(set(words))})
