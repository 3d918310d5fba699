"""A result with its phones in the International Phonetic Alphabet (IPA)."""

import logging
from dataclasses import replace
from typing import TypeVar

from childasr.language.general import Language
from childasr.model import Model
from childasr.results import Reading, Word

logger = logging.getLogger(__name__)

Result = TypeVar("Result", bound=Reading)


def warn_unless_arpabet(model: Model) -> None:
    if others := [
        phone for phone in model.tying.phones[1:] if phone not in model.language.ipa_symbols
    ]:
        logger.warning(f"These phones have no IPA symbol, so they stay: {' '.join(others)}")


def in_ipa(reading: Result, language: Language, words_are_phones: bool = False) -> Result:
    if not words_are_phones:
        return replace(reading, words=tuple(_word(word, language) for word in reading.words))

    def symbols(text: str) -> str:
        return " ".join(language.ipa_symbols.get(phone, phone) for phone in text.split())

    words = tuple(
        replace(
            w,
            text=symbols(w.text),
            phones=tuple(replace(p, phone=symbols(p.phone)) for p in w.phones),
        )
        for w in reading.words
    )
    others = reading.alternatives and tuple(
        replace(other, text=symbols(other.text)) for other in reading.alternatives
    )
    return replace(reading, words=words, alternatives=others)


def _word(word: Word, language: Language) -> Word:
    expected, said = [phone.phone for phone in word.phones], word.said or ()
    # From the end, so that of two like phones the first, which may be stressed, is kept.
    heard = dict(zip(reversed(said), reversed(language.to_ipa(said)), strict=True))
    phones = tuple(
        replace(
            phone,
            phone=symbol,
            said=symbol if phone.said == phone.phone else heard.get(phone.said or ""),
        )
        for phone, symbol in zip(word.phones, language.to_ipa(expected), strict=True)
    )
    return replace(word, phones=phones, said=word.said and tuple(language.to_ipa(said)))
