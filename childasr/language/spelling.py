"""Any language's spelling in the phones of the shipped models.

orthography2ipa reads a word by the language's rules into the International Phonetic Alphabet (IPA).
Each symbol then becomes the nearest sound of American English, in ARPAbet.
"""

# ruff: noqa: RUF001

import itertools
import logging
import re
import unicodedata
from functools import lru_cache

from childasr.language.lexicon import Pronunciation, is_vowel

_NEAREST = {
    symbol: phone
    for phone, symbols in re.findall(
        r"([A-Z]+) ([^A-Z]+)",
        "AA a ɑ ɒ ɶ AE æ AH ə ɐ ʌ ɘ ɤ AO ɔ AW aʊ au ao AY aɪ ai ae EH ɛ e ER ø œ ɜ ɚ ɵ "
        "EY eː ei eɪ ɛi IH ɪ ɨ IY i OW o oʊ ou OY ɔɪ ɔʏ oi ɔi UH ʊ ʏ ɯ UW u y ʉ "
        "B b β ɓ CH tʃ tɕ tʂ ʈʂ D d ɖ ɗ ɾ ɽ DH ð F f ɸ G ɡ g ɣ ɢ ɠ ɟ HH h x χ ħ ɦ ʕ "
        "JH dʒ dʑ dʐ ʄ K k q c L l ɫ ɭ ʎ ɮ M m ɱ N n ɲ ɳ ɴ NG ŋ P p R r ɹ ɻ ʁ ʀ S s "
        "SH ʃ ʂ ɕ ç ɧ ɬ T t ʈ TH θ V v ʋ W w ʍ ɥ ɰ Y j ʝ Z z ZH ʒ ʐ ʑ",
    )
    for symbol in symbols.split()
}
_SYMBOL = re.compile("|".join(sorted(_NEAREST, key=len, reverse=True)))
_PLAIN_LETTERS = {"sh": "ʃ", "zh": "ʒ", "ch": "tʃ", "kh": "x", "j": "dʒ", "y": "j"}
_READINGS, _WORDS_KEPT = 3, 50_000
_WITHOUT_VOWELS = ("Arabic", "Hebrew")


def to_arpabet(ipa: str) -> Pronunciation:
    """Tone, stress and the finer marks are passed over, and a doubled sound is one."""
    oral = _decomposed(ipa.replace("ç", "ʃ")).replace("\N{COMBINING TILDE}", "n")
    bare = re.sub("[\u0300-\u036f]", "", oral)
    phones = (_NEAREST[symbol] for symbol in _SYMBOL.findall(bare))
    return tuple(phone for phone, _ in itertools.groupby(phones))


class Spelling:
    """The rules of one language. Where there are none, letters have their Latin values."""

    def __init__(self, code: str) -> None:
        import orthography2ipa

        # It warns of a plug-in of its own that nothing here needs.
        logging.getLogger("orthography2ipa").setLevel(logging.ERROR)
        self.name, self._alphabet, self._lacks_vowels = code, set[str](), False
        self.pronunciations = lru_cache(_WORDS_KEPT)(self._pronunciations)
        try:
            self._rules = orthography2ipa.G2P(code)
        except KeyError:
            return
        rules = self._rules.spec
        self.name = re.sub(r"^(Castilian|European|Classical|Modern) | \(.*", "", rules.name)
        self._alphabet = set(_decomposed("".join(rules.graphemes)))
        self._lacks_vowels = rules.script in _WITHOUT_VOWELS

    def _pronunciations(self, word: str) -> list[Pronunciation]:
        """The likeliest first. A word with no vowel may be the names of its letters."""
        readings = [*filter(None, map(to_arpabet, self._in_ipa(word.lower())))]
        if readings and (self._lacks_vowels or not any(map(is_vowel, readings[0]))):
            voiced = (
                (phone,) if is_vowel(phone) or is_vowel(following) else (phone, "EH")
                for phone, following in itertools.pairwise([*readings[0], ""])
            )
            readings.append(sum(voiced, ()))
        return list(dict.fromkeys(readings))

    def _in_ipa(self, word: str) -> list[str]:
        """Letters that the rules lack are romanised, as Chinese characters are into pinyin."""
        from anyascii import anyascii

        def is_known(text: str) -> bool:
            return all(sign in self._alphabet for sign in _decomposed(text) if sign.isalpha())

        spelling = "".join(
            c if self._alphabet.issuperset(_decomposed(c)) or not c.isalpha() else anyascii(c)
            for c in word
        ).lower()
        if self._alphabet and is_known(spelling):
            return self._rules.word_candidates(spelling, k=_READINGS)
        plain = anyascii(word).lower()
        return [re.sub("|".join(_PLAIN_LETTERS), lambda match: _PLAIN_LETTERS[match[0]], plain)]


def _decomposed(text: str) -> str:
    return unicodedata.normalize("NFD", text)
