"""ARPAbet as the International Phonetic Alphabet (IPA), for General American."""

# ruff: noqa: RUF001

import re
from collections.abc import Sequence

from childasr.text.lexicon import is_vowel

_PAIRS = re.findall(
    r"(\S+) (\S+)",
    "AA ɑ AE æ AH ə AO ɔ AW aʊ AY aɪ EH ɛ ER ɚ EY eɪ IH ɪ IY i OW oʊ OY ɔɪ UH ʊ UW u "
    "B b CH tʃ D d DH ð F f G ɡ HH h JH dʒ K k L l M m N n NG ŋ P p R ɹ S s SH ʃ T t TH θ "
    "V v W w Y j Z z ZH ʒ",
)
IPA: dict[str, str] = dict(_PAIRS)
_STRESSED = {"AH": "ʌ", "ER": "ɝ"}
_WEAK_WORDS = (("AH",), ("DH", "AH"), ("AH", "N"), ("AH", "N", "D"), ("T", "AH"), ("F", "ER"))


def as_ipa(word: Sequence[str]) -> list[str]:
    """A word's phones. Those that are not ARPAbet stay as they are.

    ARPAbet tells ʌ from ə, and ɝ from ɚ, only by marks of stress, which the models lack. The first
    vowel is taken for stressed if all the later ones can be weak.
    """
    vowels = [place for place, phone in enumerate(word) if is_vowel(phone)]
    rest_is_weak = tuple(word) not in _WEAK_WORDS and all(
        word[place] in ("AH", "ER", "IH") or (word[place] == "IY" and place == len(word) - 1)
        for place in vowels[1:]
    )
    symbols = [IPA.get(phone, phone) for phone in word]
    if vowels and rest_is_weak:
        symbols[vowels[0]] = _STRESSED.get(word[vowels[0]], symbols[vowels[0]])
    return symbols
