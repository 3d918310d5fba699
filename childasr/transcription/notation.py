"""A result with its phones in the International Phonetic Alphabet (IPA)."""

import logging
from dataclasses import replace
from typing import TypeVar

from childasr.language.english.ipa import IPA, as_ipa
from childasr.model import Model
from childasr.results import Reading, Word

logger = logging.getLogger(__name__)

Result = TypeVar("Result", bound=Reading)


def warn_unless_arpabet(model: Model) -> None:
    if others := [phone for phone in model.tying.phones[1:] if phone not in IPA]:
        logger.warning(f"Only ARPAbet is turned into IPA, so these stay: {' '.join(others)}")


def finished(result: Result, model: str | None, ipa: bool) -> Result:
    """As the user gets it: with its model's name, and in IPA on request."""
    return replace(in_ipa(result) if ipa else result, model=model)


def in_ipa(reading: Result, words_are_phones: bool = False) -> Result:
    if not words_are_phones:
        return replace(reading, words=tuple(map(_word, reading.words)))

    def symbols(text: str) -> str:
        return " ".join(IPA.get(phone, phone) for phone in text.split())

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


def _word(word: Word) -> Word:
    expected, said = [phone.phone for phone in word.phones], word.said or ()
    # From the end, so that of two like phones the first, which may be stressed, is kept.
    heard = dict(zip(reversed(said), reversed(as_ipa(said)), strict=True))
    phones = tuple(
        replace(
            phone,
            phone=symbol,
            said=symbol if phone.said == phone.phone else heard.get(phone.said or ""),
        )
        for phone, symbol in zip(word.phones, as_ipa(expected), strict=True)
    )
    return replace(word, phones=phones, said=word.said and tuple(as_ipa(said)))
