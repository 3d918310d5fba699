"""ARPAbet to and from the International Phonetic Alphabet (IPA), for General American."""

# ruff: noqa: RUF001

import re
from collections.abc import Sequence

from childasr.language.lexicon import Pronunciation, is_vowel

_PAIRS = re.findall(
    r"(\S+) (\S+)",
    "AA ɑ AE æ AH ə AO ɔ AW aʊ AY aɪ EH ɛ ER ɚ EY eɪ IH ɪ IY i OW oʊ OY ɔɪ UH ʊ UW u "
    "B b CH tʃ D d DH ð F f G ɡ HH h JH dʒ K k L l M m N n NG ŋ P p R ɹ S s SH ʃ T t TH θ "
    "V v W w Y j Z z ZH ʒ",
)
IPA: dict[str, str] = dict(_PAIRS)
_STRESSED = {"AH": "ʌ", "ER": "ɝ"}
_OTHER_SPELLINGS = re.findall(
    r"(\S+)=([A-Z ]+[A-Z]|[A-Z])",
    "ʌ=AH ɐ=AH ɝ=ER ɜr=ER ɜɹ=ER ɜ=ER ɒ=AA a=AE e=EH o=OW əʊ=OW g=G r=R ɾ=T ɫ=L ʧ=CH ʤ=JH ʍ=W "
    "aj=AY aw=AW ej=EY ow=OW ɔj=OY ʉ=UW ɨ=IH n̩=AH N l̩=AH L m̩=AH M",
)
_ARPABET = {symbol: phone for phone, symbol in _PAIRS} | dict(_OTHER_SPELLINGS)
_SYMBOL = re.compile("|".join([*sorted(_ARPABET, key=len, reverse=True), r"\S"]))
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


def from_ipa(written: str) -> Pronunciation:
    """The ARPAbet of a word in IPA, with or without spaces; nothing if a symbol is not English."""
    symbols = _SYMBOL.findall(re.sub("[ˈˌːˑ.'ʰ\u0361\u035c\u032f]", "", written))
    phones = [_ARPABET.get(symbol) for symbol in symbols]
    return tuple(" ".join(map(str, phones)).split()) if all(phones) else ()
